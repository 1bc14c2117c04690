"""A model's log odds for every window of whole stretches that it was not trained on."""

import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seizurelab.console import progress
from seizurelab.datasets.cohort.store import Cohort
from seizurelab.detection.model import to_probability
from seizurelab.detection.traces import Trace, WindowScores, smoothed_traces
from seizurelab.detection.training.stretches import Stretch
from seizurelab.models.base import Classifier
from seizurelab.models.channel_pooling import pool_channels

_VALUES_PER_BATCH = 2**21


@dataclass(frozen=True)
class Scan:
    """One stretch as one model saw it. `log_odds` is NaN for a window with no good channel."""

    stretch: Stretch
    # The inner or outer fold that held the stretch out.
    fold: int
    log_odds: np.ndarray

    @property
    def scores(self) -> WindowScores:
        stretch = self.stretch
        probabilities = to_probability(self.log_odds)
        return WindowScores(stretch.window_times, stretch.windowing.seconds, probabilities)

    @property
    def is_judged(self) -> np.ndarray:
        """For each window, whether it has both a score and a label."""
        return np.asarray(np.isfinite(self.log_odds) & self.stretch.is_labelled)

    def traces(self, smooth_seconds: float) -> list[Trace]:
        return smoothed_traces(self.scores, smooth_seconds)

    def smoothed(self, smooth_seconds: float) -> np.ndarray:
        """The smoothed probability at each judged window."""
        values = np.full(len(self.log_odds), np.nan)
        pieces = [trace.values for trace in self.traces(smooth_seconds)]
        values[np.isfinite(self.log_odds)] = np.concatenate([[], *pieces])
        return np.asarray(values[self.is_judged])


class Order(NamedTuple):
    """A stretch, and the estimator that is to scan it."""

    stretch: Stretch
    fold: int
    estimator: Classifier


def scan_stretches(
    cohort: Cohort, orders: Sequence[Order], threads: int, description: str
) -> tuple[list[Scan], float]:
    """A scan for each order, and the seconds of computing that a window took."""
    from threadpoolctl import threadpool_limits

    def scan(order: Order) -> tuple[Scan, float]:
        started = time.thread_time()
        log_odds = _log_odds(cohort, order.stretch, order.estimator)
        return Scan(order.stretch, order.fold, log_odds), time.thread_time() - started

    pool = ThreadPoolExecutor(threads)
    try:
        with threadpool_limits(1):
            results = list(progress(pool.map(scan, orders), description, len(orders)))
    finally:
        # Without this, Ctrl-C would wait for the whole cohort.
        pool.shutdown(cancel_futures=True)
    scans = [scan for scan, _ in results]
    n_windows = sum(len(scan.log_odds) for scan in scans)
    return scans, sum(seconds for _, seconds in results) / max(1, n_windows)


def _log_odds(cohort: Cohort, stretch: Stretch, estimator: Classifier) -> np.ndarray:
    windowing, starts = stretch.windowing, stretch.window_samples
    batch_size = max(1, _VALUES_PER_BATCH // (windowing.length * len(stretch.recording.channels)))
    log_odds = np.empty(len(starts))
    for at in range(0, len(starts), batch_size):
        batch = starts[at : at + batch_size]
        samples = cohort.read(stretch.recording, int(batch[0]), int(batch[-1]) + windowing.length)
        (of_channels,) = windowing.log_odds([estimator], samples, batch - batch[0])
        log_odds[at : at + batch_size] = pool_channels(of_channels)
    return log_odds


def for_validation(stretches: list[Stretch], hours: float, seed: int) -> set[Stretch]:
    """Every stretch with a seizure, and about `hours` of each subject's others."""
    chosen = set()
    free_hours: dict[str, float] = defaultdict(float)
    for position in np.random.default_rng(seed).permutation(len(stretches)):
        stretch = stretches[position]
        subject = stretch.recording.subject
        if stretch.seizures:
            chosen.add(stretch)
        elif free_hours[subject] < hours:
            chosen.add(stretch)
            free_hours[subject] += stretch.seconds / 3600
    return chosen
