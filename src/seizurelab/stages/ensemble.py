"""Stage `ensemble`: pools each task's families, weighted on their out-of-fold predictions."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from seizurelab.console import say
from seizurelab.datasets.store import Dataset
from seizurelab.datasets.tasks import class_codes, is_detection
from seizurelab.detection.thresholds import choose_detection
from seizurelab.evaluation.stacking import cross_fitted, ensemble_weights
from seizurelab.evaluation.validation import validation_score
from seizurelab.files import atomic_folder, digest, write_json
from seizurelab.models.pooling import pool
from seizurelab.models.saved import Member, SavedModel
from seizurelab.search.study import (
    FINAL,
    Header,
    Outcome,
    Predictions,
    Study,
    load_comparable,
    read_predictions,
    write_predictions,
)
from seizurelab.settings import Settings
from seizurelab.sources import code_stamp
from seizurelab.workspace import Workspace

FORMAT_VERSION = 1


@dataclass(frozen=True)
class _Family:
    """One family's study and its predictions by search, with columns in the task's order."""

    folder: Path
    study: Study
    validation: dict[str, Predictions]
    test: dict[str, Predictions]


def run(workspace: Workspace, settings: Settings) -> None:
    tasks = settings.run.tasks if len(settings.run.models) > 1 else []
    with atomic_folder(workspace.ensembles) as folder:
        for task in tasks:
            members = [workspace.study(task, model) for model in settings.run.models]
            if is_detection(settings.tasks[task], workspace.preprocessed):
                from seizurelab.stages import detector

                detector.ensemble(workspace, settings, task, members, folder / task)
            else:
                _combine(workspace, settings, task, members, folder / task)
        write_json(folder / "tasks.json", {"format_version": FORMAT_VERSION, "tasks": tasks})


def _combine(
    workspace: Workspace, settings: Settings, task: str, members: list[Path], folder: Path
) -> None:
    dataset = Dataset.open(workspace.preprocessed)
    classes = list(settings.tasks[task].classes)
    codes = class_codes(task, settings.tasks[task], dataset.labels)
    row_of = {record.record: row for row, record in enumerate(dataset.records)}
    families = _read_families(members, classes)
    first = families[0]
    study_id = digest([[each.study.header.id for each in families], classes, code_stamp(__name__)])
    header = replace(first.study.header, id=study_id, series=study_id, model="ensemble")

    outcomes, validation, test = [], {}, {}
    for search, inner in first.validation.items():
        y = codes[[row_of[record] for record in inner.records]]
        opinions = [each.validation[search].probabilities for each in families]
        weights = ensemble_weights(opinions, y)
        held_out = cross_fitted(opinions, y, inner.folds)
        validation[search] = replace(inner, probabilities=held_out)
        if search in first.test:
            pooled = pool([each.test[search].probabilities for each in families], weights)
            test[search] = replace(first.test[search], probabilities=pooled)
        outcomes.append(_outcome(search, families, weights, validation_score(y, held_out)))

    study = Study(header, outcomes, [])
    study.save(folder)
    write_predictions(folder / "validation.csv", validation, classes)
    write_predictions(folder / "predictions.csv", test, classes)

    rows = np.array([row_of[record] for record in validation[FINAL].records])
    alarm_settings = choose_detection(
        dataset, rows, codes[rows], validation[FINAL].probabilities, classes, header.positive
    )
    _joined_model(header, families, study.final.params, alarm_settings).save(folder / "model")
    say(f"{header.registered_name} ensemble of {', '.join(study.final.params)}")


def _read_families(folders: list[Path], classes: list[str]) -> list[_Family]:
    families = []
    for folder, study in zip(folders, load_comparable(folders, classes), strict=True):
        validation = read_predictions(folder / "validation.csv", classes)
        test = read_predictions(folder / "predictions.csv", classes)
        families.append(_Family(folder, study, validation, test))
    return families


def _outcome(
    search: str, families: list[_Family], weights: list[float], score: tuple[float, float]
) -> Outcome:
    """An ensemble's settings are its members' weights, and its costs are their sums."""
    weight_of, used = {}, []
    for family, weight in zip(families, weights, strict=True):
        if weight > 0:
            weight_of[family.study.header.model] = weight
            used.append(family.study.outcome(search))
    return Outcome(
        search=search,
        test_fold=used[0].test_fold,
        best_trial=None,
        params=weight_of,
        cv_score=score[0],
        cv_loss=score[1],
        fit_seconds=sum(each.fit_seconds for each in used),
        predict_seconds_per_record=sum(each.predict_seconds_per_record for each in used),
    )


def _joined_model(
    header: Header,
    families: list[_Family],
    weight_of: dict[str, float],
    alarm_settings: dict[str, float],
) -> SavedModel:
    members: list[Member] = []
    for family in families:
        name = family.study.header.model
        if name not in weight_of:
            continue
        saved = SavedModel.load(family.folder / "model", trust_code=True)
        (member,) = saved.members
        # The family may have been trained when the task listed its classes in another order.
        new_codes = np.array([header.classes.index(each) for each in saved.info.classes])
        member.estimator.classes_ = new_codes[member.estimator.classes_]
        members.append(replace(member, weight=member.weight * weight_of[name]))
    # What the members expect of a recording is the same for all of them.
    info = replace(
        saved.info,
        family="ensemble",
        classes=header.classes,
        provenance={**saved.info.provenance, "study": header.id},
        detection=alarm_settings,
    )
    return SavedModel(info, members)
