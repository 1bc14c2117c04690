"""What the stages `search`, `ensemble` and `compare` do for a task of detection."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from seizurelab.console import say
from seizurelab.datasets import tasks
from seizurelab.detection.training.ensemble import write_ensemble
from seizurelab.detection.training.stretches import SplitCohort
from seizurelab.detection.training.study import DetectorStudy
from seizurelab.errors import warn
from seizurelab.files import digest
from seizurelab.models.families import find_family
from seizurelab.reports.entries import LeaderboardEntry
from seizurelab.search.provenance import make_header
from seizurelab.search.study import load_comparable
from seizurelab.settings import Settings
from seizurelab.sources import code_stamp
from seizurelab.stages.stamps import study_stamp
from seizurelab.tracking.live import LiveStudy
from seizurelab.workspace import Workspace


def search(workspace: Workspace, settings: Settings, task: str, model: str) -> None:
    """Run one family's study."""
    data, definition = SplitCohort.open(workspace, settings), settings.tasks[task]
    classes = list(definition.classes)
    header = make_header(
        workspace,
        settings,
        data.cohort.info,
        task,
        model,
        # Scores of different objectives must not compete for @champion.
        definition.model_dump() | {"objective": settings.detection.objective},
        study_stamp(workspace, settings, "search", model),
        classes=classes,
        positive=classes[definition.class_of_label[tasks.SEIZURE]],
    )
    family = find_family(model, settings.models[model].estimator, workspace.root)
    with LiveStudy(workspace, header) as tracker:
        study = DetectorStudy(workspace, settings, data, header, family).run(tracker.log)
        tracker.finish(study)


def ensemble(
    workspace: Workspace, settings: Settings, task: str, members: list[Path], folder: Path
) -> None:
    """Combine the studies in the folders `members` into one in `folder`."""
    classes = list(settings.tasks[task].classes)
    headers = [study.header for study in load_comparable(members, classes)]
    study_id = digest(
        [[each.id for each in headers], classes, code_stamp(write_ensemble.__module__)]
    )
    header = replace(headers[0], id=study_id, series=study_id, model="ensemble")
    stretches = SplitCohort.open(workspace, settings).stretches
    study = write_ensemble(folder, header, members, stretches, settings.detection)
    say(f"{header.registered_name} ensemble of {', '.join(study.final.params)}")


def summarise(
    workspace: Workspace,
    settings: Settings,
    task: str,
    entries: dict[str, LeaderboardEntry],
    folder: Path,
) -> dict[str, Any]:
    """Score the task's entries on the test recordings, and write their figures in `folder`."""
    # It imports the plotting library, which a search does not need.
    from seizurelab.detection.training.summary import summarise_detection

    summary = summarise_detection(folder, entries, SplitCohort.open(workspace, settings), settings)
    for sentence in summary["warnings"]:
        warn(f"Task '{task}': {sentence}")
    return summary
