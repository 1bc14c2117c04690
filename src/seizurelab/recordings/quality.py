"""Channels that cannot be trusted: missing values, flat lines and clipping."""

import numpy as np

CLIPPED_SHARE = 0.02
_FEWEST_PINNED = 5


class ChannelHealth:
    """Evidence of problems, gathered from (channels, samples) pieces in constant memory."""

    def __init__(self, n_channels: int) -> None:
        self._length = 0
        self._missing = np.zeros(n_channels, dtype=int)
        # Row 0 is for the maximum, row 1 for the negated minimum.
        self._extremes = np.full((2, n_channels), -np.inf)
        self._pinned = np.zeros((2, n_channels), dtype=int)

    def add(self, piece: np.ndarray) -> None:
        self._length += piece.shape[1]
        finite = np.isfinite(piece)
        if not finite.all():
            self._missing += np.count_nonzero(~finite, axis=1)
            piece = np.where(finite, piece, np.nan)
        for side, (sign, reduce) in enumerate([(1, np.fmax.reduce), (-1, np.fmin.reduce)]):
            extreme = np.fmax(self._extremes[side], sign * reduce(piece, axis=1).astype(float))
            at_extreme = piece == sign * extreme[:, None]
            # Coarse integers often touch an extreme; a saturated amplifier stays there.
            held = np.count_nonzero(at_extreme[:, 1:] & at_extreme[:, :-1], axis=1)
            self._pinned[side] = held + self._pinned[side] * (extreme == self._extremes[side])
            self._extremes[side] = extreme

    def problems(self) -> dict[int, str]:
        pinned = self._pinned.sum(axis=0)
        clipped = pinned >= max(_FEWEST_PINNED, CLIPPED_SHARE * self._length)
        flat = self._extremes.sum(axis=0) <= 1e-12 * abs(self._extremes[0])
        found = {}
        for row in np.flatnonzero((self._missing > 0) | flat | clipped).tolist():
            if self._missing[row]:
                found[row] = f"NaN or empty in {self._missing[row]:,} of {self._length:,} samples"
            elif flat[row]:
                found[row] = "flat"
            else:
                found[row] = f"clipped in {pinned[row] / self._length:.0%} of samples"
        return found


def channel_problems(signals: np.ndarray) -> dict[int, str]:
    """By channel index, a phrase that starts with 'NaN', 'flat' or 'clipped'."""
    signals = np.atleast_2d(signals)
    if signals.size == 0:
        return {}
    health = ChannelHealth(len(signals))
    health.add(signals)
    return health.problems()
