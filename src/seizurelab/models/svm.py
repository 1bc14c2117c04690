"""A support vector machine with an RBF kernel, on samples or spectra."""

from dataclasses import dataclass

import numpy as np

from seizurelab.models.base import State
from seizurelab.models.shallow import Shallow
from seizurelab.models.tabular import fit_svm, predict_svm


@dataclass(kw_only=True)
class Svm(Shallow):
    """A support vector machine on samples or their spectrum."""

    preload = ("sklearn.svm",)

    gamma: float = 1.0

    def _fit_rows(self, rows: np.ndarray, y: np.ndarray) -> State:
        return fit_svm(rows, y, self.c, self.gamma, self.resampling == "weights", self.random_state)

    def _predict_rows(self, rows: np.ndarray) -> np.ndarray:
        return predict_svm(rows, self.state_)


FAMILY = Svm
