"""From out-of-fold scans to a calibrated detector with its alarm settings and its score."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seizurelab.detection.alarms import AlarmSettings
from seizurelab.detection.scoring import Counts
from seizurelab.detection.training.alarm_choice import Timeline, choose_alarm_settings, mean_f1
from seizurelab.detection.training.objectives import balanced_loss, calibrate, ranking_score
from seizurelab.detection.training.scans import Scan
from seizurelab.errors import SeizurelabError, warn
from seizurelab.settings.detection import DetectionSettings, Objective

# Groups are left out in at most this many turns, to tell how sure a lead is.
_MOST_TURNS = 50


@dataclass(frozen=True)
class Tuning:
    """All that one search learned from its out-of-fold recordings."""

    # The detector's log odds are its members', so weighted, plus the offset.
    weights: list[float]
    offset: float
    alarms: AlarmSettings
    # The objective, and the loss that breaks its ties.
    score: float
    loss: float
    scores_without_group: list[float]
    # The events at these settings, by the strict rule that chose them.
    counts: Counts
    # Their F1, as the mean over subjects.
    event_f1: float | None = None

    def combine(self, members: Sequence[Sequence[Scan]]) -> list[Scan]:
        """The detector's scans, from each member's scans of the same stretches."""
        return _combine(members, self.weights, self.offset)


def tune(members: Sequence[Sequence[Scan]], settings: DetectionSettings) -> Tuning:
    """Tune one family, or an ensemble of several, given each one's out-of-fold scans."""
    is_seizure = labels_of(members[0])
    if not len(is_seizure):
        raise SeizurelabError(
            "No validation recording has a usable window. Shorten data.window_seconds, or "
            "add recordings."
        )
    weights, offset = calibrate([_judged_log_odds(scans) for scans in members], is_seizure)
    scans = _combine(members, weights.tolist(), offset)
    alarms, tally = choose_alarm_settings(scans, settings.false_alarms_per_day)
    score, scores_without_group = _scores(scans, alarms, settings.objective)
    loss = balanced_loss(is_seizure, _judged_log_odds(scans))
    return Tuning(
        weights.tolist(), offset, alarms, score, loss, scores_without_group, tally.total, tally.f1
    )


def warn_if_target_is_missed(tuning: Tuning, settings: DetectionSettings) -> None:
    """Say so if validation could not meet `false_alarms_per_day`, or was too short to tell."""
    target, counts = settings.false_alarms_per_day, tuning.counts
    if target is None:
        return
    hours = counts.seconds / 3600
    if counts.false_alarms_per_day > target:
        warn(
            f"No threshold meets detection.false_alarms_per_day of {target:g}. The detector gets "
            f"the least that validation reached, {counts.false_alarms_per_day:.3g}."
        )
    elif 0 < target * hours / 24 < 1:
        warn(
            f"{hours:.2g} hours of validation are too few to confirm {target:g} false alarms a "
            "day. Add seizure-free recordings, or raise detection.validation_hours."
        )


def labels_of(scans: Sequence[Scan]) -> np.ndarray:
    """Whether each judged window is seizure."""
    return np.concatenate([scan.stretch.is_seizure[scan.is_judged] for scan in scans])


def _judged_log_odds(scans: Sequence[Scan]) -> np.ndarray:
    return np.concatenate([scan.log_odds[scan.is_judged] for scan in scans])


def _combine(members: Sequence[Sequence[Scan]], weights: list[float], offset: float) -> list[Scan]:
    combined = []
    for views in zip(*members, strict=True):
        log_odds = np.array(weights) @ np.array([view.log_odds for view in views]) + offset
        combined.append(replace(views[0], log_odds=log_odds))
    return combined


def _scores(
    scans: Sequence[Scan], alarms: AlarmSettings, objective: Objective
) -> tuple[float, list[float]]:
    """The objective of the smoothed trace: on all scans, and with each group left out."""
    turn_of_scan = np.unique([scan.stretch.group for scan in scans], return_inverse=True)[1]
    turn_of_scan %= _MOST_TURNS
    turns = np.unique(turn_of_scan)
    if objective == "event_f1":
        overrun = Timeline(scans).typical_seizure_seconds()
        counts = [Timeline([scan]).count(alarms, overrun).total for scan in scans]
        without = [_event_f1(scans, counts, turn_of_scan != turn) for turn in turns]
        return _event_f1(scans, counts, np.full(len(scans), True)), without

    is_seizure = labels_of(scans)
    smoothed = [scan.smoothed(alarms.smooth_seconds) for scan in scans]
    turn_of_window = np.repeat(turn_of_scan, [len(each) for each in smoothed])
    probabilities = np.concatenate(smoothed)
    without = []
    for turn in turns:
        kept = turn_of_window != turn
        without.append(ranking_score(objective, is_seizure[kept], probabilities[kept]))
    return ranking_score(objective, is_seizure, probabilities), without


def _event_f1(scans: Sequence[Scan], counts: list[Counts], kept: np.ndarray) -> float:
    by_subject: dict[str, Counts] = defaultdict(Counts)
    for position in np.flatnonzero(kept).tolist():
        by_subject[scans[position].stretch.recording.subject] += counts[position]
    return mean_f1(by_subject)
