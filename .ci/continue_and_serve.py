"""In the workspace of examples/own_model.py: double the trials, open the study, serve the model."""

import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import optuna
import requests
from optuna.storages.journal import JournalFileBackend, JournalStorage

import seizurelab
from seizurelab.stages.scaffold import write_params

SERVER_START_SECONDS = 300


def trials():
    storage = JournalStorage(JournalFileBackend("results/binary/mine/optuna.log"))
    return optuna.load_study(study_name="final", storage=storage).trials


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def served_label(record):
    port = free_port()
    command = ["mlflow", "models", "serve", "-m", "models:/simulated-binary@mine"]
    command += ["--env-manager", "local", "--host", "127.0.0.1", "--port", str(port)]
    server = subprocess.Popen(command, start_new_session=True)
    deadline = time.monotonic() + SERVER_START_SECONDS
    try:
        while server.poll() is None and time.monotonic() < deadline:
            with suppress(requests.ConnectionError):
                address = f"http://127.0.0.1:{port}/invocations"
                answer = requests.post(address, json={"instances": [record.tolist()]}, timeout=60)
                return answer.json()["predictions"][0]["label"]
            time.sleep(0.5)
        raise SystemExit("The server did not start.")
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM)


before = trials()
write_params(Path("params.yaml"), Path("params.yaml"), {"models.mine.trials": 2 * len(before)})
subprocess.run(["dvc", "repro", "--quiet"], check=True)
after = trials()
assert len(after) == 2 * len(before)
for old, new in zip(before, after, strict=False):
    assert (old.params, old.datetime_start) == (new.params, new.datetime_start), "fitted again"

task = seizurelab.load_task("binary")
seizure = task.X[task.test & (task.y == "seizure")][0, 0]
assert served_label(seizure) == "seizure"

np.savetxt("record.txt", seizure)
predict = ["seizurelab", "predict", "record.txt", "--rate", "128", "--format", "csv"]
assert ",seizure," in subprocess.check_output(predict, text=True)
