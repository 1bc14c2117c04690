"""Open a file of any supported format as channels of EEG at one rate."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path

import numpy as np

from seizurelab.errors import SeizurelabError, warn
from seizurelab.recordings import limits, timing
from seizurelab.recordings.channels.activity import mark_by_signal
from seizurelab.recordings.channels.bids import apply_channel_table
from seizurelab.recordings.channels.names import made_up_names
from seizurelab.recordings.channels.selection import choose_channels, label_channels
from seizurelab.recordings.formats.arrays import open_npy, open_npz
from seizurelab.recordings.formats.edf import EDF_SUFFIXES, open_edf
from seizurelab.recordings.formats.mat import open_mat
from seizurelab.recordings.formats.mne_formats import MNE_SUFFIXES, open_with_mne
from seizurelab.recordings.formats.text.reader import TEXT_SUFFIXES, open_text
from seizurelab.recordings.raw import RawChannel, RawRecording
from seizurelab.recordings.recording import Recording, RecordingSource
from seizurelab.recordings.time_columns import mark_side_columns, read_time_column
from seizurelab.recordings.units import microvolts_per, require_voltage

_SUFFIXES = (*EDF_SUFFIXES, *TEXT_SUFFIXES, ".npy", ".npz", ".mat", *MNE_SUFFIXES)
_BDF_SIGNATURE = b"\xffBIOSEMI"


@dataclass(frozen=True)
class Request:
    """How the caller wants a file to be read. `open_recording` explains the fields."""

    rate: float | None = None
    channels: Sequence[str] | str | None = None
    unit: str | None = None
    variable: str | None = None
    decimal: str | None = None
    fallback_unit: str | None = None
    keep: Sequence[str] = ()
    annotations: bool = True

    def __post_init__(self) -> None:
        if self.rate is not None:
            limits.check_rate(self.rate)
        if self.decimal not in (None, "point", "comma"):
            raise SeizurelabError(f"--decimal is 'point' or 'comma', not '{self.decimal}'.")

    @property
    def wanted(self) -> list[str]:
        """The channels asked for by name."""
        asked = self.channels.split(",") if isinstance(self.channels, str) else self.channels
        return [name.strip() for name in asked or [] if name.strip()]


@dataclass(eq=False)
class OpenFile(RecordingSource):
    """The chosen channels of a file, read on demand and scaled to microvolts."""

    path: Path
    raw: RawRecording = field(repr=False)
    rows: list[int] = field(repr=False)
    factors: np.ndarray = field(repr=False)
    resources: ExitStack = field(repr=False)

    def _read(self, start: int, stop: int) -> np.ndarray:
        with naming_file(self.path):
            piece = self.raw.read(self.rows, start, stop)
        if (self.factors != 1).any():
            piece *= self.factors[:, None]
        return piece

    def close(self) -> None:
        self.resources.close()


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Put the path before the message of any error, which the readers word as 'It ...'."""
    try:
        yield
    except SeizurelabError as error:
        raise type(error)(f"{path}: {error}") from None


def is_recording(path: str | PathLike[str]) -> bool:
    """Whether the suffix is that of a supported format. Hidden files are not recordings."""
    name = Path(path).name.lower()
    return name.endswith(_SUFFIXES) and not name.startswith(".")


def _check_file(path: Path) -> None:
    if not path.is_file():
        raise SeizurelabError("It is not a file. Name one recording.")
    size = path.stat().st_size
    if size == 0:
        raise SeizurelabError("The file is empty. Copy or export it again.")
    if size > limits.MAX_FILE_BYTES:
        raise SeizurelabError("It is larger than the limit of 1 TiB. Export it in parts.")


def _is_bdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_BDF_SIGNATURE)) == _BDF_SIGNATURE


def _open_raw(path: Path, stack: ExitStack, request: Request) -> RawRecording:
    if not path.exists():
        raise SeizurelabError("There is no such file. Check the path.")
    if path.name.lower().endswith(MNE_SUFFIXES):  # some of these are folders
        return open_with_mne(path, stack)
    _check_file(path)
    suffix = path.suffix.lower()
    if suffix in EDF_SUFFIXES or _is_bdf(path):
        return open_edf(path, stack, request.annotations)
    if suffix == ".npy":
        return open_npy(path, stack)
    if suffix == ".npz":
        return open_npz(path, stack, request.variable)
    if suffix == ".mat":
        return open_mat(path, stack, request.variable)
    if suffix == ".eeg" and path.with_suffix(".vhdr").exists():
        return open_with_mne(path.with_suffix(".vhdr"), stack)
    if suffix == ".eeg":
        return open_with_mne(path, stack)
    return open_text(path, stack, request.decimal)


def _microvolts(path: Path, channels: list[RawChannel], request: Request) -> list[float | None]:
    """For each channel, the microvolts in one stored unit; None where that is unknown."""
    stated = [microvolts_per(channel.unit) for channel in channels]
    if request.unit is not None:
        scale = require_voltage(request.unit)
        if any(own not in (None, scale) for own in stated):
            warn(f"{path}: --unit {request.unit} replaces the unit that the file states.")
        return [scale] * len(channels)
    if request.fallback_unit is not None:
        fallback = require_voltage(request.fallback_unit)
        return [own or fallback for own in stated]
    return stated


def _choose(path: Path, raw: RawRecording, request: Request) -> tuple[list[int], dict[str, str]]:
    if raw.named:
        apply_channel_table(path, raw.channels)
    else:
        signals = [channel for channel in raw.channels if not channel.unusable]
        for channel, name in zip(signals, made_up_names(len(signals)), strict=True):
            channel.name = name
    label_channels(raw.channels)
    if not request.wanted:
        mark_by_signal(raw)
    # Made-up names mean nothing from one file to the next.
    for channel in raw.channels:
        if raw.named and channel.name in request.keep:
            channel.not_eeg = None
    return choose_channels(raw.channels, request.wanted)


def settle(path: Path, raw: RawRecording, stack: ExitStack, request: Request) -> OpenFile:
    """Choose channels, rate and units. The result takes over what `stack` would close."""
    time_rows = mark_side_columns(raw) if raw.is_table else []
    rows, left_out = _choose(path, raw, request)
    chosen = [raw.channels[row] for row in rows]
    column = read_time_column(raw, time_rows)
    given_rate = None if request.rate is None else float(request.rate)
    rate = limits.check_rate(timing.settle_rate(given_rate, chosen[0].rate, column))
    if raw.is_table:
        timing.place_table_in_time(path, raw, column, rate)
    scales = _microvolts(path, chosen, request)
    return OpenFile(
        sampling_rate=rate,
        n_samples=chosen[0].n_samples,
        channels=[channel.name for channel in chosen],
        units=["uV" if scale else None for scale in scales],
        named_channels=raw.named,
        start=raw.start,
        left_out=left_out,
        annotations=raw.annotations,
        segments=timing.segments(raw.resumptions, rate, chosen[0].n_samples),
        extras=raw.extras,
        path=path,
        raw=raw,
        rows=rows,
        factors=np.array([scale or 1.0 for scale in scales]),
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
    fallback_unit: str | None = None,
    keep: Sequence[str] = (),
    annotations: bool = True,
) -> RecordingSource:
    """Open a recording to read it in pieces. Close it, or use it in a `with` block.

    It takes the options of `read_recording`, and:
    fallback_unit: the unit of the channels that state none. It never replaces a stated one.
    keep: names to read even if they do not look like EEG, such as a model's own channels.
    annotations: False skips an EDF+ file's notes, so that a long file opens at once.
    """
    path = Path(path)
    request = Request(rate, channels, unit, variable, decimal, fallback_unit, keep, annotations)
    with ExitStack() as stack, naming_file(path):
        return settle(path, _open_raw(path, stack, request), stack, request)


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

    Returns a `Recording` whose `signals` are (channels, samples), in microvolts if the unit is
    known. Raises `SeizurelabError`, with the cause and the cure, for a file that cannot be read.
    """
    with open_recording(
        path, rate=rate, channels=channels, unit=unit, variable=variable, decimal=decimal
    ) as source:
        size = source.n_samples * len(source.channels) * np.dtype(float).itemsize
        if size > limits.MAX_MEMORY_BYTES:
            raise SeizurelabError(
                f"{path} would take {size / 2**30:.0f} GiB of memory; the limit is "
                f"{limits.MAX_MEMORY_BYTES / 2**30:.0f} GiB. Choose fewer --channels, or use "
                "`seizurelab detect`, which reads in pieces."
            )
        facts = {each.name: getattr(source, each.name) for each in fields(RecordingSource)}
        del facts["n_samples"]
        return Recording(source.read(), **facts)
