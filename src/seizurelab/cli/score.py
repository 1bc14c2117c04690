"""`seizurelab score`"""

import argparse
from pathlib import Path

from seizurelab.cli.labelling import add_labelling_arguments, labelling_options
from seizurelab.cli.output import add_format, print_rows
from seizurelab.detection.score_tables import mean_rows, pooled_rows, read_pairs, subject_rows
from seizurelab.detection.scoring import Tolerances

_TOLERANCES = {
    "tolerance_start": "how early a detection may be",
    "tolerance_end": "how late a detection may be",
    "min_overlap": "the share of an event, with its tolerances, that detections must exceed",
    "merge_gap": "events less far apart are one",
    "max_duration": "longer events are split",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help="label file or folder")
    parser.add_argument("hypothesis", type=Path, metavar="HYPOTHESIS", help="the same, detected")
    parser.add_argument(
        "--by-subject",
        action="store_true",
        help="score each subject and take the mean, as the SzCORE benchmark does "
        "(default: sum the counts over all recordings)",
    )
    parser.add_argument(
        "--each-subject", action="store_true", help="print the subjects' rows behind that mean"
    )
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
    add_labelling_arguments(parser)


def run(options: argparse.Namespace) -> None:
    tolerances = Tolerances(**{name: getattr(options, name) for name in _TOLERANCES})
    labelling = labelling_options(options)
    pairs = read_pairs(options.reference, options.hypothesis, labelling, options.duration)
    if options.each_subject:
        rows = subject_rows(pairs, tolerances)
    elif options.by_subject:
        rows = mean_rows(pairs, tolerances)
    else:
        rows = pooled_rows(pairs, tolerances)
    print_rows(rows, options.format)
