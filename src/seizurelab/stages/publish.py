"""Stage `publish`: brings MLflow up to date with the DVC outputs, then prints the leaderboard."""

from seizurelab.console import say
from seizurelab.files import read_csv
from seizurelab.settings import Settings
from seizurelab.tracking.publishing.publisher import Published, publish
from seizurelab.workspace import Workspace

_SCORES = ("cv_score", "accuracy", "accuracy_low", "accuracy_high")


def run(workspace: Workspace, settings: Settings) -> None:
    published = publish(workspace, settings)
    added = sum(each.added for each in published)
    say(f"Registered {added} new version(s)." if added else "The registry was up to date.")
    rows = read_csv(workspace.reports / "leaderboard.csv")
    print("", _heading(rows[0], settings, published), _leaderboard(rows), sep="\n")
    print("", *map(_champion, published), sep="\n")
    print(
        "\nNext:\n"
        "  reports/index.html        the full report, for a browser\n"
        "  seizurelab ui             compare trials and open the registry\n"
        "  seizurelab models         list the registered versions\n"
        f"  seizurelab predict FILE   classify a recording with {published[0].name}@champion"
    )


def _heading(row: dict[str, str], settings: Settings, published: list[Published]) -> str:
    protocol = "nested evaluation" if settings.protocol == "nested" else "hold-out"
    lines = [f"Leaderboard: {row['dataset']}, {row['split']} split, {protocol}"]
    if published[0].champion.tags["simulated"] == "true":
        lines.append("SIMULATED data: these scores say nothing about real EEG.")
    if row["split"] != "grouped":
        lines.append("NOT GROUPED: related records lie on both sides, which inflates the scores.")
    return "\n".join(lines)


def _leaderboard(rows: list[dict[str, str]]) -> str:
    table = [("task", "model", "cv_score", "accuracy", "95% interval")]
    for row in rows:
        cv, accuracy, low, high = (f"{float(row[k]):.3f}" if row[k] else "n/a" for k in _SCORES)
        mark = " *" if row["champion"] == "true" else ""
        table.append((row["task"], row["model"] + mark, cv, accuracy, f"{low} to {high}"))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join([*lines, "* chosen by cv_score, never by test accuracy"])


def _champion(published: Published) -> str:
    version, note = published.champion, ""
    if published.by_hand:
        note = ", chosen by hand"
    elif not published.as_reported:
        note = ", kept by the promotion rule; not the leaderboard's champion"
    return f"{published.name}@champion is version {version.number} ({version.family}){note}"
