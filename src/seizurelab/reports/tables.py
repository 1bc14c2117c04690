"""The leaderboard, the comparisons, and DVC's metrics and plots, from the tasks' summaries."""

from pathlib import Path
from statistics import fmean
from typing import Any

from seizurelab.files import atomic_folder, write_csv, write_json
from seizurelab.reports.entries import PROCEDURE

Summary = dict[str, Any]

_COSTS = ["fit_seconds", "predict_ms_per_record", "model_bytes"]
_CONTEXT = ["evaluation", "n_test", "n_test_groups", "chosen"]
_COMPARISON_COLUMNS = [
    *("dataset", "task", "split", "model_a", "model_b"),
    *("difference", "difference_low", "difference_high", "p_value", "p_holm", "verdict"),
]


def headline(summary: Summary) -> str:
    """The entry whose test score is the champion's."""
    return PROCEDURE if summary["header"]["evaluation"] == "nested" else str(summary["champion"])


def leaderboard_rows(summary: Summary) -> list[dict[str, Any]]:
    """The champion, then the rest by validation score: test scores never set the order."""
    header = summary["header"]
    rows = [
        {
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
        for model, scores in summary["scores"].items()
    ]
    return sorted(
        rows,
        key=lambda row: (
            not row["champion"],
            row["model"] != summary["champion"],
            -row["cv_score"],
        ),
    )


def champion_pairs(summary: Summary) -> list[dict[str, Any]]:
    """The comparisons that hold the champion, turned so that it is `model_a`."""
    champion, pairs = summary["champion"], []
    for pair in summary["comparisons"]:
        if pair["model_a"] == champion:
            pairs.append(pair)
        elif pair["model_b"] == champion:
            low, high = pair["difference_low"], pair["difference_high"]
            turned = {
                "model_a": champion,
                "model_b": pair["model_a"],
                "difference": -pair["difference"],
                "difference_low": None if high is None else -high,
                "difference_high": None if low is None else -low,
            }
            pairs.append({**pair, **turned})
    return sorted(pairs, key=lambda pair: -summary["scores"][pair["model_b"]]["cv_score"])


def write_tables(reports: Path, summaries: list[Summary]) -> None:
    rows = [row for summary in summaries for row in leaderboard_rows(summary)]
    last = _COSTS + _CONTEXT
    first = dict.fromkeys(key for row in rows for key in row if key not in last)
    write_csv(reports / "leaderboard.csv", rows, [*first, *last])
    comparisons = ({**each["header"], **row} for each in summaries for row in each["comparisons"])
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
        bars = ({"study": _study_name(row, row["model"]), **row} for row in rows)
        write_csv(plots / "accuracy.csv", bars, ["study", "accuracy"])
        points = (
            {"study": _study_name(each["header"], model), "trial": t["number"], "cv_score": score}
            for each in summaries
            for model, search in each["searches"].items()
            for t in search["trials"]
            if (score := t["score"]) is not None
        )
        write_csv(plots / "search.csv", points, ["study", "trial", "cv_score"])


def _data_name(row: dict[str, Any]) -> str:
    return str(row["dataset"]) + ("" if row["split"] == "grouped" else f" by {row['split']}")


def _study_name(row: dict[str, Any], model: str) -> str:
    return f"{_data_name(row)}: {row['task']} {model}"
