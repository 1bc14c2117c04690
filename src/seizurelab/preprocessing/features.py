"""Band-power and shape features of each channel.

Saved models depend on these definitions: add a new set rather than change one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_BAND_EDGES_HZ = (0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 20, 23, 26, 30, 35, 40)
_HIGH_BAND_EDGES_HZ = (47, 53, 63, 73, 85, 120, 200)
_TINY = np.float32(1e-30)


def describe(signals: np.ndarray, rate: float, segment: int) -> np.ndarray:
    """(records, channels, samples) to (records, channels, features).

    `segment` is the number of samples in each piece of the Welch spectrum.
    """
    signals = signals.astype(np.float32)
    columns = _spectrum(signals, rate, segment)
    for _ in range(3):
        columns += _shape(signals, segment // 2)
        signals = np.diff(signals)
    return np.concatenate([c if c.ndim == 3 else c[..., None] for c in columns], axis=-1)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(values + _TINY)


def _spectrum(signals: np.ndarray, rate: float, segment: int) -> list[np.ndarray]:
    from scipy.fft import rfft

    pieces = sliding_window_view(signals, segment, axis=-1)[..., :: segment // 2, :]
    spectra = rfft(pieces * np.hanning(segment + 2)[1:-1].astype(np.float32))
    power = spectra.real**2 + spectra.imag**2
    edges = np.array(_BAND_EDGES_HZ + _HIGH_BAND_EDGES_HZ) * segment / rate
    edges = np.unique(np.clip(np.round(edges), 1, power.shape[-1])).astype(int)
    bins = np.arange(power.shape[-1])[:, None]
    bands = power @ ((bins >= edges[:-1]) & (bins < edges[1:])).astype(np.float32)
    mean = bands.mean(axis=-2)
    return [_log(mean), _log(mean) - _log(mean.sum(axis=-1, keepdims=True))]


def _shape(signals: np.ndarray, piece: int) -> list[np.ndarray]:
    centred = signals - signals.mean(axis=-1, keepdims=True)
    spread = np.sqrt((centred * centred).mean(axis=-1))
    unit = centred / (spread[..., None] + _TINY)
    squares = unit * unit
    n_pieces = signals.shape[-1] // piece
    local = _log(
        squares[..., : n_pieces * piece].reshape(*spread.shape, n_pieces, -1).mean(axis=-1)
    )
    return [
        _log(spread),
        np.arcsinh((squares * unit).mean(axis=-1)),
        _log((squares * squares).mean(axis=-1)),
        np.diff(unit > 0).mean(axis=-1, dtype=np.float32),
        local.std(axis=-1),
    ]
