"""A study as an MLflow run, and its trials as that run's children.

A run is closed last, so one that is closed is whole, and one that is not is written again.
"""

from collections.abc import Mapping
from typing import Any

from seizurelab.search.study import Header, Trial
from seizurelab.tracking.runs import content as entries
from seizurelab.tracking.runs.content import OWNER, PARENT, STUDY, Ending, Point, now
from seizurelab.tracking.store.connection import Store, every_page

MODEL = "seizurelab.model"


def search_runs(store: Store, experiment: str, condition: str) -> list[Any]:
    from mlflow.entities import ViewType

    return every_page(store.client.search_runs, [experiment], condition, ViewType.ALL)


def study_runs(store: Store, experiment: str) -> list[Any]:
    return search_runs(store, experiment, "tags.level = 'study'")


def close_abandoned(store: Store) -> None:
    """End this workspace's runs that a crash left open. It never has two stages at work."""
    client = store.client
    mark = f"tags.`{OWNER}` " + (f"= '{store.owner}'" if store.shared else "!= ''")
    experiments = [each.experiment_id for each in every_page(client.search_experiments)]
    condition = f"attributes.status = 'RUNNING' AND {mark}"
    for run in every_page(client.search_runs, experiments, condition) if experiments else ():
        _close(store, run, entries.early_ending(None))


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
        [Metric(name, value, at, step) for name, value, step in entries.finite(points)],
        [Param(name, str(value)) for name, value in params.items()],
        [RunTag(name, value) for name, value in tags.items()],
        synchronous=True,
    )


def _close(store: Store, run: Any, ending: Ending, end: int | None = None) -> None:
    info = run.info
    log_batch(store, info.run_id, ending.points, ending.params, ending.tags, info.start_time)
    store.client.set_terminated(info.run_id, ending.status, end)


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
            and (self._is_ours(run) or run.info.status == "FINISHED")
        ]
        self._trials: dict[str, Any] = {}
        if usable:
            self.run = min(usable, key=lambda run: (MODEL not in run.data.tags, run.info.run_id))
            self._restore(self.run)
            children = search_runs(store, experiment, f"tags.`{PARENT}` = '{self.id}'")
            self._trials = {run.data.tags.get("trial"): run for run in children}
            if self.run.info.status != "FINISHED":
                store.client.update_run(self.id, "RUNNING")
                for stale in self.run.data.tags.keys() & {"state", "cause"}:
                    store.client.delete_tag(self.id, stale)
        else:
            tags = entries.study_tags(header, store.owner)
            self.run = store.client.create_run(experiment, now(), tags)

    @property
    def id(self) -> str:
        return str(self.run.info.run_id)

    def add(self, trial: Trial) -> None:
        duration = round(trial.seconds * 1000)
        if run := self._trials.get(entries.trial_key(trial)):
            self._restore(run)
            if run.info.status != "RUNNING" and run.data.tags.get("state") == trial.state:
                return
        else:
            tags = entries.trial_tags(self.header, self.store.owner, trial, self.id)
            run = self.store.client.create_run(self.experiment, now() - duration, tags)
        _close(self.store, run, entries.trial_ending(trial), run.info.start_time + duration)

    def close(self, ending: Ending) -> None:
        if self.run.info.status != "FINISHED":
            _close(self.store, self.run, ending)

    def _is_ours(self, run: Any) -> bool:
        return not self.store.shared or run.data.tags.get(OWNER) == self.store.owner

    def _restore(self, run: Any) -> None:
        if run.info.lifecycle_stage == "deleted":
            self.store.client.restore_run(run.info.run_id)
