"""Stage `forecast`: one forecaster's study on one pair of segments."""

from pathlib import Path
from typing import Any

import numpy as np

from seizurelab.datasets.splitting.splits import read_splits
from seizurelab.datasets.store import Dataset
from seizurelab.errors import SeizurelabError, warn
from seizurelab.files import atomic_folder
from seizurelab.forecasting.families.base import Forecasts
from seizurelab.forecasting.problem import Forecasting, pair_rows, read_pairs, write_forecasts
from seizurelab.forecasting.scores import Pairs, score_forecasts
from seizurelab.models.families import family
from seizurelab.models.saved import Member, SavedModel
from seizurelab.search.protocol import BestTrial, open_journal, run_study
from seizurelab.search.provenance import describe_model, make_header
from seizurelab.search.study import Header
from seizurelab.settings import Onsets, Preprocessing, Settings
from seizurelab.stages.stamps import study_stamp
from seizurelab.tracking.live import LiveStudy
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings, task: str, model: str) -> None:
    dataset, splits = Dataset.open(workspace.prepared), read_splits(workspace.splits)
    definition = settings.forecasts[task]
    segments = {**definition.model_dump(), "gap_seconds": _gap_seconds(settings, task)}
    following = pair_rows(dataset, task, definition)
    pairs = read_pairs(dataset, splits, following)
    _require_groups(pairs, task)
    header = make_header(
        workspace,
        settings,
        dataset.info,
        task,
        model,
        definition.model_dump(),
        study_stamp(settings, "forecast", model),
        kind="forecaster",
    )
    folders = {"signals": workspace.prepared}
    problem = Forecasting(model, folders, pairs.rate, following, family(model).preload)
    rows = np.array(list(following))
    with (
        LiveStudy(workspace, header) as tracker,
        open_journal(workspace, settings, header, problem) as journal,
    ):
        study, results = run_study(header, problem, splits, rows, settings, journal, tracker.log)
        with atomic_folder(workspace.study(task, model)) as folder:
            study.save(folder)
            journal.save(folder)
            _save_best(folder, header, dataset, pairs, results, segments)
        tracker.finish(study)


def _gap_seconds(settings: Settings, task: str) -> float:
    """The time from the end of the context to the start of the target."""
    onsets, definition = settings.data.onsets or Onsets(), settings.forecasts[task]
    gaps = {
        ("interictal", "preictal"): 0.0,
        ("preictal", "ictal"): onsets.gap_seconds,
        ("interictal", "ictal"): onsets.preictal_seconds + onsets.gap_seconds,
    }
    if (gap := gaps.get((definition.context, definition.target))) is None:
        raise SeizurelabError(
            f"params.yaml: forecasts.{task} needs a context that comes before its target. "
            "In order, the segments are interictal, preictal and ictal."
        )
    return gap


def _require_groups(pairs: Pairs, task: str) -> None:
    """Each search needs a group to train on and one to validate on, apart from its test fold."""
    trained = [len(set(pairs.groups[pairs.folds != f])) for f in set(pairs.folds[pairs.tested])]
    if min(trained, default=0) < 2:
        raise SeizurelabError(
            f"Too few seizures for forecast '{task}': its {len(pairs.groups)} lie in "
            f"{len(set(pairs.groups))} independent group(s), which cannot fill a test fold and two "
            "search folds. Add recordings, raise data.blocks, or empty run.forecasts."
        )


def _save_best(
    folder: Path,
    header: Header,
    dataset: Dataset,
    pairs: Pairs,
    results: list[BestTrial],
    segments: dict[str, Any],
) -> None:
    """Save the test forecasts, and the final model with their scores as a label."""
    tested = [result for result in results if len(result.test)]
    order = np.argsort(np.concatenate([result.test for result in tested]))
    packed = np.concatenate([result.refit.predictions for result in tested])[order]
    write_forecasts(folder, pairs.records[pairs.tested], packed)

    context, horizon = pairs.contexts.shape[-1], pairs.targets.shape[-1]
    scores = score_forecasts(pairs, Forecasts.unpack(packed, horizon), header.seed)
    if scores["collapsed"]:
        warn(f"The waveforms of {header.registered_name} {header.model} collapsed to the mean.")
    final = results[-1]
    estimator = family(header.model)(**final.settings)
    estimator.state_ = final.refit.state
    info = describe_model(
        header,
        dataset,
        final.train,
        preprocessing=Preprocessing(normalise="none").model_dump(),
        record_samples=[context] * 3,
        forecast={
            **segments,
            "context_samples": context,
            "horizon_samples": horizon,
            "scores": scores,
        },
    )
    SavedModel(info, [Member(header.model, estimator)]).save(folder / "model")
