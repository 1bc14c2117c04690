"""A recording as one model sees it: which channels and windows, and how they are scored.

There is one view for detectors, which pool over any channels, and one for models of records,
such as Bonn's. The scanner treats them alike.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from seizurelab.datasets.resampling import resampling_reach
from seizurelab.detection.doubts import ChannelTally, window_spreads
from seizurelab.detection.model import KIND, Detector
from seizurelab.detection.windowing import Batch, Windower
from seizurelab.errors import SeizurelabError
from seizurelab.inference.adapting import check_rate, mismatches
from seizurelab.inference.windows import Block, Scan, classify_channels, over_channels, samples_in
from seizurelab.models.saved import ModelInfo, SavedModel
from seizurelab.preprocessing.continuous import Conditioner
from seizurelab.preprocessing.precision import round_to_stored
from seizurelab.recordings import RecordingSource
from seizurelab.recordings.channels.montages import (
    Montage,
    MontageError,
    choose_montage,
    montage_for,
)
from seizurelab.recordings.channels.names import made_up_names

_VALUES_PER_BATCH = 2**21


class Scored(NamedTuple):
    """The answer for a batch: by window, and by window and channel."""

    probabilities: np.ndarray
    evidence: np.ndarray | None
    # Adds the batch to what `notes` knows. Only the scanner's own thread calls it.
    tally: Callable[[], None]


class View(Protocol):
    """What the scanner needs of a model and a recording."""

    montage: Montage
    # Of the samples in a batch.
    sampling_rate: float

    @property
    def amplitude(self) -> float | None:
        """The typical standard deviation of the windows so far."""

    def push(self, samples: np.ndarray) -> list[Batch]:
        """Take the next samples of all the recording's channels; give the windows now whole."""

    def end_stretch(self) -> list[Batch]:
        """Give the last windows before a gap or the end. Later samples start afresh."""

    def score(self, batch: Batch) -> Scored:
        """Threads may call this side by side."""

    def check_length(self) -> None:
        """Refuse a finished recording that is too short for the model."""

    def notes(self) -> list[str]:
        """Every reason to doubt the windows so far."""


def view_of(saved: SavedModel, recording: RecordingSource, hop_seconds: float | None) -> View:
    """The default hop is a detector's own, or half of a record."""
    detector = Detector.of(saved)
    if detector is None:
        return RecordView(saved, recording, hop_seconds)
    return DetectorView(detector, recording, hop_seconds)


def own_channels(info: ModelInfo) -> list[str]:
    """The names to read even if they do not look like EEG. A detector of many channels has none."""
    if info.kind == KIND and len(info.channels) > 1:
        return []
    return info.channels


class DetectorView:
    """Conditions the signal exactly as the cohort's store did, then cuts it."""

    def __init__(
        self, detector: Detector, recording: RecordingSource, hop_seconds: float | None
    ) -> None:
        self._detector, self._recording = detector, recording
        check_rate(recording, detector.saved.info)
        self.montage = _detector_montage(detector, recording)
        self.sampling_rate = detector.conditioning.sampling_rate
        self._window, self._hop = detector.windowing.length, detector.windowing.hop
        if hop_seconds is not None:
            self._hop = _hop_in_samples(hop_seconds, self._window, self.sampling_rate)
        self._rows = self.montage.rows
        self._tally = ChannelTally(self.montage.channels, detector.saved.info.amplitudes[1])
        self._start_stretch()

    @property
    def amplitude(self) -> float | None:
        return self._tally.amplitude

    def _start_stretch(self) -> None:
        input_rate = self._recording.sampling_rate
        self._conditioner = Conditioner(self._detector.conditioning, input_rate, len(self._rows))
        batch_size = _batch_size(self._window, self.montage)
        self._windower = Windower(self._window, self._hop, batch_size)

    def push(self, samples: np.ndarray) -> list[Batch]:
        return self._cut(self._conditioner.push(samples[self._rows]))

    def end_stretch(self) -> list[Batch]:
        batches = self._cut(self._conditioner.close()) + self._windower.close()
        self._start_stretch()
        return batches

    def _cut(self, conditioned: np.ndarray) -> list[Batch]:
        if not conditioned.size:
            return []
        return self._windower.push(round_to_stored(self.montage.combine(conditioned)))

    def score(self, batch: Batch) -> Scored:
        probabilities, evidence = self._detector.score(batch.samples, batch.offsets)
        spreads = window_spreads(batch)
        return Scored(probabilities, evidence, lambda: self._tally.add(evidence, spreads))

    def check_length(self) -> None:
        segments, rate = self._recording.segments, self._recording.sampling_rate
        if self._count_short_stretches() == len(segments):
            longest = max(map(samples_in, segments), default=0) / rate
            where = " between gaps" if len(segments) > 1 else ""
            raise SeizurelabError(
                f"It is too short: {longest:.3g} s{where} at {rate:g} Hz, and the model needs at "
                f"least {self._detector.window_seconds:.3g} s. Give a longer recording, or check "
                "--rate."
            )

    def notes(self) -> list[str]:
        notes = self._tally.notes()
        n_short = self._count_short_stretches()
        if n_short:
            notes.append(f"{n_short} stretch(es) between gaps are too short and are left out")
        info = self._detector.saved.info
        if self._detector.montage == "bipolar" and self.montage.kind != "bipolar":
            notes.append("it gives no bipolar pairs, on which the model was trained")
        return notes + mismatches(self._recording, info, self.amplitude)

    def _count_short_stretches(self) -> int:
        ratio = self.sampling_rate / self._recording.sampling_rate
        lengths = [round(samples_in(segment) * ratio) for segment in self._recording.segments]
        return len([length for length in lengths if length < self._window])


def _detector_montage(detector: Detector, recording: RecordingSource) -> Montage:
    """The one channel that the model was trained on, if the recording has it; else its montage."""
    name, have = detector.channel, recording.channels
    # Two channels with one label, such as `EEG`, show that the label names no place.
    if name and [name] != made_up_names(1) and f"{name}#2" not in have:
        with suppress(MontageError):
            return montage_for([name], have)
    try:
        return choose_montage(have, detector.montage)
    except MontageError:
        if detector.montage != "bipolar":
            raise
        return choose_montage(have, "as-recorded")


class RecordView:
    """Cuts the raw signal, and treats each window as `predict` treats a record."""

    def __init__(
        self, saved: SavedModel, recording: RecordingSource, hop_seconds: float | None
    ) -> None:
        self._saved, self._scan = saved, Scan(saved, recording)
        self._positive = saved.info.classes.index(str(saved.info.positive))
        self.montage, self.sampling_rate = self._scan.montage, recording.sampling_rate
        self._hop = max(1, self._scan.window // 2)
        if hop_seconds is not None:
            self._hop = _hop_in_samples(hop_seconds, self._scan.window, self.sampling_rate)
        self._start_stretch()

    @property
    def amplitude(self) -> float | None:
        return self._scan.amplitude

    def _start_stretch(self) -> None:
        window = self._scan.window
        margin, period = resampling_reach(self.sampling_rate, self._saved.info.sampling_rate)
        batch_size = _batch_size(window, self.montage)
        # Twice the period, because a window that starts between two samples goes to the even one.
        self._windower = Windower(window, self._hop, batch_size, margin, 2 * period)

    def push(self, samples: np.ndarray) -> list[Batch]:
        return self._windower.push(samples[self._scan.rows])

    def end_stretch(self) -> list[Batch]:
        batches = self._windower.close(shortest=self._scan.fewest)
        self._start_stretch()
        return batches

    def score(self, batch: Batch) -> Scored:
        windows = self._scan.cut(Block(batch.samples, batch.offsets, batch.length))
        (by_channel,) = classify_channels(self._saved, [windows])
        probabilities = over_channels(self._saved, by_channel)[:, self._positive]
        # A multichannel model takes its channels together, and cannot tell which one it was.
        takes_each_alone = len(self._saved.info.channels) == 1
        evidence = by_channel[..., self._positive] if takes_each_alone else None
        return Scored(probabilities, evidence, lambda: self._scan.tally(windows))

    def check_length(self) -> None:
        _ = self._scan.segments  # Asking for them raises the error.

    def notes(self) -> list[str]:
        return self._scan.notes()


def _hop_in_samples(seconds: float, window: int, rate: float) -> int:
    if not 0 < seconds * rate <= window + 1:
        raise SeizurelabError(
            f"--hop must be above 0 and at most the model's window of {window / rate:.4g} s, "
            f"not {seconds:g}."
        )
    return max(1, min(round(seconds * rate), window))


def _batch_size(window: int, montage: Montage) -> int:
    return max(1, _VALUES_PER_BATCH // (window * len(montage.channels)))
