"""A forecaster as a kind of saved model."""

import numpy as np

from seizurelab.forecasting.running import Forecaster
from seizurelab.models.saved import SavedModel


def open_model(saved: SavedModel) -> Forecaster:
    """What `load_model` returns for a forecaster."""
    return Forecaster(saved)


def probe(saved: SavedModel, signals: np.ndarray) -> dict[str, np.ndarray]:
    """The waveform relative to the context's spread, and the levels in decibels."""
    forecasts = saved.members[0].estimator.predict(signals)
    return {
        "waveforms": forecasts.waveform / signals.std(axis=-1, keepdims=True),
        "envelopes": forecasts.envelope,
        "band powers": forecasts.band_power,
    }
