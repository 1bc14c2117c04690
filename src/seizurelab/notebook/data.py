"""A task's records as arrays."""

from dataclasses import dataclass

import numpy as np

from seizurelab.datasets.splitting.splits import read_splits
from seizurelab.datasets.store import Dataset
from seizurelab.datasets.tasks import class_codes, is_detection
from seizurelab.errors import SeizurelabError, suggest
from seizurelab.settings import read_settings
from seizurelab.workspace import Workspace


@dataclass(frozen=True, repr=False, eq=False)
class TaskData:
    """The records of one task. Each array has an entry for each record.

    Attributes:
        X: (records, channels, samples). Where records differ in length, an array of objects,
            each (channels, samples).
        y: class names.
        groups: records of one group may share a source, so keep them on one side of any split.
        test: True for the pipeline's hold-out, or under nested evaluation for its first fold.
        records: names, as in data/splits.csv.
        sampling_rate: in hertz.
        channels: names.
        classes: names, in the order of params.yaml.
    """

    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    test: np.ndarray
    records: np.ndarray
    sampling_rate: float
    channels: list[str]
    classes: list[str]

    def __repr__(self) -> str:
        return (
            f"<{len(self.y)} records of {len(self.channels)} channel(s) at "
            f"{self.sampling_rate:g} Hz: {', '.join(self.classes)}; {self.test.sum()} held out>"
        )


def load_task(task: str | None = None, *, preprocessed: bool = False) -> TaskData:
    """The records of a task in the workspace at or above the working folder.

    Args:
        task: a key under `tasks` in params.yaml. The default is the first of `run.tasks`.
        preprocessed: give the filtered records that the pipeline hands to your own estimator.
            By default they are raw, as `estimator` and a loaded model take them.
    """
    workspace = Workspace.find()
    settings = read_settings(workspace.params)
    name = settings.run.tasks[0] if task is None else task
    if name not in settings.tasks:
        raise SeizurelabError(f"There is no task '{name}'. {suggest(name, settings.tasks)}")
    definition = settings.tasks[name]
    if not (workspace.preprocessed.is_dir() and workspace.splits.is_file()):
        raise SeizurelabError("The data is not ready. Run `dvc repro split preprocess`.")
    if is_detection(definition, workspace.preprocessed):
        raise SeizurelabError(
            f"The task '{name}' holds whole recordings, not records of one class. "
            "Read one with `seizurelab.read_recording`; data/splits.csv lists them."
        )
    filtered = Dataset.open(workspace.preprocessed)
    source = filtered if preprocessed else Dataset.open(workspace.prepared)
    splits = read_splits(workspace.splits)
    codes = class_codes(name, definition, filtered.labels)
    rows = np.flatnonzero(codes >= 0)
    # Preprocessing crops records whose length would give their label away.
    signals = [source.signals[row][:, : filtered.signals.lengths[row]] for row in rows.tolist()]
    classes = list(definition.classes)
    return TaskData(
        X=_as_array(signals),
        y=np.array(classes)[codes[rows]],
        groups=splits.group[rows],
        test=splits.fold[rows] == 0,
        records=splits.record[rows],
        sampling_rate=filtered.info.sampling_rate,
        channels=filtered.info.channels,
        classes=classes,
    )


def _as_array(signals: list[np.ndarray]) -> np.ndarray:
    if len({signal.shape for signal in signals}) == 1:
        return np.stack(signals)
    array = np.empty(len(signals), dtype=object)
    for position, signal in enumerate(signals):
        array[position] = signal.copy()
    return array
