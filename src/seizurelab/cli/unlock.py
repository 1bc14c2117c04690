"""`seizurelab unlock`"""

import argparse

from seizurelab.console import say
from seizurelab.locks import lock_file, stale_lock
from seizurelab.workspace import Workspace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="say nothing unless a lock is removed")


def run(options: argparse.Namespace) -> None:
    workspace = Workspace.find()
    reason = stale_lock(workspace)
    if reason:
        lock_file(workspace).unlink()
        say(f"{reason}. It is removed; `dvc repro` will go on from the finished work.")
    elif not options.quiet:
        say("No lock is stale. If DVC says that it is busy, a run is still at work: wait for it.")
