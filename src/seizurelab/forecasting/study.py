"""What a forecaster's study checks before its search, and what it saves after it."""

from pathlib import Path
from typing import Any

import numpy as np

from seizurelab.datasets.store import Dataset
from seizurelab.errors import SeizurelabError, warn
from seizurelab.forecasting.families.base import Forecasts
from seizurelab.forecasting.problem import new_forecaster, write_forecasts
from seizurelab.forecasting.scores import Pairs, score_forecasts
from seizurelab.models.saved import Member, SavedModel
from seizurelab.search.protocol import BestTrial
from seizurelab.search.provenance import describe_model
from seizurelab.search.study import Header
from seizurelab.settings import Onsets, Preprocessing, Settings


def gap_seconds(settings: Settings, task: str) -> float:
    """The time from the end of the context to the start of the target."""
    onsets, definition = settings.data.onsets or Onsets(), settings.forecasts[task]
    gaps = {
        ("interictal", "preictal"): 0.0,
        ("preictal", "ictal"): onsets.gap_seconds,
        ("interictal", "ictal"): onsets.preictal_seconds + onsets.gap_seconds,
    }
    gap = gaps.get((definition.context, definition.target))
    if gap is None:
        raise SeizurelabError(
            f"params.yaml: forecasts.{task} needs a context that comes before its target. "
            "In order, the segments are interictal, preictal and ictal."
        )
    return gap


def require_groups(pairs: Pairs, task: str) -> None:
    """Each search needs a group to train on and one to validate on, apart from its test fold."""
    test_folds = set(pairs.folds[pairs.tested])
    n_training_groups = [len(set(pairs.groups[pairs.folds != fold])) for fold in test_folds]
    if min(n_training_groups, default=0) < 2:
        raise SeizurelabError(
            f"Too few seizures for forecast '{task}': its {len(pairs.groups)} lie in "
            f"{len(set(pairs.groups))} independent group(s), which cannot fill a test fold and two "
            "search folds. Add recordings, raise data.blocks, or empty run.forecasts."
        )


def save_best(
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
    estimator = new_forecaster(header.model, final.settings)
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
