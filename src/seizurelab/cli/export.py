"""`seizurelab export`: write a model as a folder that needs no workspace."""

import argparse
from pathlib import Path

from seizurelab.serving.export import export
from seizurelab.tracking.registry import model_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_mutually_exclusive_group()
    model.add_argument(
        "reference",
        nargs="?",
        metavar="MODEL",
        help="a registered name or an MLflow URI (default: the first task's champion)",
    )
    model.add_argument("--model", help="the same as MODEL")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder to write")


def run(options: argparse.Namespace) -> None:
    info = export(model_folder(options.reference or options.model), options.out)
    print(f"Exported {info.dataset}-{info.task} ({info.family}) to {options.out}")
