"""A default-profile CNN study, tracked against untracked, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from seizurelab.datasets import bonn
from seizurelab.stages.scaffold import create_workspace
from seizurelab.tracking.store import open_store
from seizurelab.workspace import Workspace

TASK, FAMILY = "five-class", "cnn"
STUDY = f"""
import sys, time
from seizurelab.cli.main import main
from seizurelab.tracking.live import LiveStudy

if sys.argv[1] == "untracked":
    LiveStudy.__enter__ = lambda self: self
    LiveStudy.log = LiveStudy.finish = LiveStudy.__exit__ = lambda *_: None
assert main(["stage", "search", "{TASK}", "{FAMILY}"]) == 0
print(time.process_time())
"""


def _python(root: Path, *arguments: str) -> str:
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def _study(root: Path, mode: str) -> tuple[float, float]:
    """Wall seconds, and the CPU seconds of the driver, in which all tracking happens."""
    start = time.perf_counter()
    driver = float(_python(root, "-c", STUDY, mode))
    return time.perf_counter() - start, driver


def measure() -> list[dict]:
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    data = bonn.find_local(Path.cwd(), Path("data/raw"))
    source = "bonn" if data else "simulated"
    if data:
        os.environ["SEIZURELAB_DATA"] = str(data.resolve())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        root = Path(folder)
        create_workspace(root, source, "default", None)
        for stage in ("check", "fetch", "prepare", "split", "preprocess", "demodulate"):
            _python(root, "-m", "seizurelab", "stage", stage)
        first = _study(root, "tracked")
        (root / "mlflow.db").unlink()
        with open_store(Workspace(root)) as store:
            store.experiment(f"{source}-{TASK}")
        untracked, later = _study(root, "untracked"), _study(root, "tracked")
    cases = {
        "into an existing experiment": later,
        "the first of a workspace, which imports MLflow and creates the store": first,
    }
    return [
        {
            "work": f"Tracked {FAMILY} study on {source} {TASK}, {case}",
            "baseline": "the same study untracked",
            "baseline_seconds": untracked[0],
            "seconds": seconds,
            "ratio": untracked[0] / seconds,
            "note": f"{seconds / untracked[0] - 1:+.1%} wall time; "
            f"{driver - untracked[1]:+.2f} CPU seconds in the driver.",
        }
        for case, (seconds, driver) in cases.items()
    ]


if __name__ == "__main__":
    print(measure())
