"""The one place that decodes text."""

import codecs
import re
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
    # UTF-16 with no mark: in Latin text every other byte is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    controls = len(re.findall(rb"[\x00-\x08]", head.rstrip(b"\0") or head))
    is_binary = controls > 1 + len(head) / 100
    return None if is_binary else "utf-8"


def open_decoded(path: Path) -> TextIO | None:
    """Open text in any common encoding, with any line ends. None if the file is not text."""
    with path.open("rb") as file:
        encoding = _encoding(file.read(4096))
    if encoding is None:
        return None
    errors = "seizurelab-legacy" if encoding.startswith("utf-8") else "replace"
    return path.open(encoding=encoding, errors=errors)


def read_text(path: str | PathLike[str]) -> str:
    """The whole of a small text file, such as a table of labels."""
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
