"""Whether the user's code in a saved model may run."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seizurelab.errors import SeizurelabError
from seizurelab.workspace import Workspace

TRUST_VARIABLE = "SEIZURELAB_TRUST_CODE"
# Where a workspace keeps its current models, and the older versions of its own registry.
_OWN_MODELS = (
    "results/*/*/model/model.json",
    "ensembles/*/model/model.json",
    "mlruns/**/artifacts/saved/model.json",
)


def require_trust(folder: Path, description: dict[str, Any]) -> None:
    """Refuse a model that holds code, unless the working folder's workspace has the same model.

    Nothing that a model says of its origin counts, as anyone can write that.
    """
    estimators = [entry["code"]["estimator"] for entry in description["members"] if "code" in entry]
    if not estimators or os.environ.get(TRUST_VARIABLE) == "1":
        return
    if _contents(description) in _contents_of_own_models():
        return
    raise SeizurelabError(
        f"The model in {folder} runs code that is not seizurelab's ({', '.join(estimators)}), and "
        "is not one of this workspace's. If you trust its author, add --trust-code, or "
        "trust_code=True in Python. With MLflow, pass model_config={'trust_code': True} or set "
        f"{TRUST_VARIABLE}=1."
    )


def _contents(description: dict[str, Any]) -> list[Any]:
    """All that decides which code runs: settings and the hashes of sources and weights."""
    return [description["members"], description["weights_sha256"]]


def _contents_of_own_models() -> Iterator[list[Any]]:
    try:
        root = Workspace.find().root
    except SeizurelabError:
        return
    for pattern in _OWN_MODELS:
        for path in root.glob(pattern):
            try:
                yield _contents(json.loads(path.read_bytes()))
            except (OSError, ValueError, KeyError, TypeError):
                continue  # A damaged model vouches for nothing.
