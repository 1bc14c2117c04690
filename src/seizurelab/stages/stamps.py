"""Stamps: small files that change when a stage's code or settings do, so that DVC reruns it.

A workspace's dvc.yaml may be older than a setting. So the stamps also carry each setting that
the first dvc.yaml does not list under `params`.
"""

from typing import Any

from seizurelab.datasets.tasks import has_detection_labels
from seizurelab.models.families import find_family
from seizurelab.search.space import resolve_model, search_settings
from seizurelab.settings import Settings
from seizurelab.sources import code_stamp, user_code_stamp
from seizurelab.workspace import Workspace

_DETECTION_STAGES = "seizurelab.stages.detector"


def stage_stamp(settings: Settings, stage: str, *modules: str) -> dict[str, Any]:
    """The code that a stage runs, with that of further `modules`."""
    modules = (f"seizurelab.stages.{stage}", *modules)
    if not may_detect(settings):
        return {"code": code_stamp(*modules, without=[_DETECTION_STAGES])}
    stamp: dict[str, Any] = {"code": code_stamp(*modules)}
    if _DETECTION_STAGES in stamp["code"]:
        stamp["detection"] = settings.detection.model_dump()
    return stamp


def study_stamp(workspace: Workspace, settings: Settings, stage: str, model: str) -> dict[str, Any]:
    """The code and the settings that decide a family's studies, whatever the task."""
    estimator = settings.models[model].estimator
    stamp = stage_stamp(settings, stage, find_family(model, estimator, workspace.root).module)
    if estimator is not None:
        stamp["user_code"] = user_code_stamp(estimator.rpartition(".")[0], workspace.root)
    stamp["search"] = search_settings(settings, model)
    # Apart from the rest, because a study continues when only this changes.
    stamp["trials"] = resolve_model(settings, model).trials
    return stamp


def may_detect(settings: Settings) -> bool:
    """Whether a task of the run has the labels of long recordings."""
    return any(has_detection_labels(settings.tasks[name]) for name in settings.run.tasks)
