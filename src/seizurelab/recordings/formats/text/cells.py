"""Numbers, dates and clock times as exports spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from functools import lru_cache

from seizurelab.errors import SeizurelabError

_SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!")
MISSING = {"", "nan", "-nan", "na", "n/a", "null", "none", "-", "--", "?", *_SPREADSHEET_ERRORS}
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:[.,]\d{3})*[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|inf)", re.I)
_PLAIN = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_SPELLING = str.maketrans({"\u2212": "-", "\u2013": "-"})
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_CLOCK = re.compile(
    r"['\[]?(?:(?:(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})|(?:\d\d?[ -][a-z]+|[a-z]+ \d\d?,?)[ -]\d{4})"
    r"[T_ ,]+)?(?:(\d+):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)"
    r"(?::(\d{3}))? ?([ap]m)? ?(?:z|utc|[+-]\d\d:?\d\d| [\d/.-]{8,10})?[\]']*",
    re.I,
)
_DAY = 86400


def is_spreadsheet_error(line: str) -> bool:
    return line[:9].lower().startswith(_SPREADSHEET_ERRORS)


def tidy(cell: str) -> str:
    return _SPACED_THOUSANDS.sub(
        "", unicodedata.normalize("NFKC", cell).translate(_SPELLING)
    ).lstrip("'")


def is_number(cell: str) -> bool:
    return len(cell) < 64 and bool(_NUMBER.fullmatch(tidy(cell)))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def ambiguous_mark(example: str) -> SeizurelabError:
    return SeizurelabError(
        f"'{example}' can be read in two ways. Say which mark starts the decimals, "
        "with --decimal point or --decimal comma."
    )


def decimal_mark(columns: Iterable[list[str]]) -> str:
    """The mark that starts the decimals in these columns of numbers."""
    doubtful, marks = None, set()
    for column in columns:
        cells = [tidy(cell) for cell in column]
        marked = [cell for cell in cells if "," in cell or "." in cell]
        for cell in marked:
            last = max(".,", key=cell.rfind)
            if cell.count(last) > 1:
                return "," if last == "." else "."
            if not _GROUPED[last].fullmatch(cell):
                return last
            marks.add(last)
        # Whole numbers below 1,000 beside "1,234": the mark may group thousands.
        if marked and len(marked) < len(cells):
            doubtful = marked[0]
    if doubtful:
        raise ambiguous_mark(doubtful)
    return "," if marks == {","} else "."


def to_number(cell: str, decimal: str) -> float:
    """Raises ValueError for anything but a number or a missing value."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if cell.lower() in MISSING:
        return math.nan
    grouping = "," if decimal == "." else "."
    whole, mark, fraction = tidy(cell).partition(decimal)
    if _GROUPED[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    if grouping in whole:
        raise ValueError
    return float(f"{whole}.{fraction}" if mark else whole)


@lru_cache(maxsize=16)
def _midnight(text: str) -> float | None:
    """Seconds since 1970 for a date with the year first; other orders are ambiguous."""
    year, month, day = map(int, re.split(r"[-/.]", text))
    return (date(year, month, day) - date(1970, 1, 1)).days * _DAY if year > 1000 else None


class Clock:
    """Turns one column's dates or clock times, in order, into seconds."""

    def __init__(self) -> None:
        self._previous, self._wrapped = -math.inf, 0

    def __call__(self, cell: str) -> float:
        match = _CLOCK.fullmatch(cell.strip())
        if match is None:
            if cell.strip().lower() in MISSING:
                return math.nan
            raise ValueError
        day, hours, minutes, seconds, milliseconds, half = match.groups()
        hour = int(hours or 0)
        if half:
            hour = hour % 12 + 12 * (half.lower() == "pm")
        time = hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
        time += int(milliseconds or 0) / 1000
        if day and (midnight := _midnight(day)) is not None:
            return midnight + time
        period = _DAY if hours else 3600
        if time < self._previous - period / 2:
            self._wrapped += period
        self._previous = time
        return time + self._wrapped
