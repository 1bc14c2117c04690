"""Stage `search`: one family's study on one task."""

from pathlib import Path

import numpy as np

from seizurelab.datasets.splitting.splits import Splits, read_splits
from seizurelab.datasets.store import Dataset
from seizurelab.datasets.tasks import class_codes, is_detection
from seizurelab.detection.thresholds import choose_detection
from seizurelab.files import atomic_folder
from seizurelab.models.families import find_family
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
    if is_detection(settings.tasks[task], workspace.preprocessed):
        from seizurelab.stages import detector

        detector.search(workspace, settings, task, model)
    else:
        _search_classifier(workspace, settings, task, model)


def _search_classifier(workspace: Workspace, settings: Settings, task: str, model: str) -> None:
    dataset, splits = Dataset.open(workspace.preprocessed), read_splits(workspace.splits)
    definition = settings.tasks[task]
    header = make_header(
        workspace,
        settings,
        dataset.info,
        task,
        model,
        definition.model_dump(),
        study_stamp(workspace, settings, "search", model),
        classes=list(definition.classes),
        positive=definition.positive,
    )
    folders = {"signals": workspace.preprocessed}
    if settings.preprocessing.demodulate:
        folders["envelopes"] = workspace.envelopes
    codes = class_codes(task, definition, dataset.labels)
    family = find_family(model, settings.models[model].estimator, workspace.root)
    problem = Classification(
        family,
        folders,
        dataset.info.sampling_rate,
        codes,
        len(header.classes),
        settings.preprocessing.envelope_seconds,
    )
    rows = np.flatnonzero(codes >= 0)
    with (
        LiveStudy(workspace, header) as tracker,
        open_journal(workspace, settings, header, problem) as journal,
    ):
        study, best = run_study(header, problem, splits, rows, settings, journal, tracker.log)
        with atomic_folder(workspace.study(task, model)) as folder:
            study.save(folder)
            journal.save(folder)
            _save_predictions(folder, header, splits, codes, best)
            final = _final_model(workspace, settings, header, problem, best[-1])
            final.save(folder / "model")
        tracker.finish(study)


def _calibration(best: BestTrial, codes: np.ndarray) -> list[float]:
    """The weight that calibrates a search's best trial, from its own training folds."""
    return fit_weights([best.out_of_fold], codes[best.validated])


def _save_predictions(
    folder: Path, header: Header, splits: Splits, codes: np.ndarray, best_trials: list[BestTrial]
) -> None:
    validation, test = {}, {}
    for best in best_trials:
        search, test_fold = best.outcome.search, best.outcome.test_fold
        weight = _calibration(best, codes)
        validation[search] = Predictions(
            splits.record[best.validated], best.inner_folds, pool([best.out_of_fold], weight)
        )
        if test_fold is not None:
            folds = np.full(len(best.test), test_fold)
            calibrated = pool([best.refit.predictions], weight)
            test[search] = Predictions(splits.record[best.test], folds, calibrated)
    write_predictions(folder / "validation.csv", validation, header.classes)
    write_predictions(folder / "predictions.csv", test, header.classes)


def _final_model(
    workspace: Workspace,
    settings: Settings,
    header: Header,
    problem: Classification,
    best: BestTrial,
) -> SavedModel:
    dataset, codes = Dataset.open(workspace.preprocessed), problem.codes
    weight = _calibration(best, codes)
    alarm_settings = choose_detection(
        dataset,
        best.validated,
        codes[best.validated],
        pool([best.out_of_fold], weight),
        header.classes,
        header.positive,
    )
    lengths = dataset.signals.lengths[codes >= 0]
    info = describe_model(
        header,
        Dataset.open(workspace.prepared),
        best.train,
        preprocessing=settings.preprocessing.model_dump(),
        record_samples=np.percentile(lengths, [0, 50, 100], method="lower").tolist(),
        detection=alarm_settings,
    )
    trained_classes = np.unique(codes[best.train]).tolist()
    estimator = problem.family.restore(best.settings, trained_classes, best.refit.state)
    return SavedModel(info, [Member(header.model, estimator, weight[0])])
