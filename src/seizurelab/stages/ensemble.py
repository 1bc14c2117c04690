"""Stage `ensemble`: pools each task's families, weighted on their out-of-fold predictions."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from seizurelab.console import say
from seizurelab.datasets.store import Dataset
from seizurelab.datasets.tasks import class_codes
from seizurelab.detection.thresholds import choose_detection
from seizurelab.evaluation.stacking import cross_fitted, ensemble_weights
from seizurelab.evaluation.validation import validation_score
from seizurelab.files import atomic_folder, digest, write_json
from seizurelab.models.pooling import pool
from seizurelab.models.saved import SavedModel
from seizurelab.search.study import FINAL, Outcome, Study, read_predictions, write_predictions
from seizurelab.settings import Settings
from seizurelab.stages.stamps import code_stamp
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    dataset = Dataset.open(workspace.preprocessed)
    with atomic_folder(workspace.ensembles) as folder:
        tasks = settings.run.tasks if len(settings.run.models) > 1 else []
        for task in tasks:
            members = [workspace.study(task, model) for model in settings.run.models]
            codes = class_codes(task, settings.tasks[task], dataset.labels)
            _combine(members, dataset, codes, folder / task)
        write_json(folder / "tasks.json", {"format_version": 1, "tasks": tasks})


def _combine(members: list[Path], dataset: Dataset, codes: np.ndarray, folder: Path) -> None:
    studies = [Study.load(member) for member in members]
    validations = [read_predictions(member / "validation.csv") for member in members]
    tests = [read_predictions(member / "predictions.csv") for member in members]
    row_of = {record.record: row for row, record in enumerate(dataset.records)}
    study_id = digest([[study.header.id for study in studies], code_stamp(__name__)])
    header = replace(studies[0].header, id=study_id, model="ensemble")

    outcomes, validation, test = [], {}, {}
    for parts in zip(*(study.outcomes for study in studies), strict=True):
        search = parts[0].search
        first = validations[0][search]
        rows = np.array([row_of[record] for record in first.records])
        opinions = [each[search].probabilities for each in validations]
        weights = ensemble_weights(opinions, codes[rows])
        held_out = cross_fitted(opinions, codes[rows], first.folds)
        validation[search] = replace(first, probabilities=held_out)
        if search in tests[0]:
            pooled = pool([each[search].probabilities for each in tests], weights)
            test[search] = replace(tests[0][search], probabilities=pooled)
        used = np.flatnonzero(weights)
        outcomes.append(
            Outcome(
                search,
                parts[0].test_fold,
                None,
                {studies[at].header.model: weights[at] for at in used},
                *validation_score(codes[rows], held_out),
                sum(parts[at].fit_seconds for at in used),
                sum(parts[at].predict_seconds_per_record for at in used),
            )
        )
        if search == FINAL:
            models = [SavedModel.load(members[at] / "model") for at in used]
            info = replace(
                models[0].info,
                family="ensemble",
                provenance={**models[0].info.provenance, "study": study_id},
                detection=choose_detection(
                    dataset, rows, codes[rows], held_out, header.classes, header.positive
                ),
            )
            weighted = [
                replace(model.members[0], weight=model.members[0].weight * weights[at])
                for model, at in zip(models, used, strict=True)
            ]
            SavedModel(info, weighted).save(folder / "model")

    study = Study(header, outcomes, [])
    study.save(folder)
    write_predictions(folder / "validation.csv", validation, header.classes)
    write_predictions(folder / "predictions.csv", test, header.classes)
    say(f"{header.registered_name} ensemble of {', '.join(study.final.params)}")
