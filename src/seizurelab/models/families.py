"""The built-in families, by the names that params.yaml uses. Each module assigns `FAMILY`."""

import importlib
from typing import Any

from seizurelab.errors import SeizurelabError, suggest

_MODULES = {
    "ar": "seizurelab.models.ar",
    "cnn": "seizurelab.models.cnn",
    "dense": "seizurelab.models.dense",
    "encoder-decoder": "seizurelab.forecasting.families.encoder_decoder",
    "gru": "seizurelab.models.gru",
    "hmm": "seizurelab.models.hmm",
    "logreg": "seizurelab.models.logreg",
    "lstm": "seizurelab.models.lstm",
    "repeated": "seizurelab.forecasting.families.repeated",
    "spectral": "seizurelab.models.spectral",
    "svm": "seizurelab.models.svm",
}


def family_names() -> list[str]:
    """The names of the built-in families."""
    return list(_MODULES)


def family_module(name: str) -> str:
    """The module that defines a family."""
    if name not in _MODULES:
        raise SeizurelabError(f"Unknown model family '{name}'. {suggest(name, _MODULES)}")
    return _MODULES[name]


def family(name: str) -> Any:
    """The estimator class of a family."""
    return importlib.import_module(family_module(name)).FAMILY
