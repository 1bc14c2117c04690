"""A saved model: model.json and weights.npz. Loading one runs no code from it."""

import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab.errors import SeizurelabError
from seizurelab.files import atomic_folder, digest, file_digest, read_versioned_json, write_json
from seizurelab.models.families import family
from seizurelab.models.pooling import over_all_classes, pool
from seizurelab.preprocessing.filters import preprocess
from seizurelab.preprocessing.records import Records
from seizurelab.settings import Preprocessing

FORMAT_VERSION = 1
_CURE = "Export or pull the model again."


@dataclass(frozen=True)
class ModelInfo:
    dataset: str
    task: str
    family: str
    sampling_rate: float
    channels: list[str]
    unit: str | None
    simulated: bool
    preprocessing: dict[str, Any]
    # The shortest, median and longest record of the task.
    record_samples: list[int]
    # The 1st, 50th and 99th percentile of the training channels' standard deviations.
    amplitudes: list[float]
    trained_on: str
    provenance: dict[str, Any]
    kind: str = "classifier"
    classes: list[str] = field(default_factory=list)
    positive: str | None = None
    # Defaults for `detect`, chosen on training folds.
    detection: dict[str, float] = field(default_factory=dict)
    # A forecaster's segment lengths and measured skill.
    forecast: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Member:
    family: str
    estimator: Any
    weight: float = 1.0


@dataclass(frozen=True)
class SavedModel:
    """One calibrated estimator, or several that form an ensemble."""

    info: ModelInfo
    members: list[Member]

    @property
    def min_samples(self) -> int:
        return int(max(member.estimator.min_samples() for member in self.members))

    def probabilities(self, records: np.ndarray | Sequence[np.ndarray]) -> np.ndarray:
        """Classify raw (channels, samples) records in the model's rate, unit and channels."""
        rate, steps = self.info.sampling_rate, Preprocessing(**self.info.preprocessing)
        if isinstance(records, np.ndarray):
            X = Records.of(preprocess(records, rate, steps), rate)
        else:
            X = Records.of([preprocess(record, rate, steps) for record in records], rate)
        opinions = [
            over_all_classes(estimator.predict_proba(X), estimator.classes_, len(self.info.classes))
            for estimator in (member.estimator for member in self.members)
        ]
        return pool(opinions, [member.weight for member in self.members])

    def save(self, folder: Path) -> None:
        arrays: dict[str, Any] = {
            f"{number}/{name}": array
            for number, member in enumerate(self.members)
            for name, array in member.estimator.state_.items()
        }
        members = [
            {
                "family": member.family,
                "settings": member.estimator.get_params(),
                "classes": np.asarray(getattr(member.estimator, "classes_", [])).tolist(),
                "weight": member.weight,
            }
            for member in self.members
        ]
        with atomic_folder(folder) as scratch:
            np.savez_compressed(scratch / "weights.npz", allow_pickle=False, **arrays)
            content = {
                "format_version": FORMAT_VERSION,
                "info": asdict(self.info),
                "members": members,
                "weights_sha256": file_digest(scratch / "weights.npz"),
            }
            write_json(scratch / "model.json", {**content, "checksum": digest(content)})

    @classmethod
    def load(cls, folder: Path) -> "SavedModel":
        content = read_versioned_json(folder / "model.json", FORMAT_VERSION, _CURE)
        if content.pop("checksum", None) != digest(content):
            raise SeizurelabError(f"{folder / 'model.json'} is damaged or was edited. {_CURE}")
        weights = folder / "weights.npz"
        if not weights.is_file() or file_digest(weights) != content.get("weights_sha256"):
            raise SeizurelabError(f"{weights} is missing or damaged: its checksum fails. {_CURE}")
        try:
            with np.load(weights, allow_pickle=False) as archive:
                arrays = dict(archive)
            members = [
                _restore(entry, arrays, f"{number}/")
                for number, entry in enumerate(content["members"])
            ]
            return cls(ModelInfo(**content["info"]), members)
        except (KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise SeizurelabError(f"The model in {folder} is damaged ({error}). {_CURE}") from None


def _restore(entry: dict[str, Any], arrays: dict[str, np.ndarray], prefix: str) -> Member:
    estimator = family(entry["family"])(**entry["settings"])
    estimator.classes_ = np.array(entry["classes"], dtype=int)
    estimator.state_ = {
        name.removeprefix(prefix): array
        for name, array in arrays.items()
        if name.startswith(prefix)
    }
    return Member(entry["family"], estimator, float(entry["weight"]))


def model_digest(folder: Path) -> str:
    """Names what a saved model computes, whatever commit it was trained at."""
    content = read_versioned_json(folder / "model.json", FORMAT_VERSION, _CURE)
    return digest([content["members"], content["weights_sha256"]])
