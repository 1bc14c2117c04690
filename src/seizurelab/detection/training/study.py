"""One family's study on a cohort.

Trials are ranked on a bounded sample of windows. The best one's models then scan whole
recordings that they were not trained on, for the threshold and for the test.
"""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace

import numpy as np

from seizurelab.datasets.splitting.folds import inner_folds, trains_on
from seizurelab.datasets.splitting.splits import Splits
from seizurelab.datasets.tasks import BACKGROUND, SEIZURE
from seizurelab.detection.model import KIND
from seizurelab.detection.training.problem import DetectionProblem
from seizurelab.detection.training.results import SearchResult, write_results
from seizurelab.detection.training.sampling import Sample, write_sample
from seizurelab.detection.training.scans import Order, for_validation, scan_stretches
from seizurelab.detection.training.stretches import SplitCohort
from seizurelab.detection.training.tuning import Tuning, tune, warn_if_target_is_missed
from seizurelab.errors import SeizurelabError
from seizurelab.files import atomic_folder
from seizurelab.models.base import Classifier
from seizurelab.models.families import Family
from seizurelab.models.saved import Member, SavedModel
from seizurelab.search.jobs import Fit, Job
from seizurelab.search.journal import Journal
from seizurelab.search.local import worker_count
from seizurelab.search.protocol import BestTrial, open_journal, run_study
from seizurelab.search.provenance import model_info
from seizurelab.search.study import Header, Study, Trial
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace

_CLASS_CODES = (0, 1)
_AMPLITUDE_SAMPLE = 5000


@dataclass(frozen=True)
class DetectorStudy:
    """Searches one family, and stores its best detector with that one's scans."""

    workspace: Workspace
    settings: Settings
    data: SplitCohort
    header: Header
    family: Family

    def run(self, on_trial: Callable[[Trial], None]) -> Study:
        """Run the study, and write its folder."""
        header = self.header
        with (
            self._problem() as problem,
            open_journal(self.workspace, self.settings, header, problem) as journal,
        ):
            study, best_trials = self._search(problem, journal, on_trial)
            results, outcomes = {}, []
            for best in best_trials:
                result, seconds_per_window = self._scan(best, problem.sample, journal)
                results[best.outcome.search] = result
                outcome = replace(
                    best.outcome,
                    cv_score=result.tuning.score,
                    cv_loss=result.tuning.loss,
                    predict_seconds_per_record=seconds_per_window,
                )
                outcomes.append(outcome)
            study = replace(study, outcomes=outcomes)
            final = results[study.final.search].tuning
            warn_if_target_is_missed(final, self.settings.detection)
            with atomic_folder(self.workspace.study(header.task, header.model)) as folder:
                study.save(folder)
                journal.save(folder)
                write_results(folder, results, header.classes, str(header.positive))
                self._saved_model(best_trials[-1], final, problem).save(folder / "model")
        return study

    @contextmanager
    def _problem(self) -> Iterator[DetectionProblem]:
        """The sample is drawn again in seconds, so it is kept only while the study runs."""
        data, detection = self.data, self.settings.detection
        folder = self.workspace.scratch / "samples" / self.header.model / "sample"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        try:
            sample = write_sample(folder, data.cohort, data.stretches, detection, self.header.seed)
            if sample.is_seizure.all() or not sample.is_seizure.any():
                raise SeizurelabError(
                    f"The recordings give no usable windows of {data.windowing.seconds:g} s for "
                    "both seizure and background. Shorten data.window_seconds, or add recordings."
                )
            yield DetectionProblem(
                self.family,
                {"sample": folder},
                sample,
                data.windowing,
                detection.objective,
                self.family.preload,
            )
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _search(
        self, problem: DetectionProblem, journal: Journal, on_trial: Callable[[Trial], None]
    ) -> tuple[Study, list[BestTrial]]:
        """The driver's rows are the sample's windows, each in the folds of its stretch."""
        settings, parts, stretch = self.settings, self.data.parts, problem.sample.stretch
        labels = np.where(problem.sample.is_seizure, SEIZURE, BACKGROUND)
        splits = Splits(parts.record[stretch], labels, parts.group[stretch], parts.fold[stretch])

        def folds_of(windows: np.ndarray) -> np.ndarray:
            rows, row_of_window = np.unique(stretch[windows], return_inverse=True)
            folds = inner_folds(parts, rows, settings.budget.folds, settings.seed, settings.split)
            return np.asarray(folds[row_of_window])

        windows = np.arange(len(stretch))
        return run_study(
            self.header, problem, splits, windows, settings, journal, on_trial, folds_of
        )

    def _scan(
        self, best: BestTrial, sample: Sample, journal: Journal
    ) -> tuple[SearchResult, float]:
        """One search's result, and the seconds that scanning took for each window."""
        settings, stretches = self.settings, self.data.stretches
        estimators = self._fold_estimators(best, journal)
        rows = sample.stretch[best.validated].tolist()
        fold_of_row = dict(zip(rows, best.inner_folds.tolist(), strict=True))
        chosen = for_validation(
            [stretches[row] for row in fold_of_row],
            settings.detection.validation_hours,
            settings.seed,
        )
        orders = []
        for row, fold in fold_of_row.items():
            if stretches[row] in chosen:
                orders.append(Order(stretches[row], fold, estimators[fold]))
        n_validated = len(orders)

        test_fold = best.outcome.test_fold
        if test_fold is not None:
            refitted = self._restored(best, best.refit)
            for row in np.flatnonzero(self.data.parts.fold == test_fold):
                orders.append(Order(stretches[row], test_fold, refitted))

        threads = worker_count(settings.workers)
        description = f"Scanning whole recordings with {self.header.model}"
        scans, seconds_per_window = scan_stretches(self.data.cohort, orders, threads, description)
        validation, test = scans[:n_validated], scans[n_validated:]
        tuning = tune([validation], settings.detection)
        result = SearchResult(tuning, tuning.combine([validation]), tuning.combine([test]))
        return result, seconds_per_window

    def _fold_estimators(self, best: BestTrial, journal: Journal) -> list[Classifier]:
        """The best trial's model for each inner fold. Trials keep no models, which can be huge."""
        fold_of_window = np.full(len(best.train), -1)
        fold_of_window[np.searchsorted(best.train, best.validated)] = best.inner_folds
        jobs = []
        for fold in range(fold_of_window.max() + 1):
            train = best.train[trains_on(fold_of_window, fold, self.settings.split)]
            jobs.append(Job(best.settings, train, train[:0], self.settings.seed, refit=True))
        estimators = []
        for fit in journal.run(jobs):
            if fit.failure:
                raise SeizurelabError(
                    f"The best trial failed when refitted: {fit.failure} "
                    f"Narrow models.{self.header.model}.space in params.yaml."
                )
            estimators.append(self._restored(best, fit))
        return estimators

    def _restored(self, best: BestTrial, fit: Fit) -> Classifier:
        estimator = self.family.restore(best.settings, _CLASS_CODES, fit.state)
        assert isinstance(estimator, Classifier)
        return estimator

    def _saved_model(
        self, best: BestTrial, tuning: Tuning, problem: DetectionProblem
    ) -> SavedModel:
        header, cohort, windowing = self.header, self.data.cohort, self.data.windowing
        positions, _ = problem.sample.channels_of(best.train)
        some = positions[:: max(1, len(positions) // _AMPLITUDE_SAMPLE)]
        spreads = problem.channels.signals[some].std(axis=2)
        assert cohort.conditioning is not None
        info = model_info(
            header,
            cohort.info,
            np.percentile(spreads, [1, 50, 99]).tolist(),
            preprocessing=self.settings.preprocessing.model_dump(),
            record_samples=[windowing.length] * 3,
            detection=asdict(tuning.alarms),
            detector={
                "conditioning": asdict(cohort.conditioning),
                "montage": cohort.montage,
                "windowing": asdict(windowing),
                "offset": tuning.offset,
            },
        )
        member = Member(header.model, self._restored(best, best.refit), tuning.weights[0])
        return SavedModel(replace(info, kind=KIND), [member])
