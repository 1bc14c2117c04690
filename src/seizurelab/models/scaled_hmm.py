"""hmmlearn's Gaussian HMM with scaled passes that cannot underflow.

They are several times faster than its default. This is apart from the family so that only
training and predicting import hmmlearn.
"""

from typing import Any

import numpy as np
from hmmlearn.base import ConvergenceMonitor
from hmmlearn.hmm import GaussianHMM

# Subnormal numbers are slow, and a state this unlikely has no say.
_LEAST_LOG_DENSITY = -200


class ScaledHmm(GaussianHMM):
    """Each observation's densities are divided by their largest, and the divisors are kept.

    `_compute_likelihood` and the monitor are hmmlearn's documented hooks for subclasses.
    """

    def train(self, observations: np.ndarray, lengths: list[int]) -> np.ndarray:
        """Fit to sequences, joined as (time, features).

        Returns the log-likelihood before each iteration.
        """
        self._start_pass()
        self.monitor_ = _History(self.n_iter)
        self.fit(observations, lengths)
        log_divisors = np.reshape(self._log_divisors, (len(self.monitor_.history), -1))
        return np.array(self.monitor_.history) + log_divisors.sum(axis=1)

    def log_likelihood(self, observations: np.ndarray) -> float:
        """Of one sequence of (time, features)."""
        self._start_pass()
        return float(self.score(observations) + sum(self._log_divisors))

    def _start_pass(self) -> None:
        self.implementation = "scaling"
        self._log_divisors: list[float] = []

    def _compute_likelihood(self, X: np.ndarray) -> np.ndarray:
        means, variances = self.means_, np.diagonal(self.covars_, axis1=1, axis2=2)
        constant = (means**2 / variances + np.log(2 * np.pi * variances)).sum(axis=1, keepdims=True)
        log_density = np.dot(means / variances, X.T) - np.dot(0.5 / variances, X.T**2)
        log_density -= constant / 2
        largest = log_density.max(axis=0)
        log_density -= largest
        self._log_divisors.append(float(largest.sum()))
        np.maximum(log_density, _LEAST_LOG_DENSITY, out=log_density)
        return np.exp(log_density, out=log_density).T


class _History(ConvergenceMonitor):
    """Runs every iteration, and does not complain that the divided likelihoods fall."""

    def __init__(self, iterations: int) -> None:
        super().__init__(tol=-np.inf, n_iter=iterations, verbose=False)

    def report(self, log_prob: Any) -> None:
        self.history.append(log_prob)
        self.iter += 1
