"""Wraps a saved model as an MLflow model."""

import io
import shutil
import tempfile
import zipfile
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from seizurelab.files import read_versioned_json
from seizurelab.models.saved import FORMAT_VERSION, ModelInfo, SavedModel
from seizurelab.serving.layout import SAVED

_PACKAGE = Path(__file__).parents[1]
# What loading and predicting import. Not seizurelab itself: a package of that name in an index
# would be a stranger's.
_LIBRARIES = (
    *("mlflow", "numpy", "scipy", "pandas", "scikit-learn", "hmmlearn", "torch"),
    *("pydantic", "pyyaml", "tqdm"),
)
_LARGEST_EXAMPLE = 100_000


def read_info(saved: Path) -> ModelInfo:
    """A saved model's description, without importing its family."""
    content = read_versioned_json(saved / "model.json", FORMAT_VERSION, "Run `dvc repro`.")
    return ModelInfo(**content["info"])


def package(saved: Path, tags: dict[str, str], target: Path) -> None:
    import mlflow.pyfunc

    info = read_info(saved)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, SAVED.name)
        shutil.copytree(saved, folder, copy_function=shutil.copyfile)
        source = Path(scratch, "seizurelab.zip")
        source.write_bytes(_source_archive())
        mlflow.pyfunc.save_model(
            str(target),
            python_model=str(Path(__file__).with_name("served.py")),
            artifacts={"saved": folder.as_uri(), "source": source.as_uri()},
            signature=_signature(info),
            input_example=_example(saved, info),
            pip_requirements=list(_requirements()),
            metadata=tags,
        )
    _amend(target / "MLmodel")


def _amend(path: Path) -> None:
    content = yaml.safe_load(path.read_bytes())
    # MLflow's enforcement allows one dtype and one container. This turns it off for the input,
    # which the model checks itself; parameters are still enforced.
    content["is_signature_from_type_hint"] = True
    # MLflow notes where the files came from, which would show this machine's paths to a team.
    flavor = content["flavors"]["python_function"]
    flavor["model_code_path"] = Path(flavor["model_code_path"]).name
    for artifact in flavor["artifacts"].values():
        artifact["uri"] = artifact["path"] = Path(artifact["path"]).as_posix()
    path.write_text(yaml.safe_dump(content), encoding="utf-8")


def _signature(info: ModelInfo) -> Any:
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema, TensorSpec

    channels = len(info.channels)
    inputs = TensorSpec(np.dtype(float), (-1, -1) if channels == 1 else (-1, channels, -1))
    if info.kind == "classifier":
        outputs = [ColSpec("string", "label"), *(ColSpec("double", f"p_{c}") for c in info.classes)]
    else:
        outputs = [TensorSpec(np.dtype(float), (-1, channels, -1))]
    rate = ParamSpec("sampling_rate", "double", float(info.sampling_rate))
    return ModelSignature(Schema([inputs]), Schema(outputs), ParamSchema([rate]))


def _example(saved: Path, info: ModelInfo) -> np.ndarray:
    """One record of noise: a real one would put a patient's samples in the registry."""
    channels, samples = len(info.channels), info.record_samples[0]
    if info.kind == "classifier" and channels * samples > _LARGEST_EXAMPLE:
        samples = max(SavedModel.load(saved).min_samples, _LARGEST_EXAMPLE // channels)
    noise = np.random.default_rng(0).normal(0, info.amplitudes[1], (1, channels, samples))
    noise = noise.round(2 - int(np.log10(info.amplitudes[1] or 1)))
    return noise[:, 0] if channels == 1 else noise


@cache
def _requirements() -> tuple[str, ...]:
    return tuple(f"{name}=={metadata.version(name).partition('+')[0]}" for name in _LIBRARIES)


@cache
def _source_archive() -> bytes:
    """The package's code, for an environment that lacks it."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(_PACKAGE.rglob("*.py")):
            archive.write(path, path.relative_to(_PACKAGE.parent))
    return buffer.getvalue()
