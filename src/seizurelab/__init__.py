"""Experiment-tracked EEG seizure models with leak-free evaluation."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from seizurelab.errors import SeizurelabError

if TYPE_CHECKING:
    from seizurelab.loading import load_model
    from seizurelab.notebook.data import load_task
    from seizurelab.notebook.estimators import estimator
    from seizurelab.notebook.results import leaderboard, tracking_uri
    from seizurelab.recordings import Recording, read_recording

__version__ = "0.1.0"
__all__ = [
    "Recording",
    "SeizurelabError",
    "estimator",
    "leaderboard",
    "load_model",
    "load_task",
    "read_recording",
    "tracking_uri",
]

# Users hold patients' recordings, so nothing reports usage.
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["DVC_NO_ANALYTICS"] = "1"

# Imported on first use, which keeps every command's start short.
_LAZY_NAMES = {
    "Recording": "seizurelab.recordings",
    "estimator": "seizurelab.notebook.estimators",
    "leaderboard": "seizurelab.notebook.results",
    "load_model": "seizurelab.loading",
    "load_task": "seizurelab.notebook.data",
    "read_recording": "seizurelab.recordings",
    "tracking_uri": "seizurelab.notebook.results",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(_LAZY_NAMES[name]), name)
    raise AttributeError(f"module 'seizurelab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
