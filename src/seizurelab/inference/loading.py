"""Finding a saved model and checking it before use."""

from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from seizurelab.detection.thresholds import Detection
from seizurelab.errors import SeizurelabError, TrainingError
from seizurelab.inference.predicting import Predictor
from seizurelab.models.saved import ModelInfo, SavedModel
from seizurelab.settings import Preprocessing


def load_model(model: str | PathLike[str] | None = None) -> Any:
    """A model with `info` and `predict`.

    `model` is an exported folder, a registered name (`bonn-binary`, `bonn-binary@cnn`,
    `bonn-binary/3`) or an MLflow URI. The default is the champion of the workspace's first task.
    """
    if model is not None:
        path = Path(model).expanduser()
        if path.name == "model.json":
            path = path.parent
        spelt_as_path = not isinstance(model, str) or path.is_absolute() or model.startswith(".")
        if spelt_as_path or _saved_folder(path):
            return open_folder(path)
    from seizurelab.tracking.registry import model_folder

    try:
        folder = model_folder(None if model is None else str(model))
    except SeizurelabError as error:
        if model is not None and Path(model).exists():
            raise SeizurelabError(f"{model} holds no model.json. {error}") from None
        raise
    return open_folder(folder)


def open_folder(folder: str | PathLike[str]) -> Any:
    """Open an exported folder, or the model inside an MLflow model's. No code in it is run."""
    found = _saved_folder(Path(folder))
    if found is None:
        problem = "holds no model.json" if Path(folder).exists() else "does not exist"
        raise SeizurelabError(
            f"{folder} {problem}. Give a folder that `seizurelab export` wrote, or a name from "
            "`seizurelab models`."
        )
    saved = SavedModel.load(found)
    try:
        _check(saved)
    except (ArithmeticError, LookupError, RuntimeError, TrainingError, TypeError, ValueError) as e:
        raise SeizurelabError(
            f"The model in {found} is damaged ({_cause(e)}). Export or pull the model again."
        ) from None
    if saved.info.kind == "forecaster":
        from seizurelab.forecasting.running import Forecaster

        return Forecaster(saved)
    return Predictor(saved)


def _saved_folder(folder: Path) -> Path | None:
    if (folder / "MLmodel").is_file():
        for description in sorted(folder.glob("artifacts/*/model.json")):
            return description.parent
    return folder if any((folder / n).is_file() for n in ("model.json", "weights.npz")) else None


def _check(saved: SavedModel) -> None:
    """Fail now, with the cause, on a description that would fail in the middle of a job."""
    info = saved.info
    if TypeAdapter(ModelInfo).validate_python(asdict(info)) != info:
        raise ValueError("a number is stored as text")
    Preprocessing(**info.preprocessing)
    if not (saved.members and info.channels and 0 < info.sampling_rate < np.inf):
        raise ValueError("it lacks members, channels or a sampling rate")
    if info.kind == "forecaster":
        return
    if info.kind != "classifier":
        raise ValueError(f"unknown kind '{info.kind}'")
    if len(info.record_samples) != 3 or min(info.record_samples) < 1 or len(info.amplitudes) != 3:
        raise ValueError("record_samples and amplitudes need three numbers each")
    if info.positive not in (None, *info.classes):
        raise ValueError(f"'{info.positive}' is not one of its classes")
    Detection(**info.detection)
    shape = 1, len(info.channels), info.record_samples[0]
    noise = np.random.default_rng(0).normal(0, info.amplitudes[1] or 1, shape)
    if not np.isfinite(saved.probabilities(noise)).all():
        raise ValueError("its probabilities are not finite")


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return " ".join([*map(str, first["loc"]), first["msg"]])
    if isinstance(error, KeyError):
        return f"it lacks {error}"
    return str(error).partition("\n")[0]
