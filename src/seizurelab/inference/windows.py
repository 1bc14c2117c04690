"""Cutting a recording into windows that a model can take, a bounded number at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seizurelab.datasets.resampling import resample
from seizurelab.errors import SeizurelabError
from seizurelab.inference.adapting import channel_rows, check_rate, mismatches
from seizurelab.models.saved import SavedModel
from seizurelab.recordings import RecordingSource, Segment
from seizurelab.recordings.quality import channel_problems

# A focal seizure shows on few channels, and one channel alone is too often an artefact.
TOP_CHANNELS = 3
# The share of samples at the rails from which a window says more of the amplifier than the brain.
HEAVY_CLIPPING = 0.05
_VALUES_PER_BLOCK = 2**20
_MOST_NAMED = 8


class Block(NamedTuple):
    """Samples as read, and where the windows lie in them."""

    samples: np.ndarray
    offsets: np.ndarray
    length: int


@dataclass(frozen=True)
class Windows:
    """`signals` is (windows, channels, samples) at the model's rate."""

    signals: np.ndarray
    usable: np.ndarray
    # By (window, channel): what is wrong there.
    problems: dict[tuple[int, int], str]
    amplitude: float | None


class Scan:
    """One recording as one model sees it. Lengths are in the recording's samples."""

    def __init__(self, saved: SavedModel, recording: RecordingSource) -> None:
        self.saved, self.recording = saved, recording
        info = saved.info
        check_rate(recording, info)
        self.rows = channel_rows(recording, info)
        self._step = recording.sampling_rate / info.sampling_rate
        self.shortest, self.window, self.longest = (
            max(1, round(length * self._step)) for length in info.record_samples
        )
        self._fewest = max(saved.min_samples, math.ceil(info.record_samples[0] / 4))
        self.segments = self._long_enough()
        self._problems: dict[int, tuple[str, int]] = {}
        self._amplitudes: list[float] = []
        self._windows = self._unusable = 0

    def _long_enough(self) -> list[Segment]:
        rate, segments = self.recording.sampling_rate, self.recording.segments
        needed = round(self._fewest * self._step)
        if kept := [segment for segment in segments if samples_in(segment) >= needed]:
            return kept
        have = max(map(samples_in, segments))
        raise SeizurelabError(
            f"It is too short: {have:,} samples ({have / rate:.3g} s)"
            f"{' between gaps' if len(segments) > 1 else ''}, and the model needs at least "
            f"{needed:,} samples ({needed / rate:.3g} s) at {rate:g} Hz. Give a longer record, "
            "or check --rate."
        )

    def blocks(self, segment: Segment, starts: np.ndarray, length: int) -> Iterator[Block]:
        """Read the windows that begin `starts` samples into a segment."""
        size = max(1, _VALUES_PER_BLOCK // (length * len(self.recording.channels)))
        for at in range(0, len(starts), size):
            part = segment.start_sample + starts[at : at + size]
            samples = self.recording.read(int(part[0]), int(part[-1]) + length)
            yield Block(samples[self.rows], part - part[0], length)

    def cut(self, block: Block) -> Windows:
        """Check and resample a block. Threads may call this side by side."""
        info = self.saved.info
        windows = _stack(block.samples, block.offsets, block.length)
        usable = np.ones(windows.shape[:2], dtype=bool)
        problems = {}
        # A montage that was trained with a dead electrode has to work with one.
        flat_is_known = len(info.channels) > 1 and info.amplitudes[0] == 0
        for row, problem in channel_problems(windows.reshape(-1, block.length)).items():
            place = divmod(row, len(self.rows))
            problems[place] = problem
            if problem.startswith("clipped"):
                usable[place] = _share_at_rails(windows[place]) < HEAVY_CLIPPING
            else:
                usable[place] = flat_is_known and problem == "flat"
        samples = block.samples
        if problems:
            samples = _filled(samples)
            usable[np.ptp(_stack(samples, block.offsets, block.length), axis=2).max(1) == 0] = False
        if len(info.channels) > 1:
            usable &= usable.all(axis=1, keepdims=True)
        # A few windows of a block are enough to tell microvolts from millivolts.
        spreads = windows[::4][usable[::4]].std(axis=1)

        length = max(self._fewest, round(block.length / self._step))
        if block.length == self.window:
            length = info.record_samples[1]
        samples = resample(samples, self.recording.sampling_rate, info.sampling_rate)
        if samples.shape[1] < length:  # by rounding
            samples = np.pad(samples, [(0, 0), (0, length - samples.shape[1])], mode="edge")
        offsets = np.minimum(np.rint(block.offsets / self._step), samples.shape[1] - length)
        amplitude = float(np.median(spreads)) if len(spreads) else None
        return Windows(_stack(samples, offsets.astype(int), length), usable, problems, amplitude)

    def tally(self, windows: Windows) -> None:
        """Remember what `notes` has to say about these windows."""
        self._windows += len(windows.usable)
        self._unusable += int((~windows.usable.any(axis=1)).sum())
        if windows.amplitude:
            self._amplitudes.append(windows.amplitude)
        for (_, channel), problem in windows.problems.items():
            first, count = self._problems.get(channel, (problem, 0))
            self._problems[channel] = first, count + 1

    def notes(self) -> list[str]:
        """Every reason to doubt the result, once all windows are tallied."""
        recording, notes = self.recording, []
        for channel, (problem, count) in sorted(self._problems.items())[:_MOST_NAMED]:
            if self._windows > 1:
                problem = f"{problem.partition(' in ')[0]} in {count} of {self._windows} windows"
            notes.append(f"channel {recording.channels[self.rows[channel]]} is {problem}")
        if others := sorted(self._problems)[_MOST_NAMED:]:
            notes.append(f"so are {', '.join(recording.channels[self.rows[c]] for c in others)}")
        if 0 < self._unusable < self._windows:
            notes.append(f"{self._unusable} of {self._windows} windows could not be classified")
        if skipped := len(recording.segments) - len(self.segments):
            notes.append(f"{skipped} stretch(es) between gaps are too short and are left out")
        if max(map(samples_in, self.segments)) < self.shortest / 2:
            seconds = self.shortest / recording.sampling_rate
            notes.append(f"much shorter than the training records ({seconds:.3g} s or more)")
        amplitude = float(np.median(self._amplitudes)) if self._amplitudes else None
        return notes + mismatches(recording, self.saved.info, amplitude)


def samples_in(segment: Segment) -> int:
    return segment.stop_sample - segment.start_sample


def _stack(samples: np.ndarray, offsets: np.ndarray, length: int) -> np.ndarray:
    return np.stack([samples[:, offset : offset + length] for offset in offsets.tolist()])


def _share_at_rails(signal: np.ndarray) -> float:
    return float(np.mean((signal == signal.max()) | (signal == signal.min())))


def _filled(samples: np.ndarray) -> np.ndarray:
    """Resampling would spread a missing value into the sound windows beside it."""
    finite = np.isfinite(samples)
    sums = np.sum(samples, axis=1, where=finite, keepdims=True)
    return np.where(finite, samples, sums / np.maximum(1, finite.sum(axis=1, keepdims=True)))


def classify(saved: SavedModel, batch: Sequence[Windows]) -> list[np.ndarray]:
    """For each of the batch, (windows, classes). A window with nothing usable gets NaN."""
    info = saved.info
    alone = len(info.channels) == 1
    masks = [each.usable if alone else each.usable[:, :1] for each in batch]
    parts = [
        each.signals[mask][:, None] if alone else each.signals[mask[:, 0]]
        for each, mask in zip(batch, masks, strict=True)
    ]
    counts = [len(part) for part in parts]
    if not sum(counts):
        found = np.empty((0, len(info.classes)))
    elif len({part.shape[-1] for part in parts}) == 1:
        found = saved.probabilities(np.concatenate(parts))
    else:
        found = saved.probabilities([record for part in parts for record in part])
    positive = None if info.positive is None else info.classes.index(info.positive)
    return [
        _over_channels(rows, mask, positive)
        for rows, mask in zip(np.split(found, np.cumsum(counts)[:-1]), masks, strict=True)
    ]


def _over_channels(rows: np.ndarray, usable: np.ndarray, positive: int | None) -> np.ndarray:
    """The mean of the most seizure-like channels, or of all if no class is the seizure."""
    table = np.zeros((*usable.shape, rows.shape[1]))
    table[usable] = rows
    counts = usable.sum(axis=1, keepdims=True)
    if positive is not None:
        ranks = np.argsort(np.where(usable, -table[..., positive], 1), axis=1, kind="stable")
        table = np.take_along_axis(table, ranks[:, :TOP_CHANNELS, None], axis=1)
        counts = np.minimum(counts, TOP_CHANNELS)
    return table.sum(axis=1) / np.where(counts > 0, counts, np.nan)
