"""A task's finished studies and the choice among them. No test label is known here."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from seizurelab.errors import SeizurelabError
from seizurelab.search.study import FINAL, Outcome, Predictions, Study, read_predictions
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace

# In nested evaluation, the entry for the whole procedure, choice of model included.
PROCEDURE = "champion"


@dataclass(frozen=True)
class Entry:
    """One row of the leaderboard."""

    study: Study
    folder: Path
    # By search, for the searches that have a test fold.
    predictions: dict[str, Predictions]

    def outcome(self, search: str) -> Outcome:
        return next(outcome for outcome in self.study.outcomes if outcome.search == search)

    def pooled(self) -> tuple[np.ndarray, np.ndarray]:
        """The tested records, in order of name, and their probabilities."""
        records = np.concatenate([each.records for each in self.predictions.values()])
        probabilities = np.concatenate([each.probabilities for each in self.predictions.values()])
        order = np.argsort(records, kind="stable")
        return records[order], probabilities[order]


def read_entries(workspace: Workspace, settings: Settings, task: str) -> dict[str, Entry]:
    models = list(settings.run.models)
    if len(models) > 1 and workspace.study(task, "ensemble").is_dir():
        models.append("ensemble")
    entries = {}
    for model in models:
        folder = workspace.study(task, model)
        study = Study.load(folder)
        entries[model] = Entry(study, folder, read_predictions(folder / "predictions.csv"))
    headers = [entry.study.header for entry in entries.values()]
    classes = list(settings.tasks[task].classes)
    if any(each.comparison != headers[0].comparison or each.classes != classes for each in headers):
        raise SeizurelabError(
            f"The studies of task '{task}' come from different data, splits or classes, so they "
            "cannot be compared. Run `dvc repro`."
        )
    return entries


def choose(entries: dict[str, Entry], search: str = FINAL) -> str:
    """The best validation score; ties go to the lower loss, then to the earlier model."""
    outcomes = {model: entry.outcome(search) for model, entry in entries.items()}
    return min(outcomes, key=lambda model: (-outcomes[model].cv_score, outcomes[model].cv_loss))


def fold_choices(entries: dict[str, Entry]) -> dict[str, str]:
    """The model that each tested search would have made champion."""
    return {search: choose(entries, search) for search in next(iter(entries.values())).predictions}


def whole_procedure(entries: dict[str, Entry]) -> Entry:
    """The final choice, with each outer fold's predictions from the model chosen without it."""
    predictions = {
        search: entries[model].predictions[search]
        for search, model in fold_choices(entries).items()
    }
    return replace(entries[choose(entries)], predictions=predictions)
