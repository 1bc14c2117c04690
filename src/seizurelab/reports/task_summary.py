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
from seizurelab.evaluation.comparisons import compare_pairs
from seizurelab.evaluation.intervals import group_interval
from seizurelab.files import write_csv
from seizurelab.reports import study_figures
from seizurelab.reports.entries import PROCEDURE, Entry, choose, fold_choices, whole_procedure
from seizurelab.reports.searches import summarise_search
from seizurelab.reports.wording import heading, shorten
from seizurelab.search.study import Header
from seizurelab.settings import Settings

FORMAT_VERSION = 1
_CURVE_POINTS = 400


@dataclass(frozen=True)
class _Truth:
    """The tested records, in the order of `Entry.pooled`. `rows` index the data set."""

    rows: np.ndarray
    y: np.ndarray
    groups: np.ndarray


def summarise_task(
    folder: Path, entries: dict[str, Entry], dataset: Dataset, splits: Splits, settings: Settings
) -> dict[str, Any]:
    """Write each entry's figures under `folder`, and return the task's JSON object."""
    champion = choose(entries)
    header = entries[champion].study.header
    nested = header.evaluation == "nested"
    scored = {**entries, PROCEDURE: whole_procedure(entries)} if nested else entries
    truth = _read_truth(header, entries[champion].pooled()[0], splits, settings)
    probabilities = {model: entry.pooled()[1] for model, entry in scored.items()}
    for model, entry in scored.items():
        _write_artifacts(folder / model, model, entry, probabilities[model], truth, dataset)
    right = {model: probabilities[model].argmax(axis=1) == truth.y for model in entries}
    headline = probabilities[PROCEDURE if nested else champion]
    reliability = metrics.reliability(truth.y, headline)
    return {
        "format_version": FORMAT_VERSION,
        "task": header.task,
        "champion": champion,
        "scores": {
            model: _scores(entry, probabilities[model], truth) for model, entry in scored.items()
        },
        "header": asdict(header),
        "data": asdict(dataset.info),
        "n_test": len(truth.y),
        "n_test_groups": len(np.unique(truth.groups)),
        "fold_choices": fold_choices(entries) if nested else {},
        "comparisons": compare_pairs(right, truth.groups, header.seed),
        "confusion": {m: metrics.confusion(truth.y, p).tolist() for m, p in probabilities.items()},
        "ranking_curves": _ranking_curves(truth.y, headline, header),
        "reliability": [each.tolist() for each in reliability],
        "searches": {
            model: summarise_search(entry.study, settings.models[model].space)
            for model, entry in entries.items()
            if entry.study.trials
        },
        "ensemble": entries["ensemble"].study.final.params if "ensemble" in entries else {},
        "studies": {
            model: {"id": entry.study.header.id, **entry.study.header.provenance}
            for model, entry in entries.items()
        },
    }


def _read_truth(header: Header, records: np.ndarray, splits: Splits, settings: Settings) -> _Truth:
    codes = class_codes(header.task, settings.tasks[header.task], splits.label)
    rows = np.flatnonzero((codes >= 0) & (splits.fold >= 0))
    rows = rows[np.argsort(splits.record[rows], kind="stable")]
    if not np.array_equal(splits.record[rows], records):
        raise SeizurelabError(
            f"The predictions of task '{header.task}' are not for the test records of "
            "data/splits.csv. Run `dvc repro`."
        )
    return _Truth(rows, codes[rows], splits.group[rows])


def _scores(entry: Entry, probabilities: np.ndarray, truth: _Truth) -> dict[str, float | None]:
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
        "model_bytes": sum(path.stat().st_size for path in (entry.folder / "model").iterdir()),
    }


def _ranking_curves(y: np.ndarray, probabilities: np.ndarray, header: Header) -> dict[str, Any]:
    """Each class against the rest; of two classes, only the positive one."""
    binary = len(header.classes) == 2
    curves = {}
    for name in [header.positive or header.classes[1]] if binary else header.classes:
        code = header.classes.index(name)
        if 0 < (y == code).sum() < len(y):
            points = np.array(metrics.ranking_curve(y == code, probabilities[:, code]))
            # Even steps along the ROC curve keep its corners, however rare the class.
            steps = np.round((points[0] + points[1]) * _CURVE_POINTS / 2)
            kept = np.append(True, np.diff(steps) > 0) | np.append(np.diff(steps) > 0, True)
            curves[name] = points[:, kept].round(4).tolist()
    return curves


def _write_artifacts(
    folder: Path,
    model: str,
    entry: Entry,
    probabilities: np.ndarray,
    truth: _Truth,
    dataset: Dataset,
) -> None:
    header, classes = entry.study.header, entry.study.header.classes
    title = heading(f"{header.registered_name}: {model}", header.simulated, header.split)
    counts = metrics.confusion(truth.y, probabilities)
    columns = ["true", *(f"predicted_{name}" for name in classes)]
    rows = ([name, *row] for name, row in zip(classes, counts.tolist(), strict=True))
    write_csv(folder / "confusion.csv", (dict(zip(columns, row, strict=True)) for row in rows))
    study_figures.draw_confusion(folder / "confusion.png", title, counts, classes)
    mistakes = {
        int(truth.rows[each]): (
            f"{shorten(classes[truth.y[each]], 16)}, called "
            f"{shorten(classes[probabilities[each].argmax()], 16)} "
            f"with p = {probabilities[each].max():.2f}"
        )
        for each in study_figures.worst_mistakes(truth.y, probabilities, truth.groups)
    }
    if mistakes:
        study_figures.draw_traces(folder / "misclassified.png", title, dataset, mistakes)
    if model != PROCEDURE:
        study_figures.draw_loss_curves(folder / "loss_curves.png", title, entry.study)
