"""Loading a model by its folder or its registered name."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from seizurelab.errors import SeizurelabError
from seizurelab.inference.inputs import Reader
from seizurelab.inference.loading import open_folder, saved_folder
from seizurelab.inference.predicting import Predictor
from seizurelab.models.saved import DESCRIPTION

if TYPE_CHECKING:
    from seizurelab.detection.streaming import Stream
    from seizurelab.forecasting.running import Forecaster


class SeizureModel(Predictor):
    """A loaded classifier or detector: `predict` labels records, and `stream` finds seizures."""

    def __init__(self, predictor: Predictor) -> None:
        super().__init__(predictor.saved)
        self._predictor = predictor

    def rows(self, x: Any, reader: Reader) -> list[dict[str, Any]]:
        return self._predictor.rows(x, reader)

    def stream(
        self,
        sampling_rate: float,
        channels: Sequence[str] | str,
        *,
        unit: str | None = None,
        threshold: float | None = None,
        smooth: float | None = None,
        min_duration: float | None = None,
        merge: float | None = None,
        hop: float | None = None,
    ) -> "Stream":
        """Detect seizures in samples as they arrive. This is no alarm for patient care.

        Args:
            sampling_rate: of the samples to come, in hertz.
            channels: the names of their rows.
            unit: nV, uV, mV or V. The default is the model's.
            threshold, smooth, min_duration, merge, hop: as the options of `seizurelab detect`.

        Returns:
            A stream whose `push(samples)` and `close()` return the alarms that began or ended.
            An alarm has `state`, `onset`, `end`, `duration`, `confidence` and `channels`.
        """
        from seizurelab.detection.streaming import Stream

        return Stream(
            self.saved,
            sampling_rate,
            channels,
            unit=unit,
            threshold=threshold,
            smooth=smooth,
            min_duration=min_duration,
            merge=merge,
            hop=hop,
        )


def load_model(
    model: str | PathLike[str] | None = None, *, trust_code: bool = False
) -> "SeizureModel | Forecaster":
    """Load a trained model, and check that the installed code still gives its answers.

    Args:
        model: an exported folder, a registered name (`bonn-binary`, `bonn-binary@cnn`,
            `bonn-binary/3`) or an MLflow URI. The default is the champion of the workspace's
            first task.
        trust_code: run the code of a user's estimator, although this workspace did not train it.

    Returns:
        A model with `info` and `predict`. A classifier also has `stream`.

    Raises:
        SeizurelabError: if the model is not found, is damaged, or holds untrusted code.
    """
    opened = open_folder(find_model(model), trust_code)
    if isinstance(opened, Predictor):
        return SeizureModel(opened)
    return cast("Forecaster", opened)


def find_model(model: str | PathLike[str] | None) -> Path:
    """The folder of a model, downloaded if need be."""
    if model is not None:
        path = Path(model).expanduser()
        if path.name == DESCRIPTION:
            path = path.parent
        spelt_as_path = not isinstance(model, str) or path.is_absolute() or model.startswith(".")
        if spelt_as_path or saved_folder(path):
            return path

    from seizurelab.tracking.registry import model_folder

    try:
        return model_folder(None if model is None else str(model))
    except SeizurelabError as error:
        if model is not None and Path(model).exists():
            raise SeizurelabError(f"{model} holds no model.json. {error}") from None
        raise
