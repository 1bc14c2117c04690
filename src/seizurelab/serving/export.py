"""Writes a model as a folder that needs no workspace."""

import shutil
from pathlib import Path

from seizurelab.errors import SeizurelabError
from seizurelab.files import atomic_path
from seizurelab.models.saved import ModelInfo, SavedModel
from seizurelab.tracking.registry import CARD, model_folder

_FILES = ("weights.npz", CARD, "model.json")


def export(reference: str | None, target: Path) -> ModelInfo:
    if target.exists() and not (target.is_dir() and _is_empty_or_export(target)):
        raise SeizurelabError(
            f"{target} exists and is not an exported model, so it is left alone. "
            "Give --out a new or empty folder."
        )
    source = model_folder(reference)
    info = SavedModel.load(source).info
    for name in _FILES:
        with atomic_path(target / name) as scratch:
            shutil.copyfile(source / name, scratch)
    return info


def _is_empty_or_export(folder: Path) -> bool:
    names = {path.name for path in folder.iterdir() if not path.name.startswith(".")}
    return not names or names >= set(_FILES)
