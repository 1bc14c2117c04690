"""Grouped, stratified splits, and the file that stores them.

`data/splits.csv` has a row for each record. A cohort adds a row for each part of a recording,
and the columns after `fold`.
"""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from seizurelab.errors import SeizurelabError, warn
from seizurelab.files import read_csv, write_csv

NEVER_TESTED = -1
_COLUMN_TYPES: dict[str, type] = {
    "record": str,
    "label": str,
    "group": int,
    "fold": int,
    "subject": str,
    "recording": str,
    "start": float,
    "stop": float,
    "seizures": int,
}


@dataclass(frozen=True)
class Splits:
    """One entry per record, in the data set's order. `fold` is the outer test fold."""

    record: np.ndarray
    label: np.ndarray
    group: np.ndarray
    fold: np.ndarray
    # Only for what was cut from a cohort.
    subject: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True)
class Parts(Splits):
    """One entry per part of a cohort: a whole recording, or a block of one that cuts no seizure.

    `record` names the part, and its `label` is seizure if it holds one. `start` and `stop` are
    true seconds from the start of `recording`.
    """

    subject: np.ndarray
    recording: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    seizures: np.ndarray


def read_splits(path: Path) -> Splits:
    """The split of a data set's records."""
    return Splits(**_read_columns(path, Splits))


def read_parts(path: Path) -> Parts:
    """The split of a cohort's recordings."""
    columns = _read_columns(path, Parts)
    if "recording" not in columns:
        raise SeizurelabError(f"{path} lists no recordings. Run `dvc repro`.")
    return Parts(**columns)


def _read_columns(path: Path, kind: type[Splits]) -> dict[str, np.ndarray]:
    try:
        table = read_csv(path)
        names = [field.name for field in fields(kind) if field.name in table[0]]
        rows = [row for row in table if bool(row.get("recording")) == (kind is Parts)]
        columns = {}
        for name in {"record", "label", "group", "fold", *names}:
            convert = _COLUMN_TYPES[name]
            columns[name] = np.array([convert(row[name]) for row in rows], dtype=convert)
    except (FileNotFoundError, IndexError, KeyError, ValueError):
        raise SeizurelabError(f"{path} is missing or damaged. Run `dvc repro`.") from None
    return columns


def write_splits(path: Path, *tables: Splits) -> None:
    """Write the rows of each table in turn."""
    rows = []
    for table in tables:
        columns = {name: cells.tolist() for name, cells in vars(table).items() if cells is not None}
        for cells in zip(*columns.values(), strict=True):
            rows.append(dict(zip(columns, cells, strict=True)))
    write_csv(path, rows, [name for name in _COLUMN_TYPES if name in rows[0]])


def _label_shares(labels: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of each label that each group holds, and each record's row in that table."""
    names, label_codes = np.unique(labels, return_inverse=True)
    group_names, rows = np.unique(groups, return_inverse=True)
    if len(group_names) < 2:
        raise SeizurelabError(
            "All these records are in one group, so none can be held out. Add independent "
            "records or subjects; `seizurelab audit` shows what ties them together."
        )
    counts = np.zeros((len(group_names), len(names)))
    np.add.at(counts, (rows, label_codes), 1)
    return counts / counts.sum(axis=0), rows


def _deal(shares: np.ndarray, targets: np.ndarray, seed: int) -> np.ndarray:
    """Deal groups, roughly the weightiest first, to the part that most lacks their labels."""
    random = np.random.default_rng(seed)
    order = np.argsort(-shares.max(axis=1) * random.uniform(0.25, 1, len(shares)))
    held = np.zeros((len(targets), shares.shape[1]))
    parts = np.empty(len(shares), dtype=int)
    for group in order:
        cost = (2 * held + shares[group]) @ shares[group] / targets
        parts[group] = np.lexsort((held.sum(axis=1) / targets, cost.round(14)))[0]
        held[parts[group]] += shares[group]
    return parts


def _spread_labels(shares: np.ndarray, parts: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """Move groups, the lightest first, while that gives a part a label or group that it lacks."""
    present = (shares > 0).astype(int)
    held = np.array([present[parts == part].sum(axis=0) for part in range(len(tested))])

    def faults(held: np.ndarray) -> tuple[int, int, int]:
        untrained = held[tested] == held.sum(axis=0)
        return int((~held.any(axis=1)).sum()), int(untrained.sum()), int((held == 0).sum())

    improved = True
    while improved and any(faults(held)):
        improved = False
        for group in np.argsort(shares.max(axis=1), kind="stable"):
            for part in np.flatnonzero((held[:, present[group] > 0] == 0).any(axis=1)):
                moved = held.copy()
                moved[parts[group]] -= present[group]
                moved[part] += present[group]
                if faults(moved) < faults(held):
                    held, parts[group], improved = moved, part, True
    return parts


def assign_folds(labels: np.ndarray, groups: np.ndarray, n_folds: int, seed: int) -> np.ndarray:
    """Each record's fold from 0. There are fewer folds when a label has too few groups."""
    shares, rows = _label_shares(labels, groups)
    groups_per_label = (shares > 0).sum(axis=0)
    possible = int(groups_per_label[groups_per_label > 1].min(initial=len(shares)))
    if possible < n_folds:
        warn(
            f"Using {possible} folds, not {n_folds}: a label has only {possible} independent "
            "groups. More subjects, seizures or `data.blocks` would allow more."
        )
        n_folds = possible
    parts = _deal(shares, np.full(n_folds, 1 / n_folds), seed)
    return _spread_labels(shares, parts, np.full(n_folds, True))[rows]


def assign_holdout(labels: np.ndarray, groups: np.ndarray, share: float, seed: int) -> np.ndarray:
    """0 for about `share` of each label's records, and `NEVER_TESTED` for the rest."""
    shares, rows = _label_shares(labels, groups)
    parts = _deal(shares, np.array([1 - share, share]), seed)
    return np.where(_spread_labels(shares, parts, np.array([False, True]))[rows], 0, NEVER_TESTED)
