"""Printing rows of results as a table, CSV or JSON."""

import argparse
import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from seizurelab.files import csv_text


def add_format(parser: argparse.ArgumentParser) -> None:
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
    # Names come from users' files, and a control character in one could drive the terminal.
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def table_text(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] | None = None) -> str:
    """Aligned columns, with numbers to the right and to three decimals."""
    padded = []
    for name in columns or dict.fromkeys(key for row in rows for key in row):
        values = [row.get(name) for row in rows]
        cells = [_cell(value) for value in (name, *values)]
        numeric = any(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
        width = max(map(len, cells))
        padded.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "".join("  ".join(line).rstrip() + "\n" for line in zip(*padded, strict=True))


def print_rows(
    rows: Sequence[Mapping[str, Any]], style: str, columns: Sequence[str] | None = None
) -> None:
    """`style` is the value of --format. JSON is a list of objects, with null for NaN."""
    if style == "json":
        content = [
            {key: None if _is_missing(row.get(key)) else row[key] for key in columns or row}
            for row in rows
        ]
        print(json.dumps(content, indent=2))
    else:
        sys.stdout.write((csv_text if style == "csv" else table_text)(rows, columns))
