"""Folds in time: each subject's earlier groups train, and the later ones test.

Groups are numbered in the order of time within each subject, and none cuts a seizure.
"""

from dataclasses import dataclass

import numpy as np

from seizurelab.datasets.splitting.splits import NEVER_TESTED
from seizurelab.errors import SeizurelabError

# The held-out share is first a share of the seizures, and then one of the time.
_WEIGHT_OF_TIME = 0.5


@dataclass(frozen=True)
class Timeline:
    """What the folds need to know of each row."""

    subject: np.ndarray
    group: np.ndarray
    seizures: np.ndarray
    seconds: np.ndarray


def hold_out_latest(
    timeline: Timeline, share: float, tested: np.ndarray, starts_recording: np.ndarray
) -> np.ndarray:
    """0 for about the last `share` of each subject whose rows are `tested`, else NEVER_TESTED.

    The cut lies before a row that `starts_recording`, where that leaves seizures on both sides.
    """
    folds = np.full(len(timeline.group), NEVER_TESTED)
    for subject in np.unique(timeline.subject[tested]):
        rows = timeline.subject == subject
        groups, seizures, seconds = _sum_by_group(timeline, rows)
        # Two groups with seizures, so that the search can validate on the later one.
        cuts = _allowed_cuts(seizures, keep=2)
        first_rows = [np.flatnonzero(timeline.group == groups[cut])[0] for cut in cuts]
        between_recordings = cuts[starts_recording[first_rows]]
        if len(between_recordings):
            cuts = between_recordings
        if len(cuts):
            cut = _best_cut(cuts, seizures, seconds, share)
            folds[rows & (timeline.group >= groups[cut])] = 0
    if not timeline.seizures[folds == 0].any():
        raise SeizurelabError(
            "`split: chronological` needs a tested subject with at least two seizures, one to "
            "learn from and a later one to test on. Add recordings, or use `split: grouped`."
        )
    return folds


def forward_folds(timeline: Timeline, n_folds: int) -> np.ndarray:
    """Each subject's rows in `n_folds` + 1 periods, numbered from NEVER_TESTED.

    A fold is predicted from the periods before it. There are fewer folds where no subject has
    enough seizures to fill them.
    """
    subjects = [timeline.subject == subject for subject in np.unique(timeline.subject)]
    most = max(len(np.unique(timeline.group[rows & (timeline.seizures > 0)])) for rows in subjects)
    if most < 2:
        raise SeizurelabError(
            "`split: chronological` needs a subject with at least three seizures apart in time: "
            "to learn from, to validate on and to test on. Add recordings, raise data.blocks, "
            "or use `split: grouped`."
        )
    folds = np.full(len(timeline.group), NEVER_TESTED)
    for rows in subjects:
        groups, seizures, seconds = _sum_by_group(timeline, rows)
        for fold in reversed(range(min(n_folds, most - 1))):
            n_earlier_periods = fold + 1
            cuts = _allowed_cuts(seizures, keep=n_earlier_periods)
            if not len(cuts):
                break
            cut = _best_cut(cuts, seizures, seconds, share=1 / (n_earlier_periods + 1))
            folds[rows & np.isin(timeline.group, groups[cut:])] = fold
            groups, seizures, seconds = groups[:cut], seizures[:cut], seconds[:cut]
    return folds


def _sum_by_group(
    timeline: Timeline, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The groups of `rows` in order, with the seizures and the seconds of each."""
    groups, codes = np.unique(timeline.group[rows], return_inverse=True)
    seizures = np.bincount(codes, weights=timeline.seizures[rows])
    return groups, seizures, np.bincount(codes, weights=timeline.seconds[rows])


def _allowed_cuts(seizures: np.ndarray, keep: int) -> np.ndarray:
    """Positions with a seizure after them, and up to `keep` groups with seizures before.

    A subject's only seizure stays before the cut.
    """
    cuts = np.arange(1, len(seizures))
    total = int(np.count_nonzero(seizures))
    before = np.cumsum(seizures > 0)[:-1]
    if total < 2:
        return np.asarray(cuts[before == total])
    return np.asarray(cuts[(before >= min(keep, total - 1)) & (before < total)])


def _best_cut(cuts: np.ndarray, seizures: np.ndarray, seconds: np.ndarray, share: float) -> int:
    """The cut that leaves nearest to `share` after it."""

    def miss(amounts: np.ndarray) -> np.ndarray:
        after = amounts.sum() - np.cumsum(amounts)[cuts - 1]
        return np.asarray(np.abs(after / (amounts.sum() or 1) - share))

    return int(cuts[np.argmin(miss(seizures) + _WEIGHT_OF_TIME * miss(seconds))])
