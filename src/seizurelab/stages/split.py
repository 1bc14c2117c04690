"""Group the records, assign the outer folds, and audit the data set."""

from dataclasses import asdict

import numpy as np

from seizurelab.console import say
from seizurelab.datasets.audit import audit
from seizurelab.datasets.splitting.groups import find_groups
from seizurelab.datasets.splitting.splits import Splits, assign_folds, assign_holdout, write_splits
from seizurelab.datasets.store import Dataset
from seizurelab.errors import warn
from seizurelab.files import write_json
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    dataset = Dataset.open(workspace.prepared)
    findings, groups = audit(dataset)
    for warning in findings.warnings:
        warn(warning)
    if settings.split != "grouped":
        groups = find_groups(dataset, settings.split)
        warn(
            f"`split: {settings.split}` lets related records straddle the split, which inflates "
            "scores. Use `split: grouped` for figures to be believed."
        )
    labels = dataset.labels
    if settings.protocol == "nested":
        folds = assign_folds(labels, groups, settings.outer_folds, settings.seed)
        outcome = f"{folds.max() + 1} outer folds"
    else:
        folds = assign_holdout(labels, groups, settings.holdout, settings.seed)
        outcome = f"{np.sum(folds == 0):,} records held out"
    names = np.array([record.record for record in dataset.records])
    write_splits(workspace.splits, Splits(names, labels, groups, folds))
    write_json(workspace.reports / "audit.json", asdict(findings))
    say(f"{len(names):,} records in {groups.max() + 1:,} groups; {outcome}.")
