"""Detection as a problem for the study driver. A row is a window of the training sample."""

import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab.detection.model import Windowing
from seizurelab.detection.training.objectives import balanced_loss, ranking_score, sampled_event_f1
from seizurelab.detection.training.sampling import Sample
from seizurelab.models.channel_pooling import by_window, channel_log_odds, pool_channels
from seizurelab.models.families import Family
from seizurelab.preprocessing.records import Records
from seizurelab.search.jobs import Fit, Job, Score
from seizurelab.settings.detection import Objective

# Channels of one window repeat each other, so more than this adds time and little else.
_MOST_TRAINING_CHANNELS = 60_000
_MOST_MONITORED_CHANNELS = 500


@dataclass
class DetectionProblem:
    """Fits a family on single channels, and scores it on whole windows."""

    family: Family
    # Only "sample", the folder of `write_sample`.
    folders: dict[str, Path]
    sample: Sample
    windowing: Windowing
    objective: Objective
    preload: tuple[str, ...] = ()

    @cached_property
    def channels(self) -> Records:
        """Every channel of the sample, as a record of its own."""
        return self.windowing.as_records(self.sample.open_channels(self.folders["sample"]))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "channels"}

    def fit(self, job: Job) -> Fit:
        """A trial's fit predicts its windows' log odds. A refit only returns its model."""
        estimator = self.family.classifier(**{**job.params, "random_state": job.seed})
        records, y = self._labelled_channels(job.train, _MOST_TRAINING_CHANNELS, job.seed)
        monitor = None
        if not job.refit:
            monitor = self._labelled_channels(job.test, _MOST_MONITORED_CHANNELS, job.seed)
        started = time.perf_counter()
        estimator.fit(records, y, monitor)
        fitted = time.perf_counter()
        if job.refit:
            return Fit(state=estimator.state_, fit_seconds=fitted - started)
        positions, present = self.sample.channels_of(job.test)
        log_odds = channel_log_odds(estimator, self.channels.select(positions))
        return Fit(
            predictions=pool_channels(by_window(log_odds, present)),
            curves=estimator.curves_,
            fit_seconds=fitted - started,
            predict_seconds=time.perf_counter() - fitted,
        )

    def score(self, rows: np.ndarray, predictions: np.ndarray) -> Score:
        is_seizure = self.sample.is_seizure[rows]
        if self.objective == "event_f1":
            value = sampled_event_f1(self.sample.seizure[rows], predictions)
        else:
            value = ranking_score(self.objective, is_seizure, predictions)
        return Score(value, balanced_loss(is_seizure, predictions))

    def _labelled_channels(
        self, windows: np.ndarray, most: int, seed: int
    ) -> tuple[Records, np.ndarray]:
        """About `most` of these windows' channels, each with its window's label."""
        positions, present = self.sample.channels_of(windows)
        y = np.repeat(self.sample.is_seizure[windows], present.sum(axis=1)).astype(int)
        # Seizures are scarce, so the background gives way first.
        n_seizure = min(int(y.sum()), most // 2)
        shuffled = np.random.default_rng(seed).permutation(len(y))
        seizure, background = shuffled[y[shuffled] == 1], shuffled[y[shuffled] == 0]
        kept = np.sort(np.concatenate([seizure[:n_seizure], background[: most - n_seizure]]))
        return self.channels.select(positions[kept]), y[kept]
