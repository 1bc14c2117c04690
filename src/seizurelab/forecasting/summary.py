"""Scores the forecasters against the test folds: their part of reports/tasks."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab.datasets.splitting.splits import read_splits
from seizurelab.datasets.store import Dataset
from seizurelab.errors import SeizurelabError
from seizurelab.files import write_csv, write_json
from seizurelab.forecasting import plots
from seizurelab.forecasting import scores as scoring
from seizurelab.forecasting.families.base import Forecasts
from seizurelab.forecasting.problem import pair_rows, read_forecasts, read_pairs
from seizurelab.models.saved import ModelInfo, SavedModel
from seizurelab.reports.entries import PROCEDURE, LeaderboardEntry
from seizurelab.reports.study_figures import draw_loss_curves
from seizurelab.reports.wording import caveats, shorten
from seizurelab.search.study import FINAL, Header, Study
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace

FORMAT_VERSION = 1


def compare_forecasts(workspace: Workspace, settings: Settings, tasks_folder: Path) -> None:
    """Write each forecast's summary and figures, and one table of them all."""
    if not settings.run.forecasters:
        raise SeizurelabError(
            "params.yaml: run.forecasts needs run.forecasters. List encoder-decoder or repeated "
            "there, or empty run.forecasts."
        )
    dataset, splits = Dataset.open(workspace.prepared), read_splits(workspace.splits)
    rows = []
    for task in settings.run.forecasts:
        pairs = read_pairs(dataset, splits, pair_rows(dataset, task, settings.forecasts[task]))
        folders = {model: workspace.study(task, model) for model in settings.run.forecasters}
        entries = {model: LeaderboardEntry(Study.load(at), at, {}) for model, at in folders.items()}
        summary = _summarise(tasks_folder / task, entries, pairs)
        write_json(tasks_folder / f"{task}.json", summary)
        rows += _table_rows(summary)
    write_csv(tasks_folder / "forecasts.csv", rows)


def _best_family(entries: dict[str, LeaderboardEntry], search: str = FINAL) -> str:
    """By validation score alone: the forecasters cost the same, so neither is preferred."""
    outcomes = {model: entry.study.outcome(search) for model, entry in entries.items()}
    return min(outcomes, key=lambda model: (-outcomes[model].cv_score, outcomes[model].cv_loss))


def _best_family_by_fold(entries: dict[str, LeaderboardEntry], study: Study) -> dict[int, str]:
    choices = {}
    for outcome in study.outcomes:
        if outcome.test_fold is not None:
            choices[outcome.test_fold] = _best_family(entries, outcome.search)
    return choices


def _summarise(
    folder: Path, entries: dict[str, LeaderboardEntry], pairs: scoring.Pairs
) -> dict[str, Any]:
    champion = _best_family(entries)
    header = entries[champion].study.header
    info = SavedModel.load(entries[champion].folder / "model").info
    if any(entry.study.header.comparison != header.comparison for entry in entries.values()):
        raise SeizurelabError(
            f"The studies of forecast '{header.task}' come from different data or splits, so they "
            "cannot be compared. Run `dvc repro`."
        )
    packed = {model: read_forecasts(entry.folder, pairs) for model, entry in entries.items()}
    choices = {}
    if header.evaluation == "nested":
        choices = _best_family_by_fold(entries, entries[champion].study)
        folds = enumerate(pairs.folds[pairs.tested])
        packed[PROCEDURE] = np.stack([packed[choices[fold]][row] for row, fold in folds])

    scores, verdicts = {}, {}
    for model, each in packed.items():
        forecasts = Forecasts.unpack(each, pairs.targets.shape[-1])
        study = entries.get(model, entries[champion]).study
        measured = scoring.score_forecasts(pairs, forecasts, header.seed)
        scores[model] = {"cv_score": study.final.cv_score, **measured}
        verdicts[model] = {
            level or "waveform": scoring.verdict(measured, level) for level in ("", *scoring.LEVELS)
        }
        _draw(folder, model, header, info, pairs, forecasts, verdicts[model])
        if model != PROCEDURE:
            draw_loss_curves(folder / model / "loss_curves.png", _heading(header, model), study)
    return {
        "format_version": FORMAT_VERSION,
        "task": header.task,
        "champion": champion,
        "scores": scores,
        "verdicts": verdicts,
        "header": asdict(header),
        "context": info.forecast["context"],
        "target": info.forecast["target"],
        "context_seconds": pairs.contexts.shape[-1] / pairs.rate,
        "horizon_seconds": pairs.targets.shape[-1] / pairs.rate,
        "fold_choices": {f"outer-{fold}": model for fold, model in choices.items()},
        "params": {model: entry.study.final.params for model, entry in entries.items()},
        "min_groups": scoring.MIN_GROUPS,
    }


def _draw(
    task_folder: Path,
    model: str,
    header: Header,
    info: ModelInfo,
    pairs: scoring.Pairs,
    forecasts: Forecasts,
    verdicts: dict[str, str],
) -> None:
    """One model's figures, each headed by its verdict."""
    folder = task_folder / model
    heading = _heading(header, model, "Waveform", verdicts["waveform"])
    horizon = scoring.skill_by_horizon(pairs, forecasts.waveform, header.seed)
    write_csv(folder / "horizon.csv", horizon)
    plots.draw_horizon(folder / "horizon.png", heading, horizon)
    plots.draw_spectra(folder / "spectrum.png", heading, pairs, forecasts)
    gap = info.forecast["gap_seconds"]
    plots.draw_examples(folder / "traces.png", heading, pairs, forecasts, info.channels, gap)
    heading = _heading(header, model, "Envelope", verdicts["envelope"])
    plots.draw_envelopes(folder / "envelope.png", heading, pairs, forecasts)


def _heading(header: Header, model: str, *verdict: str) -> list[str]:
    name = "chosen in each fold" if model == PROCEDURE else model
    return [
        shorten(f"{header.registered_name}: {name}", 56),
        *(plots.headline(*verdict) if verdict else ()),
        *caveats(header.simulated, header.split),
    ]


def _table_rows(summary: dict[str, Any]) -> list[dict[str, Any]]:
    header = summary["header"]
    best = PROCEDURE if header["evaluation"] == "nested" else summary["champion"]
    rows = []
    for model, scores in summary["scores"].items():
        description = {
            "dataset": header["dataset"],
            "task": header["task"],
            "model": model,
            "split": header["split"],
            "evaluation": header["evaluation"],
            "simulated": header["simulated"],
            "champion": model == best,
            "verdict": summary["verdicts"][model]["waveform"],
        }
        rows.append(description | scores)
    return rows
