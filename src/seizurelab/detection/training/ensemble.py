"""The ensemble of a task's detectors, weighted and tuned on their out-of-fold recordings."""

from dataclasses import asdict, replace
from pathlib import Path

from seizurelab.detection.training.results import SearchResult, read_results, write_results
from seizurelab.detection.training.stretches import Stretch
from seizurelab.detection.training.tuning import Tuning, tune
from seizurelab.models.saved import SavedModel
from seizurelab.search.study import FINAL, Header, Outcome, Study
from seizurelab.settings.detection import DetectionSettings


def write_ensemble(
    folder: Path,
    header: Header,
    members: list[Path],
    stretches: list[Stretch],
    settings: DetectionSettings,
) -> Study:
    """Combine the studies in the folders `members`, and store the result as a study."""
    studies = [Study.load(member) for member in members]
    families = [study.header.model for study in studies]
    stored = [read_results(member, stretches) for member in members]
    outcomes, results = [], {}
    for member_outcomes in zip(*(study.outcomes for study in studies), strict=True):
        search = member_outcomes[0].search
        validations = [each[search].validation for each in stored]
        tests = [each[search].test for each in stored]
        tuning = tune(validations, settings)
        results[search] = SearchResult(tuning, tuning.combine(validations), tuning.combine(tests))
        outcomes.append(_outcome(dict(zip(families, member_outcomes, strict=True)), tuning))

    study = Study(header, outcomes, [])
    study.save(folder)
    write_results(folder, results, header.classes, str(header.positive))
    _saved_model(header, members, results[FINAL].tuning).save(folder / "model")
    return study


def _outcome(members: dict[str, Outcome], tuning: Tuning) -> Outcome:
    weights = dict(zip(members, tuning.weights, strict=True))
    used = {family: outcome for family, outcome in members.items() if weights[family]}
    first = next(iter(used.values()))
    return Outcome(
        search=first.search,
        test_fold=first.test_fold,
        best_trial=None,
        params={family: weights[family] for family in used},
        cv_score=tuning.score,
        cv_loss=tuning.loss,
        fit_seconds=sum(each.fit_seconds for each in used.values()),
        predict_seconds_per_record=sum(each.predict_seconds_per_record for each in used.values()),
    )


def _saved_model(header: Header, folders: list[Path], tuning: Tuning) -> SavedModel:
    """The weights apply to calibrated log odds, so they scale each member's own calibration."""
    members, offset = [], tuning.offset
    for folder, weight in zip(folders, tuning.weights, strict=True):
        if weight:
            model = SavedModel.load(folder / "model", trust_code=True)
            (member,) = model.members
            members.append(replace(member, weight=weight * member.weight))
            offset += weight * model.info.detector["offset"]
    info = replace(
        model.info,
        family=header.model,
        classes=header.classes,
        provenance=model.info.provenance | {"study": header.id},
        detection=asdict(tuning.alarms),
        detector=model.info.detector | {"offset": offset},
    )
    return SavedModel(info, members)
