"""`seizurelab init`"""

import argparse
import shlex
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path)
    parser.add_argument(
        "--dataset",
        default="bonn",
        metavar="bonn|simulated|PATH",
        help="PATH is a folder, a zip or a manifest (default: bonn)",
    )
    parser.add_argument("--profile", choices=["smoke", "default", "full"], default="default")
    parser.add_argument(
        "--rate", type=float, metavar="HZ", help="sampling rate of files that state none"
    )


def run(options: argparse.Namespace) -> None:
    from seizurelab.stages.scaffold import create_workspace

    create_workspace(options.folder, options.dataset, options.profile, options.rate)
    print(f"Workspace ready; its settings are in {options.folder / 'params.yaml'}. Next:")
    print(f"  cd {shlex.quote(str(options.folder))}\n  dvc repro")
