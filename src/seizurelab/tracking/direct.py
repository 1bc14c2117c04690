"""Appends a new study to mlflow.db without importing MLflow.

The import costs each stage three CPU seconds, many times what its logging does. So the usual
case, a study that the workspace's own store has never seen, writes the same rows itself. A new
store or experiment, a resumed study and a server all go through MLflow's client.
"""

import sqlite3
import uuid
from typing import Any, Self

from seizurelab.search.study import Header, Trial
from seizurelab.tracking.runs import content as entries
from seizurelab.tracking.runs.content import OWNER, STUDY, Ending, now
from seizurelab.tracking.store import local
from seizurelab.tracking.store.connection import configured_uri, identity
from seizurelab.workspace import Workspace

# The tables as this code knows them. Any other layout is left to MLflow.
_COLUMNS = {
    "runs": "run_uuid name source_type source_name entry_point_name user_id status start_time "
    "end_time source_version lifecycle_stage artifact_uri experiment_id deleted_time",
    "tags": "key value run_uuid",
    "params": "key value run_uuid",
    "metrics": "key value timestamp run_uuid step is_nan",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
}


class DirectRun:
    def __init__(self, workspace: Workspace, header: Header, experiment: int) -> None:
        self._workspace, self._header, self._experiment = workspace, header, experiment
        self._owner, self._start = identity(workspace), now()
        self._location = local.artifact_location(workspace, header.registered_name)
        with local.connect(workspace) as connection:
            self._id = self._open(connection, entries.study_tags(header, self._owner), self._start)

    @classmethod
    def start(cls, workspace: Workspace, header: Header) -> Self | None:
        """The study's new run, or None where MLflow's client is needed."""
        if configured_uri() or not local.database(workspace).is_file():
            return None
        with local.connect(workspace) as connection:
            for table, columns in _COLUMNS.items():
                found = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
                if found != columns.split():
                    return None
            experiment = connection.execute(
                "SELECT experiment_id FROM experiments "
                "WHERE artifact_location = ? AND lifecycle_stage = 'active'",
                (local.artifact_location(workspace, header.registered_name),),
            ).fetchone()
            seen_or_abandoned = connection.execute(
                "SELECT 1 FROM tags JOIN runs USING (run_uuid) "
                "WHERE (key = ? AND value = ?) OR (key = ? AND status = 'RUNNING')",
                (STUDY, header.id, OWNER),
            ).fetchone()
        if experiment is None or seen_or_abandoned:
            return None
        return cls(workspace, header, experiment[0])

    def add(self, trial: Trial) -> None:
        end = now()
        start = end - round(trial.seconds * 1000)
        tags = entries.trial_tags(self._header, self._owner, trial, self._id)
        with local.connect(self._workspace) as connection:
            run = self._open(connection, tags, start)
            _close(connection, run, entries.trial_ending(trial), start, end)

    def close(self, ending: Ending) -> None:
        with local.connect(self._workspace) as connection:
            _close(connection, self._id, ending, self._start, now())

    def _open(self, connection: sqlite3.Connection, tags: dict[str, str], start: int) -> str:
        run = uuid.uuid4().hex
        source = ("UNKNOWN", "", "", "unknown")
        state = ("RUNNING", start, None, "", "active")
        place = (f"{self._location}/{run}/artifacts", self._experiment, None)
        _insert(connection, "runs", [(run, tags["mlflow.runName"], *source, *state, *place)])
        _insert(connection, "tags", [(*tag, run) for tag in tags.items()])
        return run


def _close(connection: sqlite3.Connection, run: str, ending: Ending, start: int, end: int) -> None:
    points = entries.finite(ending.points)
    latest = {name: (name, value, start, step, False, run) for name, value, step in points}
    _insert(connection, "tags", [(*tag, run) for tag in ending.tags.items()])
    _insert(connection, "params", [(name, str(v), run) for name, v in ending.params.items()])
    _insert(connection, "metrics", [(name, v, start, run, step, False) for name, v, step in points])
    _insert(connection, "latest_metrics", list(latest.values()))
    connection.execute(
        "UPDATE runs SET status = ?, end_time = ? WHERE run_uuid = ?", (ending.status, end, run)
    )


def _insert(connection: sqlite3.Connection, table: str, rows: list[Any]) -> None:
    marks = ", ".join("?" for _ in _COLUMNS[table].split())
    connection.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", rows)
