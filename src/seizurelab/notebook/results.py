"""A workspace's results."""

import os
from typing import TYPE_CHECKING

from seizurelab.errors import SeizurelabError
from seizurelab.workspace import Workspace

if TYPE_CHECKING:
    import pandas

_TRACKING_VARIABLE = "MLFLOW_TRACKING_URI"


def leaderboard() -> "pandas.DataFrame":
    """reports/leaderboard.csv of the workspace: a row for each family on each task."""
    import pandas

    path = Workspace.find().reports / "leaderboard.csv"
    if not path.is_file():
        raise SeizurelabError(f"{path} is missing. Run `dvc repro`, or `dvc pull`.")
    return pandas.read_csv(path, dtype=dict.fromkeys(["dataset", "task", "model"], str))


def tracking_uri() -> str:
    """Point MLflow at the workspace's store, from any folder inside the workspace.

    Returns:
        The store's URI, which is the team server's if MLFLOW_TRACKING_URI names one.
    """
    import mlflow

    from seizurelab.tracking import store

    configured = os.environ.get(_TRACKING_VARIABLE)
    uri = configured or store.tracking_uri(Workspace.find())
    mlflow.set_tracking_uri(uri)
    if not configured:
        # MLflow also sets the variable, which would tie every other workspace to this store.
        os.environ.pop(_TRACKING_VARIABLE, None)
    return uri
