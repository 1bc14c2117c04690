"""A detector's events on the test recordings, scored as `detect` and `score --by-subject` do."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from seizurelab.annotations.spans import merge, total_seconds
from seizurelab.detection.alarms import AlarmSettings, find_events
from seizurelab.detection.scoring import (
    SECONDS_PER_DAY,
    Counts,
    Pair,
    Span,
    Tolerances,
    count_by_subject,
    count_events,
    latency_by_subject,
    mean_over_subjects,
    spans_of,
)
from seizurelab.detection.training.results import SearchResult
from seizurelab.detection.training.scans import Scan
from seizurelab.detection.training.stretches import Stretch, seconds_within
from seizurelab.evaluation.intervals import group_interval
from seizurelab.evaluation.metrics import defined

# With less background than this, a rate per day is an extrapolation.
_ENOUGH_BACKGROUND_HOURS = 24
# Long-term recordings are far below this share of seizure.
_EXCERPT_SEIZURE_SHARE = 0.05
_SHARES = ("f1", "sensitivity", "precision")


@dataclass(frozen=True)
class TestedStretch:
    """A test recording, or a block of one, with the settings of the detector that scanned it."""

    scan: Scan
    alarms: AlarmSettings

    def pair(self) -> Pair:
        """Its seizures and alarms, in seconds from the start of the stretch."""
        stretch = self.scan.stretch
        found = stretch.clip(spans_of(find_events(self.scan.scores, self.alarms)))

        def shifted(spans: list[Span]) -> list[Span]:
            return [(onset - stretch.start, end - stretch.start) for onset, end in spans]

        return Pair(
            shifted(stretch.seizures),
            shifted(found),
            stretch.seconds,
            shifted(stretch.ignored),
            stretch.recording.subject,
        )


def tested_stretches(results: Iterable[SearchResult]) -> list[TestedStretch]:
    """The test stretches of these searches."""
    tested = []
    for result in results:
        tested += [TestedStretch(scan, result.tuning.alarms) for scan in result.test]
    return tested


def event_scores(tested: Sequence[TestedStretch], seed: int) -> dict[str, float | None]:
    """The leaderboard's event columns: means over subjects with intervals, then plain totals."""
    pairs, tolerances = [each.pair() for each in tested], Tolerances()
    by_subject = count_by_subject(pairs, tolerances)
    means = mean_over_subjects(by_subject)
    scores: dict[str, float] = {}
    for name in _SHARES:
        values = [getattr(counts, name) for counts in by_subject.values()]
        scores |= _with_interval(f"event_{name}", means[name], _interval(values, seed, (0, 1)))
    rate_interval = _false_alarm_interval(list(by_subject.values()), seed)
    scores |= _with_interval("false_alarms_per_day", means["false_alarms_per_day"], rate_interval)
    scores["background_hours"] = _background_seconds(each.scan.stretch for each in tested) / 3600

    latencies = list(latency_by_subject(pairs, tolerances).values())
    latency = statistics.fmean(latencies) if latencies else math.nan
    scores |= _with_interval("latency_seconds", latency, _student_interval(latencies))

    total = sum((count_events(pair, tolerances) for pair in pairs), Counts())
    totals = {
        "seizures": total.reference,
        "seizures_found": total.true_positives,
        "false_alarms": total.false_positives,
    }
    return {name: defined(value) for name, value in scores.items()} | totals


def notices(stretches: Sequence[Stretch]) -> list[str]:
    """Sentences on what these test recordings cannot show."""
    sentences = []
    background = _background_seconds(stretches)
    if not background:
        sentences.append("The test recordings have no background, so false alarms are unknown.")
    elif background < _ENOUGH_BACKGROUND_HOURS * 3600:
        sentences.append(
            f"The test recordings have {background / 3600:.2g} hours of background, too little "
            f"to estimate false alarms a day: that takes at least {_ENOUGH_BACKGROUND_HOURS}."
        )
    seizure = sum(total_seconds(stretch.seizures) for stretch in stretches)
    if seizure > _EXCERPT_SEIZURE_SHARE * (seizure + background):
        sentences.append(
            f"Seizures fill {seizure / (seizure + background):.0%} of the tested time. In "
            "long-term recordings they are far rarer, so precision and F1 will be lower there."
        )
    if len({stretch.recording.subject for stretch in stretches}) == 1:
        sentences.append("Only one subject was tested, so the event scores have no intervals.")
    return sentences


def _with_interval(name: str, value: float, interval: tuple[float, float]) -> dict[str, float]:
    return {name: value, f"{name}_low": interval[0], f"{name}_high": interval[1]}


def _interval(
    values: list[float], seed: int, bounds: tuple[float, float] | None = None
) -> tuple[float, float]:
    """Of the mean over the subjects that have a value."""
    known = np.array([value for value in values if not math.isnan(value)])
    if len(known) < 2:
        return math.nan, math.nan
    return group_interval(known, np.arange(len(known)), seed, bounds or (known.min(), known.max()))


def _student_interval(values: list[float]) -> tuple[float, float]:
    """Of the mean of values with no bounds, for which a bootstrap of a few is too narrow."""
    from scipy.stats import sem, t

    if len(values) < 2:
        return math.nan, math.nan
    half_width = t.ppf(0.975, len(values) - 1) * sem(values)
    return statistics.fmean(values) - half_width, statistics.fmean(values) + half_width


def _false_alarm_interval(subjects: list[Counts], seed: int) -> tuple[float, float]:
    """Subjects without an alarm all agree on 0, so it is at least as wide as Poisson's."""
    from scipy.stats import gamma

    low, high = _interval([each.false_alarms_per_day for each in subjects], seed)
    if math.isnan(high):
        return low, high
    total = sum(subjects, Counts())
    count, days = total.false_positives, total.seconds / SECONDS_PER_DAY
    fewest = gamma.ppf(0.025, count) if count else 0
    most = gamma.ppf(0.975, count + 1)
    return min(low, fewest / days), max(high, most / days)


def _background_seconds(stretches: Iterable[Stretch]) -> float:
    """Recorded time that is neither seizure nor ignored."""
    seconds = 0.0
    for stretch in stretches:
        onsets, ends = np.reshape(stretch.clip(stretch.recording.spans), (-1, 2)).T
        other = merge(stretch.seizures + stretch.ignored)
        seconds += float(np.sum(ends - onsets - seconds_within(other, onsets, ends)))
    return seconds
