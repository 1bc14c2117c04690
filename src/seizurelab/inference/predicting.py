"""A label and class probabilities for each record."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from seizurelab.errors import warn
from seizurelab.inference.adapting import SIMULATED
from seizurelab.inference.inputs import Reader, naming
from seizurelab.inference.windows import Scan, Windows, classify, samples_in
from seizurelab.models.saved import SavedModel

if TYPE_CHECKING:
    import pandas

NO_LABEL = "undetermined"
_VALUES_PER_BATCH = 2**22
_MOST_WARNINGS = 10


@dataclass
class _Record:
    name: str
    notes: list[str] = field(default_factory=list)
    pieces: list[np.ndarray] = field(default_factory=list)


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
    ) -> "pandas.DataFrame":
        """A row for each record: `label`, then `p_<class>` for each class.

        `x` is an array of (samples), (records, samples) or (records, channels, samples), a
        DataFrame, a Recording, a path, or a list of records of any lengths. Bare numbers are in
        the model's rate and unit unless `sampling_rate` and `unit` say otherwise. A record with
        no usable signal gets the label 'undetermined' and NaN, with a warning.
        """
        import pandas

        rows = self.rows(x, Reader(self.info, sampling_rate, channels, unit))
        return pandas.DataFrame(rows, columns=["label", *(f"p_{c}" for c in self.info.classes)])

    def rows(self, x: Any, reader: Reader) -> list[dict[str, Any]]:
        """The rows of `predict`, each with the record's name as `file`, and its `notes`."""
        records: list[_Record] = []
        batch: list[tuple[_Record, Windows]] = []
        values = 0
        for name, recording in reader.each(x):
            records.append(record := _Record(name))
            with naming(name):
                scan = Scan(self.saved, recording)
            for windows in _pieces(scan):
                scan.tally(windows)
                batch.append((record, windows))
                values += windows.signals.size
                if values >= _VALUES_PER_BATCH:
                    self._classify(batch)
                    batch, values = [], 0
            record.notes = scan.notes()
        if batch:
            self._classify(batch)
        rows = [self._row(record) for record in records]
        if self.info.simulated:
            warn(f"Simulated: {SIMULATED}.")
        _warn_of(records)
        return rows

    def _classify(self, batch: list[tuple[_Record, Windows]]) -> None:
        results = classify(self.saved, [windows for _, windows in batch])
        for (record, _), probabilities in zip(batch, results, strict=True):
            record.pieces.append(probabilities)

    def _row(self, record: _Record) -> dict[str, Any]:
        classes, positive = self.info.classes, self.info.positive
        pieces = np.concatenate(record.pieces)
        sound = pieces[np.isfinite(pieces[:, 0])]
        if len(sound) <= len(pieces) / 2:
            label, mean = NO_LABEL, np.full(len(classes), np.nan)
            record.notes.append("too little usable signal for a label")
        else:
            mean = sound.mean(axis=0)
            label = classes[mean.argmax()]
            alarms = sum(classes[code] == positive for code in sound.argmax(axis=1))
            if alarms and label != positive:
                record.notes.append(
                    f"{alarms} of {len(pieces)} windows look like '{positive}': "
                    "`seizurelab detect` gives their times"
                )
        return {
            "file": record.name,
            "label": label,
            **{f"p_{name}": p for name, p in zip(classes, mean.tolist(), strict=True)},
            "notes": "; ".join(record.notes + ["simulated model"] * self.info.simulated),
        }


def open_model(saved: SavedModel) -> Predictor:
    return Predictor(saved)


def probe(saved: SavedModel, signals: np.ndarray) -> dict[str, np.ndarray]:
    return saved.probe_members(saved.preprocessed(signals))


def _pieces(scan: Scan) -> Iterator[Windows]:
    """Each stretch whole if training had records as long; else in pieces that cover it."""
    for segment in scan.segments:
        total = samples_in(segment)
        length = total if total <= scan.longest else scan.window
        starts = np.linspace(0, total - length, math.ceil(total / length)).astype(int)
        yield from map(scan.cut, scan.blocks(segment, starts, length))


def _warn_of(records: list[_Record]) -> None:
    """One warning for all the records that share their notes."""
    by_notes: dict[str, list[str]] = {}
    for record in records:
        if record.notes:
            by_notes.setdefault("; ".join(record.notes), []).append(record.name)
    for notes, names in list(by_notes.items())[:_MOST_WARNINGS]:
        others = f" and {len(names) - 3} more" if len(names) > 3 else ""
        warn(f"{', '.join(names[:3])}{others}: {notes}.")
    if rest := sum(map(len, list(by_notes.values())[_MOST_WARNINGS:])):
        warn(f"{rest} more record(s) have notes of this kind.")
