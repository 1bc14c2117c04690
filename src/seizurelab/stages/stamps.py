"""Stamps: small files that change when a stage's code or settings do, so that DVC reruns it.

A workspace's dvc.yaml may be older than a setting. So the stamps also carry each setting that
the first dvc.yaml does not list under `params`.
"""

from typing import Any

from seizurelab.models.families import family_module
from seizurelab.search.space import resolve_model
from seizurelab.settings import Settings
from seizurelab.sources import code_stamp, user_code_stamp
from seizurelab.workspace import Workspace

__all__ = ["code_stamp", "study_stamp"]


def study_stamp(settings: Settings, stage: str, model: str) -> dict[str, Any]:
    """The code and the settings that decide a family's studies, whatever the task."""
    return {
        **_family_code(settings, stage, model),
        "budget": settings.budget.model_dump(exclude={"evaluation", "trials"}),
        "evaluation": settings.protocol,
        "sampler": settings.sampler,
        "pruner": settings.pruner,
        "detection": settings.detection.model_dump(),
        "model": resolve_model(settings, model).model_dump(),
    }


def _family_code(settings: Settings, stage: str, model: str) -> dict[str, Any]:
    stage_module = f"seizurelab.stages.{stage}"
    estimator = settings.models[model].estimator
    if estimator is None:
        return {"code": code_stamp(stage_module, family_module(model))}
    return {
        "code": code_stamp(stage_module),
        "user_code": user_code_stamp(estimator.rpartition(".")[0], Workspace.find().root),
    }
