"""The units that folds are made of: whole recordings, or blocks of them with one subject."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seizurelab.datasets.cohort.store import Cohort, RecordingInfo
from seizurelab.datasets.splitting.splits import Parts, read_parts
from seizurelab.detection.model import Windowing
from seizurelab.detection.scoring import Span
from seizurelab.detection.windowing import window_starts
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace

DEFAULT_WINDOW_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Stretch:
    """One row of data/splits.csv, with its windows. Times are seconds in its recording."""

    name: str
    recording: RecordingInfo
    start: float
    stop: float
    group: int
    windowing: Windowing

    @property
    def seconds(self) -> float:
        return self.stop - self.start

    @property
    def seizures(self) -> list[Span]:
        return self.clip(self.recording.seizures)

    @property
    def ignored(self) -> list[Span]:
        return self.clip(self.recording.ignored)

    def clip(self, spans: list[Span]) -> list[Span]:
        """What lies of these spans within the stretch."""
        touching = [(onset, end) for onset, end in spans if end > self.start and onset < self.stop]
        return [(max(onset, self.start), min(end, self.stop)) for onset, end in touching]

    @property
    def window_samples(self) -> np.ndarray:
        """The first stored sample of each window."""
        return self._windows[0]

    @property
    def window_times(self) -> np.ndarray:
        """The start of each window."""
        return self._windows[1]

    def share_of_windows_in(self, spans: list[Span]) -> np.ndarray:
        """How much of each window lies in these spans, from 0 to 1."""
        length = self.windowing.seconds
        inside = seconds_within(spans, self.window_times, self.window_times + length)
        return np.round(inside / length, 6)

    @cached_property
    def is_seizure(self) -> np.ndarray:
        """For each window, whether at least half of it is seizure."""
        return self.share_of_windows_in(self.recording.seizures) >= 0.5

    @cached_property
    def is_labelled(self) -> np.ndarray:
        """For each window, whether it is clear of ignored time."""
        return np.asarray(self.share_of_windows_in(self.recording.ignored) == 0)

    @cached_property
    def _windows(self) -> tuple[np.ndarray, np.ndarray]:
        """The windows that `detect` would cut from the recording, whose centres lie here."""
        windowing, samples, times = self.windowing, [], []
        for segment in self.recording.segments:
            length = segment.stop_sample - segment.start_sample
            offsets = window_starts(length, windowing.length, windowing.hop)
            samples.append(segment.start_sample + offsets)
            times.append(segment.start_seconds + offsets / windowing.sampling_rate)
        centres = np.concatenate(times) + windowing.seconds / 2
        here = (centres >= self.start) & (centres < self.stop)
        return np.concatenate(samples)[here], np.concatenate(times)[here]


@dataclass(frozen=True)
class SplitCohort:
    """A workspace's preprocessed cohort, with a stretch for each row of its splits."""

    cohort: Cohort
    parts: Parts
    windowing: Windowing
    stretches: list[Stretch]

    @classmethod
    def open(cls, workspace: Workspace, settings: Settings) -> "SplitCohort":
        """Windows last `data.window_seconds`, and overlap by half."""
        cohort, parts = Cohort.open(workspace.preprocessed), read_parts(workspace.splits)
        rate, steps = cohort.info.sampling_rate, settings.preprocessing
        length = max(2, round((cohort.window_seconds or DEFAULT_WINDOW_SECONDS) * rate))
        unit_variance = steps.normalise == "record"
        windowing = Windowing(rate, length, length // 2, unit_variance, steps.envelope_seconds)
        stretches = []
        for row, name in enumerate(parts.record.tolist()):
            recording, group = cohort[str(parts.recording[row])], int(parts.group[row])
            start, stop = float(parts.start[row]), float(parts.stop[row])
            stretches.append(Stretch(name, recording, start, stop, group, windowing))
        return cls(cohort, parts, windowing, stretches)


def seconds_within(spans: list[Span], onsets: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How long each interval lies in `spans`, which are in order and do not overlap."""
    if not spans:
        return np.zeros(len(onsets))
    edges = np.array(spans, dtype=float)
    covered = np.append(0, np.cumsum(edges[:, 1] - edges[:, 0]))
    times, totals = edges.ravel(), np.column_stack([covered[:-1], covered[1:]]).ravel()
    return np.asarray(np.interp(ends, times, totals) - np.interp(onsets, times, totals))
