"""95% intervals that resample groups, since the records of one group are not independent."""

import numpy as np

_DRAWS = 4000
_CELLS_AT_ONCE = 2_000_000


def group_totals(values: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's sum of `values` and its number of records."""
    _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return np.bincount(codes, weights=values, minlength=len(sizes)), sizes


def group_interval(
    values: np.ndarray, groups: np.ndarray, seed: int, bounds: tuple[float, float] | None = None
) -> tuple[float, float]:
    """An interval for the mean of per-record values; NaN twice with fewer than two groups.

    This is Rubin's Bayesian bootstrap of groups, with half an imagined group at each of the
    `bounds`. A plain bootstrap cannot draw a kind of group that the sample happens to lack, so
    it collapses to [1, 1] when no record is wrong. For right-or-wrong values in groups of one,
    the result is Jeffreys' binomial interval.

    `bounds` default to 0 and 1 for right-or-wrong values, and otherwise to the extremes seen.
    """
    values = np.asarray(values, dtype=float)
    totals, sizes = group_totals(values, groups)
    if len(sizes) < 2:
        return np.nan, np.nan
    if bounds is None:
        right_or_wrong = np.isin(values, (0, 1)).all()
        bounds = (0, 1) if right_or_wrong else (values.min(), values.max())

    # Equal groups are drawn together, as one gamma variate, which keeps large data sets quick.
    kinds, counts = np.unique(np.column_stack([totals, sizes]), axis=0, return_counts=True)
    imagined = [(sizes.mean() * bound, sizes.mean()) for bound in bounds]
    means = _draw_means(np.vstack([kinds, imagined]), np.append(counts, [0.5, 0.5]), seed)
    low, high = np.quantile(means, [0.025, 0.975])
    return float(min(low, values.mean())), float(max(high, values.mean()))


def _draw_means(kinds: np.ndarray, counts: np.ndarray, seed: int) -> np.ndarray:
    """Randomly weighted means. Each kind of group is a row of (total, size)."""
    random = np.random.default_rng(seed)
    draws_at_once = max(1, _CELLS_AT_ONCE // len(kinds))
    means = []
    for done in range(0, _DRAWS, draws_at_once):
        draws = min(draws_at_once, _DRAWS - done)
        weights = random.standard_gamma(counts, (draws, len(counts)))
        total, size = (weights @ kinds).T
        means.append(total / size)
    return np.concatenate(means)
