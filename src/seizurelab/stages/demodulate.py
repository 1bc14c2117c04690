"""Stage `demodulate`: stores each record's GP-PAD envelope. The carrier is signal / envelope."""

import os

from joblib import Parallel, delayed, parallel_config

from seizurelab.console import progress
from seizurelab.datasets.cohort.store import has_cohort
from seizurelab.datasets.store import Dataset, write_signals
from seizurelab.files import atomic_folder
from seizurelab.preprocessing.records import envelope_of
from seizurelab.search.local import follow_driver, worker_count
from seizurelab.search.space import asks_for_envelopes
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    dataset = Dataset.open(workspace.preprocessed)
    steps, rate = settings.preprocessing, dataset.info.sampling_rate
    # Clips get them whatever the families, so that adding one does not rerun the others.
    wanted = asks_for_envelopes(settings) or not has_cohort(workspace.preprocessed)
    n_records = len(dataset.signals) if steps.demodulate and wanted else 0
    jobs = (
        delayed(envelope_of)(dataset.signals[row], rate, steps.envelope_seconds)
        for row in range(n_records)
    )
    pool = parallel_config(
        "loky", inner_max_num_threads=1, initializer=follow_driver, initargs=(os.getpid(),)
    )
    with atomic_folder(workspace.envelopes) as folder, pool:
        parallel = Parallel(worker_count(settings.workers), return_as="generator", max_nbytes=None)
        write_signals(folder, progress(parallel(jobs), "GP-PAD", n_records))
