from dataclasses import dataclass

import numpy as np
import pytest

from seizurelab.errors import SeizurelabError, TrainingError
from seizurelab.search.driver import Search
from seizurelab.search.jobs import Fit, Score, run_job
from seizurelab.settings import Model, Profile


@dataclass
class Parabola:
    """Best at x = 0.3; fails above `limit`."""

    limit: float = 0.8

    def fit(self, job):
        if job.params["x"] > self.limit:
            raise TrainingError("The loss became NaN.")
        return Fit(np.full(len(job.test), -((job.params["x"] - 0.3) ** 2)))

    def score(self, rows, predictions):
        return Score(predictions.mean(), 0)


def search(problem, seed=0, **entry):
    model = Model(**{"space": {"x": {"low": 0.0, "high": 1.0}}, **entry})
    budget = Profile(trials=16, folds=5, keep=0.4)
    study = Search("final", problem, np.arange(20), np.arange(20) % 5, model, budget, seed)
    best = study.run(lambda jobs: [run_job(problem, job) for job in jobs], lambda _: None)
    return best.trial, study.trials


def test_weak_trials_are_pruned_and_failures_recorded():
    best, trials = search(Parabola(), start=[{"x": 0.9}, {"x": 0.75, "note": "kept"}])
    assert (trials[0].state, trials[0].failure) == ("failed", "The loss became NaN.")
    assert (trials[1].state, trials[1].params) == ("pruned", {"x": 0.75, "note": "kept"})
    assert {len(t.fold_scores) for t in trials if t.state == "pruned"} <= {1, 2}
    assert len(trials) == 16 and len(best.fold_scores) == 5
    assert best.params["x"] == pytest.approx(0.3, abs=0.1)


def test_the_seed_alone_decides_the_trials():
    first, again, other = (search(Parabola(), seed)[1] for seed in (1, 1, 2))
    assert first == again != other


def test_a_conditional_setting_is_drawn_only_when_it_applies():
    space = {"x": [0.1, 0.2], "y": {"low": 1, "high": 3, "when": {"x": [0.2]}}}
    trials = search(Parabola(), space=space)[1]
    assert {(t.params["x"], "y" in t.params) for t in trials} == {(0.1, False), (0.2, True)}


def test_a_study_without_a_finished_trial_names_the_cause():
    with pytest.raises(SeizurelabError, match=r"No trial finished \(The loss became NaN"):
        search(Parabola(limit=-1))
