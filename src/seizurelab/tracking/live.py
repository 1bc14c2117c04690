"""Logs a study while it runs. Whatever goes wrong here, `publish` catches up later."""

import queue
import re
import threading
import time
from dataclasses import dataclass
from types import TracebackType
from typing import Self

from seizurelab.errors import SeizurelabError, warn
from seizurelab.search.study import Header, Study, Trial
from seizurelab.tracking.runs import StudyRun, close_abandoned, study_runs
from seizurelab.tracking.store import import_mlflow, open_store, scrub
from seizurelab.workspace import Workspace

# How long a finished study waits for a store that makes no progress.
PATIENCE_SECONDS = 8.0
_PATH = re.compile(r"(?<![\w.])(?:[A-Za-z]:)?[/\\][^'\"]*[/\\]")


@dataclass(frozen=True)
class _Abort:
    cause: str | None


class LiveStudy:
    """MLflow is imported and called in a thread, so the search never waits for it."""

    def __init__(self, workspace: Workspace, header: Header) -> None:
        self._workspace, self._header = workspace, header
        self._events: queue.SimpleQueue[Trial | Study | _Abort] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="tracking", daemon=True)
        self._imported = threading.Event()
        self._progressed = time.monotonic()
        self._failure = ""
        self._warned = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def log(self, trial: Trial) -> None:
        self._events.put(trial)
        self._warn_once()

    def finish(self, study: Study) -> None:
        self._events.put(study)

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        failed = isinstance(error, Exception)
        self._events.put(_Abort(_PATH.sub("", str(error)) or "failed" if failed else None))
        self._imported.wait()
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
            try:
                import_mlflow()
            finally:
                self._progressed = time.monotonic()
                self._imported.set()
            self._write_events()
        except SeizurelabError as error:
            self._failure = str(error)
        except Exception as error:
            self._failure = scrub(f"Tracking failed ({type(error).__name__}: {error}).")

    def _write_events(self) -> None:
        with open_store(self._workspace) as store:
            self._progressed = time.monotonic()
            experiment = store.experiment(self._header.registered_name)
            close_abandoned(store)
            run = StudyRun(store, experiment, self._header, study_runs(store, experiment))
            run.resume()
            while not self._failure:
                self._progressed = time.monotonic()
                event = self._events.get()
                if isinstance(event, Trial):
                    run.add(event)
                elif isinstance(event, Study):
                    return run.finish(event)
                else:
                    return run.abort(event.cause)
