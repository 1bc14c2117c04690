import os
from pathlib import Path

import pytest

os.environ["SEIZURELAB_OFFLINE"] = "1"
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["DVC_NO_ANALYTICS"] = "1"
os.environ.pop("MLFLOW_TRACKING_URI", None)
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real EEG; skips the test without it."""
    folder = os.environ.get("SEIZURELAB_DATA")
    if not folder or not (Path(folder) / "bonn").is_dir():
        pytest.skip("needs real EEG: set SEIZURELAB_DATA")
    return Path(folder).resolve()
