"""The folds of a search's cross-validation, and folds with seizures in each."""

import warnings

import numpy as np

from seizurelab.datasets.splitting.chronological import Timeline, forward_folds
from seizurelab.datasets.splitting.splits import NEVER_TESTED, Parts, Splits, assign_folds
from seizurelab.errors import SeizurelabError, warn


def inner_folds(
    splits: Splits, rows: np.ndarray, n_folds: int, seed: int, split: str
) -> np.ndarray:
    """The validation fold of each of the training `rows`. `split` is the setting of that name.

    Under `chronological` the earliest rows are NEVER_TESTED, as nothing precedes them.
    """
    if split == "chronological":
        return forward_folds(timeline_of(splits, rows), n_folds)
    if not isinstance(splits, Parts):
        return assign_folds(splits.label[rows], splits.group[rows], n_folds, seed)
    groups, has_seizure = splits.group[rows], splits.seizures[rows] > 0
    if len(np.unique(groups[has_seizure])) < 2 <= np.count_nonzero(has_seizure):
        warn(
            "The training seizures are all one subject's, so the search validates on that "
            "subject's other recordings. Its validation scores say nothing about new subjects."
        )
        groups = rows
    return folds_with_seizures(groups, has_seizure, n_folds, seed)


def trains_on(folds: np.ndarray, fold: int, split: str) -> np.ndarray:
    """Which rows a model learns from when it is to predict `fold`, an inner or an outer one."""
    if split == "chronological":
        return folds < fold
    return np.asarray(folds != fold)


def timeline_of(splits: Splits, rows: np.ndarray) -> Timeline:
    """These rows, for the folds in time. Each segment around an onset counts as a seizure."""
    if splits.subject is None:
        raise SeizurelabError("data/splits.csv is not a chronological split. Run `dvc repro`.")
    seizures = seconds = np.ones(len(rows))
    if isinstance(splits, Parts):
        seizures, seconds = splits.seizures[rows], (splits.stop - splits.start)[rows]
    return Timeline(splits.subject[rows], splits.group[rows], seizures, seconds)


def folds_with_seizures(
    groups: np.ndarray, has_seizure: np.ndarray, n_folds: int, seed: int
) -> np.ndarray:
    """Each row's fold from 0. Groups stay whole, and there are no more folds than have seizures."""
    from sklearn.model_selection import StratifiedGroupKFold

    codes, group_has_seizure = _by_group(groups, has_seizure)
    possible = int(np.count_nonzero(group_has_seizure))
    if possible < n_folds:
        warn(
            f"Using {possible} folds, not {n_folds}: only {possible} independent groups have "
            "seizures. More subjects, seizures or `data.blocks` would allow more."
        )
        n_folds = possible
    # One row for each group, so that every subject weighs the same, as it does in the scores.
    rows = np.arange(len(group_has_seizure))
    folds = np.empty(len(rows), dtype=int)
    splitter = StratifiedGroupKFold(n_folds, shuffle=True, random_state=seed)
    with warnings.catch_warnings():
        # A fold needs no seizure-free group.
        warnings.filterwarnings("ignore", "The least populated class", UserWarning)
        for fold, (_, tested) in enumerate(splitter.split(rows, group_has_seizure, rows)):
            folds[tested] = fold
    return np.asarray(folds[codes])


def holdout_with_seizures(
    groups: np.ndarray, has_seizure: np.ndarray, share: float, seed: int
) -> np.ndarray:
    """0 for `share` of the groups with seizures and of those without, else NEVER_TESTED."""
    codes, group_has_seizure = _by_group(groups, has_seizure)
    random = np.random.default_rng(seed)
    with_seizures = random.permutation(np.flatnonzero(group_has_seizure))
    without = random.permutation(np.flatnonzero(~group_has_seizure))
    # The search needs two groups with seizures, to learn from one and validate on the other.
    most_tested = max(1, len(with_seizures) - 2)
    n_tested = np.clip(round(share * len(with_seizures)), 1, most_tested)
    tested = np.concatenate([with_seizures[:n_tested], without[: round(share * len(without))]])
    return np.where(np.isin(codes, tested), 0, NEVER_TESTED)


def _by_group(groups: np.ndarray, has_seizure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, numbered from 0, and whether each group has a seizure."""
    _, codes = np.unique(groups, return_inverse=True)
    group_has_seizure = np.bincount(codes, weights=has_seizure) > 0
    if np.count_nonzero(group_has_seizure) < 2:
        raise SeizurelabError(
            "Too few independent seizures: those to be split are all in one group, a subject or "
            "a stretch of time. Add seizures of other subjects or times, raise data.blocks, or "
            "study one subject with data.subjects."
        )
    return codes, group_has_seizure
