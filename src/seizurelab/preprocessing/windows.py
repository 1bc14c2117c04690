"""Cutting records into windows, and combining the windows' predictions."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seizurelab.preprocessing.records import Records

_VALUES_PER_BATCH = 2**19


def window_length(X: Records, seconds: float | None) -> int:
    """Samples in a window: `seconds` long, or the shortest record if that is shorter."""
    shortest = int(X.lengths.min())
    if seconds is None:
        return shortest
    return max(1, min(round(seconds * X.sampling_rate), shortest))


def window_starts(length: int, window: int) -> np.ndarray:
    """Evenly spaced starts of the number of windows that best covers `length` samples."""
    return np.linspace(0, length - window, max(1, round(length / window))).astype(int)


def tile(X: Records, window: int) -> tuple[np.ndarray, np.ndarray]:
    """The record and the first sample of each window that covers X."""
    lengths = X.lengths.tolist()
    starts_by_length = {length: window_starts(length, window) for length in set(lengths)}
    starts = [starts_by_length[length] for length in lengths]
    owners = np.repeat(np.arange(len(X)), [len(each) for each in starts])
    return owners, np.concatenate(starts)


def cut(X: Records, owners: np.ndarray, starts: np.ndarray, window: int) -> np.ndarray:
    """(windows, channels, samples)"""
    if X.is_array and window <= X.signals.shape[-1]:
        every_window = sliding_window_view(X.signals, window, axis=-1)
        return np.ascontiguousarray(every_window[X.indices[owners], :, starts])
    windows = []
    for owner, start in zip(owners.tolist(), starts.tolist(), strict=True):
        samples = X.crop(owner, slice(start, start + window))
        # A validation record can be shorter than every record that set the window's length.
        if samples.shape[1] < window:
            samples = np.pad(samples, [(0, 0), (0, window - samples.shape[1])], mode="reflect")
        windows.append(samples)
    return np.stack(windows)


def map_windows(
    X: Records,
    owners: np.ndarray,
    starts: np.ndarray,
    window: int,
    function: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Apply `function` to the windows, a bounded number at a time."""
    size = max(1, _VALUES_PER_BATCH // (window * X.n_channels))
    results = []
    for first in range(0, len(owners), size):
        batch = slice(first, first + size)
        results.append(function(cut(X, owners[batch], starts[batch], window)))
    return np.concatenate(results)


def combine(probabilities: np.ndarray, owners: np.ndarray, vote: str = "mean") -> np.ndarray:
    """One row per record: the windows' mean probability, or the shares of their votes."""
    first = np.flatnonzero(np.diff(owners, prepend=-1))
    counts = np.diff(first, append=len(owners))[:, None]
    mean = np.add.reduceat(probabilities, first) / counts
    if vote == "mean":
        return mean
    ballots = np.eye(probabilities.shape[1])[probabilities.argmax(axis=1)]
    # The mean counts as one split vote: it breaks ties and cannot overturn a majority.
    return (np.add.reduceat(ballots, first) + mean) / (counts + 1)
