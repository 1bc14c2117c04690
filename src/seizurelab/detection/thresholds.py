"""The threshold with which `detect` runs a classifier of clips, which has seen no events."""

import numpy as np

from seizurelab.datasets.store import Dataset

_THRESHOLDS = np.arange(1, 20) / 20


def choose_detection(
    dataset: Dataset,
    rows: np.ndarray,
    y: np.ndarray,
    probabilities: np.ndarray,
    classes: list[str],
    positive: str | None,
) -> dict[str, float]:
    """Defaults for `detect`, by balanced accuracy on the out-of-fold training `rows` alone."""
    if positive is None:
        return {}
    code = classes.index(positive)
    truth, scores = np.asarray(y) == code, probabilities[:, code]
    window = float(np.median(dataset.signals.lengths[rows])) / dataset.info.sampling_rate
    threshold = 0.5
    if truth.any() and not truth.all():
        called = scores >= _THRESHOLDS[:, None]
        balanced = called[:, truth].mean(axis=1) + (~called[:, ~truth]).mean(axis=1)
        threshold = float(_THRESHOLDS[middle_of_best(balanced)])
    return {"threshold": threshold, "smooth_seconds": window, "min_duration_seconds": 0.0}


def middle_of_best(scores: np.ndarray, slack: float = 0) -> tuple[int, ...]:
    """Of a grid's best cells, the one nearest their centre, which a small shift hurts least."""
    best = np.argwhere(scores >= scores.max() - slack - 1e-9)
    distances = (((best - best.mean(axis=0)) / scores.shape) ** 2).sum(axis=1)
    return tuple(best[distances.argmin()].tolist())
