"""The results as CSV and as Markdown."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from seizurelab.files import write_csv, write_text
from seizurelab.replication.papers import TITLES
from seizurelab.replication.rows import Result

FORMAT_VERSION = 1
_LEGEND = (
    'Cells are the mean ± standard deviation over seeds. "Theirs" is our score under the split '
    'named beside it, and "grouped" our score with twins, or blocks of time, kept on one side. '
    "A cheaper row lists its settings, with the exact ones in brackets."
)


def _cheaper(result: Result) -> list[str]:
    exact = result.row.settings
    return [
        f"{name} {value} ({'whole' if exact[name] is None else exact[name]})"
        for name, value in result.row.cheaper.items()
        if value != exact[name]
    ]


def _note(cheaper: list[str], sentences: list[str]) -> str:
    return " ".join([f"Cheaper: {', '.join(cheaper)}."] * bool(cheaper) + sentences)


def _sentences(result: Result) -> list[str]:
    return [text for text in (*result.row.notes, result.obstacle) if text]


def lines(result: Result) -> list[dict[str, Any]]:
    """One CSV line for each metric."""
    row, made = result.row, []
    for metric in row.metrics:
        figures = {"published": row.published.get(metric)}
        for side in row.splits:
            values = result.scores.get((side, metric), [])
            figures[side] = fmean(values) if values else None
            figures[f"{side}_sd"] = stdev(values) if len(values) > 1 else None
        made.append(
            {
                "paper": result.paper,
                "dataset": row.source.dataset,
                "model": row.model,
                "task": row.task,
                "their_split": row.their_split,
                "metric": metric,
                **{key: value and round(value, 4) for key, value in figures.items()},
                "seeds": result.seeds,
                "exact": not row.cheaper,
                "note": _note(_cheaper(result), _sentences(result)),
                "format_version": FORMAT_VERSION,
            }
        )
    return made


def _figure(mean: float | None, spread: float | None = None) -> str:
    return " ± ".join(f"{value:.3f}" for value in (mean, spread) if value is not None)


def _cells(result: Result) -> dict[str, str]:
    row, (accuracy, *others) = result.row, lines(result)
    cells = {
        "Model": row.model,
        **({} if row.source.dataset == "bonn" else {"Data": row.source.dataset}),
        "Task": row.task,
        "Split": row.their_split,
        "Published": _figure(accuracy["published"]),
        **{side.title(): _figure(accuracy[side], accuracy[f"{side}_sd"]) for side in row.splits},
    }
    for line in others:
        figures = (_figure(line[key]) or "-" for key in ("published", *row.splits))
        heading = line["metric"].replace("_", " ").capitalize()
        cells[f"{heading}: published / theirs / grouped"] = " / ".join(figures)
    return cells | {"Seeds": str(result.seeds)}


def _split_shared(lists: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """What all lists hold, and what is left of each."""
    shared = [item for item in lists[0] if all(item in other for other in lists)]
    return shared, [[item for item in each if item not in shared] for each in lists]


def _section(paper: str, results: list[Result]) -> str:
    all_cheaper, cheaper = _split_shared([_cheaper(result) for result in results])
    all_sentences, sentences = _split_shared([_sentences(result) for result in results])
    table = [_cells(result) for result in results]
    if any(notes := list(map(_note, cheaper, sentences))):
        table = [cells | {"Note": note} for cells, note in zip(table, notes, strict=True)]
    grid = [list(table[0]), ["---"] * len(table[0]), *(cells.values() for cells in table)]
    text = "\n".join(f"| {' | '.join(map(_escaped, line))} |" for line in grid)
    shared = _note(all_cheaper, all_sentences)
    return f"### {TITLES[paper]}\n\n{text}\n" + (f"\nAll rows: {shared}\n" if shared else "")


def _escaped(cell: str) -> str:
    return " ".join(cell.split()).replace("|", r"\|").replace("<", r"\<")


def markdown(results: Sequence[Result]) -> str:
    by_paper = groupby(results, key=lambda result: result.paper)
    return "\n".join([f"{_LEGEND}\n", *(_section(paper, list(own)) for paper, own in by_paper)])


def write_tables(results: Sequence[Result], folder: Path) -> None:
    write_csv(folder / "replication.csv", [line for result in results for line in lines(result)])
    write_text(folder / "replication.md", markdown(results))
