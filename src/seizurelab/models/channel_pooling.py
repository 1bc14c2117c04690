"""How every family takes any number of channels, in any order.

A family is fitted as an ordinary classifier of single channels, each of which carries its
window's label. So its weights are shared over channels, and it needs no code for that. A
window then scores as its strongest channels do.
"""

import numpy as np

from seizurelab.models.base import Classifier
from seizurelab.preprocessing.records import Records

# A focal seizure shows on few channels, and one channel alone is too often an artefact.
_MOST_POOLED = 3
# With fewer channels, fewer are pooled: one in this many.
_CHANNELS_PER_POOLED = 6
# Keeps log odds finite, so that one certain channel cannot outvote the rest.
_LEAST_PROBABILITY = 1e-4


def channel_log_odds(estimator: Classifier, channels: Records) -> np.ndarray:
    """The log odds of a seizure for each one-channel record. Class 1 is the seizure."""
    probabilities = estimator.predict_proba(channels) + _LEAST_PROBABILITY
    return np.asarray(np.log(probabilities[:, 1] / probabilities[:, 0]))


def by_window(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Place one value for each usable channel in (windows, channels), with NaN for the others."""
    table = np.full(usable.shape, np.nan)
    table[usable] = values
    return table


def pool_channels(log_odds: np.ndarray) -> np.ndarray:
    """Each window's mean over its strongest channels, from (windows, channels).

    A channel that is NaN drops out. A window is NaN only if all its channels are.
    """
    n_usable = np.isfinite(log_odds).sum(axis=1)
    n_pooled = np.ceil(n_usable / _CHANNELS_PER_POOLED).clip(1, _MOST_POOLED).astype(int)
    # NaN sorts last.
    strongest_first = -np.sort(-log_odds, axis=1)
    totals = np.cumsum(strongest_first[:, :_MOST_POOLED], axis=1)
    return np.asarray(totals[np.arange(len(totals)), n_pooled - 1] / n_pooled)
