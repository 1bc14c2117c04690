"""A Dask cluster of real processes on the loopback address."""

import sys
from pathlib import Path

import pytest

from tests.faults.support import Started, free_port
from tests.support import environment

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    """A real scheduler, to which tests add worker processes."""

    def __init__(self, folder, stack):
        distributed = pytest.importorskip("distributed")
        self.folder, self._stack, port = folder, stack, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("dask_scheduler", "--port", port)
        self.scheduler.until(lambda: "Scheduler at" in self.scheduler.output)
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def _start(self, module, *options, env=None):
        command = (sys.executable, "-m", f"distributed.cli.{module}", *LOOPBACK, *options)
        return self._stack.enter_context(Started(self.folder, *command, env=env))

    def add_worker(self, *options, env=None):
        paths = [str(Path(__file__).parents[2]), environment().get("PYTHONPATH", "")]
        env = env or {"PYTHONPATH": ":".join(filter(None, paths))}
        before = self.client.nthreads().keys()
        place = ("--local-directory", self.folder, "--nthreads", 2)
        worker = self._start("dask_worker", self.address, *place, *options, env=env)
        (worker.address,) = worker.until(lambda: self.client.nthreads().keys() - before)
        return worker
