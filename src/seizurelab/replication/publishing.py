"""The results as MLflow runs."""

from collections.abc import Sequence

from seizurelab.replication.rows import Result
from seizurelab.replication.table import lines
from seizurelab.tracking.replication import ReplicationRun, log_replication
from seizurelab.workspace import Workspace

_TAGS = ("paper", "dataset", "task", "their_split", "note")


def _run(result: Result) -> ReplicationRun:
    row, line = result.row, lines(result)[0]
    return ReplicationRun(
        id=result.id,
        name=f"{result.paper}: {row.model}, {row.source.dataset} {row.task} by {row.their_split}",
        params=row.settings | row.cheaper | {"test_share": row.test_share},
        tags={key: line[key] for key in _TAGS}
        | {"family": row.family, "exact": str(line["exact"]).lower()},
        published=row.published,
        scores={f"{side}_{metric}": values for (side, metric), values in result.scores.items()},
    )


def publish(workspace: Workspace, results: Sequence[Result]) -> None:
    """Log each row that has scores, unless the store has it."""
    log_replication(workspace, [_run(result) for result in results if result.seeds])
