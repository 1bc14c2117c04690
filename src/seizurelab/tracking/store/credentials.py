"""The address of a team server, and keeping its login out of messages."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from seizurelab.errors import SeizurelabError
from seizurelab.tracking.dvc_experiments import home_of
from seizurelab.tracking.store import local
from seizurelab.workspace import Workspace

_SQLITE = "sqlite:///"
_LOGIN = re.compile(r"(?<=://)(?P<user>[^:/]*)(:(?P<password>.*))?@")


def configured_uri() -> str | None:
    """The team's store, or None for the workspace's own."""
    uri = os.environ.get("MLFLOW_TRACKING_URI")
    if not uri or _is_the_workspaces(uri):
        return None
    return uri


def _is_the_workspaces(uri: str) -> bool:
    """`mlflow.set_tracking_uri(seizurelab.tracking_uri())` sets the variable too."""
    if not uri.startswith(_SQLITE):
        return False
    try:
        own = local.database(home_of(Workspace.find()))
    except SeizurelabError:
        return False
    return Path(unquote(uri.removeprefix(_SQLITE))).resolve() == own


def without_login(uri: str) -> str:
    """The URI without user, password or query."""
    return _LOGIN.sub("", uri).partition("?")[0]


def move_login_to_environment(uri: str) -> None:
    """MLflow prints a server's URI in its errors, but not these variables."""
    login = _LOGIN.search(uri)
    if login:
        os.environ["MLFLOW_TRACKING_USERNAME"] = unquote(login["user"])
        os.environ["MLFLOW_TRACKING_PASSWORD"] = unquote(login["password"] or "")


def scrub(text: str) -> str:
    """The text with every configured password and token blanked."""
    uri = configured_uri() or ""
    secrets = [os.environ.get(f"MLFLOW_TRACKING_{name}") for name in ("PASSWORD", "TOKEN")]
    secrets += re.findall(r"(?:password|token)=([^&]+)", uri)
    login = _LOGIN.search(uri)
    if login:
        secrets.append(login["password"])
    for secret in secrets:
        if secret:
            text = text.replace(secret, "***").replace(unquote(secret), "***")
    return text
