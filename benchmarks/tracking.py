"""A default-profile CNN study, tracked against untracked, each in a process of its own."""

from pathlib import Path

import numpy as np

from benchmarks.workspaces import measured, workspace

TASK, FAMILY = "five-class", "cnn"
# Two runs of one study differ by more than tracking costs, so take medians.
ROUNDS = 5
NEW_STORE = """
import sys
from pathlib import Path
from seizurelab.tracking.store import open_store
from seizurelab.workspace import Workspace

with open_store(Workspace(Path.cwd())) as store:
    store.experiment(sys.argv[1])
"""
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


def _round(root: Path, experiment: str) -> list[tuple[float, float]]:
    (root / "mlflow.db").unlink(missing_ok=True)
    first = _study(root, "tracked")
    (root / "mlflow.db").unlink()
    # In a process of its own, as MLflow would keep the deleted database open.
    measured(root, "-c", NEW_STORE, experiment)
    return [first, _study(root, "untracked"), _study(root, "tracked")]


def measure() -> list[dict]:
    with workspace() as (root, source):
        rounds = [_round(root, f"{source}-{TASK}") for _ in range(ROUNDS)]
    first, untracked, later = np.median(rounds, axis=0).tolist()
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
