"""Which of two models is better on the same test records, and how sure that is."""

from itertools import combinations
from typing import Any

import numpy as np

from seizurelab.evaluation.intervals import group_interval, group_totals
from seizurelab.evaluation.metrics import defined

ALPHA = 0.05
TIE = "cannot be told apart"


def permutation_p(differences: np.ndarray, groups: np.ndarray) -> float:
    """The exact two-sided p of swapping two models' answers group by group.

    `differences` are -1, 0 or 1 per record, so the totals of all the ways to swap are whole
    numbers and their distribution can be counted instead of sampled.
    """
    totals = group_totals(differences, groups)[0].round().astype(int)
    leads = np.abs(totals[totals != 0])
    # chances[k]: that the groups whose lead goes to the first model add up to k.
    chances = np.zeros(leads.sum() + 1)
    chances[0] = 1
    for lead in leads:
        chances = (chances + np.roll(chances, lead)) / 2
    margins = np.abs(2 * np.arange(len(chances)) - leads.sum())
    return min(1.0, float(chances[margins >= abs(totals.sum())].sum()))


def holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def compare_pairs(
    right: dict[str, np.ndarray], groups: np.ndarray, seed: int
) -> list[dict[str, Any]]:
    """One row per pair of models. `right` says, per model, which records it got right."""
    pairs = list(combinations(right, 2))
    differences = [right[a].astype(int) - right[b].astype(int) for a, b in pairs]
    p_values = np.array([permutation_p(each, groups) for each in differences])
    rows = []
    for (a, b), each, p, p_holm in zip(pairs, differences, p_values, holm(p_values), strict=True):
        low, high = group_interval(each, groups, seed, bounds=(-1, 1))
        rows.append(
            {
                "model_a": a,
                "model_b": b,
                "difference": float(each.mean()),
                "difference_low": defined(low),
                "difference_high": defined(high),
                "p_value": float(p),
                "p_holm": float(p_holm),
                "verdict": f"{a if each.mean() > 0 else b} is better" if p_holm <= ALPHA else TIE,
            }
        )
    return rows
