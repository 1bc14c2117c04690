"""The options of every command that reads labels. Each is also a key under `data`."""

import argparse
from typing import Any

from seizurelab.errors import SeizurelabError, suggest
from seizurelab.settings.labels import ROLES, Labelling, check_subject_pattern


def add_labelling_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --event, --subject-pattern, --unlabelled, --times and --reviewed."""
    group = parser.add_argument_group("reading labels and subjects")
    group.add_argument(
        "--event",
        action="append",
        default=[],
        metavar="KIND=ROLE",
        help="take this kind of event as seizure, background or ignored; may be repeated, and "
        "* in KIND stands for any text (data.events)",
    )
    group.add_argument(
        "--subject-pattern",
        metavar="REGEX",
        help="finds the subject in a file's path, such as 'rat\\d+' (data.subject_pattern)",
    )
    group.add_argument(
        "--unlabelled",
        choices=["skip", "seizure-free"],
        default="skip",
        help="what to do with recordings that have no labels (data.unlabelled; default: skip)",
    )
    group.add_argument(
        "--times",
        choices=["auto", "elapsed", "clock"],
        default="auto",
        help="whether 01:30:00 counts from the recording's start or from midnight (data.times; "
        "default: auto, the reading that fits the recording)",
    )
    group.add_argument(
        "--reviewed",
        metavar="FOLDER",
        help="lay the labels that `review` wrote there over the others (data.reviewed)",
    )


def labelling_options(options: argparse.Namespace) -> Labelling:
    """The settings that those options give."""
    events = {}
    for given in options.event:
        kind, _, role = (part.strip() for part in given.rpartition("="))
        if not kind:
            raise SeizurelabError(f"--event '{given}' needs a kind and a role, as in fit=seizure.")
        if role not in ROLES:
            raise SeizurelabError(f"--event '{given}' has no such role. {suggest(role, ROLES)}")
        events[kind] = role
    try:
        check_subject_pattern(options.subject_pattern)
    except ValueError as error:
        raise SeizurelabError(f"--subject-pattern: {error}") from None
    return Labelling.model_validate(
        {
            "events": events,
            "subject_pattern": options.subject_pattern,
            "unlabelled": options.unlabelled,
            "times": options.times,
            "reviewed": options.reviewed,
        }
    )


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of a command that reads a whole data set."""
    group = parser.add_argument_group("reading the recordings")
    group.add_argument(
        "--rate", type=float, metavar="HZ", help="for files that state none (data.rate)"
    )
    group.add_argument(
        "--unit", choices=["nV", "uV", "mV", "V"], help="for files that state none (data.unit)"
    )
    group.add_argument(
        "--channels", metavar="A,B", help="the channels to use (data.channels; default: all EEG)"
    )
    group.add_argument(
        "--montage",
        choices=["auto", "bipolar", "average", "as-recorded"],
        help="how channels are derived from long recordings (data.montage; default: auto)",
    )
    group.add_argument(
        "--subjects", metavar="A,B", help="the subjects to use (data.subjects; default: all)"
    )
    add_labelling_arguments(parser)


def _names(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def data_options(options: argparse.Namespace) -> dict[str, Any]:
    """The keys under `data` that were given, apart from the rate."""
    given = {
        "unit": options.unit,
        "channels": _names(options.channels),
        "montage": options.montage,
        "subjects": _names(options.subjects),
    }
    labelling = labelling_options(options).model_dump(exclude_defaults=True)
    return {key: value for key, value in given.items() if value} | labelling
