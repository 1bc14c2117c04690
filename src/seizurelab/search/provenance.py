"""What identifies a study, and where its data and code came from."""

import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from seizurelab import __version__
from seizurelab.datasets.store import Dataset, DatasetInfo, folder_digest
from seizurelab.files import digest, file_digest
from seizurelab.models.saved import ModelInfo
from seizurelab.search.study import Header
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace

_AMPLITUDE_SAMPLE = 2000
_DATA_STAGES = ("fetch", "prepare", "preprocess", "demodulate", "split")


def make_header(
    workspace: Workspace,
    settings: Settings,
    info: DatasetInfo,
    task: str,
    model: str,
    definition: dict[str, Any],
    stamp: dict[str, Any],
    **kind: Any,
) -> Header:
    """The header of a study that is about to run.

    `definition` is the task's entry in params.yaml. `stamp` holds the family's code and settings,
    with the number of trials under "trials". `kind` gives further fields of the header.
    """
    data = [folder_digest(workspace.prepared), file_digest(workspace.splits)]
    scoring = [settings.split, settings.protocol, settings.seed, settings.budget.folds]
    # Predictions are matched by class name, so studies with any order of classes compare.
    unordered = dict(kind)
    if "classes" in kind:
        unordered["classes"] = sorted(kind["classes"])
    comparison = digest([data, task, definition, unordered, scoring])

    inputs = [folder_digest(workspace.preprocessed), folder_digest(workspace.envelopes)]
    search = {key: value for key, value in stamp.items() if key != "trials"}
    series = digest([comparison, kind, inputs, model, search])
    return Header(
        id=digest([series, stamp["trials"]]),
        series=series,
        comparison=comparison,
        dataset=info.name,
        simulated=info.simulated,
        task=task,
        model=model,
        split=settings.split,
        evaluation=settings.protocol,
        profile=settings.profile,
        seed=settings.seed,
        provenance={
            "seizurelab": __version__,
            "git_commit": _git_commit(workspace.root),
            **_dvc_hashes(workspace.root / "dvc.lock"),
        },
        **kind,
    )


def describe_model(
    header: Header, prepared: Dataset, train: np.ndarray, **particulars: Any
) -> ModelInfo:
    """`model_info`, with the amplitudes of the training rows of a data set."""
    sample = train[:: max(1, len(train) // _AMPLITUDE_SAMPLE)]
    spreads = np.concatenate([prepared.signals[row].std(axis=1) for row in sample])
    amplitudes = np.percentile(spreads, [1, 50, 99]).tolist()
    return model_info(header, prepared.info, amplitudes, **particulars)


def model_info(
    header: Header, data: DatasetInfo, amplitudes: list[float], **particulars: Any
) -> ModelInfo:
    """What a study's saved model says of itself. `particulars` depend on the kind of model."""
    nested = header.evaluation == "nested"
    common: dict[str, Any] = {
        "dataset": header.dataset,
        "task": header.task,
        "family": header.model,
        "sampling_rate": data.sampling_rate,
        "channels": data.channels,
        "unit": data.unit,
        "simulated": header.simulated,
        "amplitudes": amplitudes,
        "trained_on": "all data" if nested else "the training part",
        "provenance": {
            "study": header.id,
            "split": header.split,
            "evaluation": header.evaluation,
            "seed": header.seed,
            **header.provenance,
        },
        "kind": header.kind,
        "classes": header.classes,
        "positive": header.positive,
    }
    return ModelInfo(**(common | particulars))


def _git_commit(root: Path) -> str:
    command = ["git", "rev-parse", "--verify", "--quiet", "HEAD"]
    try:
        commit = subprocess.run(command, cwd=root, capture_output=True, text=True).stdout
    except FileNotFoundError:
        commit = ""
    return commit.strip() or "none"


def _dvc_hashes(lock: Path) -> dict[str, str]:
    """DVC's hash of each output under data/, by names such as `dvc_raw`."""
    if not lock.is_file():
        return {}
    fast_loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    stages = yaml.load(lock.read_bytes(), fast_loader)["stages"]
    hashes = {}
    for stage in _DATA_STAGES:
        for output in stages.get(stage, {}).get("outs", []):
            if output["path"].startswith("data/"):
                hashes[f"dvc_{Path(output['path']).stem}"] = output["md5"]
    return hashes
