"""A default-profile CNN study, tracked against untracked, each in a process of its own."""

from pathlib import Path

from benchmarks.workspaces import measured, workspace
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
with open("driver_seconds", "w") as file:
    print(time.process_time(), file=file)
"""


def _study(root: Path, mode: str) -> tuple[float, float]:
    """Wall seconds, and the CPU seconds of the driver, in which all tracking happens."""
    seconds, _ = measured(root, "-c", STUDY, mode)
    return seconds, float((root / "driver_seconds").read_text())


def measure() -> list[dict]:
    with workspace() as (root, source):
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
