"""Samples in 16 bits, as a cohort stores them.

The format is bfloat16, the upper half of a float32. It needs no scale, so it holds volts as
well as microvolts, and it keeps NaN, which marks bad samples. Its rounding noise lies 55 dB
below the signal, about as far as that of an EDF file.
"""

import numpy as np

STORED_TYPE = np.dtype("<u2")
_DROPPED_BITS = 16
_HALF_STEP = 1 << (_DROPPED_BITS - 1)
_STORED_NAN = 0x7FC0


def to_stored(samples: np.ndarray) -> np.ndarray:
    """The 16 bits that stand for each sample."""
    bits = np.ascontiguousarray(samples, dtype=np.float32).view(np.uint32)
    stored = ((bits + _HALF_STEP) >> _DROPPED_BITS).astype(STORED_TYPE)
    stored[np.isnan(samples)] = _STORED_NAN
    return stored


def from_stored(stored: np.ndarray) -> np.ndarray:
    """The float32 samples that `to_stored` encoded."""
    bits = stored.astype(np.uint32, order="C")
    bits <<= _DROPPED_BITS
    return bits.view(np.float32)


def round_to_stored(samples: np.ndarray) -> np.ndarray:
    """Round as the store does, so that detection sees exactly what training saw."""
    return from_stored(to_stored(samples))
