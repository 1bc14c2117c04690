"""The MLflow face of a saved model. MLflow copies this file into each version and runs it."""

import atexit
import shutil
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.protos.databricks_pb2 import INVALID_PARAMETER_VALUE
from mlflow.pyfunc import PythonModel


class BadRequest(MlflowException):
    """Served as HTTP 400. The server would bury the cause under an echo of the samples."""

    @property
    def message(self) -> str:
        return str(self)

    @message.setter
    def message(self, _: str) -> None:
        pass


class ServedModel(PythonModel):
    _skip_type_hint_validation = True

    def load_context(self, context: Any) -> None:
        if find_spec("seizurelab") is None:
            folder = tempfile.mkdtemp(prefix="seizurelab-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            shutil.unpack_archive(context.artifacts["source"], folder)
            sys.path.append(folder)
        from seizurelab.inference.loading import open_folder

        self.model = open_folder(Path(context.artifacts["saved"]))

    # MLflow would take type hints here for a schema.
    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        from seizurelab.errors import SeizurelabError

        # The model would take text for a file's name, and read it from the server's disk.
        records = model_input if isinstance(model_input, list | tuple) else [model_input]
        if any(isinstance(record, str) for record in records):
            raise BadRequest("Samples must be numbers, not text.", INVALID_PARAMETER_VALUE)
        try:
            rate = (params or {}).get("sampling_rate")
            answer = self.model.predict(model_input, sampling_rate=rate)
        except SeizurelabError as error:
            raise BadRequest(str(error), INVALID_PARAMETER_VALUE) from None
        if hasattr(answer, "columns") and answer.isna().any(axis=None):
            # The server would write NaN, which is not JSON. A nullable column gives null.
            return answer.astype(dict.fromkeys(answer.columns[1:], "Float64"))
        return answer


set_model(ServedModel())
