"""Runs the MLflow UI over the workspace's store."""

import os
import socket
import subprocess
import sys

from seizurelab.console import say
from seizurelab.errors import SeizurelabError
from seizurelab.tracking.store.connection import configured_uri, open_store, public
from seizurelab.workspace import Workspace

_HOST = "127.0.0.1"


def serve(port: int) -> None:
    if (uri := configured_uri()) and uri.startswith("http"):
        print(f"MLFLOW_TRACKING_URI names a server, which has its own UI: {public(uri)}")
        return
    workspace = Workspace.find()
    try:
        socket.create_server((_HOST, port)).close()
    except (OSError, OverflowError):
        raise SeizurelabError(
            f"Port {port} is taken or invalid. Give another with --port."
        ) from None
    with open_store(workspace) as store:
        # In the environment, a database's password stays out of the list of processes.
        environment = {
            **os.environ,
            "MLFLOW_BACKEND_STORE_URI": store.uri,
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        }
    command = [sys.executable, "-m", "mlflow", "server", "--host", _HOST, "--port", str(port)]
    command += ["--workers", "1", "--uvicorn-opts", "--log-level warning"]
    say(f"The MLflow UI is starting at http://{_HOST}:{port}. Ctrl-C stops it.")
    say("Open an experiment, then switch from 'GenAI' to 'Model training' at the top left.")
    if os.name == "posix":
        # As the same process, the server gets every signal that is meant to stop it.
        os.chdir(workspace.root)
        os.execve(sys.executable, command, environment)
    if subprocess.run(command, cwd=workspace.root, env=environment).returncode:
        raise SeizurelabError("The MLflow UI stopped with the error above.")
