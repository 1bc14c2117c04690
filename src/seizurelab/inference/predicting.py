"""A label and class probabilities for each record."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from seizurelab.errors import warn
from seizurelab.inference.adapting import SIMULATED, is_far_off
from seizurelab.inference.inputs import Reader, naming
from seizurelab.inference.windows import Scan, Windows, classify, samples_in
from seizurelab.models.saved import SavedModel
from seizurelab.recordings import Segment

if TYPE_CHECKING:
    import pandas

NO_LABEL = "undetermined"
_VALUES_PER_BATCH = 2**22
_MOST_WARNINGS = 10
_MOST_NAMES_IN_WARNING = 3


@dataclass
class Findings:
    """What a model found in one record."""

    name: str
    # Arrays of (windows, classes), with NaN for a window that could not be used.
    probabilities: list[np.ndarray] = field(default_factory=list)
    # The record's typical standard deviation.
    amplitude: float | None = None
    notes: list[str] = field(default_factory=list)


class Predictor:
    """A classifier that takes raw EEG. `info` says what it was trained on."""

    def __init__(self, saved: SavedModel) -> None:
        self.saved, self.info = saved, saved.info

    def __repr__(self) -> str:
        info = self.info
        return f"<{info.dataset}-{info.task} {info.family}: {', '.join(info.classes)}>"

    def predict(
        self,
        x: Any,
        sampling_rate: float | None = None,
        *,
        channels: Sequence[str] | str | None = None,
        unit: str | None = None,
        notes: bool = False,
    ) -> "pandas.DataFrame":
        """Classify records.

        Args:
            x: an array of (samples), (records, samples) or (records, channels, samples), a
                DataFrame, a Recording, a path, or a list of records of any lengths.
            sampling_rate: in hertz, for bare numbers. The default is the model's.
            channels: the channels to use. The default is every EEG channel.
            unit: nV, uV, mV or V, for bare numbers. The default is the model's.
            notes: add a last column, `notes`, with the reasons to doubt each answer.

        Returns:
            A row for each record: `label`, then `p_<class>` for each class. A record with too
            little usable signal, or with amplitudes hundreds of times off the training data's,
            gets the label 'undetermined' and NaN, with a warning.
        """
        import pandas

        columns = ["label", *self._probability_columns()]
        if notes:
            columns.append("notes")
        rows = self.rows(x, Reader(self.info, sampling_rate, channels, unit))
        return pandas.DataFrame(rows, columns=columns)

    def rows(self, x: Any, reader: Reader) -> list[dict[str, Any]]:
        """The rows of `predict`, each with the record's name as `file`, and its `notes`."""
        records = self._examine(x, reader)
        rows = [self._row(record) for record in records]
        if self.info.simulated:
            warn(f"Simulated: {SIMULATED}.")
        _warn_of(records)
        return rows

    def _examine(self, x: Any, reader: Reader) -> list[Findings]:
        """Classify every window. Short records are batched, which is much faster."""
        records: list[Findings] = []
        batch: list[tuple[Findings, Windows]] = []
        values = 0
        for name, recording in reader.each(x):
            record = Findings(name)
            records.append(record)
            with naming(name):
                scan = Scan(self.saved, recording)
                segments = scan.segments
            for windows in _covering_windows(scan, segments):
                scan.tally(windows)
                batch.append((record, windows))
                values += windows.signals.size
                if values >= _VALUES_PER_BATCH:
                    self._classify(batch)
                    batch, values = [], 0
            record.amplitude, record.notes = scan.amplitude, scan.notes()
        if batch:
            self._classify(batch)
        return records

    def _classify(self, batch: list[tuple[Findings, Windows]]) -> None:
        results = classify(self.saved, [windows for _, windows in batch])
        for (record, _), probabilities in zip(batch, results, strict=True):
            record.probabilities.append(probabilities)

    def _row(self, record: Findings) -> dict[str, Any]:
        label, probabilities = self._decide(record)
        notes = list(record.notes)
        if self.info.simulated:
            notes.append("simulated model")
        return {
            "file": record.name,
            "label": label,
            **dict(zip(self._probability_columns(), probabilities.tolist(), strict=True)),
            "notes": "; ".join(notes),
        }

    def _decide(self, record: Findings) -> tuple[str, np.ndarray]:
        """The label and mean probabilities of a record. Doubts are added to its notes."""
        classes, positive = self.info.classes, self.info.positive
        windows = np.concatenate(record.probabilities)
        usable = windows[np.isfinite(windows[:, 0])]
        if len(usable) <= len(windows) / 2:
            record.notes.append("too little usable signal for a label")
            return NO_LABEL, np.full(len(classes), np.nan)
        if is_far_off(self.info, record.amplitude):
            return NO_LABEL, np.full(len(classes), np.nan)
        mean = usable.mean(axis=0)
        label = classes[mean.argmax()]
        alarms = [classes[code] for code in usable.argmax(axis=1)].count(positive or "")
        if alarms and label != positive:
            record.notes.append(
                f"{alarms} of {len(windows)} windows look like '{positive}': "
                "`seizurelab detect` gives their times"
            )
        return label, mean

    def _probability_columns(self) -> list[str]:
        return [f"p_{name}" for name in self.info.classes]


def open_model(saved: SavedModel) -> Predictor:
    """What `open_folder` returns for a classifier of records."""
    if not all(isinstance(value, int | float) for value in saved.info.detection.values()):
        raise ValueError("a default of `detect` is no number")
    return Predictor(saved)


def probe(saved: SavedModel, signals: np.ndarray) -> dict[str, np.ndarray]:
    """A classifier's answers to the probe's raw signals."""
    return saved.probe_members(saved.preprocessed(signals))


def _covering_windows(scan: Scan, segments: list[Segment]) -> Iterator[Windows]:
    """Each stretch whole if training had records as long; else in windows that cover it."""
    for segment in segments:
        total = samples_in(segment)
        length = total if total <= scan.longest else scan.window
        starts = np.linspace(0, total - length, math.ceil(total / length)).astype(int)
        for block in scan.blocks(segment, starts, length):
            yield scan.cut(block)


def _warn_of(records: list[Findings]) -> None:
    """One warning for all the records that share their notes."""
    names_by_notes: dict[str, list[str]] = {}
    for record in records:
        if record.notes:
            names_by_notes.setdefault("; ".join(record.notes), []).append(record.name)
    groups = list(names_by_notes.items())
    for notes, names in groups[:_MOST_WARNINGS]:
        listed = ", ".join(names[:_MOST_NAMES_IN_WARNING])
        if len(names) > _MOST_NAMES_IN_WARNING:
            listed += f" and {len(names) - _MOST_NAMES_IN_WARNING} more"
        warn(f"{listed}: {notes}.")
    unmentioned = sum(len(names) for _, names in groups[_MOST_WARNINGS:])
    if unmentioned:
        warn(f"{unmentioned} more record(s) have notes of this kind.")
