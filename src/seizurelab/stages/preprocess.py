"""Stage `preprocess`: filters every record, and every recording of a cohort."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from seizurelab.console import progress
from seizurelab.datasets.cohort.conditioning import choose_conditioning, condition_cohort
from seizurelab.datasets.cohort.store import Cohort, has_cohort
from seizurelab.datasets.raw import list_raw_files
from seizurelab.datasets.sources.shelf import clear_shelf, shelf_for
from seizurelab.datasets.store import Dataset, write_description, write_signals
from seizurelab.files import atomic_folder
from seizurelab.preprocessing.filters import preprocess
from seizurelab.search.local import worker_count
from seizurelab.settings import Preprocessing, Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    dataset = Dataset.open(workspace.prepared)
    with atomic_folder(workspace.preprocessed) as folder:
        signals = _filtered_records(dataset, settings.preprocessing)
        write_signals(folder, progress(signals, "preprocess", len(dataset.records)))
        write_description(folder, dataset.info, dataset.records)
        if has_cohort(workspace.prepared):
            _condition_recordings(workspace, settings, folder)
    clear_shelf(workspace, workspace.preprocessed)


def _filtered_records(dataset: Dataset, settings: Preprocessing) -> Iterator[np.ndarray]:
    rate = dataset.info.sampling_rate
    for record, signal in zip(dataset.records, dataset.signals, strict=True):
        seconds = dataset.info.crop_seconds.get(record.label)
        kept = signal if seconds is None else signal[:, : round(seconds * rate)]
        yield preprocess(kept, rate, settings)


def _condition_recordings(workspace: Workspace, settings: Settings, folder: Path) -> None:
    cohort = Cohort.open(workspace.prepared)
    condition_cohort(
        cohort,
        lambda: list_raw_files(workspace, settings.data),
        settings.data,
        choose_conditioning(cohort, settings.preprocessing),
        shelf=shelf_for(workspace, workspace.preprocessed),
        folder=folder,
        workers=worker_count(settings.workers),
    )
