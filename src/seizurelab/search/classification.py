"""Classification as a problem for the study driver."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab.datasets.store import SignalStore
from seizurelab.evaluation.validation import validation_score
from seizurelab.models.families import Family
from seizurelab.models.pooling import fit_weights, over_all_classes, pool
from seizurelab.preprocessing.records import Records
from seizurelab.search.jobs import Fit, Job, Score


@dataclass
class Classification:
    """Fits one family to the records of one task."""

    family: Family
    # "signals", and "envelopes" where they are stored.
    folders: dict[str, Path]
    sampling_rate: float
    # The class of each record of the data set; -1 for those outside the task.
    codes: np.ndarray
    n_classes: int
    envelope_seconds: float | None = None

    @property
    def preload(self) -> tuple[str, ...]:
        return self.family.preload

    @cached_property
    def records(self) -> Records:
        stores = {name: SignalStore.open(folder) for name, folder in self.folders.items()}
        signals, envelopes = stores["signals"], stores.get("envelopes")
        return Records.of(signals, self.sampling_rate, envelopes, self.envelope_seconds)

    def __getstate__(self) -> dict[str, Any]:
        """A worker opens the records itself."""
        return {name: value for name, value in vars(self).items() if name != "records"}

    def fit(self, job: Job) -> Fit:
        estimator = self.family.classifier(**{**job.params, "random_state": job.seed})
        train, test = self.records.select(job.train), self.records.select(job.predicted)
        monitor = None
        if job.refit:
            # Its times are the model's reported cost, which remembered features would hide.
            train, test = replace(train, memo={}), replace(test, memo={})
        else:
            monitor = (test, self.codes[job.test])
        started = time.perf_counter()
        estimator.fit(train, self.codes[job.train], monitor)
        fitted = time.perf_counter()
        seen = estimator.predict_proba(test)[: len(job.test)]
        predictions = over_all_classes(seen, estimator.classes_, self.n_classes)
        state = estimator.state_ if job.refit else {}
        return Fit(
            predictions, state, estimator.curves_, fitted - started, time.perf_counter() - fitted
        )

    def score(self, rows: np.ndarray, predictions: np.ndarray) -> Score:
        y = self.codes[rows]
        calibrated = pool([predictions], fit_weights([predictions], y))
        return Score(*validation_score(y, calibrated))
