"""Stage `preprocess`: normalises and filters every record."""

from collections.abc import Iterator

import numpy as np

from seizurelab.console import progress
from seizurelab.datasets.store import Dataset, write_description, write_signals
from seizurelab.files import atomic_folder
from seizurelab.preprocessing.filters import preprocess
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    dataset = Dataset.open(workspace.prepared)
    info = dataset.info

    def signals() -> Iterator[np.ndarray]:
        for record, signal in zip(dataset.records, dataset.signals, strict=True):
            seconds = info.crop_seconds.get(record.label)
            kept = signal if seconds is None else signal[:, : round(seconds * info.sampling_rate)]
            yield preprocess(kept, info.sampling_rate, settings.preprocessing)

    with atomic_folder(workspace.preprocessed) as folder:
        write_signals(folder, progress(signals(), "preprocess", len(dataset.records)))
        write_description(folder, info, dataset.records)
