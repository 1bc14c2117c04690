"""Opens the tracking store, and turns its failures into messages that hold no credentials."""

import gc
import logging
import os
import random
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any
from urllib.parse import unquote

from seizurelab.console import say
from seizurelab.errors import SeizurelabError
from seizurelab.files import digest, write_text
from seizurelab.tracking.store import local
from seizurelab.workspace import Workspace

_DEFAULTS = {
    # It would take the project in the working folder for a model's environment.
    "MLFLOW_UV_AUTO_DETECT": "false",
    # MLflow's own defaults retry a dead server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}
_CREDENTIALS = re.compile(r"(?<=://)(?P<user>[^:/]*)(:(?P<password>.*))?@")
_TURN = "seizurelab.publishing."
_TURN_SECONDS = 120


def configured_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def public(uri: str) -> str:
    """The URI without user, password or query."""
    return _CREDENTIALS.sub("", uri).partition("?")[0]


def scrub(text: str) -> str:
    uri = configured_uri() or ""
    secrets = [os.environ.get(f"MLFLOW_TRACKING_{name}") for name in ("PASSWORD", "TOKEN")]
    secrets += re.findall(r"(?:password|token)=([^&]+)", uri)
    if found := _CREDENTIALS.search(uri):
        secrets.append(found["password"])
    for secret in filter(None, secrets):
        text = text.replace(secret, "***").replace(unquote(secret), "***")
    return text


def import_mlflow() -> None:
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    # The import makes a million objects and no garbage; collecting meanwhile only costs time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        import mlflow

        if not (configured_uri() or "").startswith("http"):
            import mlflow.store.tracking.sqlalchemy_store  # noqa: F401
    finally:
        if collecting:
            gc.enable()


def identity(workspace: Workspace) -> str:
    """Names a workspace on a shared server. A move keeps the name; a copy gets its own."""
    path = workspace.scratch / "identity"
    if not path.is_file():
        write_text(path, uuid.uuid4().hex)
    return digest([path.read_text(encoding="utf-8"), path.stat().st_ino])


class Store:
    def __init__(self, workspace: Workspace | None) -> None:
        from mlflow import MlflowClient

        self.workspace = workspace
        uri = configured_uri()
        self.shared = uri is not None
        self.uri = _reach(uri) if uri else local.prepare(workspace or Workspace.find())
        self.client: Any = MlflowClient(self.uri, self.uri)

    @cached_property
    def owner(self) -> str:
        return identity(self.workspace or Workspace.find())

    def experiment(self, name: str) -> str:
        """The experiment's id. A missing one is created, a deleted one restored."""
        from mlflow.exceptions import MlflowException

        if (found := self.client.get_experiment_by_name(name)) is None:
            location = None
            if self.workspace and not self.shared:
                location = local.artifact_location(self.workspace, name)
            tags = {local.EXPERIMENT_TAG: "1", "mlflow.experimentKind": "custom_model_development"}
            try:
                return str(self.client.create_experiment(name, location, tags))
            except MlflowException:
                # Another workspace may have been quicker.
                if (found := self.client.get_experiment_by_name(name)) is None:
                    raise
        if found.lifecycle_stage == "deleted":
            self.client.restore_experiment(found.experiment_id)
        return str(found.experiment_id)

    @contextmanager
    def turn(self, experiment: str) -> Iterator[Callable[[], None]]:
        """Write to a shared experiment alone. Call the yielded function often to keep the turn.

        MLflow has no locks. Each writer raises a flag, then looks, and yields if it sees another.
        """
        if not self.shared:
            yield lambda: None
            return
        flag, announced = _TURN + self.owner, False

        def keep() -> None:
            self.client.set_experiment_tag(experiment, flag, str(time.time()))

        def others_write() -> bool:
            return any(
                key.startswith(_TURN) and key != flag and time.time() - float(at) < _TURN_SECONDS
                for key, at in self.client.get_experiment(experiment).tags.items()
            )

        while True:
            if not others_write():
                keep()
                if not others_write():
                    break
                self.client.delete_experiment_tag(experiment, flag)
            if not announced:
                say("Another workspace is publishing; waiting for it.")
                announced = True
            time.sleep(random.uniform(0.2, 1.5))
        try:
            yield keep
        finally:
            self.client.delete_experiment_tag(experiment, flag)


def every_page(search: Callable[..., Any], *arguments: Any, **options: Any) -> list[Any]:
    page = search(*arguments, **options)
    found = list(page)
    while page.token:
        page = search(*arguments, **options, page_token=page.token)
        found += page
    return found


def _reach(uri: str) -> str:
    """The URI to give MLflow, which prints it in its errors."""
    if uri.startswith("http"):
        if found := _CREDENTIALS.search(uri):
            os.environ["MLFLOW_TRACKING_USERNAME"] = unquote(found["user"])
            os.environ["MLFLOW_TRACKING_PASSWORD"] = unquote(found["password"] or "")
        return public(uri)
    if uri.startswith(("postgresql", "mysql", "mssql")):
        from sqlalchemy import NullPool, create_engine

        # MLflow would retry a database that is down for 100 seconds.
        create_engine(uri, poolclass=NullPool).connect().close()
    return uri


@contextmanager
def open_store(workspace: Workspace | None, consequence: str = "") -> Iterator[Store]:
    """A failure of the store becomes a SeizurelabError, which ends with `consequence`."""
    import_mlflow()
    from mlflow.exceptions import MlflowException
    from requests import RequestException
    from sqlalchemy.exc import SQLAlchemyError

    # These log tracebacks and URIs beside the errors that they raise.
    loggers = {log: log.level for log in map(logging.getLogger, ("mlflow", "urllib3", "alembic"))}
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield Store(workspace)
    except (MlflowException, RequestException, SQLAlchemyError) as error:
        raise SeizurelabError(scrub(f"{_explain(error)} {consequence}".strip())) from None
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)


def _explain(error: Exception) -> str:
    uri, text = configured_uri(), " ".join(scrub(str(error)).split())
    if uri is None:
        return f"mlflow.db cannot be used: {text[:300].rstrip('.')}."
    server = f"The tracking server {public(uri)}"
    if re.search(r"error code 401|401 Client Error|UNAUTHENTICATED", text):
        return (
            f"{server} refused the login. "
            "Check MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
        )
    if re.search(r"error code 403|403 Client Error|PERMISSION_DENIED", text):
        return f"{server} denied access. Ask its administrator for permission to write there."
    if re.search(r"Max retries exceeded|timed out|Connection refused", text):
        return f"{server} does not answer. Start it, or correct or unset MLFLOW_TRACKING_URI."
    return f"{server} failed: {text[:300].rstrip('.')}."


def tracking_uri(workspace: Workspace) -> str:
    with open_store(workspace) as store:
        return store.uri
