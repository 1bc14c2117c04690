"""What MLflow costs: a first `publish`, an idle one, and an idle one that must ask the store."""

from benchmarks.workspaces import row, stage, workspace

TASK, FAMILIES = "binary", ["spectral", "logreg"]


def measure() -> list[dict]:
    plan = {"run.tasks": [TASK], "run.models": FAMILIES, "preprocessing.demodulate": False}
    with workspace(**plan) as (root, source):
        for family in FAMILIES:
            stage(root, "search", TASK, family)
        stage(root, "ensemble")
        stage(root, "compare")
        (root / "mlflow.db").unlink(missing_ok=True)
        first, _ = stage(root, "publish")
        idle, _ = stage(root, "publish")
        (root / ".seizurelab" / "published.json").unlink()
        checked, _ = stage(root, "publish")
    return [
        row(f"Publishing three studies of {source} {TASK} to a new store", first),
        row("An idle publish", idle, "the same, checking the store through MLflow", checked),
    ]
