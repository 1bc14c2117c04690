"""The kinds of saved model, and the module that runs each."""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np

from seizurelab.errors import SeizurelabError

if TYPE_CHECKING:
    from seizurelab.models.saved import ModelInfo, SavedModel

# Named, not imported: these modules build on this package.
_MODULES = {
    "classifier": "seizurelab.inference.predicting",
    "detector": "seizurelab.detection.model",
    "forecaster": "seizurelab.forecasting.model",
}


class OpenedModel(Protocol):
    """What users call. The result of `predict` depends on the kind."""

    @property
    def saved(self) -> "SavedModel": ...

    @property
    def info(self) -> "ModelInfo": ...

    @property
    def predict(self) -> Callable[..., Any]: ...


class Kind(Protocol):
    """What the module of a kind defines."""

    def open_model(self, saved: "SavedModel") -> OpenedModel:
        """The object that users call. A description that cannot work raises ValueError."""

    def probe(self, saved: "SavedModel", signals: np.ndarray) -> dict[str, np.ndarray]:
        """What the model computes from raw (records, channels, samples), a row for each record.

        The numbers are scaled so that a difference of 0.02 does not matter.
        """


def kind_of(info: "ModelInfo") -> Kind:
    """The module that opens and probes a model of this kind."""
    if info.kind not in _MODULES:
        raise SeizurelabError(
            f"The model is of the unknown kind '{info.kind}'. Upgrade seizurelab."
        )
    return cast(Kind, importlib.import_module(_MODULES[info.kind]))
