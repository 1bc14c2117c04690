"""From window probabilities to events, and the choice of the settings for that step."""

from dataclasses import asdict, dataclass
from itertools import product

import numpy as np

from seizurelab.datasets.store import Dataset

_THRESHOLDS = np.arange(1, 20) / 20
# Candidates for the smoothing and for the minimum duration, in windows.
_SPANS = np.array([1, 2, 3, 5])
# Seconds. Window times are rounded to samples, and event files to hundredths.
_SLACK = 0.02


@dataclass(frozen=True)
class Detection:
    threshold: float = 0.5
    smooth_seconds: float = 0.0
    min_duration_seconds: float = 0.0


@dataclass(frozen=True)
class Trace:
    """A probability over unbroken time: `values[i]` holds from `edges[i]` to `edges[i + 1]`."""

    edges: np.ndarray
    values: np.ndarray

    def smoothed(self, seconds: float) -> "Trace":
        """A centred moving average over time, so that it means the same at any hop."""
        if seconds <= 0:
            return self
        area = np.concatenate([[0], np.cumsum(self.values * np.diff(self.edges))])
        centres = (self.edges[:-1] + self.edges[1:]) / 2
        low = np.maximum(centres - seconds / 2, self.edges[0])
        high = np.minimum(centres + seconds / 2, self.edges[-1])
        covered = np.interp(high, self.edges, area) - np.interp(low, self.edges, area)
        return Trace(self.edges, np.round(covered / (high - low), 9))

    def events(self, threshold: float, min_duration: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """The first and last edge of each long enough stretch at or above the threshold."""
        changes = np.flatnonzero(np.diff(self.values >= threshold, prepend=False, append=False))
        first, last = changes[::2], changes[1::2]
        kept = self.edges[last] - self.edges[first] >= min_duration - _SLACK
        return first[kept], last[kept]


def to_traces(starts: np.ndarray, window: float, values: np.ndarray) -> list[Trace]:
    """One trace per run of touching windows. Each moment goes to the nearest window's centre."""
    breaks = np.flatnonzero(np.diff(starts) > window + _SLACK) + 1
    return [
        Trace(np.concatenate([run[:1], (run[:-1] + run[1:] + window) / 2, run[-1:] + window]), part)
        for run, part in zip(np.split(starts, breaks), np.split(values, breaks), strict=True)
        if len(run)
    ]


def choose_detection(
    dataset: Dataset,
    rows: np.ndarray,
    y: np.ndarray,
    probabilities: np.ndarray,
    classes: list[str],
    positive: str | None,
) -> dict[str, float]:
    """Defaults for `detect`, from out-of-fold probabilities of the training `rows` alone."""
    if positive is None:
        return {}
    code = classes.index(positive)
    truth, scores = np.asarray(y) == code, probabilities[:, code]
    window = float(np.median(dataset.signals.lengths[rows])) / dataset.info.sampling_rate
    records = [dataset.records[row] for row in rows]
    if truth.all() or not truth.any():
        return asdict(Detection(smooth_seconds=window))
    if any(record.start is None for record in records):
        called = scores >= _THRESHOLDS[:, None]
        balanced = called[:, truth].mean(axis=1) + (~called[:, ~truth]).mean(axis=1)
        (at,) = middle_of_best(balanced)
        return asdict(Detection(float(_THRESHOLDS[at]), window))

    starts = np.array([record.start for record in records], dtype=float)
    parents = np.unique([record.parent for record in records], return_inverse=True)[1]
    # One time line for all recordings, with a gap between each and the next.
    starts += parents * (np.ptp(starts) + 3 * window + 1)
    order = np.argsort(starts, kind="stable")
    f1 = _event_f1(starts[order], window, truth[order], scores[order])
    smooth, duration, at = middle_of_best(f1)
    seconds = (_SPANS * window).tolist()
    return asdict(Detection(float(_THRESHOLDS[at]), seconds[smooth], seconds[duration]))


def _event_f1(
    starts: np.ndarray, window: float, truth: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """Event F1 by plain overlap, by smoothing, minimum duration and threshold."""
    traces = to_traces(starts, window, scores)

    def joined(parts: list[Trace]) -> Trace:
        """The gaps become cells that no threshold reaches."""
        values = np.concatenate([np.append(part.values, -1) for part in parts])[:-1]
        return Trace(np.concatenate([part.edges for part in parts]), values)

    reference = joined(to_traces(starts, window, truth.astype(float)))
    onsets, ends = reference.events(0.5)
    seizure_cells = np.concatenate([[0], np.cumsum(reference.values == 1)])
    f1 = np.zeros((len(_SPANS), len(_SPANS), len(_THRESHOLDS)))
    for smooth, span in enumerate(_SPANS):
        trace = joined([part.smoothed(span * window) for part in traces])
        for duration, at in product(range(len(_SPANS)), range(len(_THRESHOLDS))):
            first, last = trace.events(_THRESHOLDS[at], _SPANS[duration] * window)
            found = np.sum(np.searchsorted(first, ends) > np.searchsorted(last, onsets, "right"))
            inside = seizure_cells[last] - seizure_cells[first]
            # One endless alarm would overlap every seizure. So each stretch of background in an
            # alarm that outlasts the longest seizure counts as a false alarm.
            overrun = (last - first - inside) // (np.max(ends - onsets) + _SPANS[-1])
            false = np.maximum(inside == 0, overrun).sum()
            f1[smooth, duration, at] = 2 * found / (found + false + len(onsets))
    return f1


def middle_of_best(scores: np.ndarray, slack: float = 0) -> tuple[int, ...]:
    """Of a grid's best cells, the one nearest their centre, which a small shift hurts least."""
    best = np.argwhere(scores >= scores.max() - slack - 1e-9)
    distances = (((best - best.mean(axis=0)) / scores.shape) ** 2).sum(axis=1)
    return tuple(best[distances.argmin()].tolist())
