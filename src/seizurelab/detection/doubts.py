"""What a detector's windows tell of bad channels and implausible amplitudes, in fixed memory."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seizurelab.detection.windowing import Batch

_MOST_NAMED = 8
# Some windows are enough to tell microvolts from millivolts.
_AMPLITUDE_STRIDE = 8
# A channel is named if it is this many times off the training data's amplitude...
_IMPLAUSIBLE_FACTOR = 100
# ...in this share of its windows. An electrode's short pop is no news.
_IMPLAUSIBLE_SHARE = 0.05


def window_spreads(batch: Batch) -> np.ndarray:
    """The standard deviations of some of the windows, as (windows, channels)."""
    windows = sliding_window_view(batch.samples, batch.length, axis=1)
    spreads: np.ndarray = windows[:, batch.offsets[::_AMPLITUDE_STRIDE]].std(axis=2).T
    return spreads


class ChannelTally:
    """Counts for each channel. `typical` is the training data's median standard deviation."""

    def __init__(self, channels: Sequence[str], typical: float) -> None:
        self._channels, self._typical = channels, typical
        self._n_windows = self._n_unscored = 0
        self._n_dropped = np.zeros(len(channels), dtype=int)
        self._n_measured = np.zeros(len(channels), dtype=int)
        self._n_implausible = np.zeros(len(channels), dtype=int)
        self._log_spread_sum = np.zeros(len(channels))

    def add(self, evidence: np.ndarray, spreads: np.ndarray) -> None:
        """Both are (windows, channels), and NaN where a channel was bad."""
        dropped = np.isnan(evidence)
        self._n_windows += len(dropped)
        self._n_unscored += int(dropped.all(axis=1).sum())
        self._n_dropped += dropped.sum(axis=0)
        measured = spreads > 0
        self._n_measured += measured.sum(axis=0)
        self._log_spread_sum += np.log(np.where(measured, spreads, 1)).sum(axis=0)
        if self._typical:
            low, high = self._typical / _IMPLAUSIBLE_FACTOR, self._typical * _IMPLAUSIBLE_FACTOR
            self._n_implausible += (measured & ((spreads < low) | (spreads > high))).sum(axis=0)

    @property
    def amplitude(self) -> float | None:
        """The median over the channels of their typical standard deviation."""
        seen = self._n_measured > 0
        if not seen.any():
            return None
        return float(np.exp(np.median(self._log_spread_sum[seen] / self._n_measured[seen])))

    def notes(self) -> list[str]:
        notes = []
        if self._n_dropped.any():
            notes.append(
                f"{self._named(self._n_dropped > 0)} dropped out as missing, flat or saturated in "
                f"up to {self._n_dropped.max():,} of {self._n_windows:,} windows"
            )
        if 0 < self._n_unscored < self._n_windows:
            notes.append(
                f"{self._n_unscored:,} of {self._n_windows:,} windows could not be classified"
            )
        implausible = self._n_implausible > _IMPLAUSIBLE_SHARE * self._n_measured
        if implausible.any():
            notes.append(
                f"{self._named(implausible)} had amplitudes over {_IMPLAUSIBLE_FACTOR} times off "
                "the training data's, so the result is unreliable: set --unit or --channels"
            )
        return notes

    def _named(self, chosen: np.ndarray) -> str:
        names = [self._channels[row] for row in np.flatnonzero(chosen).tolist()]
        if len(names) == 1:
            return f"channel {names[0]}"
        if chosen.all():
            return "all channels"
        listed = ", ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            listed += f" and {len(names) - _MOST_NAMED} more"
        return f"channels {listed}"
