"""A row of the replication table as an MLflow run, which grows as seeds are added."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

from seizurelab.tracking.runs.writing import Point, log_batch, now, search_runs
from seizurelab.tracking.store.connection import open_store
from seizurelab.workspace import Workspace

EXPERIMENT = "replication"
_ROW = "seizurelab.replication"


@dataclass(frozen=True)
class ReplicationRun:
    id: str
    name: str
    params: dict[str, Any]
    tags: dict[str, str]
    published: dict[str, float]
    # A value for each seed from 0.
    scores: dict[str, list[float]]

    @property
    def seeds(self) -> int:
        return len(next(iter(self.scores.values())))

    def points(self) -> list[Point]:
        """Summaries have the number of seeds as their step, so the fullest is the one shown."""
        points: list[Point] = [("seeds", self.seeds, self.seeds)]
        points += [(f"published_{name}", value, 0) for name, value in self.published.items()]
        for name, values in self.scores.items():
            points.append((name, fmean(values), self.seeds))
            points.append((f"{name}_sd", stdev(values) if len(values) > 1 else None, self.seeds))
            points += [(f"{name}_by_seed", value, seed) for seed, value in enumerate(values)]
        return points


def log_replication(workspace: Workspace, rows: Sequence[ReplicationRun]) -> None:
    """Add what the store lacks. A run is closed last, so one that is open is written again."""
    consequence = "The fits and the table are kept: run the command again to log them."
    with open_store(workspace, consequence) as store:
        client, experiment = store.client, store.experiment(EXPERIMENT)
        with store.turn(experiment) as keep_turn:
            known = {run.data.tags.get(_ROW): run for run in search_runs(store, experiment, "")}
            for row in rows:
                keep_turn()
                run = known.get(row.id) or client.create_run(
                    experiment, now(), {_ROW: row.id}, row.name
                )
                if run.info.lifecycle_stage == "deleted":
                    client.restore_run(run.info.run_id)
                if run.info.status != "FINISHED" or run.data.metrics.get("seeds", 0) < row.seeds:
                    start = run.info.start_time
                    log_batch(store, run.info.run_id, row.points(), row.params, row.tags, start)
                    client.set_terminated(run.info.run_id, "FINISHED")
