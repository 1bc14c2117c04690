"""Experiment-tracked EEG seizure models with leak-free evaluation."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from seizurelab.errors import SeizurelabError

if TYPE_CHECKING:
    from seizurelab.loading import load_model
    from seizurelab.recordings import Recording, read_recording

__version__ = "0.1.0"
__all__ = ["Recording", "SeizurelabError", "load_model", "read_recording"]

# Users hold patients' recordings, so nothing reports usage.
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["DVC_NO_ANALYTICS"] = "1"

_LAZY_NAMES = {
    "load_model": "seizurelab.loading",
    "read_recording": "seizurelab.recordings",
    "Recording": "seizurelab.recordings",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(_LAZY_NAMES[name]), name)
    raise AttributeError(f"module 'seizurelab' has no attribute {name!r}")
