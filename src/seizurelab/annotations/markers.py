"""Joining markers of a start and of an end, which many files give in place of a duration."""

import re
from dataclasses import dataclass, replace

from seizurelab.recordings.event_kinds import Meaning, words_of

# Writers give a marker no length, one sample or a nominal second.
_LONGEST_MARKER = 2.0
# The EEG's onset and the clinical one, or the two ends, lie at most this far apart.
_SAME_EDGE_SECONDS = 300.0
# An event shorter than this is a point in time.
_NO_LENGTH = 0.05


@dataclass(frozen=True)
class Placed:
    """A mark in seconds from the recording's start. Either edge may be unknown."""

    kind: str
    meaning: Meaning
    onset: float | None
    end: float | None
    confidence: float | None = None
    channels: tuple[str, ...] = ()

    @property
    def time(self) -> float:
        """Its onset, or else its end."""
        return self.onset if self.onset is not None else self.end or 0.0

    @property
    def length(self) -> float:
        """Its seconds; 0 if an edge is unknown or it is a point in time."""
        if self.onset is None or self.end is None or self.end - self.onset < _NO_LENGTH:
            return 0.0
        return self.end - self.onset


def _is_same_edge(first: Placed, second: Placed, apart: float) -> bool:
    """Whether two markers are two views of one edge, and not the edges of two events."""
    if apart <= _LONGEST_MARKER:
        return True
    kinds = {re.sub(r" ?\d+", "", words_of(marker.kind)) for marker in (first, second)}
    return len(kinds) == 2 and apart <= _SAME_EDGE_SECONDS


def _starts_another(opened: Placed, marker: Placed) -> bool:
    """A note such as "seizure spreads", soon after a start, belongs to that seizure."""
    apart = marker.time - opened.time
    if opened.meaning.edge and not marker.meaning.edge:
        return apart > _SAME_EDGE_SECONDS
    return bool(opened.length) or not _is_same_edge(opened, marker, apart)


def _is_end(mark: Placed) -> bool:
    return mark.meaning.edge == "end" and mark.length <= _LONGEST_MARKER


def _may_start(mark: Placed) -> bool:
    return not mark.length or (mark.meaning.edge == "start" and mark.length <= _LONGEST_MARKER)


def _lies_in(mark: Placed, events: list[Placed]) -> bool:
    return any(
        event.time - _LONGEST_MARKER <= mark.time <= event.time + event.length + _LONGEST_MARKER
        for event in events
        if event.length
    )


def join_markers(marks: list[Placed]) -> list[Placed]:
    """The events that marks of one role make. A marker with no partner keeps one edge unknown."""
    events = [mark for mark in marks if not (_is_end(mark) or _may_start(mark))]
    markers = [mark for mark in marks if _is_end(mark) or _may_start(mark)]
    joined: list[Placed] = []
    opened: Placed | None = None
    last_end: Placed | None = None
    for marker in sorted(markers, key=lambda mark: mark.time):
        if not _is_end(marker):
            last_end = None
            if opened is None:
                opened = marker
            elif _starts_another(opened, marker):
                joined.append(opened)
                opened = marker
        elif opened:
            joined.append(replace(opened, end=marker.time))
            opened, last_end = None, marker
        elif last_end and _is_same_edge(last_end, marker, marker.time - last_end.time):
            joined[-1] = replace(joined[-1], end=marker.time)
        else:
            joined.append(replace(marker, onset=None, end=marker.time))
    if opened:
        joined.append(opened)
    return events + [event for event in joined if event.length or not _lies_in(event, events)]
