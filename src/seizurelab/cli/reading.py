"""The options of every command that reads a recording."""

import argparse
from typing import Any


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --rate, --channels, --unit, --variable and --decimal."""
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--rate", type=float, metavar="HZ", help="the sampling rate, if the file does not state it"
    )
    group.add_argument(
        "--channels", metavar="A,B", help="the channels to read (default: every EEG channel)"
    )
    group.add_argument(
        "--unit",
        help="nV, uV, mV or V: the unit of the values, if the file has none or a wrong one",
    )
    group.add_argument(
        "--variable", metavar="NAME", help="the array to read, if a MAT or npz file holds several"
    )
    group.add_argument(
        "--decimal",
        choices=["point", "comma"],
        help="the decimal mark, if a text file can be read either way",
    )


def reading_options(options: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `read_recording` and `open_recording`."""
    chosen = {name: getattr(options, name) for name in ("rate", "unit", "variable", "decimal")}
    names = [name.strip() for name in (options.channels or "").split(",") if name.strip()]
    return {**chosen, "channels": names or None}
