"""Lines of text, and the cells in them."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from typing import TextIO

from seizurelab.errors import SeizurelabError
from seizurelab.recordings.formats.text import cells
from seizurelab.recordings.limits import MAX_LINE_CHARACTERS

_COMMENT_MARKS = ("#", "%", "//")
_DATE_THEN_TIME = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)")
_JUDGED_LINES = 12
_JUDGED_CHARACTERS = 2000


def read_lines(file: TextIO) -> Iterator[str]:
    """Every line from the start of the file, without its end and without stray marks."""
    file.seek(0)
    for line in iter(partial(file.readline, MAX_LINE_CHARACTERS), ""):
        if len(line) == MAX_LINE_CHARACTERS:
            raise SeizurelabError("A line is over the limit of 256 MiB. Save one sample a line.")
        yield line.replace("\0", "").strip("\n\ufeff\x1a")


def not_a_number(line: int, column: int) -> SeizurelabError:
    """The error for a bad cell, which is not quoted: stray text can be about the patient."""
    return SeizurelabError(
        f"Line {line}, column {column} is not a number. Correct or empty that cell; "
        "if it is the decimal mark, set --decimal."
    )


def split(line: str, separator: str | None) -> list[str]:
    """A line's cells. A separator of None is any run of spaces."""
    if separator is None:
        return [cell.strip('"') for cell in _DATE_THEN_TIME.sub("T", line).split()]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        row = line.split(separator)
    return [cell.strip() for cell in row]


def is_comment(line: str) -> bool:
    """Whether the line starts with a comment mark rather than with a value such as '#N/A'."""
    start = line.lstrip('" \t')
    if start[:9].lower().startswith(cells.SPREADSHEET_ERRORS) or re.match(r"#{3,}[\t,;]", start):
        return False
    return start.startswith(_COMMENT_MARKS)


def without_comment(row: list[str]) -> list[str]:
    """A row of samples, less the comment that may follow them on the same line."""
    for index, cell in enumerate(row):
        is_remark = cell.startswith(_COMMENT_MARKS) and not cells.is_missing(cell)
        if is_remark and index > 0 and cells.is_value(row[0]):
            return row[:index]
    return row


def _characters_in_values(lines: list[str], separator: str) -> int:
    total = 0
    for line in lines:
        for cell in split(line, separator):
            if not cell or cells.is_value(cell):
                total += len(cell) + 1
    return total


def _has_spaces_between_numbers(lines: list[str]) -> bool:
    """'1,5 2,5' has spaces between its numbers; '1, 2' has commas."""
    for line in lines:
        words = line.split()
        if ", " in line or len(words) < 2 or not all(map(cells.is_value, words[:-1])):
            return False
    return True


def _is_mostly_digits(line: str) -> bool:
    return sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))


def find_separator(lines: list[str], decimal: str | None) -> str | None:
    """The separator that turns the last of these lines into values."""
    with_digits = [line[:_JUDGED_CHARACTERS] for line in lines if re.search(r"\d", line)]
    numeric = [line for line in with_digits if _is_mostly_digits(line)]
    if len(numeric) < len(with_digits) / 2:
        numeric = with_digits
    recent = numeric[-_JUDGED_LINES:]

    def is_in_most(mark: str) -> bool:
        return sum(mark in line for line in recent) > len(recent) / 2

    for mark in "\t;|":
        if is_in_most(mark) and _characters_in_values(recent, mark):
            return mark
    if not is_in_most(","):
        return None
    if any('"' in line for line in recent):
        return ","
    if decimal == "," or _has_spaces_between_numbers(recent[-3:]):
        return None
    return ","
