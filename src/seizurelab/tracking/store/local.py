"""The workspace's own store: mlflow.db and mlruns/. Plain SQL does what MLflow has no call for."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from filelock import FileLock

from seizurelab.errors import SeizurelabError
from seizurelab.files import atomic_path
from seizurelab.workspace import Workspace

# Marks the experiments that seizurelab made.
EXPERIMENT_TAG = "seizurelab"
_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def database(workspace: Workspace) -> Path:
    return workspace.root / "mlflow.db"


def artifact_location(workspace: Workspace, experiment: str) -> str:
    return f"{(workspace.root.resolve() / 'mlruns').as_uri()}/{experiment}"


def prepare(workspace: Workspace) -> str:
    """Create or repair the store, and return its URI."""
    path = database(workspace).resolve()
    workspace.scratch.mkdir(exist_ok=True)
    with FileLock(workspace.scratch / "store.lock", timeout=60):
        if not path.exists() or not path.stat().st_size:
            _create(path)
        _relocate(workspace)
    return _uri(path)


def _uri(path: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(path)).render_as_string()


def _create(path: Path) -> None:
    """MLflow cannot finish an interrupted migration, so the file appears whole or not at all."""
    from mlflow.store.db.utils import _initialize_tables
    from sqlalchemy import create_engine, event

    # SQLite would replay a deleted store's journal into the new one.
    for suffix in ("-journal", "-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    with atomic_path(path) as scratch:
        engine = create_engine(_uri(scratch))
        event.listen(engine, "connect", lambda link, _: link.execute("PRAGMA journal_mode=MEMORY"))
        try:
            _initialize_tables(engine)
        finally:
            engine.dispose()


@contextmanager
def connect(workspace: Workspace) -> Iterator[sqlite3.Connection]:
    path = database(workspace)
    try:
        # Never create the file here: it would lack MLflow's tables.
        address = path.resolve().as_uri() + "?mode=rw"
        with closing(sqlite3.connect(address, timeout=5, uri=True)) as connection, connection:
            yield connection
    except sqlite3.DatabaseError as error:
        cure = "Delete it; `dvc repro` rebuilds it without training."
        if "locked" in str(error):
            cure = "Close the program that holds it, then run `dvc repro`."
        elif re.search("full|I/O|readonly|unable to open", str(error)):
            cure = "Check the disk's free space and the file's permissions."
        raise SeizurelabError(f"{path.name} cannot be used ({error}). {cure}") from None


def _relocate(workspace: Workspace) -> None:
    """MLflow stores absolute paths: after a move or a copy, point them here."""
    here = artifact_location(workspace, "")
    with connect(workspace) as connection:
        locations = connection.execute(
            "SELECT artifact_location FROM experiments JOIN experiment_tags USING (experiment_id) "
            "WHERE key = ? AND artifact_location LIKE 'file:%'",
            (EXPERIMENT_TAG,),
        )
        for old in {location.rpartition("/")[0] + "/" for (location,) in locations} - {here}:
            for table, column in _PATH_COLUMNS:
                connection.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old",
                    {"old": old, "new": here},
                )


def read_registry(workspace: Workspace) -> dict[str, dict[str, Path]]:
    """Each model's folders by `/version` and `@alias`, without the seconds that importing MLflow
    takes, and right even when the workspace has moved."""
    if not database(workspace).is_file():
        return {}
    models: dict[str, dict[str, Path]] = {}
    with connect(workspace) as connection:
        for name, version, location in connection.execute(
            "SELECT name, version, coalesce(storage_location, source) FROM model_versions "
            "WHERE current_stage != 'Deleted_Internal' ORDER BY version"
        ).fetchall():
            _, inside, tail = location.rpartition("/mlruns/")
            folder = Path(url2pathname(tail if inside else urlparse(location).path))
            models.setdefault(name, {})[f"/{version}"] = workspace.root / "mlruns" / folder
        for name, alias, version in connection.execute(
            "SELECT name, alias, version FROM registered_model_aliases ORDER BY alias"
        ).fetchall():
            if folder_of_version := models.get(name, {}).get(f"/{version}"):
                models[name][f"@{alias}"] = folder_of_version
    return models
