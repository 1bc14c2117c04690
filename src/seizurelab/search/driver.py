"""One Optuna search. Trials are asked and told in fixed batches, whatever the workers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState

from seizurelab.errors import SeizurelabError
from seizurelab.search.jobs import Fit, Job, Problem, Score
from seizurelab.search.space import admits, draw
from seizurelab.search.study import Trial
from seizurelab.settings import Model, Profile

RunJobs = Callable[[Sequence[Job]], list[Fit]]


@dataclass
class Candidate:
    trial: Trial
    predictions: list[np.ndarray] = field(default_factory=list)
    score: Score = field(default_factory=lambda: Score(-np.inf, np.inf))


@dataclass
class Search:
    """Searches `model` by cross-validation over `rows`, whose inner folds are `folds`."""

    name: str
    problem: Problem
    rows: np.ndarray
    folds: np.ndarray
    model: Model
    budget: Profile
    seed: int

    def __post_init__(self) -> None:
        self.n_folds = int(self.folds.max()) + 1
        self.trials: list[Trial] = []
        self._seen_at_rung: dict[int, list[float]] = {}

    def validated(self, n_folds: int | None = None) -> np.ndarray:
        """Positions in `rows` of the first folds' records, in the order they are predicted."""
        folds = range(n_folds or self.n_folds)
        return np.concatenate([np.flatnonzero(self.folds == fold) for fold in folds])

    def job(self, params: dict[str, Any], train: np.ndarray, test: np.ndarray, refit: bool) -> Job:
        return Job({"effort": self.budget.effort, **params}, train, test, self.seed, refit)

    def run(self, run_jobs: RunJobs, on_trial: Callable[[Trial], None]) -> Candidate:
        study, starts = self._new_study(), self.model.start
        n_trials = self.model.trials or self.budget.trials
        best: Candidate | None = None
        for first in range(0, n_trials, self.budget.batch):
            asked = [study.ask() for _ in range(min(self.budget.batch, n_trials - first))]
            batch = []
            for each in asked:
                start = starts[each.number] if each.number < len(starts) else {}
                unsearched = {k: v for k, v in start.items() if k not in self.model.space}
                params = {**self.model.fixed, **unsearched, **draw(each, self.model.space)}
                batch.append(Candidate(Trial(self.name, each.number, params)))
            self._evaluate(batch, run_jobs)
            for each, candidate in zip(asked, batch, strict=True):
                _tell(study, each, candidate)
                self.trials.append(candidate.trial)
                on_trial(candidate.trial)
                if candidate.trial.state == "complete" and (
                    best is None or candidate.score.objective > best.score.objective
                ):
                    best = candidate
        if best is None:
            causes = "; ".join(dict.fromkeys(t.failure for t in self.trials if t.failure))
            raise SeizurelabError(
                f"No trial finished ({causes}). Change this family's space in params.yaml, "
                "or take the family out of `run`."
            )
        return best

    def _new_study(self) -> optuna.Study:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        # Only the first batch is random; Optuna's default would spend ten trials so.
        sampler = optuna.samplers.TPESampler(n_startup_trials=2, seed=self.seed)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        space = self.model.space
        for start in self.model.start:
            study.enqueue_trial(
                {k: v for k, v in start.items() if k in space and admits(space[k], v)}
            )
        return study

    def _evaluate(self, batch: list[Candidate], run_jobs: RunJobs) -> None:
        """Run the first fold, prune, and so on, with twice as many folds at each rung."""
        done = 0
        while done < self.n_folds:
            rung = 2 * done or 1
            rung = self.n_folds if rung >= self.n_folds - 1 and done else rung
            alive = [each for each in batch if each.trial.state == "complete"]
            work = [(each, fold) for each in alive for fold in range(done, rung)]
            jobs = [
                self.job(
                    each.trial.params,
                    self.rows[self.folds != fold],
                    self.rows[self.folds == fold],
                    refit=False,
                )
                for each, fold in work
            ]
            for (each, _), job, fit in zip(work, jobs, run_jobs(jobs), strict=True):
                self._record(each, job, fit)
            alive = [each for each in alive if each.trial.state == "complete"]
            for each in alive:
                rows = self.rows[self.validated(rung)]
                each.score = self.problem.score(rows, np.concatenate(each.predictions))
                each.trial.score, each.trial.loss = each.score
            if rung < self.n_folds:
                self._prune(alive, rung)
            done = rung

    def _record(self, candidate: Candidate, job: Job, fit: Fit) -> None:
        trial = candidate.trial
        trial.seconds += fit.fit_seconds + fit.predict_seconds
        if fit.failure:
            trial.state, trial.failure, trial.score, trial.loss = "failed", fit.failure, None, None
        elif trial.state == "complete":
            candidate.predictions.append(fit.predictions)
            trial.fold_scores.append(self.problem.score(job.test, fit.predictions).value)
            trial.curves.append(fit.curves)

    def _prune(self, alive: list[Candidate], rung: int) -> None:
        """Keep a trial if it is among the best `keep` of all that have reached this rung."""
        seen = self._seen_at_rung.setdefault(rung, [])
        seen.extend(each.score.objective for each in alive)
        places = max(1, round(self.budget.keep * len(seen)))
        for each in alive:
            if sum(other > each.score.objective for other in seen) >= places:
                each.trial.state = "pruned"


def _tell(study: optuna.Study, asked: optuna.Trial, candidate: Candidate) -> None:
    if candidate.trial.state == "complete":
        study.tell(asked, candidate.score.objective)
    elif candidate.trial.state == "pruned":
        asked.report(candidate.score.objective, step=len(candidate.predictions))
        study.tell(asked, state=TrialState.PRUNED)
    else:
        study.tell(asked, state=TrialState.FAIL)
