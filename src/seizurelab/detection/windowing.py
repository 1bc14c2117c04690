"""Where the windows of a stretch without gaps lie, whether it comes whole or in chunks."""

import math
from typing import NamedTuple

import numpy as np


def window_starts(n_samples: int, window: int, hop: int) -> np.ndarray:
    """A start every `hop` samples, and a last one that ends flush with the samples."""
    last = n_samples - window
    if last < 0:
        return np.empty(0, dtype=int)
    return np.append(np.arange(0, last, hop), last)


class Batch(NamedTuple):
    """Some windows: the samples from `first_sample` on, and the starts within those."""

    samples: np.ndarray
    first_sample: int
    offsets: np.ndarray
    length: int

    @property
    def starts(self) -> np.ndarray:
        return self.first_sample + self.offsets


class Windower:
    """Gives the windows of `window_starts` as soon as their samples have come.

    A batch has at most `batch_size` windows. For the sake of resampling, its samples reach
    `margin` beyond the windows on both sides, and begin at a multiple of `period`.
    """

    def __init__(
        self, window: int, hop: int, batch_size: int, margin: int = 0, period: int = 1
    ) -> None:
        self._window, self._hop, self._batch_size = window, hop, batch_size
        self._margin, self._period = margin, period
        self._held: list[np.ndarray] = []
        self._first_held = 0
        self._next_start = 0
        self.n_samples = 0

    def push(self, samples: np.ndarray) -> list[Batch]:
        if not samples.shape[1]:
            return []
        self._held.append(samples)
        self.n_samples += samples.shape[1]
        latest_start = self.n_samples - self._margin - self._window
        if latest_start < self._next_start:
            return []
        starts = np.arange(self._next_start, latest_start + 1, self._hop)
        self._next_start = int(starts[-1]) + self._hop
        return self._batches(starts, self._window)

    def close(self, shortest: int | None = None) -> list[Batch]:
        """The last windows. A stretch of under a window but at least `shortest` makes one."""
        last = self.n_samples - self._window
        if last < 0:
            if shortest is None or self.n_samples < shortest:
                return []
            return self._batches(np.array([0]), self.n_samples)
        starts = np.arange(self._next_start, last, self._hop)
        if last > self._next_start - self._hop:
            starts = np.append(starts, last)
        return self._batches(starts, self._window) if len(starts) else []

    def _batches(self, starts: np.ndarray, length: int) -> list[Batch]:
        held = np.concatenate(self._held, axis=1)
        batches = []
        for part in np.array_split(starts, math.ceil(len(starts) / self._batch_size)):
            first, stop = self._first_needed(part[0]), part[-1] + length + self._margin
            samples = held[:, first - self._first_held : stop - self._first_held]
            batches.append(Batch(samples, first, part - first, length))
        # The window that ends flush may start anywhere after the last one given.
        first = self._first_needed(starts[-1])
        self._held = [held[:, first - self._first_held :].copy()]
        self._first_held = first
        return batches

    def _first_needed(self, start: int) -> int:
        return max(0, int(start) - self._margin) // self._period * self._period
