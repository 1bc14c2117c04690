"""The one preprocessing path, for training and inference alike."""

from functools import cache

import numpy as np

from seizurelab.settings import Preprocessing

_NOTCH_QUALITY = 30
_LOWPASS_ORDER = 4


@cache
def _sections(rate: float, notch_hz: float | None, lowpass_hz: float | None) -> np.ndarray | None:
    """Second-order sections. A filter at or above the Nyquist frequency has nothing to remove."""
    notch, lowpass = (hz is not None and hz < rate / 2 for hz in (notch_hz, lowpass_hz))
    if not (notch or lowpass):
        return None
    from scipy import signal

    sections = []
    if notch:
        sections.append(signal.tf2sos(*signal.iirnotch(notch_hz, _NOTCH_QUALITY, fs=rate)))
    if lowpass:
        sections.append(signal.butter(_LOWPASS_ORDER, lowpass_hz, fs=rate, output="sos"))
    return np.concatenate(sections)


def preprocess(signals: np.ndarray, sampling_rate: float, settings: Preprocessing) -> np.ndarray:
    """Normalise and filter along the last axis, without phase shift. Returns float32."""
    signals = np.asarray(signals, dtype=np.float64)
    if settings.normalise != "none":
        signals = signals - signals.mean(axis=-1, keepdims=True)
    if settings.normalise == "record":
        spread = signals.std(axis=-1, keepdims=True)
        signals = signals / np.where(spread > 0, spread, 1)
    sections = _sections(sampling_rate, settings.notch_hz, settings.lowpass_hz)
    if sections is not None:
        from scipy.signal import sosfiltfilt

        padding = min(signals.shape[-1] - 1, round(sampling_rate / 4))
        signals = sosfiltfilt(sections, signals, axis=-1, padlen=padding)
    return signals.astype(np.float32)
