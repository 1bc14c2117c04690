"""A study as an MLflow run, and its trials as that run's children.

A run is closed last, so one that is closed is whole, and one that is not is written again.
"""

import time
from collections.abc import Mapping
from itertools import zip_longest
from math import isfinite
from statistics import fmean
from typing import Any

from seizurelab.search.study import Header, Study, Trial
from seizurelab.tracking.store import Store, every_page

STUDY = "seizurelab.study"
MODEL = "seizurelab.model"
_OWNER = "seizurelab.workspace"
_PARENT = "mlflow.parentRunId"
_STATUS = {"complete": "FINISHED", "pruned": "KILLED", "failed": "FAILED"}
_LONGEST_TAG = 5000

Point = tuple[str, float | None, int]


def describing_tags(header: Header) -> dict[str, str]:
    return {
        STUDY: header.id,
        "dataset": header.dataset,
        "task": header.task,
        "family": header.model,
        "split": header.split,
        "evaluation": header.evaluation,
        "profile": header.profile,
        "seed": str(header.seed),
        "simulated": str(header.simulated).lower(),
        **header.provenance,
    }


def search_runs(store: Store, experiment: str, condition: str) -> list[Any]:
    from mlflow.entities import ViewType

    return every_page(store.client.search_runs, [experiment], condition, ViewType.ALL)


def study_runs(store: Store, experiment: str) -> list[Any]:
    return search_runs(store, experiment, "tags.level = 'study'")


def is_ours(store: Store, run: Any) -> bool:
    return not store.shared or run.data.tags.get(_OWNER) == store.owner


def close_abandoned(store: Store) -> None:
    """End this workspace's runs that a crash left open. It never has two stages at work."""
    client = store.client
    mark = f"tags.`{_OWNER}` " + (f"= '{store.owner}'" if store.shared else "!= ''")
    experiments = [each.experiment_id for each in every_page(client.search_experiments)]
    condition = f"attributes.status = 'RUNNING' AND {mark}"
    for run in every_page(client.search_runs, experiments, condition) if experiments else ():
        client.set_tag(run.info.run_id, "state", "interrupted")
        client.set_terminated(run.info.run_id, "KILLED")


def log_batch(
    store: Store,
    run_id: str,
    points: list[Point],
    params: Mapping[str, Any],
    tags: Mapping[str, str],
    at: int,
) -> None:
    """MLflow skips a point that it has under the same time, so `at` makes a rewrite harmless."""
    from mlflow.entities import Metric, Param, RunTag

    store.client.log_batch(
        run_id,
        [
            Metric(name, float(value), at, step)
            for name, value, step in points
            if value is not None and isfinite(value)
        ],
        [Param(name, str(value)) for name, value in params.items()],
        [RunTag(name, value[:_LONGEST_TAG]) for name, value in tags.items()],
        synchronous=True,
    )


def now() -> int:
    return int(time.time() * 1000)


class StudyRun:
    """Finds or makes a study's run, and adds what that lacks."""

    def __init__(
        self, store: Store, experiment: str, header: Header, known: list[Any], model: str = ""
    ) -> None:
        """`known` are the experiment's study runs; `model` is the saved model's digest, if any."""
        self.store, self.experiment, self.header = store, experiment, header
        usable = [
            run
            for run in known
            if run.data.tags.get(STUDY) == header.id
            # Another machine can reach other weights from the same settings.
            and (not model or run.data.tags.get(MODEL, model) == model)
            and (is_ours(store, run) or run.info.status == "FINISHED")
        ]
        self._trials: dict[str, Any] = {}
        if usable:
            self.run = min(usable, key=lambda run: (MODEL not in run.data.tags, run.info.run_id))
            self._restore(self.run)
            children = search_runs(store, experiment, f"tags.`{_PARENT}` = '{self.id}'")
            self._trials = {run.data.tags.get("trial"): run for run in children}
        else:
            self.run = self._create(header.model, {"level": "study"}, now())

    @property
    def id(self) -> str:
        return str(self.run.info.run_id)

    def resume(self) -> None:
        if self.run.info.status not in ("FINISHED", "RUNNING"):
            self.store.client.update_run(self.id, "RUNNING")

    def add(self, trial: Trial) -> None:
        key = f"{trial.search}/{trial.number}"
        milliseconds = round(trial.seconds * 1000)
        if run := self._trials.get(key):
            self._restore(run)
            if run.info.status != "RUNNING" and run.data.tags.get("state") == trial.state:
                return
        else:
            place = "" if self.header.evaluation == "holdout" else f" {trial.search}"
            tags = {"level": "trial", "trial": key, "search": trial.search, _PARENT: self.id}
            name = f"{self.header.model}{place} trial {trial.number}"
            run = self._create(name, tags, now() - milliseconds)
        tags = {"state": trial.state}
        if trial.state == "pruned":
            tags["cause"] = f"behind other trials after {len(trial.fold_scores)} fold(s)"
        elif trial.state == "failed":
            tags["cause"] = trial.failure
        start = run.info.start_time
        log_batch(self.store, run.info.run_id, _points(trial), trial.params, tags, start)
        self.store.client.set_terminated(
            run.info.run_id, _STATUS[trial.state], start + milliseconds
        )

    def finish(self, study: Study) -> None:
        if self.run.info.status == "FINISHED":
            return
        final = study.final
        points: list[Point] = [
            ("cv_score", final.cv_score, 0),
            ("cv_loss", final.cv_loss, 0),
            ("fit_seconds", final.fit_seconds, 0),
            ("seconds", sum(trial.seconds for trial in study.trials), 0),
        ]
        tags = {"state": "complete", "best_trial": str(final.best_trial)}
        log_batch(self.store, self.id, points, final.params, tags, self.run.info.start_time)
        self.store.client.set_terminated(self.id, "FINISHED")

    def abort(self, cause: str | None) -> None:
        """End a study that failed with `cause`, or else was interrupted."""
        if self.run.info.status != "FINISHED":
            tags = {"state": "failed", "cause": cause} if cause else {"state": "interrupted"}
            log_batch(self.store, self.id, [], {}, tags, 0)
            self.store.client.set_terminated(self.id, "FAILED" if cause else "KILLED")

    def _create(self, name: str, tags: dict[str, str], start: int) -> Any:
        tags = {**describing_tags(self.header), _OWNER: self.store.owner, **tags}
        if (commit := self.header.provenance.get("git_commit", "none")) != "none":
            tags["mlflow.source.git.commit"] = commit
        return self.store.client.create_run(self.experiment, start, tags, name)

    def _restore(self, run: Any) -> None:
        if run.info.lifecycle_stage == "deleted":
            self.store.client.restore_run(run.info.run_id)


def _points(trial: Trial) -> list[Point]:
    points: list[Point] = [
        ("cv_score", trial.score, 0),
        ("cv_loss", trial.loss, 0),
        ("seconds", trial.seconds, 0),
        *(("fold_score", score, fold) for fold, score in enumerate(trial.fold_scores)),
    ]
    # One curve of each name, the mean over folds, lets the UI overlay trials.
    for name in dict.fromkeys(name for curves in trial.curves for name in curves):
        by_epoch = zip_longest(*(curves.get(name, []) for curves in trial.curves))
        for epoch, values in enumerate(by_epoch):
            points.append((name, fmean(v for v in values if v is not None), epoch))
    return points
