"""Stage `search`: one family's study on one task."""

from pathlib import Path

import numpy as np

from seizurelab.datasets.splitting.splits import read_splits
from seizurelab.datasets.store import Dataset
from seizurelab.datasets.tasks import class_codes
from seizurelab.detection.thresholds import choose_detection
from seizurelab.files import atomic_folder
from seizurelab.models.families import family
from seizurelab.models.pooling import fit_weights, pool
from seizurelab.models.saved import Member, SavedModel
from seizurelab.search.classification import Classification
from seizurelab.search.protocol import BestTrial, open_journal, run_study
from seizurelab.search.provenance import describe_model, make_header
from seizurelab.search.study import Header, Predictions, write_predictions
from seizurelab.settings import Settings
from seizurelab.stages.stamps import study_stamp
from seizurelab.tracking.live import LiveStudy
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings, task: str, model: str) -> None:
    dataset, splits = Dataset.open(workspace.preprocessed), read_splits(workspace.splits)
    definition = settings.tasks[task]
    header = make_header(
        workspace,
        settings,
        dataset.info,
        task,
        model,
        definition.model_dump(),
        study_stamp(settings, "search", model),
        classes=list(definition.classes),
        positive=definition.positive,
    )
    folders = {"signals": workspace.preprocessed}
    if settings.preprocessing.demodulate:
        folders["envelopes"] = workspace.envelopes
    codes = class_codes(task, definition, dataset.labels)
    problem = Classification(
        model,
        folders,
        dataset.info.sampling_rate,
        codes,
        len(header.classes),
        family(model).preload,
    )
    rows = np.flatnonzero(codes >= 0)
    with (
        LiveStudy(workspace, header) as tracker,
        open_journal(workspace, settings, header, problem) as journal,
    ):
        study, results = run_study(header, problem, splits, rows, settings, journal, tracker.log)
        with atomic_folder(workspace.study(task, model)) as folder:
            study.save(folder)
            journal.save(folder)
            _save_best(folder, workspace, settings, header, dataset, codes, results)
        tracker.finish(study)


def _save_best(
    folder: Path,
    workspace: Workspace,
    settings: Settings,
    header: Header,
    dataset: Dataset,
    codes: np.ndarray,
    results: list[BestTrial],
) -> None:
    """Calibrate each search on its own training folds; save predictions and the final model."""
    names = np.array([record.record for record in dataset.records])
    validation, test = {}, {}
    for result in results:
        search, fold = result.outcome.search, result.outcome.test_fold
        weight = fit_weights([result.out_of_fold], codes[result.train])
        out_of_fold = pool([result.out_of_fold], weight)
        validation[search] = Predictions(names[result.train], result.inner_folds, out_of_fold)
        if fold is not None:
            calibrated = pool([result.refit.predictions], weight)
            test[search] = Predictions(
                names[result.test], np.full(len(calibrated), fold), calibrated
            )
    write_predictions(folder / "validation.csv", validation, header.classes)
    write_predictions(folder / "predictions.csv", test, header.classes)

    final = results[-1]
    estimator = family(header.model)(**final.settings)
    estimator.classes_, estimator.state_ = np.unique(codes[final.train]), final.refit.state
    lengths = dataset.signals.lengths[codes >= 0]
    info = describe_model(
        header,
        Dataset.open(workspace.prepared),
        final.train,
        preprocessing=settings.preprocessing.model_dump(),
        record_samples=np.percentile(lengths, [0, 50, 100], method="lower").tolist(),
        detection=choose_detection(
            dataset, final.train, codes[final.train], out_of_fold, header.classes, header.positive
        ),
    )
    SavedModel(info, [Member(header.model, estimator, weight[0])]).save(folder / "model")
