"""The address of a team server, and keeping its login out of messages."""

import os
import re
from urllib.parse import unquote

_LOGIN = re.compile(r"(?<=://)(?P<user>[^:/]*)(:(?P<password>.*))?@")


def configured_uri() -> str | None:
    """The team's store, or None for the workspace's own."""
    return os.environ.get("MLFLOW_TRACKING_URI") or None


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
