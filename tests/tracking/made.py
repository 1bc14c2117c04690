"""Small studies, and plain views of a store."""

import shutil
import socket
import sqlite3
import subprocess
import time
from contextlib import chdir, closing, contextmanager, suppress

import psutil
import requests

from seizurelab.cli.main import main
from seizurelab.search.study import Header, Outcome, Study, Trial
from seizurelab.tracking.live import LiveStudy
from seizurelab.tracking.store.connection import open_store
from seizurelab.workspace import Workspace
from tests.support import environment

TRIALS = [
    Trial("final", 0, {"rate": 0.1}, "complete", 0.8, 0.4, [0.7, 0.9], [{"loss": [3, 1]}] * 2, 2),
    Trial("final", 1, {"rate": 0.2}, "pruned", 0.5, 0.7, [0.5], [{"loss": [float("nan"), 2]}], 1),
    Trial("final", 2, {"rate": 9.0}, "failed", failure="The loss is NaN.", seconds=0.5),
]


def header(study="first"):
    provenance = {"git_commit": "abc123", "dvc_prepared": "f00d.dir"}
    return Header(
        study, "same", "simulated", True, "toy", "cnn", "grouped", "holdout", "smoke", 7, provenance
    )


def track(root, study="first", trials=TRIALS):
    outcome = Outcome("final", 0, 0, TRIALS[0].params, 0.8, 0.4, 1.0, 0.01)
    with LiveStudy(Workspace(root), header(study)) as tracker:
        for trial in trials:
            tracker.log(trial)
        tracker.finish(Study(header(study), [outcome], trials))


def client(root):
    with open_store(Workspace(root)) as store:
        return store.client


def runs(root, condition=""):
    store = client(root)
    experiments = [each.experiment_id for each in store.search_experiments()]
    return store.search_runs(experiments, condition, order_by=["attributes.run_name"])


def dump(root):
    with closing(sqlite3.connect(root / "mlflow.db")) as connection:
        return list(connection.iterdump())


def copy(source, target):
    return shutil.copytree(source, target, ignore=shutil.ignore_patterns(".git", ".dvc"))


def command(root, *arguments):
    with chdir(root):
        return main([str(argument) for argument in arguments])


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


@contextmanager
def started(folder, arguments, log, **variables):
    """A process that is killed afterwards, with its children."""
    with log.open("w") as output:
        process = subprocess.Popen(
            [str(argument) for argument in arguments],
            cwd=folder,
            env=environment(**variables),
            stdout=output,
            stderr=output,
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            parent = psutil.Process(process.pid)
            for each in [parent, *parent.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


def wait_for_http(process, url, log):
    def answers():
        assert process.poll() is None, log.read_text()
        time.sleep(0.3)
        with suppress(requests.RequestException):
            return requests.get(url, timeout=5).ok

    wait_until(answers)
