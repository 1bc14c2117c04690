"""The scores by which detectors are ranked. None of them rewards alarming all the time."""

from collections.abc import Sequence

import numpy as np

from seizurelab.detection.training.sampling import BACKGROUND
from seizurelab.models.base import balanced_weights
from seizurelab.settings.detection import Objective

# A member below this share of the total weight is not worth its size and time.
_LEAST_SHARE = 0.05
# A model that ranks worse than chance is not turned round.
_LEAST_WEIGHT = 0.01


def ranking_score(objective: Objective, is_seizure: np.ndarray, scores: np.ndarray) -> float:
    """AUROC, or else average precision, of windows. With one class there is nothing to rank: 0."""
    from sklearn.metrics import average_precision_score, roc_auc_score

    if is_seizure.all() or not is_seizure.any():
        return 0.0
    measure = roc_auc_score if objective == "auroc" else average_precision_score
    return round(float(measure(is_seizure, scores)), 10)


def sampled_event_f1(seizure: np.ndarray, scores: np.ndarray) -> float:
    """The best event F1 of any threshold on separate windows, given each one's seizure number.

    One window finds its seizure, and each window of background is a false alarm of its own.
    """
    from sklearn.metrics import precision_recall_curve

    peaks = [scores[seizure == each].max() for each in np.unique(seizure[seizure != BACKGROUND])]
    if not peaks:
        return 0.0
    events = np.concatenate([peaks, scores[seizure == BACKGROUND]])
    precision, recall, _ = precision_recall_curve(np.arange(len(events)) < len(peaks), events)
    f1 = 2 * precision * recall / np.maximum(precision + recall, 1e-12)
    return round(float(f1.max()), 10)


def balanced_loss(is_seizure: np.ndarray, log_odds: np.ndarray) -> float:
    """The log loss with both classes weighted equally. It breaks ties."""
    losses = np.logaddexp(0, np.where(is_seizure, -log_odds, log_odds))
    return float(np.mean(balanced_weights(is_seizure) * losses))


def calibrate(opinions: Sequence[np.ndarray], is_seizure: np.ndarray) -> tuple[np.ndarray, float]:
    """A weight for each member's held-out log odds, and an offset. Unused members get 0.

    Both classes count equally, so a probability does not depend on how rare seizures were.
    """
    from sklearn.linear_model import LogisticRegression

    columns = np.column_stack(opinions)
    weights = np.zeros(len(opinions))
    used = np.arange(len(opinions))
    if is_seizure.all() or not is_seizure.any():
        return np.full(len(opinions), 1 / len(opinions)), 0.0
    while True:
        model = LogisticRegression(class_weight="balanced").fit(columns[:, used], is_seizure)
        fitted = model.coef_[0]
        if len(used) == 1 or fitted.min() > _LEAST_SHARE * np.abs(fitted).sum():
            break
        used = np.delete(used, fitted.argmin())
    weights[used] = np.maximum(fitted, _LEAST_WEIGHT)
    return weights, float(model.intercept_[0])
