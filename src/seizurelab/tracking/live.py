"""Logs a study while it runs. Whatever goes wrong here, `publish` catches up later."""

import queue
import re
import threading
import time
from types import TracebackType
from typing import Self

from seizurelab.errors import SeizurelabError, warn
from seizurelab.search.study import Header, Study, Trial
from seizurelab.tracking.direct import DirectRun
from seizurelab.tracking.runs.content import Ending, early_ending, study_ending
from seizurelab.tracking.runs.writing import StudyRun, close_abandoned, study_runs
from seizurelab.tracking.store.connection import configured_uri, import_mlflow, open_store, scrub
from seizurelab.workspace import Workspace

# How long a finished study waits for a store that makes no progress.
PATIENCE_SECONDS = 10.0
_FOLDERS = re.compile(r"(?<![\w.])(?:[A-Za-z]:)?[/\\][^'\"]*[/\\]")


class LiveStudy:
    """All tracking happens in a thread, so the search never waits for it."""

    def __init__(self, workspace: Workspace, header: Header) -> None:
        self._workspace, self._header = workspace, header
        self._events: queue.SimpleQueue[Trial | Ending] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="tracking", daemon=True)
        # When the store last answered. Importing MLflow and creating mlflow.db are slow but end.
        self._progressed = float("inf")
        self._failure = ""
        self._warned = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def log(self, trial: Trial) -> None:
        self._events.put(trial)
        self._warn_once()

    def finish(self, study: Study) -> None:
        self._events.put(study_ending(study))

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        cause = None
        if isinstance(error, Exception):
            cause = _FOLDERS.sub("", str(error)) or type(error).__name__
        self._events.put(early_ending(cause))
        waiting_since = time.monotonic()
        while self._thread.is_alive() and not self._failure:
            if time.monotonic() - max(self._progressed, waiting_since) > PATIENCE_SECONDS:
                self._failure = "The tracking store is locked or does not answer."
            self._thread.join(0.1)
        self._warn_once()

    def _warn_once(self) -> None:
        if self._failure and not self._warned:
            self._warned = True
            warn(f"{self._failure} Training is not affected; `publish` will add the missing runs.")

    def _work(self) -> None:
        try:
            if run := DirectRun.start(self._workspace, self._header):
                self._write_events(run)
            else:
                self._work_through_mlflow()
        except SeizurelabError as error:
            self._failure = str(error)
        except Exception as error:
            self._failure = scrub(f"Tracking failed ({type(error).__name__}: {error}).")

    def _work_through_mlflow(self) -> None:
        import_mlflow()
        if configured_uri():
            self._progressed = time.monotonic()
        with open_store(self._workspace) as store:
            self._progressed = time.monotonic()
            experiment = store.experiment(self._header.registered_name)
            close_abandoned(store)
            known = study_runs(store, experiment)
            self._write_events(StudyRun(store, experiment, self._header, known))

    def _write_events(self, run: DirectRun | StudyRun) -> None:
        while not self._failure:
            self._progressed = time.monotonic()
            event = self._events.get()
            if isinstance(event, Ending):
                return run.close(event)
            run.add(event)
