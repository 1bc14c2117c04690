"""The leaderboard, the comparisons, and DVC's metrics and plots, from the tasks' summaries."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

from seizurelab.files import atomic_folder, write_csv, write_json
from seizurelab.reports.entries import PROCEDURE

Summary = dict[str, Any]
Row = dict[str, Any]

_COSTS = ["fit_seconds", "predict_ms_per_record", "model_bytes"]
_CONTEXT = ["evaluation", "n_test", "n_test_groups", "chosen"]
_COMPARISON_COLUMNS = [
    *("dataset", "task", "split", "model_a", "model_b"),
    *("difference", "difference_low", "difference_high", "p_value", "p_holm", "verdict"),
]


def headline(summary: Summary) -> str:
    """The entry whose test score is the champion's."""
    return PROCEDURE if summary["header"]["evaluation"] == "nested" else str(summary["champion"])


def leaderboard_rows(summary: Summary) -> list[Row]:
    """The champion, then the rest by validation score: test scores never set the order."""
    header = summary["header"]
    rows = []
    for model, scores in summary["scores"].items():
        row = {
            "dataset": header["dataset"],
            "task": summary["task"],
            "model": model,
            "split": header["split"],
            "champion": model == headline(summary),
            **scores,
            "evaluation": header["evaluation"],
            "n_test": summary["n_test"],
            "n_test_groups": summary["n_test_groups"],
            "chosen": summary["champion"] if model == PROCEDURE else None,
        }
        rows.append(row)

    def rank(row: Row) -> tuple[bool, bool, float]:
        return not row["champion"], row["model"] != summary["champion"], -row["cv_score"]

    return sorted(rows, key=rank)


def champion_pairs(summary: Summary) -> list[Row]:
    """The comparisons that hold the champion, turned so that it is `model_a`."""
    pairs = []
    for pair in summary["comparisons"]:
        if pair["model_a"] == summary["champion"]:
            pairs.append(pair)
        elif pair["model_b"] == summary["champion"]:
            pairs.append(_turned(pair))
    return sorted(pairs, key=lambda pair: -summary["scores"][pair["model_b"]]["cv_score"])


def write_tables(reports: Path, summaries: list[Summary]) -> None:
    """Write leaderboard.csv, comparisons.csv, metrics.json and plots/ into `reports`."""
    rows, comparisons = [], []
    for summary in summaries:
        rows += leaderboard_rows(summary)
        comparisons += [summary["header"] | pair for pair in summary["comparisons"]]
    write_csv(reports / "leaderboard.csv", rows, _leaderboard_columns(rows, summaries))
    write_csv(reports / "comparisons.csv", comparisons, _COMPARISON_COLUMNS)

    # DVC prints a column per number, so these stay few.
    champions = [row for row in rows if row["champion"]]
    metrics = {
        "data": _data_name(rows[0]),
        "mean_cv_score": round(fmean(row["cv_score"] for row in champions), 4),
        "accuracy": {row["task"]: round(row["accuracy"], 4) for row in champions},
    }
    write_json(reports / "metrics.json", metrics)

    with atomic_folder(reports / "plots") as plots:
        bars = [{"study": _study_name(row, row["model"]), **row} for row in rows]
        write_csv(plots / "accuracy.csv", bars, ["study", "accuracy"])
        points = [point for summary in summaries for point in _trial_points(summary)]
        write_csv(plots / "search.csv", points, ["study", "trial", "cv_score"])


def _turned(pair: Row) -> Row:
    low, high = pair["difference_low"], pair["difference_high"]
    return pair | {
        "model_a": pair["model_b"],
        "model_b": pair["model_a"],
        "difference": -pair["difference"],
        "difference_low": None if high is None else -high,
        "difference_high": None if low is None else -low,
    }


def _leaderboard_columns(rows: list[Row], summaries: list[Summary]) -> list[str]:
    """Scores that only some kinds of task have come last, so that no other column moves."""
    last = _COSTS + _CONTEXT
    for summary in summaries:
        last += summary.get("last_columns", [])
    first = [column for row in rows for column in row if column not in last]
    return list(dict.fromkeys(first + last))


def _trial_points(summary: Summary) -> Iterator[Row]:
    for model, search in summary["searches"].items():
        study = _study_name(summary["header"], model)
        for trial in search["trials"]:
            if trial["score"] is not None:
                yield {"study": study, "trial": trial["number"], "cv_score": trial["score"]}


def _data_name(row: Row) -> str:
    if row["split"] == "grouped":
        return str(row["dataset"])
    return f"{row['dataset']} by {row['split']}"


def _study_name(row: Row, model: str) -> str:
    return f"{_data_name(row)}: {row['task']} {model}"
