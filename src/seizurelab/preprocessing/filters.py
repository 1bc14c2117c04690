"""The preprocessing of a record, for training and inference alike.

Long recordings go through `continuous` instead, whose filters need no future samples.
"""

from functools import cache

import numpy as np

from seizurelab.settings import Preprocessing

_NOTCH_QUALITY = 30
_LOWPASS_ORDER = 4
_PADDING_SECONDS = 0.25


@cache
def _sections(rate: float, notch_hz: float | None, lowpass_hz: float | None) -> np.ndarray | None:
    """Second-order sections. A filter at or above the Nyquist frequency has nothing to remove."""
    needs_notch = notch_hz is not None and notch_hz < rate / 2
    needs_lowpass = lowpass_hz is not None and lowpass_hz < rate / 2
    if not (needs_notch or needs_lowpass):
        return None
    from scipy import signal

    sections = []
    if needs_notch:
        sections.append(signal.tf2sos(*signal.iirnotch(notch_hz, _NOTCH_QUALITY, fs=rate)))
    if needs_lowpass:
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

        padding = min(signals.shape[-1] - 1, round(_PADDING_SECONDS * sampling_rate))
        signals = sosfiltfilt(sections, signals, axis=-1, padlen=padding)
    return signals.astype(np.float32)
