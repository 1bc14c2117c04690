"""Finished fits on disk. A study is deterministic, so to resume it is to replay it from these."""

import json
import os
import shutil
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab.files import atomic_path
from seizurelab.search.jobs import Executor, Fit, Job

_FINISHED = "finished"


def discard_finished(journals: Path) -> None:
    """Call this once DVC has recorded the studies' outputs."""
    for mark in list(journals.glob(f"*/*/*/{_FINISHED}")):
        shutil.rmtree(mark.parent, ignore_errors=True)


class Journal:
    def __init__(self, folder: Path, study_id: str, executor: Executor) -> None:
        self._folder = folder / study_id
        self._executor = executor
        for stale in folder.glob("*"):
            if stale != self._folder:
                shutil.rmtree(stale, ignore_errors=True)

    def __len__(self) -> int:
        return len(list(self._folder.glob("[!.]*.npz")))

    def run(self, jobs: Sequence[Job]) -> list[Fit]:
        keys = [job.key for job in jobs]
        unique = dict(zip(keys, jobs, strict=True))
        fits = {key: fit for key in unique if (fit := self._read(key))}
        missing = [key for key in unique if key not in fits]
        for position, fit in self._executor.run([unique[key] for key in missing]):
            self._write(missing[position], fit)
            fits[missing[position]] = fit
        return [fits[key] for key in keys]

    def find(self, job: Job) -> Fit | None:
        return self._read(job.key)

    def discard(self) -> None:
        if "DVC_STAGE" in os.environ:
            # After a crash, DVC deletes outputs that it has not recorded yet.
            (self._folder / _FINISHED).touch()
        else:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _write(self, key: str, fit: Fit) -> None:
        notes = {k: v for k, v in vars(fit).items() if k not in ("predictions", "state")}
        state: dict[str, Any] = {f"state/{name}": array for name, array in fit.state.items()}
        with atomic_path(self._folder / f"{key}.npz") as scratch:
            np.savez(scratch, notes=json.dumps(notes), predictions=fit.predictions, **state)

    def _read(self, key: str) -> Fit | None:
        try:
            with np.load(self._folder / f"{key}.npz") as archive:
                arrays = dict(archive)
        except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile):
            return None  # Not run yet, or cut short by a power failure.
        notes, predictions = json.loads(arrays.pop("notes").item()), arrays.pop("predictions")
        state = {name.removeprefix("state/"): array for name, array in arrays.items()}
        return Fit(predictions, state, **notes)
