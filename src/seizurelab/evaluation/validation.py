"""The score by which trials, families and champions are chosen."""

import numpy as np

from seizurelab.models.base import balanced_weights


def validation_score(y: np.ndarray, probabilities: np.ndarray) -> tuple[float, float]:
    """Balanced accuracy, and the class-balanced log loss that breaks its ties."""
    weights = balanced_weights(y)
    accuracy = np.mean(weights * (probabilities.argmax(axis=1) == y))
    loss = -np.mean(weights * np.log(probabilities[np.arange(len(y)), y]))
    # Rounded so that equal counts tie whatever the order of summation.
    return round(float(accuracy), 10), float(loss)
