"""Open a file of any supported format as channels of EEG at one rate."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path

import numpy as np

from seizurelab.errors import SeizurelabError, warn
from seizurelab.recordings import limits, timing
from seizurelab.recordings.formats.arrays import open_npy, open_npz
from seizurelab.recordings.formats.edf import open_edf
from seizurelab.recordings.formats.mat import open_mat
from seizurelab.recordings.formats.mne_formats import MNE_SUFFIXES, open_with_mne
from seizurelab.recordings.formats.text.reader import open_text
from seizurelab.recordings.names import made_up_names
from seizurelab.recordings.raw import RawChannel, RawRecording
from seizurelab.recordings.recording import Recording, RecordingSource, Segment
from seizurelab.recordings.selection import choose_channels, label_channels
from seizurelab.recordings.units import microvolts_per, require_voltage

_EDF_SUFFIXES = (".edf", ".bdf", ".rec")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".asc", ".ascii", ".tab")
_SUFFIXES = (*_EDF_SUFFIXES, *_TEXT_SUFFIXES, ".npy", ".npz", ".mat", *MNE_SUFFIXES)


@dataclass(eq=False)
class _OpenFile(RecordingSource):
    read_piece: Callable[[int, int], np.ndarray] = field(repr=False)
    resources: ExitStack = field(repr=False)

    def _read(self, start: int, stop: int) -> np.ndarray:
        return self.read_piece(start, stop)

    def close(self) -> None:
        self.resources.close()


def is_recording(path: str | PathLike[str]) -> bool:
    """Whether the suffix is that of a supported format. Hidden files are not recordings."""
    name = Path(path).name.lower()
    return name.endswith(_SUFFIXES) and not name.startswith(".")


def _open_raw(
    path: Path, stack: ExitStack, variable: str | None, decimal: str | None
) -> RawRecording:
    if not path.exists():
        raise SeizurelabError("There is no such file. Check the path.")
    if path.name.lower().endswith(MNE_SUFFIXES):
        return open_with_mne(path, stack)
    if not path.is_file():
        raise SeizurelabError("It is not a file. Name one recording.")
    size = path.stat().st_size
    if size == 0:
        raise SeizurelabError("The file is empty. Copy or export it again.")
    if size > limits.MAX_FILE_BYTES:
        raise SeizurelabError("It is larger than the limit of 1 TiB. Export it in parts.")
    with path.open("rb") as file:
        head = file.read(256)
    suffix = path.suffix.lower()
    if suffix in _EDF_SUFFIXES or head.startswith(b"\xffBIOSEMI"):
        return open_edf(path, stack)
    if suffix == ".npy":
        return open_npy(path, stack)
    if suffix == ".npz":
        return open_npz(path, stack, variable)
    if suffix == ".mat":
        return open_mat(path, stack, variable)
    if suffix == ".eeg" and path.with_suffix(".vhdr").exists():
        return open_with_mne(path.with_suffix(".vhdr"), stack)
    if suffix == ".eeg":
        return open_with_mne(path, stack)
    return open_text(path, stack, decimal)


def _scales(path: Path, channels: list[RawChannel], unit: str | None) -> list[float | None]:
    stated = [microvolts_per(channel.unit) for channel in channels]
    if unit is None:
        return stated
    scale = require_voltage(unit)
    if any(own not in (None, scale) for own in stated):
        warn(f"{path}: --unit {unit} replaces the unit that the file states.")
    return [scale] * len(channels)


def _segments(raw: RawRecording, rate: float, length: int) -> list[Segment]:
    starts = [(0, 0.0), *((round(before * rate), time) for before, time in raw.resumptions)]
    stops = [sample for sample, _ in starts[1:]] + [length]
    return [Segment(first, stop, time) for (first, time), stop in zip(starts, stops, strict=True)]


def _settle(
    path: Path,
    raw: RawRecording,
    stack: ExitStack,
    rate: float | None,
    wanted: Sequence[str],
    unit: str | None,
) -> RecordingSource:
    time_rows = timing.mark_side_columns(raw) if raw.is_table else []
    if not raw.named:
        signals = [channel for channel in raw.channels if not channel.unusable]
        for channel, name in zip(signals, made_up_names(len(signals)), strict=True):
            channel.name = name
    label_channels(raw)
    rows, left_out = choose_channels(raw.channels, wanted)
    chosen = [raw.channels[row] for row in rows]
    column = next(filter(None, (timing.scan_time_column(raw, row) for row in time_rows)), None)
    rate = limits.check_rate(timing.settle_rate(rate, chosen[0].rate, column))
    if column:
        timing.apply_time_column(raw, column, rate)
    scales = _scales(path, chosen, unit)
    factors = np.array([scale or 1.0 for scale in scales])[:, None]

    def read_piece(start: int, stop: int) -> np.ndarray:
        try:
            piece = raw.read(rows, start, stop)
        except SeizurelabError as error:
            raise SeizurelabError(f"{path}: {error}") from None
        if (factors != 1).any():
            piece *= factors
        return piece

    return _OpenFile(
        sampling_rate=rate,
        n_samples=chosen[0].n_samples,
        channels=[channel.name for channel in chosen],
        units=["uV" if scale else None for scale in scales],
        named_channels=raw.named,
        start=raw.start,
        left_out=left_out,
        annotations=raw.annotations,
        segments=_segments(raw, rate, chosen[0].n_samples),
        extras=raw.extras,
        read_piece=read_piece,
        resources=stack.pop_all(),
    )


def open_recording(
    path: str | PathLike[str],
    *,
    rate: float | None = None,
    channels: Sequence[str] | str | None = None,
    unit: str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
) -> RecordingSource:
    """Open a recording to read it in pieces. The options are those of `read_recording`."""
    path = Path(path)
    rate = None if rate is None else limits.check_rate(rate)
    if decimal not in (None, "point", "comma"):
        raise SeizurelabError(f"--decimal is 'point' or 'comma', not '{decimal}'.")
    asked = channels.split(",") if isinstance(channels, str) else channels or []
    wanted = [name.strip() for name in asked if name.strip()]
    with ExitStack() as stack:
        try:
            return _settle(
                path, _open_raw(path, stack, variable, decimal), stack, rate, wanted, unit
            )
        except SeizurelabError as error:
            raise type(error)(f"{path}: {error}") from None


def read_recording(
    path: str | PathLike[str],
    *,
    rate: float | None = None,
    channels: Sequence[str] | str | None = None,
    unit: str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
) -> Recording:
    """Read a whole recording into memory.

    rate: in hertz, for a file that does not state it.
    channels: the names to read, in this order. By default, every EEG channel.
    unit: the unit of the stored values, where the file has none or a wrong one.
    variable: the array to read from a MAT or npz file that holds several.
    decimal: "point" or "comma", for text that can be read either way.
    """
    with open_recording(
        path, rate=rate, channels=channels, unit=unit, variable=variable, decimal=decimal
    ) as source:
        size = source.n_samples * len(source.channels) * 8
        if size > limits.MAX_MEMORY_BYTES:
            raise SeizurelabError(
                f"{path} would take {size / 2**30:.0f} GiB of memory; the limit is "
                f"{limits.MAX_MEMORY_BYTES / 2**30:.0f} GiB. Choose fewer --channels, or use "
                "`seizurelab detect`, which reads in pieces."
            )
        facts = {each.name: getattr(source, each.name) for each in fields(RecordingSource)}
        del facts["n_samples"]
        return Recording(source.read(), **facts)
