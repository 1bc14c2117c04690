import numpy as np
import pytest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from seizurelab.datasets.store import Dataset, DatasetInfo, RecordInfo, SignalStore
from seizurelab.detection.thresholds import Trace, _event_f1, choose_detection, to_traces


def choose(truth, scores, timed=True, parents=None, positive="seizure"):
    """For windows of two seconds."""
    parents = parents or ["a"] * len(truth)
    records = [
        RecordInfo(
            str(n), "", parent=name, start=2.0 * (n - parents.index(name)) if timed else None
        )
        for n, name in enumerate(parents)
    ]
    store = SignalStore(np.empty(0), np.full(len(truth), 200), 1)
    dataset = Dataset(DatasetInfo("made", 100, ["EEG"]), records, store)
    rows = np.random.default_rng(0).permutation(len(truth))
    probabilities = np.column_stack([1 - scores, scores])[rows]
    return choose_detection(dataset, rows, truth[rows], probabilities, ["no", "seizure"], positive)


def marked(*spans, length=400):
    truth = np.zeros(length, dtype=int)
    for start, stop in spans:
        truth[start:stop] = 1
    return truth


def events(settings, scores):
    (trace,) = to_traces(2.0 * np.arange(len(scores)), 2, scores)
    smoothed = trace.smoothed(settings["smooth_seconds"])
    return smoothed.events(settings["threshold"], settings["min_duration_seconds"])[0]


def test_overlapping_windows_share_their_time_and_gaps_break_a_trace():
    first, second = to_traces(np.array([0.0, 1, 2, 10]), 2, np.array([0.0, 1, 0, 1]))
    assert first.edges.tolist() == [0, 1.5, 2.5, 4] and second.edges.tolist() == [10, 12]


def test_smoothing_is_a_moving_average():
    values = np.random.default_rng(0).random(30)
    smoothed = Trace(np.arange(31.0), values).smoothed(5).values
    assert smoothed[2:-2] == pytest.approx(np.convolve(values, np.ones(5) / 5, "valid"))
    assert smoothed[0] == pytest.approx(values[:3].mean())


@pytest.mark.parametrize("seed", range(3))
def test_event_f1_agrees_with_timescoring(seed):
    truth = marked((20, 50), (100, 103), (200, 201), (300, 310))
    scores = 0.3 * truth + 0.6 * np.random.default_rng(seed).random(len(truth))
    f1 = _event_f1(np.arange(len(truth), dtype=float), 1, truth == 1, scores)
    for at, threshold in [(7, 0.4), (10, 0.55), (14, 0.75)]:
        pair = Annotation(truth, 1), Annotation(scores >= threshold, 1)
        plain = EventScoring.Parameters(0, 0, 0, 1e9, 0)
        assert f1[0, 0, at] == pytest.approx(EventScoring(*pair, plain).f1)


def test_brief_false_alarms_are_tuned_away():
    truth = marked((50, 58), (300, 306))
    scores = 0.05 + 0.9 * (truth + marked((120, 121), (200, 201)))
    assert len(events(choose(truth, scores), scores)) == 2


def test_brief_seizures_are_kept():
    truth = marked((50, 51), (120, 121), (300, 310))
    scores = np.where(truth, 0.9, 0.42)
    assert len(events(choose(truth, scores), scores)) == 3


def test_one_endless_alarm_does_not_win():
    truth = marked((50, 58), (200, 208), (300, 308))
    scores = 0.3 + 0.6 * marked((50, 58), (200, 208))
    assert choose(truth, scores)["threshold"] > 0.3


def test_recordings_that_share_times_are_kept_apart():
    truth = marked((50, 58), (300, 306))
    scores = 0.05 + 0.9 * (truth + marked((120, 121)))
    assert choose(truth, scores, parents=["a"] * 200 + ["b"] * 200) == choose(truth, scores)


def test_clips_get_the_middle_of_the_best_thresholds():
    truth = marked((0, 40))
    assert choose(truth, np.where(truth, 0.42, 0.17), timed=False)["threshold"] == 0.3
    assert choose(truth, truth * 1.0, positive=None) == {}
