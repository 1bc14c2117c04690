"""A detection task's entry in reports/tasks: the usual scores by window, and those by event."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab.detection.training.event_scores import (
    TestedStretch,
    event_scores,
    notices,
    tested_stretches,
)
from seizurelab.detection.training.results import SearchResult, read_results, window_names
from seizurelab.detection.training.stretches import SplitCohort
from seizurelab.detection.training.tuning import labels_of
from seizurelab.errors import SeizurelabError
from seizurelab.evaluation.champion import Candidate, Choice, choose_champion
from seizurelab.reports.entries import PROCEDURE, LeaderboardEntry
from seizurelab.reports.task_summary import Truth, summarise_task
from seizurelab.search.study import FINAL, Header
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace

# By search.
Results = dict[str, SearchResult]


def summarise_detection(
    folder: Path, entries: dict[str, LeaderboardEntry], data: SplitCohort, settings: Settings
) -> dict[str, Any]:
    """Write each entry's figures under `folder`, and return the task's JSON object."""
    results = {model: read_results(each.folder, data.stretches) for model, each in entries.items()}
    choices = _choose_champions(results)
    champion = choices[FINAL].family
    header = entries[champion].study.header
    if header.evaluation == "nested":
        results[PROCEDURE] = {name: results[each.family][name] for name, each in choices.items()}

    tested = tested_stretches(results[champion].values())
    truth = _truth(tested, header)
    summary = summarise_task(folder, entries, truth, asdict(data.cohort.info), settings, choices)
    for model, by_search in results.items():
        added = event_scores(tested_stretches(by_search.values()), header.seed)
        tuning = by_search[FINAL].tuning
        added |= {"cv_event_f1": tuning.event_f1, "threshold": tuning.alarms.threshold}
        summary["scores"][model] |= added
    return summary | {
        "last_columns": list(added),
        "objective": settings.detection.objective.replace("_", " "),
        "warnings": notices([each.scan.stretch for each in tested]),
        "detection": {"alarms": asdict(results[champion][FINAL].tuning.alarms)},
    }


def read_tested(
    workspace: Workspace, data: SplitCohort, summary: dict[str, Any]
) -> list[TestedStretch]:
    """The test recordings behind a summary's champion row, each as its own detector saw it."""
    family_of = summary["fold_choices"] or {FINAL: summary["champion"]}
    results = []
    for search, family in family_of.items():
        folder = workspace.study(summary["task"], family)
        results.append(read_results(folder, data.stretches)[search])
    return tested_stretches(results)


def _choose_champions(results: dict[str, Results]) -> dict[str, Choice]:
    candidates: dict[str, list[Candidate]] = {}
    for family, by_search in results.items():
        for search, result in by_search.items():
            tuning = result.tuning
            without_group = np.array(tuning.scores_without_group)
            candidate = Candidate(family, tuning.score, tuning.loss, without_group)
            candidates.setdefault(search, []).append(candidate)
    return {search: choose_champion(each) for search, each in candidates.items()}


def _truth(tested: list[TestedStretch], header: Header) -> Truth:
    scans = [each.scan for each in tested]
    names = np.array([name for scan in scans for name in window_names(scan)])
    if not len(names):
        raise SeizurelabError(
            "No test recording has a usable window. Choose other data.test_subjects, or shorten "
            "data.window_seconds."
        )
    seizure_code = header.classes.index(str(header.positive))
    y = np.where(labels_of(scans), seizure_code, 1 - seizure_code)
    n_windows = [scan.is_judged.sum() for scan in scans]
    groups = np.repeat([scan.stretch.group for scan in scans], n_windows)
    by_name = np.argsort(names, kind="stable")
    return Truth(y[by_name], groups[by_name])
