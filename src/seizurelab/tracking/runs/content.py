"""What the run of a study, or of one of its trials, holds."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from math import isfinite
from statistics import fmean
from typing import Any

from seizurelab.search.study import Header, Study, Trial

STUDY = "seizurelab.study"
OWNER = "seizurelab.workspace"
PARENT = "mlflow.parentRunId"
_STATUS = {"complete": "FINISHED", "pruned": "KILLED", "failed": "FAILED"}
_LONGEST_CAUSE = 5000

# A metric's name, value and step.
Point = tuple[str, float | None, int]


@dataclass(frozen=True)
class Ending:
    """All that is written to a run when it is closed."""

    status: str
    tags: dict[str, str]
    params: Mapping[str, Any] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)


def now() -> int:
    return int(time.time() * 1000)


def finite(points: list[Point]) -> list[tuple[str, float, int]]:
    return [(name, float(v), step) for name, v, step in points if v is not None and isfinite(v)]


def study_tags(header: Header, owner: str) -> dict[str, str]:
    tags = {
        STUDY: header.id,
        "dataset": header.dataset,
        "task": header.task,
        "family": header.model,
        "split": header.split,
        "evaluation": header.evaluation,
        "profile": header.profile,
        "seed": str(header.seed),
        "simulated": str(header.simulated).lower(),
        **header.provenance,
        OWNER: owner,
        "level": "study",
    }
    if (commit := header.provenance.get("git_commit", "none")) != "none":
        tags["mlflow.source.git.commit"] = commit
    return {**tags, "mlflow.runName": header.model}


def trial_key(trial: Trial) -> str:
    return f"{trial.search}/{trial.number}"


def trial_tags(header: Header, owner: str, trial: Trial, parent: str) -> dict[str, str]:
    place = "" if header.evaluation == "holdout" else f" {trial.search}"
    return {
        **study_tags(header, owner),
        "mlflow.runName": f"{header.model}{place} trial {trial.number}",
        PARENT: parent,
        "level": "trial",
        "search": trial.search,
        "trial": trial_key(trial),
    }


def trial_ending(trial: Trial) -> Ending:
    tags: dict[str, str] = {"state": trial.state}
    if trial.state == "pruned":
        tags["cause"] = f"behind other trials after {len(trial.fold_scores)} fold(s)"
    elif trial.state == "failed":
        tags["cause"] = trial.failure[:_LONGEST_CAUSE]
    points: list[Point] = [
        *((name, value, 0) for name, value in trial.cross_validated.items()),
        ("seconds", trial.seconds, 0),
        *(("fold_score", score, fold) for fold, score in enumerate(trial.fold_scores)),
    ]
    # One curve of each name, the mean over folds, lets the UI overlay trials.
    for name in dict.fromkeys(name for curves in trial.curves for name in curves):
        by_epoch = zip_longest(*(curves.get(name, []) for curves in trial.curves))
        for epoch, values in enumerate(by_epoch):
            points.append((name, fmean(v for v in values if v is not None), epoch))
    return Ending(_STATUS[trial.state], tags, trial.params, points)


def study_ending(study: Study) -> Ending:
    final = study.final
    points: list[Point] = [
        ("cv_score", final.cv_score, 0),
        ("cv_loss", final.cv_loss, 0),
        ("fit_seconds", final.fit_seconds, 0),
        ("seconds", sum(trial.seconds for trial in study.trials), 0),
    ]
    tags = {"state": "complete"}
    if final.best_trial is not None:
        tags["best_trial"] = str(final.best_trial)
    return Ending("FINISHED", tags, final.params, points)


def early_ending(cause: str | None) -> Ending:
    """For a run that failed with `cause`, or else was interrupted."""
    if cause:
        return Ending("FAILED", {"state": "failed", "cause": cause[:_LONGEST_CAUSE]})
    return Ending("KILLED", {"state": "interrupted"})
