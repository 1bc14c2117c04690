"""What `logreg` and `svm` share: samples or spectra of windows (Liu, Maldonado and Mehall)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from seizurelab.models.base import Classifier, State
from seizurelab.models.tabular import fit_scaler, standardise
from seizurelab.preprocessing.records import Records
from seizurelab.preprocessing.windows import combine, map_windows, tile, window_length

# Training is thinned to about this many values, but never below so many windows.
_MAX_VALUES = 2**24
_FEWEST_WINDOWS = 200


@dataclass(kw_only=True)
class Shallow(Classifier):
    """A family supplies `_fit_rows` and `_predict_rows`, on a standardised row for each window."""

    window_seconds: float | None = None
    features: Literal["samples", "fft", "log-fft"] = "log-fft"
    # How unequal classes are evened out, in the training records only.
    resampling: Literal["none", "up", "down", "weights"] = "weights"
    c: float = 1.0

    def _fit_rows(self, rows: np.ndarray, y: np.ndarray) -> State:
        raise NotImplementedError

    def _predict_rows(self, rows: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _fit(self, X: Records, y: np.ndarray) -> State:
        window = window_length(X, self.window_seconds)
        owners, starts = tile(X, window)
        most = max(_FEWEST_WINDOWS, _MAX_VALUES // (window * X.n_channels))
        chosen = resample(y[owners], self.resampling, most, self.random_state)
        rows = map_windows(X, owners[chosen], starts[chosen], window, self._describe)
        scaler = fit_scaler(rows)
        fitted = self._fit_rows(standardise(rows, scaler), y[owners[chosen]])
        return {"window": np.array(window), **scaler, **fitted}

    def _predict(self, X: Records) -> np.ndarray:
        def classify(windows: np.ndarray) -> np.ndarray:
            return self._predict_rows(standardise(self._describe(windows), self.state_))

        window = int(self.state_["window"])
        owners, starts = tile(X, window)
        return combine(map_windows(X, owners, starts, window, classify), owners)

    def _describe(self, windows: np.ndarray) -> np.ndarray:
        if self.features == "fft":
            windows = np.abs(np.fft.rfft(windows))
        elif self.features == "log-fft":
            windows = np.log(np.abs(np.fft.rfft(windows * np.hanning(windows.shape[-1]))) + 1e-12)
        return windows.reshape(len(windows), -1)


def resample(y: np.ndarray, method: str, most: int, seed: int) -> np.ndarray:
    """Positions in `y` after up- or down-sampling, thinned to about `most` to bound memory."""
    random = np.random.default_rng(seed)
    counts = np.bincount(y)
    if method == "up":
        wanted = np.full_like(counts, counts.max())
    elif method == "down":
        wanted = np.full_like(counts, counts.min())
    else:
        wanted = counts
    kept_share = min(1, most / wanted.sum())
    positions = []
    for code, count in enumerate(np.ceil(wanted * kept_share).astype(int)):
        shuffled = random.permutation(np.flatnonzero(y == code))
        positions.append(np.resize(shuffled, count))  # This repeats them where too few.
    return np.concatenate(positions)
