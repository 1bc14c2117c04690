"""Scores one task's entries against the test labels: the content of reports/tasks."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab.datasets.splitting.splits import Splits
from seizurelab.datasets.store import Dataset
from seizurelab.datasets.tasks import class_codes
from seizurelab.errors import SeizurelabError
from seizurelab.evaluation import metrics
from seizurelab.evaluation.champion import Choice
from seizurelab.evaluation.comparisons import compare_pairs
from seizurelab.evaluation.intervals import group_interval
from seizurelab.files import write_csv
from seizurelab.reports import study_figures
from seizurelab.reports.entries import PROCEDURE, LeaderboardEntry, choose_champions, with_procedure
from seizurelab.reports.searches import summarise_search
from seizurelab.reports.wording import heading, shorten
from seizurelab.search.study import FINAL, Header
from seizurelab.settings import Settings

FORMAT_VERSION = 1
_CURVE_POINTS = 400
_CLASS_NAME_WIDTH = 16


@dataclass(frozen=True)
class Truth:
    """The class and group of each tested record, in the order of `LeaderboardEntry.pooled`."""

    y: np.ndarray
    groups: np.ndarray


def summarise_classification(
    folder: Path,
    entries: dict[str, LeaderboardEntry],
    dataset: Dataset,
    splits: Splits,
    settings: Settings,
) -> dict[str, Any]:
    """`summarise_task` for a task of records, with a picture of each entry's mistakes."""
    first = next(iter(entries.values()))
    header = first.study.header
    codes = class_codes(header.task, settings.tasks[header.task], splits.label)
    rows = _tested_rows(first, codes, splits)
    truth = Truth(codes[rows], splits.group[rows])
    choices = choose_champions(entries, splits, codes)
    for model, entry in with_procedure(entries, choices).items():
        _draw_mistakes(folder / model, model, entry, truth, rows, dataset)
    return summarise_task(folder, entries, truth, asdict(dataset.info), settings, choices)


def summarise_task(
    folder: Path,
    entries: dict[str, LeaderboardEntry],
    truth: Truth,
    data: dict[str, Any],
    settings: Settings,
    choices: dict[str, Choice],
) -> dict[str, Any]:
    """Write each entry's figures under `folder`, and return the task's JSON object.

    `data` describes the data set, and `choices` holds the champion of each search.
    """
    champion = choices[FINAL]
    header = entries[champion.family].study.header
    scored = with_procedure(entries, choices)
    probabilities = {model: entry.pooled()[1] for model, entry in scored.items()}
    scores, confusions = {}, {}
    for model, entry in scored.items():
        scores[model] = _scores(entry, probabilities[model], truth)
        confusion = metrics.confusion(truth.y, probabilities[model])
        confusions[model] = confusion.tolist()
        _write_figures(folder / model, model, entry, confusion)

    right, searches, provenance = {}, {}, {}
    for model, entry in entries.items():
        right[model] = probabilities[model].argmax(axis=1) == truth.y
        provenance[model] = {"id": entry.study.header.id, **entry.study.header.provenance}
        if entry.study.trials:
            searches[model] = summarise_search(entry.study, settings.models[model].space)

    headline = probabilities.get(PROCEDURE, probabilities[champion.family])
    return {
        "format_version": FORMAT_VERSION,
        "task": header.task,
        "champion": champion.family,
        "champion_reason": champion.reason,
        "scores": scores,
        "header": asdict(header),
        "data": data,
        "n_test": len(truth.y),
        "n_test_groups": len(np.unique(truth.groups)),
        "fold_choices": {name: each.family for name, each in choices.items() if name != FINAL},
        "comparisons": compare_pairs(right, truth.groups, header.seed),
        "confusion": confusions,
        "ranking_curves": _ranking_curves(truth.y, headline, header),
        "reliability": [each.tolist() for each in metrics.reliability(truth.y, headline)],
        "searches": searches,
        "ensemble": entries["ensemble"].study.final.params if "ensemble" in entries else {},
        "studies": provenance,
    }


def _tested_rows(entry: LeaderboardEntry, codes: np.ndarray, splits: Splits) -> np.ndarray:
    """The data set's rows of the task's test records, in order of name."""
    rows = np.flatnonzero((codes >= 0) & (splits.fold >= 0))
    rows = rows[np.argsort(splits.record[rows], kind="stable")]
    if not np.array_equal(splits.record[rows], entry.pooled()[0]):
        raise SeizurelabError(
            f"The predictions of task '{entry.study.header.task}' are not for the test records of "
            "data/splits.csv. Run `dvc repro`."
        )
    return rows


def _scores(
    entry: LeaderboardEntry, probabilities: np.ndarray, truth: Truth
) -> dict[str, float | None]:
    header, final = entry.study.header, entry.study.final
    right = probabilities.argmax(axis=1) == truth.y
    low, high = group_interval(right, truth.groups, header.seed)
    return {
        "cv_score": final.cv_score,
        "accuracy": float(right.mean()),
        "accuracy_low": metrics.defined(low),
        "accuracy_high": metrics.defined(high),
        **metrics.classification_metrics(truth.y, probabilities, header.classes, header.positive),
        "fit_seconds": float(f"{final.fit_seconds:.4g}"),
        "predict_ms_per_record": float(f"{1000 * final.predict_seconds_per_record:.4g}"),
        "model_bytes": _folder_bytes(entry.folder / "model"),
    }


def _folder_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _ranking_curves(y: np.ndarray, probabilities: np.ndarray, header: Header) -> dict[str, Any]:
    """Each class against the rest; of two classes, only the positive one."""
    names = header.classes
    if len(names) == 2:
        names = [header.positive or names[1]]
    curves = {}
    for name in names:
        code = header.classes.index(name)
        in_class = y == code
        if in_class.any() and not in_class.all():
            points = np.array(metrics.ranking_curve(in_class, probabilities[:, code]))
            curves[name] = _thinned(points).round(4).tolist()
    return curves


def _thinned(points: np.ndarray) -> np.ndarray:
    """Even steps along the ROC curve keep its corners, however rare the class."""
    distance = (points[0] + points[1]) / 2
    moves_on = np.diff(np.round(distance * _CURVE_POINTS)) > 0
    first_of_step, last_of_step = np.append(True, moves_on), np.append(moves_on, True)
    return points[:, first_of_step | last_of_step]


def _title(model: str, header: Header) -> list[str]:
    return heading(f"{header.registered_name}: {model}", header.simulated, header.split)


def _write_figures(
    folder: Path, model: str, entry: LeaderboardEntry, confusion: np.ndarray
) -> None:
    title, classes = _title(model, entry.study.header), entry.study.header.classes
    columns = [f"predicted_{name}" for name in classes]
    rows = []
    for name, counts in zip(classes, confusion.tolist(), strict=True):
        rows.append({"true": name, **dict(zip(columns, counts, strict=True))})
    write_csv(folder / "confusion.csv", rows)
    study_figures.draw_confusion(folder / "confusion.png", title, confusion, classes)
    if model != PROCEDURE:
        study_figures.draw_loss_curves(folder / "loss_curves.png", title, entry.study)


def _draw_mistakes(
    folder: Path,
    model: str,
    entry: LeaderboardEntry,
    truth: Truth,
    rows: np.ndarray,
    dataset: Dataset,
) -> None:
    header, probabilities = entry.study.header, entry.pooled()[1]
    names = [shorten(name, _CLASS_NAME_WIDTH) for name in header.classes]
    notes = {}
    for at in study_figures.worst_mistakes(truth.y, probabilities, truth.groups):
        true, called = names[truth.y[at]], names[probabilities[at].argmax()]
        notes[int(rows[at])] = f"{true}, called {called} with p = {probabilities[at].max():.2f}"
    if notes:
        title = _title(model, header)
        study_figures.draw_traces(folder / "misclassified.png", title, dataset, notes)
