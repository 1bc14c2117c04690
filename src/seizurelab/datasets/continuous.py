"""Continuous recordings with events, cut into labelled windows and segments around onsets."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from seizurelab.console import progress
from seizurelab.datasets.harmonise import Harmonised, Stretch
from seizurelab.datasets.layouts.finding import Span
from seizurelab.datasets.store import RecordInfo
from seizurelab.datasets.writing import Record, some, window_samples
from seizurelab.errors import SeizurelabError, warn
from seizurelab.settings import Onsets

SEIZURE, BACKGROUND = "seizure", "background"
DEFAULT_WINDOW_SECONDS = 1.0
# One to test on, and the rest for cross-validation.
MIN_ONSETS = 4
_VALUES_PER_READ = 2_000_000


@dataclass(frozen=True)
class Onset:
    """A seizure whose segments can be cut: by label, their offset and length in a stretch."""

    name: str
    span: Span
    stretch: Stretch
    segments: dict[str, tuple[int, int]]


def merge(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((start, stop))
    return merged


def _overlap(start: float, stop: float, spans: list[Span]) -> float:
    return sum(max(0, min(stop, end) - max(start, begin)) for begin, end in spans)


def _extent(files: Harmonised, index: int, stretch: Stretch) -> Span:
    return stretch.start, stretch.start + files.length(index, stretch) / files.rate


def check_events(files: Harmonised) -> None:
    for index, item in enumerate(files.items):
        end = _extent(files, index, files.headers[index].stretches[-1])[1]
        if late := [start for start, _ in item.seizures if start >= end]:
            raise SeizurelabError(
                f"{item.name} ends at {end:.0f} s but has a seizure at {late[0]:g} s. Check its "
                "sampling rate, and that the events are in seconds from its start."
            )
    if not any(item.seizures for item in files.items):
        raise SeizurelabError(
            "The events files hold no seizure. Mark each with an eventType that starts with sz."
        )


def _cut_onset(
    files: Harmonised, index: int, seizure: Span, name: str, settings: Onsets
) -> Onset | str:
    """The segments around one onset, or the reason why there are none."""
    item, stretches, rate = files.items[index], files.headers[index].stretches, files.rate
    interictal, preictal, ictal = (
        window_samples(getattr(settings, key), rate, f"data.onsets.{key}")
        for key in ("interictal_seconds", "preictal_seconds", "ictal_seconds")
    )
    stretch = next((s for s in reversed(stretches) if s.start <= seizure[0]), stretches[0])
    onset = round((seizure[0] - stretch.start) * rate)
    first = onset - round(settings.gap_seconds * rate) - preictal - interictal
    if first < 0:
        return "too near the file's start" if stretch is stretches[0] else "too near a gap"
    if onset + ictal > files.length(index, stretch):
        return "too near the file's end" if stretch is stretches[-1] else "too near a gap"
    span = stretch.start + first / rate, stretch.start + (onset + ictal) / rate
    if _overlap(*span, [other for other in merge(item.seizures) if other != seizure]):
        return "too near another seizure"
    if _overlap(*span, item.ignored):
        return "too near an ignored stretch"
    if not np.isfinite(files.read(index, stretch, first, onset + ictal - first)).all():
        return "samples are missing"
    segments = {
        "interictal": (first, interictal),
        "preictal": (first + interictal, preictal),
        "ictal": (onset, ictal),
    }
    return Onset(name, span, stretch, segments)


def find_onsets(files: Harmonised, settings: Onsets) -> list[list[Onset]]:
    """The usable seizures of each recording."""
    usable: list[list[Onset]] = [[] for _ in files.items]
    skipped = []
    for index, item in enumerate(files.items):
        for number, seizure in enumerate(merge(item.seizures), 1):
            onset = _cut_onset(files, index, seizure, f"{item.name}@seizure{number}", settings)
            if isinstance(onset, str):
                skipped.append(f"{item.name} at {seizure[0]:g} s ({onset})")
            else:
                usable[index].append(onset)
    if skipped:
        warn(f"No onset segments for {some(skipped)}. Shorter data.onsets may keep them.")
    return usable


def require_enough(onsets: list[list[Onset]]) -> None:
    if (count := sum(map(len, onsets))) < MIN_ONSETS:
        raise SeizurelabError(
            f"Too few seizures for prediction and forecasting: {count} usable, and {MIN_ONSETS} "
            "are needed. Add recordings, or shorten or remove data.onsets."
        )


def block_borders(extent: Span, count: int, protected: list[Span]) -> np.ndarray:
    """Times that cut `extent` about evenly, each moved out of any span it would cut."""
    borders = np.linspace(*extent, count + 1)[1:-1]
    for start, stop in merge(protected):
        inside = (start < borders) & (borders < stop)
        borders[inside] = np.where(borders[inside] < (start + stop) / 2, start, stop)
    return np.unique(borders)


def _windows(files: Harmonised, index: int, length: int) -> Iterator[tuple[float, np.ndarray]]:
    per_read = max(1, _VALUES_PER_READ // (length * len(files.headers[index].channels)))
    for stretch in files.headers[index].stretches:
        total = files.length(index, stretch) // length
        for first in range(0, total, per_read):
            count = min(per_read, total - first)
            piece = files.read(index, stretch, first * length, count * length)
            for number, window in enumerate(np.split(piece, count, axis=1), first):
                yield stretch.start + number * length / files.rate, window


def _cut_recording(
    files: Harmonised, index: int, onsets: list[Onset], n_blocks: int
) -> Iterator[Record]:
    item, stretches = files.items[index], files.headers[index].stretches
    length = window_samples(files.data.window_seconds or DEFAULT_WINDOW_SECONDS, files.rate)
    seconds, seizures = length / files.rate, merge(item.seizures)
    # A window goes by its start, so the margin keeps every window that touches a span with it.
    protected = [(a - seconds, b + seconds) for a, b in seizures + [o.span for o in onsets]]
    extent = stretches[0].start, _extent(files, index, stretches[-1])[1]
    borders = block_borders(extent, n_blocks, protected)

    def block(time: float) -> str:
        return f"{item.name}@block{np.searchsorted(borders, time, side='right') + 1}"

    incomplete = 0
    for number, (start, window) in enumerate(_windows(files, index, length), 1):
        if not np.isfinite(window).all():
            incomplete += 1
        elif not _overlap(start, start + seconds, item.ignored):
            ictal = _overlap(start, start + seconds, seizures) >= seconds / 2
            name, label = f"{item.name}#{number}", SEIZURE if ictal else BACKGROUND
            yield RecordInfo(name, label, item.subject, item.name, block(start), start), window
    if incomplete:
        warn(f"{incomplete} window(s) of {item.name} have missing samples and are left out.")
    for onset in onsets:
        for label, (offset, count) in onset.segments.items():
            name = f"{onset.name}#{label}"
            info = RecordInfo(name, label, item.subject, onset.name, block(onset.span[0]))
            yield info, files.read(index, onset.stretch, offset, count)


def cut_recordings(files: Harmonised) -> Iterator[Record]:
    check_events(files)
    onsets: list[list[Onset]] = [[] for _ in files.items]
    if files.data.onsets:
        onsets = find_onsets(files, files.data.onsets)
        require_enough(onsets)
    total = sum(header.seconds for header in files.headers)
    for index, header in enumerate(progress(files.headers, "Cutting recordings")):
        n_blocks = max(1, round(files.data.blocks * header.seconds / total))
        yield from _cut_recording(files, index, onsets[index], n_blocks)
