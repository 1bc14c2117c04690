"""The options of every command that reads labels. Each is also a key under `data`."""

import argparse

from seizurelab.errors import SeizurelabError, suggest
from seizurelab.settings.labels import ROLES, Labelling, check_subject_pattern


def add_labelling_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --event, --subject-pattern, --unlabelled and --reviewed."""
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
            "reviewed": options.reviewed,
        }
    )
