"""`seizurelab score`"""

import argparse
from pathlib import Path

from seizurelab.cli.output import add_format, print_rows
from seizurelab.detection.scoring import Tolerances, read_pairs, score

_TOLERANCES = {
    "tolerance_start": "how early a detection may be",
    "tolerance_end": "how late a detection may be",
    "min_overlap": "the share of an event, with its tolerances, that detections must exceed",
    "merge_gap": "events less far apart are one",
    "max_duration": "longer events are split",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help="events file or folder")
    parser.add_argument("hypothesis", type=Path, metavar="HYPOTHESIS", help="the same, detected")
    parser.add_argument(
        "--duration",
        type=float,
        metavar="SECONDS",
        help="the length of a recording whose files have no recordingDuration",
    )
    add_format(parser)
    group = parser.add_argument_group("event scoring (the defaults are SzCORE's, for people)")
    for name, text in _TOLERANCES.items():
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=float,
            default=getattr(Tolerances, name),
            metavar="SHARE" if name == "min_overlap" else "SECONDS",
            help=f"{text} (default: %(default)s)",
        )


def run(options: argparse.Namespace) -> None:
    tolerances = Tolerances(**{name: getattr(options, name) for name in _TOLERANCES})
    pairs = read_pairs(options.reference, options.hypothesis, options.duration)
    print_rows(score(pairs, tolerances), options.format)
