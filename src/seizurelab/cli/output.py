"""Printing rows of results as a table, CSV or JSON."""

import argparse
import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from seizurelab.files import csv_text


def add_format(parser: argparse.ArgumentParser) -> None:
    """Add --format, for commands that print rows."""
    parser.add_argument(
        "--format",
        choices=("table", "csv", "json"),
        default="table",
        help="how to print the result (default: table)",
    )


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def _cell(value: Any) -> str:
    if _is_missing(value):
        return "n/a"
    if isinstance(value, float):
        return f"{value:.3f}"
    return "".join(map(_printable, str(value)))


def _printable(character: str) -> str:
    """Names come from users' files, and a control character in one could drive the terminal."""
    return character if character.isprintable() else ascii(character)[1:-1]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def table_text(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] | None = None) -> str:
    """Aligned columns, with numbers to the right and to three decimals."""
    padded_columns = []
    for name in columns or dict.fromkeys(key for row in rows for key in row):
        values = [row.get(name) for row in rows]
        cells = [_cell(value) for value in (name, *values)]
        pad = str.rjust if any(map(_is_number, values)) else str.ljust
        width = max(map(len, cells))
        padded_columns.append([pad(cell, width) for cell in cells])
    return "".join("  ".join(line).rstrip() + "\n" for line in zip(*padded_columns, strict=True))


def print_rows(
    rows: Sequence[Mapping[str, Any]], style: str, columns: Sequence[str] | None = None
) -> None:
    """`style` is the value of --format. JSON is a list of objects, with null for NaN."""
    if style == "json":
        print(json.dumps([_json_object(row, columns) for row in rows], indent=2))
    elif style == "csv":
        sys.stdout.write(csv_text(rows, columns))
    else:
        sys.stdout.write(table_text(rows, columns))


def _json_object(row: Mapping[str, Any], columns: Sequence[str] | None) -> dict[str, Any]:
    return {key: None if _is_missing(row.get(key)) else row[key] for key in columns or row}
