"""An ensemble's weights, and a score for it that the weights have not seen."""

from collections.abc import Sequence

import numpy as np

from seizurelab.models.pooling import fit_weights, pool

# A member below this share of the total weight is not worth its size and time.
_MIN_SHARE = 0.05


def ensemble_weights(opinions: Sequence[np.ndarray], y: np.ndarray) -> list[float]:
    """A weight per member, from their out-of-fold probabilities. Unused members get 0."""
    weights = np.array(fit_weights(opinions, y))
    used = np.flatnonzero(weights >= min(_MIN_SHARE * weights.sum(), weights.max())).tolist()
    weights[:] = 0
    weights[used] = np.maximum(fit_weights([opinions[at] for at in used], y), 1e-3)
    return list(map(float, weights))


def cross_fitted(opinions: Sequence[np.ndarray], y: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Each fold's pooled probabilities, under weights fitted on the other folds."""
    pooled = np.empty_like(opinions[0])
    for fold in np.unique(folds):
        held = folds == fold
        weights = ensemble_weights([each[~held] for each in opinions], y[~held])
        pooled[held] = pool([each[held] for each in opinions], weights)
    return pooled
