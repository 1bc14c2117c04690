"""Bringing a data set's files to one rate, one set of channels and one unit."""

from dataclasses import dataclass

import numpy as np

from seizurelab.console import progress
from seizurelab.datasets.audit import RATE_GIVES_AWAY, gives_away
from seizurelab.datasets.layouts.finding import Item
from seizurelab.datasets.resampling import resample
from seizurelab.datasets.store import DatasetInfo
from seizurelab.datasets.writing import some
from seizurelab.errors import SeizurelabError, warn
from seizurelab.recordings import MissingRateError, RecordingSource, open_recording
from seizurelab.settings import Data

_RESAMPLING_MARGIN = 32


@dataclass(frozen=True)
class Stretch:
    """Samples without a gap: the first one's index and time in seconds, and their number."""

    first: int
    start: float
    length: int


@dataclass(frozen=True)
class Header:
    rate: float
    channels: list[str]
    named_channels: bool
    units: list[str | None]
    stretches: list[Stretch]
    extras: dict[str, float]

    @property
    def seconds(self) -> float:
        return sum(stretch.length for stretch in self.stretches) / self.rate


def _open(item: Item, data: Data) -> RecordingSource:
    """`data.rate` is for the files that state none."""
    try:
        return open_recording(item.path, rate=item.rate, channels=data.channels, unit=data.unit)
    except MissingRateError:
        if data.rate is None:
            raise SeizurelabError(
                f"{item.name} states no sampling rate. Give it with --rate HZ, as data.rate in "
                "params.yaml, or in a manifest's `rate` column."
            ) from None
    return open_recording(item.path, rate=data.rate, channels=data.channels, unit=data.unit)


def read_headers(items: list[Item], data: Data) -> list[Header]:
    headers = []
    for item in progress(items, "Checking files"):
        try:
            recording = _open(item, data)
        except SeizurelabError as error:
            if item.name in str(error):
                raise
            raise SeizurelabError(f"Cannot use {item.name}: {error}") from None
        recording.close()
        headers.append(
            Header(
                recording.sampling_rate,
                list(recording.channels),
                recording.named_channels,
                list(recording.units),
                [Stretch(first, start, stop - first) for first, stop, start in recording.segments],
                dict(recording.extras),
            )
        )
    return headers


def _common_channels(items: list[Item], headers: list[Header]) -> tuple[list[str], list[list[int]]]:
    """The channels' names, and their positions in each file."""
    first = headers[0].channels
    if all(len(header.channels) == 1 for header in headers):
        alike = all(header.named_channels and header.channels == first for header in headers)
        return first if alike else ["EEG"], [[0]] * len(headers)
    if not all(header.named_channels for header in headers):
        for item, header in zip(items, headers, strict=True):
            if len(header.channels) != len(first):
                raise SeizurelabError(
                    f"{item.name} has {len(header.channels)} channel(s) and {items[0].name} has "
                    f"{len(first)}, with no names to match them by. Give all files the same "
                    "channels, or choose some with data.channels."
                )
        return first, [list(range(len(first)))] * len(headers)
    keys = [[name.casefold() for name in header.channels] for header in headers]
    common = keys[0]
    for item, own in zip(items, keys, strict=True):
        if not (common := [key for key in common if key in own]):
            raise SeizurelabError(
                f"{item.name} has none of the channels that the files before it share. "
                "Remove it, or make one data set for each montage."
            )
    names = {name for header in headers for name in header.channels}
    if dropped := sorted(name for name in names if name.casefold() not in common):
        warn(f"Channels left out, as some files lack them: {some(dropped)}.")
    positions = [[own.index(key) for key in common] for own in keys]
    return [first[position] for position in positions[0]], positions


class Harmonised:
    """A data set's files, read at its lowest rate and with the channels that all of them have."""

    def __init__(self, name: str, items: list[Item], data: Data) -> None:
        self.items, self.data = items, data
        self.headers = read_headers(items, data)
        channels, self._positions = _common_channels(items, self.headers)
        limits = []
        rates = np.array([header.rate for header in self.headers])
        # The lowest, or a model could tell the files apart by their empty upper bands.
        self.rate = float(rates.min())
        if rates.max() > 1.001 * self.rate:
            slowest = items[rates.argmin()].name
            warn(f"The rates differ; all files are resampled to the {self.rate:g} Hz of {slowest}.")
            if gives_away(rates, np.array([item.label for item in items])):
                limits.append(RATE_GIVES_AWAY)
        elif data.rate and abs(data.rate / self.rate - 1) > 0.001:
            raise SeizurelabError(
                f"The files state {self.rate:g} Hz, but {data.rate:g} Hz was given. "
                "Leave out --rate and data.rate, which are for files that state none."
            )
        units = {
            header.units[position]
            for header, positions in zip(self.headers, self._positions, strict=True)
            for position in positions
        }
        if len(units) > 1:
            warn("Some files state no unit, so amplitudes may not be comparable. Set data.unit.")
        if len({item.subject for item in items} - {""}) < 2:
            limits.append(
                "There are no ids of several subjects: scores are not patient-independent."
            )
        unit = next(iter(units)) if len(units) == 1 else None
        self.info = DatasetInfo(name, self.rate, channels, unit, limits=limits)
        self._opened: dict[int, RecordingSource] = {}

    def close(self) -> None:
        if self._opened:
            self._opened.popitem()[1].close()

    def length(self, index: int, stretch: Stretch) -> int:
        """The stretch's number of samples at the common rate."""
        return round(stretch.length * self.rate / self.headers[index].rate)

    def read(self, index: int, stretch: Stretch, offset: int, count: int) -> np.ndarray:
        """`count` samples from `offset` within a stretch of a file, both at the common rate."""
        if index not in self._opened:
            self.close()
            self._opened[index] = _open(self.items[index], self.data)
        rate = self.headers[index].rate
        step = rate / self.rate
        margin = min(offset, _RESAMPLING_MARGIN)
        first = round((offset - margin) * step)
        stop = min(stretch.length, round((offset + count + _RESAMPLING_MARGIN) * step))
        samples = self._opened[index].read(stretch.first + first, stretch.first + stop)
        samples = resample(samples[self._positions[index]], rate, self.rate)
        samples = samples[:, margin : margin + count]
        return np.pad(samples, [(0, 0), (0, count - samples.shape[1])], mode="edge")
