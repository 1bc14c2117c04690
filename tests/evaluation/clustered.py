"""Simulated test sets whose errors cluster in unequal groups.

`python -m tests.evaluation.clustered` prints the figures of docs/methods/intervals.csv.
"""

import numpy as np

from seizurelab.evaluation.comparisons import ALPHA, permutation_p
from seizurelab.evaluation.intervals import group_interval


def draw_groups(random, n_groups):
    """Sizes from 1 to about 20, with a mean of 5.5."""
    return np.repeat(np.arange(n_groups), 1 + random.negative_binomial(2, 2 / 6.5, n_groups))


def draw_right(random, groups, accuracy, correlation):
    """Right or wrong per record, with this correlation within a group."""
    strength = 1 / correlation - 1
    chances = random.beta(accuracy * strength, (1 - accuracy) * strength, groups.max() + 1)
    return (random.random(len(groups)) < chances[groups]).astype(int)


def plain_interval(values, groups, seed):
    """The percentile bootstrap of groups, for contrast."""
    totals, sizes = np.bincount(groups, values), np.bincount(groups)
    picks = np.random.default_rng(seed).integers(0, len(sizes), (1000, len(sizes)))
    return np.quantile(totals[picks].sum(axis=1) / sizes[picks].sum(axis=1), [0.025, 0.975])


def coverage(n_groups, accuracy, correlation, runs, interval=group_interval):
    random, covered = np.random.default_rng(0), 0
    for seed in range(runs):
        groups = draw_groups(random, n_groups)
        low, high = interval(draw_right(random, groups, accuracy, correlation), groups, seed)
        covered += low <= accuracy <= high
    return covered / runs


def draw_differences(n_groups, accuracies, correlation, runs):
    random = np.random.default_rng(0)
    for _ in range(runs):
        groups = draw_groups(random, n_groups)
        first, second = (draw_right(random, groups, each, correlation) for each in accuracies)
        yield first - second, groups


def difference_coverage(n_groups, accuracies, correlation, runs):
    draws = enumerate(draw_differences(n_groups, accuracies, correlation, runs))
    low, high = np.transpose([group_interval(*draw, seed, (-1, 1)) for seed, draw in draws])
    truth = accuracies[0] - accuracies[1]
    return np.mean((low <= truth) & (truth <= high))


def rejections(n_groups, accuracies, correlation, runs, by_group=True):
    return np.mean(
        [
            permutation_p(differences, groups if by_group else np.arange(len(groups))) <= ALPHA
            for differences, groups in draw_differences(n_groups, accuracies, correlation, runs)
        ]
    )


def print_tables(runs=1000, correlation=0.3):
    for n_groups in (27, 89):
        for accuracy in (0.8, 0.95, 0.99):
            case = (n_groups, accuracy, correlation, runs)
            print(n_groups, accuracy, coverage(*case), coverage(*case, plain_interval), sep=" | ")
    for n_groups in (27, 89):
        for accuracies in ((0.8, 0.8), (0.95, 0.95), (0.9, 0.8)):
            case = (n_groups, accuracies, correlation, runs)
            rates = difference_coverage(*case), rejections(*case), rejections(*case, False)
            print(n_groups, accuracies, *rates, sep=" | ")


if __name__ == "__main__":
    print_tables()
