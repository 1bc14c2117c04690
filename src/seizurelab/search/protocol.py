"""A whole study: one search per outer training part, then a refit of each search's best."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import numpy as np

from seizurelab.console import say
from seizurelab.datasets.splitting.splits import Splits, assign_folds
from seizurelab.errors import SeizurelabError
from seizurelab.search.driver import Search
from seizurelab.search.jobs import Executor, Fit, Problem
from seizurelab.search.journal import Journal
from seizurelab.search.local import LocalExecutor
from seizurelab.search.space import resolve_model
from seizurelab.search.study import FINAL, Header, Outcome, Study, Trial
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


@dataclass(frozen=True)
class Searched:
    """One search's best trial. Rows index the data set."""

    outcome: Outcome
    train: np.ndarray
    inner_folds: np.ndarray
    out_of_fold: np.ndarray
    test: np.ndarray
    # The refit on all of `train`: its settings, and its state and predictions for `test`.
    settings: dict[str, object]
    refit: Fit


@contextmanager
def open_journal(
    workspace: Workspace, settings: Settings, header: Header, problem: Problem
) -> Iterator[Journal]:
    """Workers behind a journal, which is kept unless the block succeeds."""
    executor: Executor
    if settings.executor == "dask":
        from seizurelab.search.cluster import DaskExecutor

        executor = DaskExecutor(problem, settings.scheduler)
    else:
        executor = LocalExecutor(problem, settings.workers)
    with closing(executor):
        folder = workspace.scratch / "journal" / header.task / header.model
        journal = Journal(folder, header.id, executor)
        if len(journal):
            say(f"Resuming {header.task} {header.model} from {len(journal)} finished fits.")
        yield journal
    journal.discard()


def run_study(
    header: Header,
    problem: Problem,
    splits: Splits,
    rows: np.ndarray,
    settings: Settings,
    journal: Journal,
    on_trial: Callable[[Trial], None],
) -> tuple[Study, list[Searched]]:
    """Study the data set's `rows`. The final search comes last."""
    model = resolve_model(settings, header.model)

    def report(trial: Trial) -> None:
        place = "" if header.evaluation == "holdout" else f" {trial.search}"
        result = trial.failure or f"{trial.score:.3f} on {len(trial.fold_scores)} fold(s)"
        say(
            f"{header.registered_name} {header.model}{place} trial {trial.number + 1}/"
            f"{model.trials}: {trial.state}, {result} ({trial.seconds:.1f} s)"
        )
        on_trial(trial)

    finished, jobs = [], []
    for name, test_fold in _outer_parts(splits.fold[rows], header).items():
        tested = splits.fold[rows] == test_fold
        train = rows[~tested]
        folds = assign_folds(
            splits.label[train], splits.group[train], settings.budget.folds, settings.seed
        )
        search = Search(name, problem, train, folds, model, settings.budget, settings.seed)
        best = search.run(journal.run, report)
        finished.append((search, best, test_fold))
        jobs.append(search.job(best.trial.params, train, rows[tested], refit=True))

    results = []
    for (search, best, test_fold), job, fit in zip(finished, jobs, journal.run(jobs), strict=True):
        if fit.failure:
            raise SeizurelabError(
                f"The best trial failed when refitted: {fit.failure} "
                f"Narrow models.{header.model}.space in params.yaml."
            )
        outcome = Outcome(
            search.name,
            test_fold,
            best.trial.number,
            best.trial.params,
            *best.score,
            fit.fit_seconds,
            fit.predict_seconds / len(job.predicted),
        )
        out_of_fold = np.concatenate(best.predictions)[np.argsort(search.validated())]
        refit_settings = {**job.params, "random_state": job.seed}
        results.append(
            Searched(outcome, job.train, search.folds, out_of_fold, job.test, refit_settings, fit)
        )
    trials = [trial for search, _, _ in finished for trial in search.trials]
    return Study(header, [result.outcome for result in results], trials), results


def _outer_parts(folds: np.ndarray, header: Header) -> dict[str, int | None]:
    """Each search's name and the fold that it is tested on."""
    tested = [int(fold) for fold in np.unique(folds) if fold >= 0]
    if not tested or len(np.unique(folds)) < 2:
        raise SeizurelabError(
            f"The records of task '{header.task}' all lie on one side of the split. "
            "Add records from more subjects, seizures or times."
        )
    if header.evaluation == "holdout":
        return {FINAL: 0}
    return {**{f"outer-{fold}": fold for fold in tested}, FINAL: None}
