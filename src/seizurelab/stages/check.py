"""Stage `check`: validates params.yaml and writes the stamps that other stages depend on."""

import json
from typing import Any

from seizurelab.datasets.source import source_stamp
from seizurelab.errors import SeizurelabError
from seizurelab.files import write_json
from seizurelab.models.base import Classifier
from seizurelab.models.families import family
from seizurelab.settings import Settings
from seizurelab.stages.stamps import asset_stamp, code_stamp, study_stamp
from seizurelab.workspace import Workspace

_STAGES = (
    "fetch",
    "prepare",
    "split",
    "preprocess",
    "demodulate",
    "figures",
    "ensemble",
    "compare",
    "report",
)


def run(workspace: Workspace, settings: Settings) -> None:
    stamps: dict[str, dict[str, Any]] = {
        stage: {"code": code_stamp(f"seizurelab.stages.{stage}")} for stage in _STAGES
    }
    stamps["split"]["evaluation"] = settings.protocol
    stamps["report"]["assets"] = asset_stamp("reports")
    for stage, key in (("search", "models"), ("forecast", "forecasters")):
        for model in getattr(settings.run, key):
            if issubclass(family(model), Classifier) != (stage == "search"):
                raise SeizurelabError(
                    f"params.yaml: '{model}' does not belong in run.{key}. Classifiers go in "
                    "run.models, and forecasters in run.forecasters."
                )
            stamps[f"model-{model}"] = study_stamp(settings, stage, model)

    source = workspace.stamps / "source.json"
    previous = json.loads(source.read_bytes()) if source.is_file() else None
    stamps["source"] = source_stamp(workspace, settings.data, previous)
    for name, stamp in stamps.items():
        write_json(workspace.stamps / f"{name}.json", {"format_version": 1, **stamp})
