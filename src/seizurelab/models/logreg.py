"""Logistic regression on samples or spectra."""

import numpy as np

from seizurelab.models.base import State
from seizurelab.models.shallow import Shallow
from seizurelab.models.tabular import fit_logistic, predict_logistic


class Logistic(Shallow):
    """Logistic regression on samples or their spectrum."""

    preload = ("sklearn.linear_model",)

    def _fit_rows(self, rows: np.ndarray, y: np.ndarray) -> State:
        return fit_logistic(rows, y, self.c, self.resampling == "weights")

    def _predict_rows(self, rows: np.ndarray) -> np.ndarray:
        return predict_logistic(rows, self.state_)


FAMILY = Logistic
