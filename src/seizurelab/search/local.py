"""Runs fits in worker processes on this machine."""

import importlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.context import BaseContext

from seizurelab.console import say
from seizurelab.errors import SeizurelabError
from seizurelab.search.jobs import Fit, Job, Problem, run_job

MAX_ATTEMPTS = 3
_MOST_WORKERS_BY_DEFAULT = 8
_WATCH_SECONDS = 0.5
_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # By default glibc returns each batch's tensors to the system and faults them in again.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
}
# A worker's problem.
_problem: Problem


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worker_count(setting: int | None) -> int:
    """The setting `workers`, or by default one for each core, up to a limit."""
    return setting or min(usable_cores(), _MOST_WORKERS_BY_DEFAULT)


def follow_driver(pid: int) -> None:
    """In a worker: leave Ctrl-C to the driver, and exit if that is killed."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            driver = psutil.Process(pid)
            while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _start_worker(problem: Problem, driver: int) -> None:
    global _problem
    _problem = problem
    follow_driver(driver)


def _work(job: Job) -> Fit:
    return run_job(_problem, job)


def worker_context(preload: Sequence[str]) -> BaseContext:
    """How to start workers that need these modules, each on one thread."""
    for name, value in _WORKER_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    if sys.platform != "linux":  # Windows cannot fork, and macOS libraries may crash after it.
        return multiprocessing.get_context("spawn")
    # The server imports the slow libraries once for all workers.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, *preload])
    _start_server()
    return context


def _start_server() -> None:
    """With Ctrl-C blocked, or one that came during its imports would print their traceback."""
    from multiprocessing import forkserver, resource_tracker

    resource_tracker.ensure_running()  # First, because it unblocks the signal.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        forkserver.ensure_running()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class WorkerPool(ProcessPoolExecutor):
    """Workers that import `preload`, call `start(*arguments)`, and can be stopped at once."""

    def __init__(
        self, count: int, preload: Sequence[str], start: Callable[..., None], *arguments: object
    ) -> None:
        # A pool does not name its workers, so they are the children that start after it.
        self._earlier_children = set(multiprocessing.active_children())
        super().__init__(count, worker_context(preload), start, arguments)

    def kill_workers(self) -> None:
        """End the workers without waiting for their jobs."""
        for worker in set(multiprocessing.active_children()) - self._earlier_children:
            worker.kill()


class LocalExecutor:
    """A pool of processes that starts with the first job, and again if a worker dies."""

    def __init__(self, problem: Problem, workers: int | None = None) -> None:
        self._problem = problem
        self._workers = worker_count(workers)
        self._pool: WorkerPool | None = None

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Fit]]:
        pending = dict(enumerate(jobs))
        deaths = 0
        while pending:
            try:
                pool = self._running_pool()
                futures = {pool.submit(_work, job): at for at, job in pending.items()}
                for future in as_completed(futures):
                    yield futures[future], future.result()
                    del pending[futures[future]]
            except BrokenProcessPool:
                self.close()
                deaths += 1
                if deaths == MAX_ATTEMPTS:
                    raise SeizurelabError(
                        f"A worker died {deaths} times on the same fits, most likely for lack of "
                        "memory. Lower `workers` in params.yaml; finished fits are kept."
                    ) from None
                say("A worker died; its work is tried again.")

    def close(self) -> None:
        if self._pool is not None:
            # Without this, Ctrl-C would wait for fits that nobody will read.
            self._pool.kill_workers()
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def _running_pool(self) -> WorkerPool:
        if self._pool is None:
            preload = (type(self._problem).__module__, *self._problem.preload)
            self._pool = WorkerPool(
                self._workers, preload, _start_worker, self._problem, os.getpid()
            )
            if self._workers > 1:
                # A core idles while the workers import these, and saving a model may need them.
                for module in self._problem.preload:
                    importlib.import_module(module)
        return self._pool
