"""Forecasting as a problem for the study driver, and what such a study stores."""

import time
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seizurelab.datasets.splitting.splits import Splits
from seizurelab.datasets.store import Dataset, SignalStore
from seizurelab.errors import SeizurelabError
from seizurelab.forecasting.families.base import LstmForecaster
from seizurelab.forecasting.scores import Pairs, validation_skill
from seizurelab.models.families import Family
from seizurelab.search.jobs import Fit, Job, Score
from seizurelab.settings import Forecast

FORMAT_VERSION = 1
_FILE = "forecasts.npz"


def new_forecaster(family: str, settings: dict[str, object]) -> LstmForecaster:
    """An unfitted forecaster of that family."""
    estimator = Family(family)(**settings)
    assert isinstance(estimator, LstmForecaster)
    return estimator


def _stack(signals: SignalStore, rows: np.ndarray) -> np.ndarray:
    return np.array([signals[row] for row in rows], dtype=float)


def _rows_by_seizure(dataset: Dataset, label: str) -> dict[str, int]:
    rows = {}
    for row, record in enumerate(dataset.records):
        if record.label == label and record.parent:
            rows[record.parent] = row
    return rows


def pair_rows(dataset: Dataset, task: str, definition: Forecast) -> dict[int, int]:
    """The row of each seizure's context, and the row of its target."""
    contexts = _rows_by_seizure(dataset, definition.context)
    targets = _rows_by_seizure(dataset, definition.target)
    pairs = {row: targets[parent] for parent, row in contexts.items() if parent in targets}
    if not pairs:
        raise SeizurelabError(
            f"Forecast '{task}' needs {definition.context} and {definition.target} segments of "
            "the same seizures, and the data has none. Use recordings with events and set "
            "data.onsets in params.yaml, or empty run.forecasts."
        )
    return pairs


def read_pairs(dataset: Dataset, splits: Splits, pairs: dict[int, int]) -> Pairs:
    """The signals of the rows that `pair_rows` gave."""
    rows, following = np.array(list(pairs.items())).T
    return Pairs(
        splits.record[rows],
        _stack(dataset.signals, rows),
        _stack(dataset.signals, following),
        splits.group[rows],
        splits.fold[rows],
        dataset.info.sampling_rate,
    )


@dataclass
class Forecasting:
    """A job's rows are those of contexts. Predictions are packed `Forecasts`."""

    family: str
    # "signals": the prepared ones, since preprocessing is not the forecaster's own.
    folders: dict[str, Path]
    sampling_rate: float
    pairs: dict[int, int]
    preload: tuple[str, ...] = ()

    def _read(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        signals = SignalStore.open(self.folders["signals"])
        return _stack(signals, rows), _stack(signals, np.array([self.pairs[r] for r in rows]))

    def fit(self, job: Job) -> Fit:
        estimator = new_forecaster(self.family, {**job.params, "random_state": job.seed})
        test = self._read(job.predicted)
        started = time.perf_counter()
        estimator.fit(*self._read(job.train), self.sampling_rate, None if job.refit else test)
        fitted = time.perf_counter()
        predictions = estimator.predict(test[0]).pack()[: len(job.test)]
        state = estimator.state_ if job.refit else {}
        return Fit(
            predictions, state, estimator.curves_, fitted - started, time.perf_counter() - fitted
        )

    def score(self, rows: np.ndarray, predictions: np.ndarray) -> Score:
        contexts, targets = self._read(rows)
        return Score(*validation_skill(contexts, targets, predictions[..., : targets.shape[-1]]))


def write_forecasts(folder: Path, records: np.ndarray, packed: np.ndarray) -> None:
    """The forecasts for the test folds; their truth is not here."""
    np.savez(folder / _FILE, format_version=FORMAT_VERSION, records=records, forecasts=packed)


def read_forecasts(folder: Path, pairs: Pairs) -> np.ndarray:
    """The packed forecasts of the tested pairs."""
    path = folder / _FILE
    try:
        with np.load(path, allow_pickle=False) as stored:
            version, records, packed = (
                stored[key] for key in ("format_version", "records", "forecasts")
            )
    except (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        raise SeizurelabError(f"{path} is missing or damaged. Run `dvc repro`.") from None
    if version > FORMAT_VERSION:
        raise SeizurelabError(f"{path} has the newer format {version}. Upgrade seizurelab.")
    if not np.array_equal(records, pairs.records[pairs.tested]):
        raise SeizurelabError(
            f"{path} is not for the test records of data/splits.csv. Run `dvc repro`."
        )
    return np.asarray(packed)
