"""Stage `compare`: the only one that scores against test labels."""

from pathlib import Path
from typing import Any

from seizurelab.console import progress
from seizurelab.datasets.splitting.splits import read_splits
from seizurelab.datasets.store import Dataset
from seizurelab.datasets.tasks import is_detection
from seizurelab.files import atomic_folder, write_json
from seizurelab.reports.entries import read_entries
from seizurelab.reports.overview import write_overview
from seizurelab.reports.tables import write_tables
from seizurelab.reports.task_summary import summarise_classification
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    summaries = []
    with atomic_folder(workspace.reports / "tasks") as folder:
        for task in progress(settings.run.tasks, "Comparing", len(settings.run.tasks)):
            summary = _summarise(workspace, settings, task, folder / task)
            write_json(folder / f"{task}.json", summary)
            summaries.append(summary)
        if settings.run.forecasts:
            from seizurelab.forecasting.summary import compare_forecasts

            compare_forecasts(workspace, settings, folder)
    write_tables(workspace.reports, summaries)
    write_overview(workspace.reports, summaries)


def _summarise(workspace: Workspace, settings: Settings, task: str, folder: Path) -> dict[str, Any]:
    entries = read_entries(workspace, settings, task)
    if is_detection(settings.tasks[task], workspace.preprocessed):
        from seizurelab.stages import detector

        return detector.summarise(workspace, settings, task, entries, folder)
    dataset, splits = Dataset.open(workspace.preprocessed), read_splits(workspace.splits)
    return summarise_classification(folder, entries, dataset, splits, settings)
