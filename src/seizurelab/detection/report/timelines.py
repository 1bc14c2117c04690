"""A small picture of each test recording, as the shapes of an inline SVG.

Everything is put on a grid of columns, so a picture's size does not grow with the recording.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seizurelab.detection.report.results import Judged
from seizurelab.detection.scoring import Span

# The height of probability 1, in the picture's units. The template has the rest of the layout.
HEIGHT = 30
MOST_TIMELINES = 600
_MOST_COLUMNS = 400
# Of all the timelines together.
_COLUMN_BUDGET = 100_000


@dataclass(frozen=True)
class Timeline:
    """`shapes` holds SVG paths by their CSS class, in a picture `columns` wide."""

    judged: Judged
    columns: int
    threshold_y: float
    shapes: dict[str, str]


def timelines_by_subject(judged: Sequence[Judged]) -> dict[str, list[Timeline]]:
    """If there are too many recordings, those with the most errors are kept."""
    worst_first = sorted(range(len(judged)), key=lambda at: -judged[at].n_errors)
    shown = [judged[at] for at in sorted(worst_first[:MOST_TIMELINES])]
    columns = min(_MOST_COLUMNS, _COLUMN_BUDGET // len(shown))
    by_subject: dict[str, list[Timeline]] = {}
    for each in sorted(shown, key=_place_in_time):
        by_subject.setdefault(each.pair.subject, []).append(_timeline(each, columns))
    return by_subject


def _place_in_time(judged: Judged) -> tuple[str, int, float]:
    return judged.pair.subject, judged.stretch.recording.order, judged.stretch.start


def _timeline(judged: Judged, columns: int) -> Timeline:
    pair, matching = judged.pair, judged.matching

    def covered(spans: Sequence[Span]) -> np.ndarray:
        return _columns_of(spans, pair.duration, columns)

    # Scoring merges near events. The picture shows them as they were, in their group's colour.
    seizure, alarm = covered(pair.seizures), covered(pair.alarms)
    highest = _highest_by_column(judged, columns)
    shapes = {
        "unscored": _bars(covered(pair.ignored) | np.isnan(highest), 0, HEIGHT),
        "seizure": _bars(seizure, 0, HEIGHT),
        "missed": _bars(seizure & covered(matching.missed), 0, HEIGHT),
        "probability": _area(np.nan_to_num(highest)),
        "alarm": _bars(alarm, HEIGHT + 2, 5),
        "false": _bars(alarm & covered(matching.false_alarms), HEIGHT + 2, 5),
    }
    threshold_y = round(HEIGHT * (1 - judged.tested.alarms.threshold), 1)
    return Timeline(judged, columns, threshold_y, {k: path for k, path in shapes.items() if path})


def _columns_of(spans: Sequence[Span], duration: float, columns: int) -> np.ndarray:
    """Which columns a span touches. The shortest span still gets one."""
    touched = np.zeros(columns, dtype=bool)
    for onset, end in spans:
        first = min(max(0, math.floor(onset / duration * columns)), columns - 1)
        touched[first : max(first + 1, math.ceil(end / duration * columns))] = True
    return touched


def _highest_by_column(judged: Judged, columns: int) -> np.ndarray:
    """NaN where nothing was scored."""
    highest = np.full(columns, np.nan)
    width = judged.pair.duration / columns
    middles = (np.arange(columns) + 0.5) * width
    for trace in judged.traces:
        # The first step serves columns narrower than the trace's steps, the second wider ones.
        steps = np.searchsorted(trace.edges, middles, side="right") - 1
        inside = (steps >= 0) & (steps < len(trace.values))
        highest[inside] = np.fmax(highest[inside], trace.values[steps[inside]])
        np.fmax.at(
            highest, np.clip(trace.centres // width, 0, columns - 1).astype(int), trace.values
        )
    return highest


def _bars(columns: np.ndarray, top: int, height: int) -> str:
    changes = np.flatnonzero(np.diff(columns, prepend=False, append=False))
    bars = zip(changes[::2], changes[1::2], strict=True)
    return "".join(f"M{left} {top}H{right}v{height}H{left}z" for left, right in bars)


def _area(probabilities: np.ndarray) -> str:
    tops = np.rint(HEIGHT * (1 - probabilities)).astype(int)
    changes = np.flatnonzero(np.diff(tops, prepend=HEIGHT))
    steps = "".join(f"H{column}V{tops[column]}" for column in changes)
    return f"M0 {HEIGHT}{steps}H{len(tops)}V{HEIGHT}z"
