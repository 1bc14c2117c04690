"""The whole default pipeline, from an empty workspace, and a second run that has nothing to do."""

from benchmarks.workspaces import measured, row, workspace


def measure() -> list[dict]:
    with workspace(stages=()) as (root, source):
        seconds, megabytes = measured(root, "-m", "dvc", "repro")
        again, _ = measured(root, "-m", "dvc", "repro")
    note = f"Peak {megabytes:.0f} MB over all processes. A second run takes {again:.0f} s."
    return [row(f"`dvc repro`, default profile, {source}", seconds, note=note)]
