"""The one place that decodes text, and small tables made by hand or by a spreadsheet."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TextIO

from seizurelab.errors import SeizurelabError
from seizurelab.recordings.limits import MAX_TABLE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEADER_SEARCH_ROWS = 100


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are taken as Windows-1252, wherever in the file they come."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("seizurelab-legacy", _as_legacy)


def _encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    controls = len(re.findall(rb"[\x00-\x08]", head.rstrip(b"\0") or head))
    return None if controls > 1 + len(head) / 100 else "utf-8"


def open_decoded(path: Path) -> TextIO | None:
    """Open text in any common encoding, with any line ends. None if the file is not text."""
    with path.open("rb") as file:
        encoding = _encoding(file.read(4096))
    if encoding is None:
        return None
    errors = "seizurelab-legacy" if encoding.startswith("utf-8") else "replace"
    return path.open(encoding=encoding, errors=errors)


def read_text(path: str | PathLike[str]) -> str:
    path = Path(path)
    if not path.is_file():
        raise SeizurelabError(f"{path} is not a file. Check the path.")
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise SeizurelabError(
            f"{path} is over the limit of {MAX_TABLE_BYTES // 2**20} MiB for a table. "
            "Check that it is the right file."
        )
    file = open_decoded(path)
    if file is None:
        raise SeizurelabError(f"{path} is not text. Save it as CSV or tab-separated text.")
    with file:
        return file.read().replace("\0", "").strip("\ufeff\x1a")


def _column_key(name: str) -> str:
    key = " ".join(unicodedata.normalize("NFKC", name).lower().split()).lstrip("#% ")
    return re.sub(r" ?[(\[](s|sec|seconds|hz)[)\]]$", "", key)


def _split(text: str, separator: str) -> list[list[str]]:
    if separator == " ":
        text = "\n".join(" ".join(line.split()).replace(" (", "(") for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return [[cell.strip() for cell in row] for row in reader]


def _find_header(text: str, required: set[str]) -> tuple[str, int] | None:
    """The separator and line of the first row that has the columns; the widest reading wins."""
    for number, line in enumerate(text.split("\n", _HEADER_SEARCH_ROWS)[:_HEADER_SEARCH_ROWS]):
        if re.fullmatch(r'"?sep=."?\s*', line):
            continue
        fits: dict[str, int] = {}
        for separator in "\t,;| ":
            keys = [_column_key(cell) for row in _split(line, separator) for cell in row]
            if any(keys) and required <= set(keys) and not (separator == " " and fits):
                fits[separator] = len(keys)
        if fits:
            return max(fits, key=fits.__getitem__), number
    return None


def read_table(
    path: str | PathLike[str], required_columns: Sequence[str] = ()
) -> list[dict[str, str]]:
    """Rows as text, keyed by lower-case column name. Short rows are filled with ''."""
    text = read_text(path)
    try:
        found = _find_header(text, {_column_key(name) for name in required_columns})
        if found is None:
            raise SeizurelabError(
                f"{path} has no header with the columns {', '.join(required_columns)}. "
                "Add a line that names them above the rows."
            )
        separator, skipped = found
        header, *rows = _split(text.split("\n", skipped)[-1], separator)
    except csv.Error as error:
        raise SeizurelabError(f"{path} is not a table ({error}). Check its quotes.") from None
    keys = [_column_key(name) for name in header]
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise SeizurelabError(f"{path} has the column '{twice[0]}' twice. Remove one.")
    table = []
    for line, row in enumerate(rows, skipped + 2):
        is_comment = row and row[0].startswith("#") and not any(row[1:])
        if not any(row) or is_comment or row == header:
            continue
        if any(row[len(keys) :]):
            raise SeizurelabError(
                f"{path}, line {line}, has {len(row)} cells under {len(keys)} columns. "
                "Put quotes around a cell that holds the separator."
            )
        cells = row + [""] * (len(keys) - len(row))
        table.append({key: cell for key, cell in zip(keys, cells, strict=False) if key})
    return table
