"""Stage `publish`: brings MLflow up to date with the DVC outputs, then prints the leaderboard."""

from seizurelab.console import say
from seizurelab.files import read_csv
from seizurelab.settings import Settings
from seizurelab.tracking.dvc_experiments import dvc_experiment
from seizurelab.tracking.publishing.receipt import Receipt, keep_receipt, valid_receipt
from seizurelab.tracking.runs.tags import LEAKY_SPLITS
from seizurelab.workspace import Workspace

Row = dict[str, str]


def run(workspace: Workspace, settings: Settings) -> None:
    receipt = valid_receipt(workspace, settings)
    if receipt is None:
        # An idle run is spared these imports.
        from seizurelab.tracking.publishing.publisher import publish

        receipt = publish(workspace, settings)
        keep_receipt(workspace, settings, receipt)

    experiment = dvc_experiment()
    if experiment:
        say(
            f"Logged the runs of experiment '{experiment}' and left the registry as it was. "
            f"To register its models: `dvc exp apply {experiment}`, then `dvc repro`."
        )
    elif receipt.added:
        say(f"Registered {receipt.added} new version(s).")
    else:
        say("The registry was up to date.")

    rows = read_csv(workspace.reports / "leaderboard.csv")
    print(f"\n{_heading(rows[0], settings, receipt)}\n{_leaderboard(rows)}")
    for warning in receipt.warnings:
        print(warning)
    if receipt.champions:
        print("\n" + "\n".join(receipt.champions))
    print("\n" + _next_steps(receipt, detects=bool(rows[0].get("background_hours"))))


def _heading(row: Row, settings: Settings, receipt: Receipt) -> str:
    protocol = "nested evaluation" if settings.protocol == "nested" else "hold-out"
    lines = [f"Leaderboard: {row['dataset']}, {row['split']} split, {protocol}"]
    if receipt.simulated:
        lines.append("SIMULATED data: these scores say nothing about real EEG.")
    if row["split"] in LEAKY_SPLITS:
        lines.append("NOT GROUPED: related records lie on both sides, which inflates the scores.")
    return "\n".join(lines)


def _leaderboard(rows: list[Row]) -> str:
    detections = [row for row in rows if row.get("background_hours")]
    others = [row for row in rows if row not in detections]
    tables = []
    if detections:
        tables.append(_table(detections, "event_f1", "event_sensitivity", "false_alarms_per_day"))
    if others:
        tables.append(_table(others, "accuracy"))
    return "\n\n".join(tables) + "\n* chosen on validation scores, never on test scores"


def _table(rows: list[Row], main_score: str, *other_scores: str) -> str:
    table = [["task", "model", "cv_score", main_score, "95% interval", *other_scores]]
    for row in rows:
        model = f"{row['model']} *" if row["champion"] == "true" else row["model"]
        interval = f"{_number(row, main_score + '_low')} to {_number(row, main_score + '_high')}"
        cells = [row["task"], model, _number(row, "cv_score"), _number(row, main_score), interval]
        table.append(cells + [_number(row, score) for score in other_scores])
    widths = [max(len(cell) for cell in column) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table)


def _number(row: Row, column: str) -> str:
    return f"{float(row[column]):.3f}" if row.get(column) else "n/a"


def _next_steps(receipt: Receipt, detects: bool) -> str:
    champion = f"{receipt.first_model}@champion"
    use = ("seizurelab predict FILE", f"classify a recording with {champion}")
    if detects:
        use = ("seizurelab detect FILE --out EVENTS.tsv", f"find seizures with {champion}")
    steps = [
        ("reports/index.html", "the full report, for a browser"),
        ("seizurelab models", "list the registered versions"),
        use,
        ("seizurelab ui", "compare every family on every task in MLflow"),
    ]
    width = max(len(command) for command, _ in steps)
    lines = ["Next:", *(f"  {command.ljust(width)}   {purpose}" for command, purpose in steps)]
    if receipt.view:
        lines.append(f"  {receipt.view}")
    return "\n".join(lines)
