"""reports/summary.json: each task's champion, and the few of its figures that matter."""

from pathlib import Path
from typing import Any

from seizurelab.files import write_json
from seizurelab.reports.tables import headline

FORMAT_VERSION = 1
_CONTEXT = ("dataset", "simulated", "split", "evaluation", "profile", "seed")
_RECORD_FIGURES = ("cv_score", "accuracy", "accuracy_low", "accuracy_high")
# Where a task has these, accuracy by window says little.
_EVENT_FIGURES = ("cv_score", "event_f1", "event_sensitivity", "false_alarms_per_day")


def write_overview(reports: Path, summaries: list[dict[str, Any]]) -> None:
    """`summaries` are the contents of reports/tasks/<task>.json."""
    header = summaries[0]["header"]
    overview = {"format_version": FORMAT_VERSION, **{key: header[key] for key in _CONTEXT}}
    overview["tasks"] = {summary["task"]: _champion_figures(summary) for summary in summaries}
    write_json(reports / "summary.json", overview)


def _champion_figures(summary: dict[str, Any]) -> dict[str, Any]:
    scores = summary["scores"][headline(summary)]
    figures = {"champion": summary["champion"]}
    for name in _EVENT_FIGURES if "event_f1" in scores else _RECORD_FIGURES:
        figures[name] = None if scores[name] is None else round(scores[name], 4)
    return figures
