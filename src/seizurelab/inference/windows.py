"""Cutting a recording into windows that a model of records can take, a bounded number at a time."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seizurelab.datasets.resampling import resample
from seizurelab.errors import SeizurelabError
from seizurelab.inference.adapting import check_rate, mismatches, model_montage
from seizurelab.models.saved import SavedModel
from seizurelab.recordings import RecordingSource, Segment
from seizurelab.recordings.channels.quality import channel_problems

# A focal seizure shows on few channels, and one channel alone is too often an artefact.
TOP_CHANNELS = 3
# The share of samples at the rails from which a window says more of the amplifier than the brain.
HEAVY_CLIPPING = 0.05
# Of the shortest training record: less than this is refused, and less than half gets a note.
_SHORTEST_SHARE = 0.25
_VALUES_PER_BLOCK = 2**20
_MOST_NAMED = 8
# A few windows of a block are enough to tell microvolts from millivolts.
_AMPLITUDE_STRIDE = 4
_AMPLITUDE_DECIMALS = 2


class Block(NamedTuple):
    """The samples of `Scan.rows` as read, and where the windows lie in them."""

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
        self.montage = model_montage(recording, info)
        # The file's channels that are read, and the names of those that are derived from them.
        self.rows, self.channels = self.montage.rows, self.montage.channels
        self._step = recording.sampling_rate / info.sampling_rate
        self.shortest, self.window, self.longest = (
            max(1, round(length * self._step)) for length in info.record_samples
        )
        share_of_record = math.ceil(info.record_samples[0] * _SHORTEST_SHARE)
        self._fewest_at_model_rate = max(saved.min_samples, share_of_record)
        self.fewest = round(self._fewest_at_model_rate * self._step)
        self._problems: dict[int, tuple[str, int]] = {}
        # Counts of rounded logarithms, so that an endless stream takes no more memory.
        self._log_amplitudes: Counter[float] = Counter()
        self._windows = self._unusable = 0

    @property
    def segments(self) -> list[Segment]:
        """The gap-free stretches that are long enough for the model. Having none is an error."""
        rate, segments = self.recording.sampling_rate, self.recording.segments
        kept = [segment for segment in segments if samples_in(segment) >= self.fewest]
        if kept:
            return kept
        have = max(map(samples_in, segments), default=0)
        where = " between gaps" if len(segments) > 1 else ""
        raise SeizurelabError(
            f"It is too short: {have:,} samples ({have / rate:.3g} s){where}, and the model needs "
            f"at least {self.fewest:,} samples ({self.fewest / rate:.3g} s) at {rate:g} Hz. "
            "Give a longer record, or check --rate."
        )

    @property
    def amplitude(self) -> float | None:
        """The median standard deviation of the windows tallied so far."""
        seen = 0
        for logarithm, count in sorted(self._log_amplitudes.items()):
            seen += count
            if 2 * seen >= self._log_amplitudes.total():
                return 10**logarithm
        return None

    def blocks(self, segment: Segment, starts: np.ndarray, length: int) -> Iterator[Block]:
        """Read the windows that begin `starts` samples into a segment."""
        size = max(1, _VALUES_PER_BLOCK // (length * len(self.recording.channels)))
        for first in range(0, len(starts), size):
            part = segment.start_sample + starts[first : first + size]
            samples = self.recording.read(int(part[0]), int(part[-1]) + length)
            yield Block(samples[self.rows], part - part[0], length)

    def cut(self, block: Block) -> Windows:
        """Derive, check and resample a block. Threads may call this side by side."""
        samples = self.montage.combine(block.samples)
        windows = _stack(samples, block.offsets, block.length)
        usable, problems = self._check(windows)
        if problems:
            samples = _filled(samples)
            ranges = np.ptp(_stack(samples, block.offsets, block.length), axis=2)
            usable[ranges.max(axis=1) == 0] = False
        if len(self.saved.info.channels) > 1:
            usable &= usable.all(axis=1, keepdims=True)
        some = slice(None, None, _AMPLITUDE_STRIDE)
        spreads = windows[some][usable[some]].std(axis=1)
        if not len(spreads):
            spreads = windows[usable].std(axis=1)
        amplitude = float(np.median(spreads)) if len(spreads) else None
        return Windows(self._at_model_rate(samples, block), usable, problems, amplitude)

    def tally(self, windows: Windows) -> None:
        """Remember what `notes` has to say about these windows."""
        self._windows += len(windows.usable)
        self._unusable += int(np.count_nonzero(~windows.usable.any(axis=1)))
        if windows.amplitude:
            self._log_amplitudes[round(math.log10(windows.amplitude), _AMPLITUDE_DECIMALS)] += 1
        for (_, channel), problem in windows.problems.items():
            first, count = self._problems.get(channel, (problem, 0))
            self._problems[channel] = first, count + 1

    def notes(self) -> list[str]:
        """Every reason to doubt the result, once all windows are tallied."""
        notes = self._channel_notes()
        if 0 < self._unusable < self._windows:
            notes.append(f"{self._unusable} of {self._windows} windows could not be classified")
        lengths = [samples_in(segment) for segment in self.recording.segments]
        too_short = [length for length in lengths if length < self.fewest]
        if too_short:
            notes.append(
                f"{len(too_short)} stretch(es) between gaps are too short and are left out"
            )
        if lengths and max(lengths) < self.shortest / 2:
            seconds = self.shortest / self.recording.sampling_rate
            notes.append(f"much shorter than the training records ({seconds:.3g} s or more)")
        return notes + mismatches(self.recording, self.saved.info, self.amplitude)

    def _channel_notes(self) -> list[str]:
        notes, troubled = [], sorted(self._problems)
        for channel in troubled[:_MOST_NAMED]:
            problem, count = self._problems[channel]
            if self._windows > 1:
                problem = f"{problem.partition(' in ')[0]} in {count} of {self._windows} windows"
            notes.append(f"channel {self.channels[channel]} is {problem}")
        others = [self.channels[channel] for channel in troubled[_MOST_NAMED:]]
        if others:
            notes.append(f"so are {', '.join(others)}")
        return notes

    def _check(self, windows: np.ndarray) -> tuple[np.ndarray, dict[tuple[int, int], str]]:
        """Which (window, channel) can be used, and what is wrong with any."""
        info = self.saved.info
        usable = np.ones(windows.shape[:2], dtype=bool)
        problems = {}
        # A montage that was trained with a dead electrode has to work with one.
        flat_is_known = len(info.channels) > 1 and info.amplitudes[0] == 0
        for row, problem in channel_problems(windows.reshape(-1, windows.shape[2])).items():
            place = divmod(row, len(self.channels))
            problems[place] = problem
            if problem.startswith("clipped"):
                usable[place] = _share_at_rails(windows[place]) < HEAVY_CLIPPING
            else:
                usable[place] = flat_is_known and problem == "flat"
        return usable, problems

    def _at_model_rate(self, samples: np.ndarray, block: Block) -> np.ndarray:
        info = self.saved.info
        if block.length == self.window:
            length = info.record_samples[1]
        else:
            length = max(self._fewest_at_model_rate, round(block.length / self._step))
        samples = resample(samples, self.recording.sampling_rate, info.sampling_rate)
        if samples.shape[1] < length:  # by rounding
            samples = np.pad(samples, [(0, 0), (0, length - samples.shape[1])], mode="edge")
        offsets = np.minimum(np.rint(block.offsets / self._step), samples.shape[1] - length)
        return _stack(samples, offsets.astype(int), length)


def end_seconds(recording: RecordingSource) -> float:
    """The time at which a recording ends, gaps included."""
    last = recording.segments[-1]
    return last.start_seconds + samples_in(last) / recording.sampling_rate


def samples_in(segment: Segment) -> int:
    """The length of a segment in samples."""
    return segment.stop_sample - segment.start_sample


def classify(saved: SavedModel, batch: Sequence[Windows]) -> list[np.ndarray]:
    """For each of the batch, (windows, classes). A window with nothing usable gets NaN."""
    return [over_channels(saved, table) for table in classify_channels(saved, batch)]


def classify_channels(saved: SavedModel, batch: Sequence[Windows]) -> list[np.ndarray]:
    """For each of the batch, (windows, channels, classes), with NaN where a channel is unusable.

    A multichannel model takes its channels together, so the middle axis then has length 1.
    """
    masks, parts = [], []
    for windows in batch:
        if len(saved.info.channels) == 1:
            masks.append(windows.usable)
            parts.append(windows.signals[windows.usable][:, None])
        else:
            masks.append(windows.usable[:, :1])
            parts.append(windows.signals[windows.usable[:, 0]])
    ends = np.cumsum([len(part) for part in parts])
    tables = []
    for mask, rows in zip(masks, np.split(_probabilities(saved, parts), ends[:-1]), strict=True):
        table = np.full((*mask.shape, len(saved.info.classes)), np.nan)
        table[mask] = rows
        tables.append(table)
    return tables


def over_channels(saved: SavedModel, table: np.ndarray) -> np.ndarray:
    """The mean of the most seizure-like channels, or of all if no class is the seizure."""
    info = saved.info
    if info.positive is not None:
        seizure = table[..., info.classes.index(info.positive)]
        ranks = np.argsort(-seizure, axis=1, kind="stable")  # NaN comes last.
        table = np.take_along_axis(table, ranks[:, :TOP_CHANNELS, None], axis=1)
    counts = np.isfinite(table).sum(axis=1)
    return np.nansum(table, axis=1) / np.where(counts > 0, counts, np.nan)


def _probabilities(saved: SavedModel, parts: list[np.ndarray]) -> np.ndarray:
    if not any(len(part) for part in parts):
        return np.empty((0, len(saved.info.classes)))
    if len({part.shape[-1] for part in parts}) == 1:
        return saved.probabilities(np.concatenate(parts))
    return saved.probabilities([record for part in parts for record in part])


def _stack(samples: np.ndarray, offsets: np.ndarray, length: int) -> np.ndarray:
    return np.stack([samples[:, offset : offset + length] for offset in offsets.tolist()])


def _share_at_rails(signal: np.ndarray) -> float:
    return float(np.mean((signal == signal.max()) | (signal == signal.min())))


def _filled(samples: np.ndarray) -> np.ndarray:
    """Resampling would spread a missing value into the sound windows beside it."""
    finite = np.isfinite(samples)
    sums = np.sum(samples, axis=1, where=finite, keepdims=True)
    means = sums / np.maximum(1, finite.sum(axis=1, keepdims=True))
    return np.where(finite, samples, means)
