"""The `seizurelab` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import errno
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from seizurelab import __version__
from seizurelab.console import say
from seizurelab.errors import SeizurelabError, SeizurelabWarning

COMMANDS = {
    "init": "make a workspace in which `dvc repro` works",
    "inspect": "show what is read from a recording",
    "audit": "find twins, duplicates and bad records in a data set",
    "predict": "classify recordings",
    "detect": "find seizures in a long recording",
    "score": "score detected events against a reference",
    "forecast": "give the seizure risk, then the waveform",
    "models": "list the registered models",
    "promote": "move @champion by hand, or roll it back",
    "export": "write a model as a folder that needs no workspace",
    "replicate": "run the papers' configurations under both splits",
    "ui": "open the MLflow UI on the loopback address",
    "stage": "run one pipeline stage (DVC calls this)",
}


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="seizurelab",
        description="Train, compare and run EEG seizure models. Research software, "
        "not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"seizurelab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in arguments[:1]:
            module = importlib.import_module(f"seizurelab.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


def _explain(error: OSError) -> str:
    place = f" ({error.filename})" if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"The disk is full or over its limit{place}. Finished work is kept: "
            "free some space and run the command again."
        )
    return f"{error.strerror or error}{place}. Check the path and its permissions."


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    options = _parser(arguments).parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SeizurelabWarning)
            warnings.showwarning = _show_warning
            options.run(options)
    except SeizurelabError as error:
        say(f"error: {error}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say(f"error: {_explain(error)}")
    except KeyboardInterrupt:
        say("Interrupted. Finished work is kept.")
        return 130
    else:
        return 0
    return 1
