"""Stage `forecast`: one forecaster's study on one pair of segments."""

import numpy as np

from seizurelab.datasets.splitting.splits import read_splits
from seizurelab.datasets.store import Dataset
from seizurelab.files import atomic_folder
from seizurelab.forecasting.problem import Forecasting, pair_rows, read_pairs
from seizurelab.forecasting.study import gap_seconds, require_groups, save_best
from seizurelab.models.families import Family
from seizurelab.search.protocol import open_journal, run_study
from seizurelab.search.provenance import make_header
from seizurelab.settings import Settings
from seizurelab.stages.stamps import study_stamp
from seizurelab.tracking.live import LiveStudy
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings, task: str, model: str) -> None:
    dataset, splits = Dataset.open(workspace.prepared), read_splits(workspace.splits)
    definition = settings.forecasts[task]
    segments = {**definition.model_dump(), "gap_seconds": gap_seconds(settings, task)}
    following = pair_rows(dataset, task, definition)
    pairs = read_pairs(dataset, splits, following)
    require_groups(pairs, task)
    header = make_header(
        workspace,
        settings,
        dataset.info,
        task,
        model,
        definition.model_dump(),
        study_stamp(workspace, settings, "forecast", model),
        kind="forecaster",
    )
    folders = {"signals": workspace.prepared}
    problem = Forecasting(model, folders, pairs.rate, following, Family(model).preload)
    rows = np.array(list(following))
    with (
        LiveStudy(workspace, header) as tracker,
        open_journal(workspace, settings, header, problem) as journal,
    ):
        study, results = run_study(header, problem, splits, rows, settings, journal, tracker.log)
        with atomic_folder(workspace.study(task, model)) as folder:
            study.save(folder)
            journal.save(folder)
            save_best(folder, header, dataset, pairs, results, segments)
        tracker.finish(study)
