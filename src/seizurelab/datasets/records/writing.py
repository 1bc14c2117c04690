"""Streaming labelled records into the stored form."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from seizurelab.annotations.notes import examples
from seizurelab.datasets.store import DatasetInfo, RecordInfo, write_description, write_signals
from seizurelab.errors import SeizurelabError, warn

Record = tuple[RecordInfo, np.ndarray]
_MIN_WINDOW_SAMPLES = 16


def window_samples(seconds: float, rate: float, key: str = "data.window_seconds") -> int:
    """The length in samples of the setting `key`, which must not be too short to learn from."""
    samples = round(seconds * rate)
    if samples < _MIN_WINDOW_SAMPLES:
        raise SeizurelabError(
            f"{key} of {seconds:g} s is only {samples} samples at {rate:g} Hz. "
            f"Make it at least {_MIN_WINDOW_SAMPLES / rate:.2f} s."
        )
    return samples


def cut_windows(records: Iterable[Record], seconds: float | None, rate: float) -> Iterator[Record]:
    """Cut clips into windows that do not overlap, dropping each clip's remainder."""
    if seconds is None:
        yield from records
        return
    length = window_samples(seconds, rate)
    too_short = []
    for info, signal in records:
        if signal.shape[1] < length:
            too_short.append(info.record)
        for index in range(signal.shape[1] // length):
            name, parent = f"{info.record}#{index + 1}", info.parent or info.record
            window = signal[:, index * length : (index + 1) * length]
            yield replace(info, record=name, parent=parent), window
    if too_short:
        names = examples(too_short)
        warn(f"Left out, as shorter than data.window_seconds ({seconds:g} s): {names}.")


def write_dataset(folder: Path, info: DatasetInfo, records: Iterable[Record]) -> None:
    """Store the records one at a time. They must have at least two labels."""
    described = []

    def signals() -> Iterator[np.ndarray]:
        for record, signal in records:
            described.append(record)
            yield signal

    write_signals(folder, signals())
    labels = {record.label for record in described}
    if len(labels) < 2:
        found = f"only the label '{labels.pop()}'" if labels else "no record"
        raise SeizurelabError(
            f"The data set has {found}, and two labels are needed. Add records of another class, "
            "or shorten data.window_seconds if records were left out."
        )
    write_description(folder, info, described)
