"""The Optuna samplers and pruners behind the settings `sampler` and `pruner`."""

import math

import numpy as np
from optuna import pruners, samplers

from seizurelab.settings import Settings

# Optuna's defaults would spend ten trials before TPE learns, and five before any is pruned.
_STARTUP_TRIALS = 2


def make_sampler(settings: Settings, trial_number: int) -> samplers.BaseSampler:
    """The sampler of one trial.

    Each trial has a seed of its own and sees only earlier batches, so it draws the same settings
    whether its study ran in one go or was continued.
    """
    seed = int(np.random.SeedSequence([settings.seed, trial_number]).generate_state(1)[0])
    if settings.sampler == "random":
        return samplers.RandomSampler(seed)
    return samplers.TPESampler(n_startup_trials=_STARTUP_TRIALS, seed=seed, constant_liar=False)


def make_pruner(settings: Settings) -> pruners.BasePruner:
    """The pruner, whose steps are numbers of folds."""
    if not _prunes(settings):
        return pruners.NopPruner()
    if settings.pruner == "median":
        return pruners.MedianPruner(n_startup_trials=_STARTUP_TRIALS)
    # Successive halving keeps one trial in n, for a whole n. Halves are rounded up.
    one_in = max(2, math.floor(1 / settings.budget.keep + 0.5))
    return pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=one_in)


def pruning_steps(settings: Settings, n_folds: int) -> list[int]:
    """The numbers of folds after which the pruner judges a trial: 1, 2, 4 and so on.

    Between two steps a trial's folds run side by side. To stop one fold short of the end would
    save less than that gains, so only the first step may lie there.
    """
    if not _prunes(settings) or n_folds == 1:
        return []
    steps = [1]
    while 2 * steps[-1] < n_folds - 1:
        steps.append(2 * steps[-1])
    return steps


def _prunes(settings: Settings) -> bool:
    if settings.pruner == "halving":
        return settings.budget.keep < 1
    return settings.pruner != "none"
