"""Which columns of a table of events say when a row's event is."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from seizurelab.annotations.columns import Column, Columns
from seizurelab.annotations.marks import Mark
from seizurelab.annotations.notes import Note, Notes
from seizurelab.annotations.times import in_seconds
from seizurelab.errors import SeizurelabError
from seizurelab.recordings.event_kinds import usual_meaning

_FEWEST_EPOCHS, _LONGEST_EPOCH = 10, 30

_FROM_ONE = Note("Tables with a row for each step of time whose first row is taken to start at 0 s")


class Timing(NamedTuple):
    """The columns that place one event."""

    onset: Column
    duration: Column | None
    end: Column | None


def onset_column(columns: Columns) -> Column | None:
    """The column that is named as an onset, or else as a time."""
    return columns.best("onset") or columns.best("time", "datetime")


def find_timings(columns: Columns, name: str) -> list[Timing]:
    """One, or several where a row has `start_1`, `end_1`, `start_2` and so on."""
    first = onset_column(columns)
    if first is None:
        return []
    onsets = {first.number: first}
    for column in columns.holding("onset"):
        if column.rank == first.rank:
            onsets.setdefault(column.number, column)
    timings = []
    for number, onset in onsets.items():
        durations, ends = columns.holding("duration"), columns.holding("end")
        if len(onsets) > 1:
            durations = [column for column in durations if column.number == number]
            ends = [column for column in ends if column.number == number]
        timing = Timing(onset, next(iter(durations), None), next(iter(ends), None))
        timings.append(_with_units(timing, name))
    return timings


def _with_units(timing: Timing, name: str) -> Timing:
    """An end is in its onset's unit. A duration may well be in another."""
    onset, duration, end = timing
    if onset.unit not in ("ms", "us", "min", "h", "samples"):
        return timing
    if duration and not duration.unit:
        raise SeizurelabError(
            f"{name} gives a unit for '{onset.header}' and none for '{duration.header}'. "
            f"Add it to the header, as in '{duration.header} (s)'."
        )
    return Timing(onset, duration, replace(end, unit=end.unit or onset.unit) if end else None)


def as_epochs(marks: list[Mark], notes: Notes) -> list[Mark]:
    """In a table with a row for every second or epoch, each row lasts until the next."""
    onsets = [mark.onset.seconds for mark in marks if mark.onset and mark.onset.seconds is not None]
    if len(onsets) < max(len(marks), _FEWEST_EPOCHS):
        return marks
    step = onsets[1] - onsets[0]
    if any(abs(later - earlier - step) > step / 100 for earlier, later in pairwise(onsets)):
        return marks
    has_edges = any(usual_meaning(kind).edge for mark in marks for kind in mark.kinds)
    if has_edges or not 0 < step <= _LONGEST_EPOCH:
        return marks
    # Rows numbered from 1 name the second that they end with.
    shift = step if onsets[0] == step else 0.0
    if shift:
        notes.add(_FROM_ONE, marks[0].place)
    ends = [*onsets[1:], onsets[-1] + step]
    return [
        replace(mark, onset=in_seconds(onset - shift), end=in_seconds(end - shift))
        for mark, onset, end in zip(marks, onsets, ends, strict=True)
    ]
