"""`seizurelab ui`: the MLflow UI, on the loopback address."""

import argparse

from seizurelab.tracking.ui.serving import serve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=5000, help="default: 5000")


def run(options: argparse.Namespace) -> None:
    serve(options.port)
