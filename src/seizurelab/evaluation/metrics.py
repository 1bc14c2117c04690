"""Test metrics from class codes and probabilities. What the records cannot define is None."""

from typing import Any

import numpy as np

_RELIABILITY_BINS = 10


def confusion(y: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Counts with a row per true class and a column per predicted class."""
    n = probabilities.shape[1]
    return np.bincount(y * n + probabilities.argmax(axis=1), minlength=n * n).reshape(n, n)


def defined(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def classification_metrics(
    y: np.ndarray, probabilities: np.ndarray, classes: list[str], positive: str | None
) -> dict[str, float | None]:
    """Sensitivity and specificity are of `positive` against the rest, or else macro averages."""
    counts = confusion(y, probabilities)
    hits, true, called = counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)
    with np.errstate(invalid="ignore"):
        recall = hits / true
        specificity = 1 - (called - hits) / (len(y) - true)
        f1 = 2 * hits / (true + called)
    focus = list(range(len(classes))) if positive is None else [classes.index(positive)]
    binary = len(classes) == 2
    ranked = focus[-1:] if binary else range(len(classes))
    squared_error = ((probabilities - np.eye(len(classes))[y]) ** 2).sum(axis=1)
    tiny = np.finfo(float).eps
    metrics = {
        "balanced_accuracy": _macro(recall),
        "macro_f1": _macro(f1),
        "sensitivity": _macro(recall[focus]),
        "specificity": _macro(specificity[focus]),
        "auroc": np.mean([auroc(y == code, probabilities[:, code]) for code in ranked]),
        "log_loss": -np.log(probabilities[np.arange(len(y)), y].clip(tiny, 1 - tiny)).mean(),
        "brier": squared_error.mean() / (2 if binary else 1),
        **{f"recall_{name}": value for name, value in zip(classes, recall, strict=True)},
    }
    return {name: defined(value) for name, value in metrics.items()}


def _macro(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def ranking_curve(truth: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, ...]:
    """False positive rate, recall and precision as the threshold falls, from nothing called.

    `truth` must hold both values.
    """
    order = np.argsort(-scores, kind="stable")
    called = np.append(np.flatnonzero(np.diff(scores[order])) + 1, len(scores))
    hits = np.cumsum(truth[order])[called - 1]
    false_rate, recall = (called - hits) / (~truth).sum(), hits / truth.sum()
    return np.append(0, false_rate), np.append(0, recall), np.append(1, hits / called)


def auroc(truth: np.ndarray, scores: np.ndarray) -> float:
    if truth.all() or not truth.any():
        return np.nan
    false_rate, recall, _ = ranking_curve(truth, scores)
    return float(np.diff(false_rate) @ (recall[1:] + recall[:-1]) / 2)


def reliability(y: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, ...]:
    """Per tenth of confidence that has records: mean confidence, share right, and count."""
    confidence, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == y
    bins = np.searchsorted(np.linspace(0, 1, _RELIABILITY_BINS + 1)[1:-1], confidence)
    _, codes, counts = np.unique(bins, return_inverse=True, return_counts=True)
    return np.bincount(codes, confidence) / counts, np.bincount(codes, right) / counts, counts
