"""An ensemble's weights, and a score for it that the weights have not seen."""

from collections.abc import Sequence

import numpy as np

from seizurelab.models.pooling import fit_weights, pool

# A member below this share of the total weight is not worth its size and time.
_MIN_SHARE = 0.05
# Keeps the ensemble from being empty where no member beats chance.
_MIN_WEIGHT = 1e-3


def ensemble_weights(opinions: Sequence[np.ndarray], y: np.ndarray) -> list[float]:
    """A weight per member, from their out-of-fold probabilities. Unused members get 0."""
    with_all = np.array(fit_weights(opinions, y))
    # Among more than twenty members, even the heaviest may have less than that share.
    least_kept = min(_MIN_SHARE * with_all.sum(), with_all.max())
    used = np.flatnonzero(with_all >= least_kept).tolist()
    weights = np.zeros(len(opinions))
    weights[used] = np.maximum(fit_weights([opinions[at] for at in used], y), _MIN_WEIGHT)
    return list(map(float, weights))


def cross_fitted(opinions: Sequence[np.ndarray], y: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Each fold's pooled probabilities, under weights fitted on the other folds.

    Where there is no other fold, the members weigh the same.
    """
    if len(np.unique(folds)) == 1:
        return pool(opinions, [1 / len(opinions)] * len(opinions))
    pooled = np.empty_like(opinions[0])
    for fold in np.unique(folds):
        held = folds == fold
        weights = ensemble_weights([each[~held] for each in opinions], y[~held])
        pooled[held] = pool([each[held] for each in opinions], weights)
    return pooled
