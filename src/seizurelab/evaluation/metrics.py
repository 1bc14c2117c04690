"""Test metrics from class codes and probabilities. What the records cannot define is None."""

from typing import NamedTuple

import numpy as np

_RELIABILITY_BINS = 10


class RankingCurve(NamedTuple):
    """The ROC and precision-recall curves as the threshold falls, starting from nothing called."""

    false_positive_rate: np.ndarray
    recall: np.ndarray
    precision: np.ndarray


class Reliability(NamedTuple):
    """One value for each tenth of confidence that has records."""

    confidence: np.ndarray
    share_right: np.ndarray
    records: np.ndarray


def defined(value: float | np.floating) -> float | None:
    """A plain number, or None in place of NaN, which JSON cannot hold."""
    return float(value) if np.isfinite(value) else None


def confusion(y: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Counts with a row per true class and a column per predicted class."""
    from sklearn.metrics import confusion_matrix

    codes = np.arange(probabilities.shape[1])
    return np.asarray(confusion_matrix(y, probabilities.argmax(axis=1), labels=codes))


def classification_metrics(
    y: np.ndarray, probabilities: np.ndarray, classes: list[str], positive: str | None
) -> dict[str, float | None]:
    """The leaderboard's metrics, apart from accuracy.

    Sensitivity and specificity are those of `positive` against the rest. Without a positive class
    they are means over the classes.
    """
    from sklearn import metrics

    codes = list(range(len(classes)))
    called = probabilities.argmax(axis=1)
    _, recall, f1, _ = metrics.precision_recall_fscore_support(
        y, called, labels=codes, zero_division=np.nan
    )
    specificity = np.array(
        [metrics.recall_score(y != code, called != code, zero_division=np.nan) for code in codes]
    )
    focus = codes if positive is None else [classes.index(positive)]
    # Two classes have one ROC curve between them.
    ranked = focus[-1:] if len(classes) == 2 else codes
    values = {
        "balanced_accuracy": _mean_of_defined(recall),
        "macro_f1": _mean_of_defined(f1),
        "sensitivity": _mean_of_defined(recall[focus]),
        "specificity": _mean_of_defined(specificity[focus]),
        "auroc": np.mean([auroc(y == code, probabilities[:, code]) for code in ranked]),
        "log_loss": metrics.log_loss(y, probabilities, labels=codes),
        "brier": metrics.brier_score_loss(y, probabilities, labels=codes),
    }
    for name, value in zip(classes, recall, strict=True):
        values[f"recall_{name}"] = value
    return {name: defined(value) for name, value in values.items()}


def _mean_of_defined(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def ranking_curve(truth: np.ndarray, scores: np.ndarray) -> RankingCurve:
    """Both curves at the same thresholds. `truth` must hold both values."""
    from sklearn.metrics import precision_recall_curve, roc_curve

    false_positive_rate, recall, _ = roc_curve(truth, scores, drop_intermediate=False)
    precision_as_threshold_rises, _, _ = precision_recall_curve(truth, scores)
    return RankingCurve(false_positive_rate, recall, precision_as_threshold_rises[::-1])


def auroc(truth: np.ndarray, scores: np.ndarray) -> float:
    """The area under the ROC curve, or NaN if `truth` holds one value only."""
    from sklearn.metrics import roc_auc_score

    if truth.all() or not truth.any():
        return np.nan
    return float(roc_auc_score(truth, scores))


def reliability(y: np.ndarray, probabilities: np.ndarray) -> Reliability:
    """How often the predicted class is right, by the confidence given to it."""
    from sklearn.calibration import calibration_curve

    confidence = probabilities.max(axis=1).clip(0, 1)
    right = probabilities.argmax(axis=1) == y
    share_right, mean_confidence = calibration_curve(
        right, confidence, pos_label=True, n_bins=_RELIABILITY_BINS
    )
    # scikit-learn does not return the bins' sizes.
    inner_edges = np.linspace(0, 1, _RELIABILITY_BINS + 1)[1:-1]
    _, counts = np.unique(np.searchsorted(inner_edges, confidence), return_counts=True)
    return Reliability(mean_confidence, share_right, counts)
