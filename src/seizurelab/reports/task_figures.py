"""The report's charts. Each takes a task's summary, or the audit, and returns a figure."""

import math
from typing import Any

import numpy as np

from seizurelab.evaluation.comparisons import TIE
from seizurelab.reports.canvas import canvas, text_inches
from seizurelab.reports.style import GREY, colour
from seizurelab.reports.tables import Summary, champion_pairs, leaderboard_rows
from seizurelab.reports.wording import heading, shorten

_MARKERS = "osD^vP<X>*h"
_DASHES = ("-", "--", "-.", ":", (0, (6, 3)))
# The palette ends in a yellow that a thin line on white cannot carry.
_DARK_COLOURS = 7
_MOST_NAMED_CURVES = 12
_LEGEND_LINE = 0.22


def _heading(task: Summary) -> list[str]:
    return heading(task["task"], task["header"]["simulated"], task["header"]["split"])


def _legend(figure: Any, names: list[str], columns: int) -> None:
    """Name the first axes' lines, below them."""
    lines, labels = figure.axes[0].lines, [shorten(name, 36 // columns) for name in names]
    figure.legend(lines, labels, loc="lower center", ncols=columns, fontsize=10, columnspacing=1)


def _forest(task: Summary, rows: list[tuple[str, float, Any, Any, bool]], label: str) -> Any:
    """Rows of name, estimate, low, high and whether to stress it."""
    names = [shorten(row[0], 16) for row in rows]
    figure, axes = canvas(_heading(task), 0.3 * len(rows) + 0.3, left=text_inches(names) + 0.3)
    for place, (_, value, low, high, stressed) in enumerate(rows):
        ink = colour(0) if stressed else GREY
        if low is not None:
            axes.plot([low, high], [place, place], color=ink, linewidth=2)
        axes.plot(value, place, "o", color=ink, markerfacecolor=ink if stressed else "white")
    axes.set_yticks(range(len(rows)), names)
    axes.set(xlabel=label, ylim=(len(rows) - 0.4, -0.6))
    axes.locator_params("x", nbins=5)
    axes.grid(axis="x", color="#e8e8e8")
    return figure


def accuracies(task: Summary) -> Any:
    rows = [
        (row["model"], row["accuracy"], row["accuracy_low"], row["accuracy_high"], row["champion"])
        for row in leaderboard_rows(task)
    ]
    return _forest(task, rows, "Test accuracy, 95% interval")


def differences(task: Summary) -> Any:
    rows = [
        (
            pair["model_b"],
            pair["difference"],
            pair["difference_low"],
            pair["difference_high"],
            pair["verdict"] != TIE,
        )
        for pair in champion_pairs(task)
    ]
    figure = _forest(task, rows, f"Accuracy lead of {shorten(task['champion'], 16)}")
    figure.axes[0].axvline(0, color="black", linewidth=0.8, zorder=1.8)
    return figure


def cost(task: Summary) -> Any:
    models = list(task["studies"])
    bottom = 0.7 + _LEGEND_LINE * math.ceil(len(models) / 3)
    figure, panels = canvas(
        _heading(task), 2.3, bottom=bottom, columns=2, sharey=True, gridspec_kw={"wspace": 0.12}
    )
    costs = {"fit_seconds": "Fit (s)", "predict_ms_per_record": "Predict (ms a record)"}
    for axes, (key, label) in zip(panels, costs.items(), strict=True):
        amounts = [max(task["scores"][model][key], 1e-3) for model in models]
        for index, (model, amount) in enumerate(zip(models, amounts, strict=True)):
            marker, accuracy = _MARKERS[index % len(_MARKERS)], task["scores"][model]["accuracy"]
            axes.plot(amount, accuracy, marker, color=colour(index % _DARK_COLOURS))
        decades = range(
            math.floor(math.log10(min(amounts))), math.floor(math.log10(max(amounts))) + 2
        )
        ticks = [10.0**decade for decade in decades]
        axes.set(xscale="log", xlabel=label, xlim=(ticks[0] / 1.8, ticks[-1] * 1.8))
        ticks = ticks[:: math.ceil(len(ticks) / 4)]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
    panels[0].set_ylabel("Test accuracy")
    panels[0].locator_params("y", nbins=5)
    _legend(figure, models, 3)
    return figure


def _class_curves(task: Summary, x: int, y: int, labels: tuple[str, str], **line: Any) -> Any:
    curves = task["ranking_curves"]
    named = len(curves) <= _MOST_NAMED_CURVES
    longest = max(map(len, curves))
    columns = 5 if longest < 4 else 3 if longest < 12 else 2
    bottom = 0.7 + named * _LEGEND_LINE * math.ceil(len(curves) / columns)
    figure, axes = canvas(_heading(task), 2.6, bottom=bottom)
    for index, points in enumerate(curves.values()):
        look = {"color": colour(index % _DARK_COLOURS), "linestyle": _DASHES[index % len(_DASHES)]}
        axes.plot(points[x], points[y], **(look if named else {"color": GREY}), **line)
    axes.set(xlabel=labels[0], ylabel=labels[1], xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    if named:
        _legend(figure, list(curves), columns)
    return figure


def roc(task: Summary) -> Any:
    figure = _class_curves(task, 0, 1, ("False positive rate", "Sensitivity"))
    figure.axes[0].plot([0, 1], [0, 1], color=GREY, linewidth=0.8, zorder=1)
    return figure


def precision_recall(task: Summary) -> Any:
    return _class_curves(task, 1, 2, ("Recall", "Precision"), drawstyle="steps-pre")


def calibration(task: Summary) -> Any:
    confidence, right, counts = map(np.array, task["reliability"])
    figure, axes = canvas(_heading(task), 2.6, above=0.15)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    axes.scatter(confidence, right, 12 + 220 * counts / counts.sum(), colour(0), clip_on=False)
    for x, y, count in zip(confidence, right, counts, strict=True):
        axes.annotate(str(count), (x, y), (0, 9), textcoords="offset points", ha="center", size=9)
    start = min(confidence.min(), 1 / len(task["header"]["classes"]))
    axes.set(xlim=(start - 0.03, 1.03), ylim=(-0.03, 1.03))
    axes.set(xlabel="Confidence in the predicted class", ylabel="Share right")
    return figure


def history(task: Summary) -> Any:
    searches = task["searches"]
    columns = min(3, len(searches))
    rows = math.ceil(len(searches) / columns)
    figure, grid = canvas(
        _heading(task),
        1.3 * rows + 0.3,
        left=0.85,
        above=0.25,
        rows=rows,
        columns=columns,
        sharex=True,
        sharey=True,
        squeeze=False,
        gridspec_kw={"hspace": 0.35, "wspace": 0.12},
    )
    for index, (model, search) in enumerate(searches.items()):
        axes = grid.flat[index]
        by_state = {
            state: [(t["number"], t["score"]) for t in search["trials"] if t["state"] == state]
            for state in ("complete", "pruned", "failed")
        }
        numbers, scores = zip(*by_state["complete"], strict=True)
        best = np.maximum.accumulate([*scores, scores[-1]])
        axes.step([*numbers, search["trials"][-1]["number"]], best, where="post", linewidth=1)
        axes.plot(numbers, scores, "o", color=colour(0), markersize=4)
        pruned = np.reshape(by_state["pruned"], (-1, 2))
        axes.plot(*pruned.T, "o", color=GREY, markerfacecolor="white", markersize=4)
        failed = [number for number, _ in by_state["failed"]]
        if failed:
            floor = axes.get_xaxis_transform()
            axes.plot(failed, [0.06] * len(failed), "x", color=colour(4), transform=floor)
        axes.set_title(shorten(model, 14), size=10, pad=3, y=1)
        axes.tick_params(labelsize=9, labelbottom=index + columns >= len(searches))
    for axes in grid.flat[len(searches) :]:
        axes.set_visible(False)
    grid[0, 0].locator_params("x", integer=True, nbins=4, min_n_ticks=1)
    grid[0, 0].locator_params("y", nbins=3)
    figure.supxlabel("Trial", size=11)
    figure.supylabel("Validation score", size=11)
    return figure


def similarities(audit: dict[str, Any]) -> Any:
    twins = audit["twins"]
    figure, axes = canvas(heading("All pairs of records", audit["simulated"]), 2.3, left=0.95)
    axes.stairs(twins["histogram_counts"], twins["histogram_edges"], fill=True)
    axes.axvline(twins["threshold"], color=colour(4), linestyle="--")
    axes.text(twins["threshold"], 0.93, "  twins", transform=axes.get_xaxis_transform())
    axes.set(xlabel="Similarity of two records", ylabel="Pairs", xlim=(0, 1))
    axes.set(ylim=(0.5, 2 * max(5, *twins["histogram_counts"])), yscale="log")
    return figure
