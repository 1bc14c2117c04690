"""Work out, from its first lines, how a text export is laid out."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field

from seizurelab.errors import SeizurelabError
from seizurelab.recordings import names
from seizurelab.recordings.formats.text import cells
from seizurelab.recordings.units import is_unit, microvolts_per, split_unit

COMMENT_MARKS = ("#", "%", "//")
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]*(?:rate|freq(?:uency)?)|\b(?:fs|sfreq|srate)\b|^\W*(?:rate|freq\w*)\b"
    r"|sampled at|\bsampling(?=\s*:))\s*(?:[(\[_]?(k?hz)[)\]]?)?[\s:=,;\"]*(?:eeg_)?"
    r"(\d+(?:[.,]\d+)?)\s*(k?hz)?",
    re.I,
)
_UNIT = re.compile(r"\b(?:units?|values in|amplitudes? in)\b[\s:=,;\"]*([^\s,;\"]+)", re.I)
_DATE_THEN_TIME = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)")


@dataclass
class Layout:
    separator: str | None  # None: any run of spaces
    first_line: int  # of the samples, from 0
    rows: list[list[str]]  # the first rows of samples
    decimal: str = "."
    header: list[str] | None = None
    has_index: bool = False  # the first cell of each line is its number
    unit_row: list[str] = field(default_factory=list)
    rate: float | None = None
    unit: str | None = None


def split(line: str, separator: str | None) -> list[str]:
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
    return line.lstrip('" \t').startswith(COMMENT_MARKS) and not cells.is_spreadsheet_error(line)


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_clock(cell)


def _separator(lines: list[str], decimal: str | None) -> str | None:
    """The separator that turns most of the last lines into values."""
    recent = [line[:2000] for line in lines[-12:]]

    def score(separator: str | None) -> int:
        rows = [split(line, separator) for line in recent]
        return sum(len(cell) + 1 for row in rows for cell in row if _is_value(cell)) + sum(
            row.count("") for row in rows
        )

    present = [mark for mark in "\t;|," if sum(mark in line for line in recent) > len(recent) / 2]
    for mark in present:
        if mark != "," and score(mark):
            return mark
    if "," in present and decimal != ",":
        # "1,5 2,5" has spaces between its numbers; "1, 2" has commas.
        spaced = all(len(line.split()) > 1 for line in recent[-3:])
        whole = all(_is_value(cell) for line in recent[-3:] for cell in line.split()[:-1])
        if not (spaced and whole and not any(", " in line for line in recent[-3:])):
            return ","
    if "," in present and any('"' in line for line in recent):
        return ","
    return None


def _shape(row: list[str]) -> frozenset[int]:
    return frozenset(i for i, cell in enumerate(row[:64]) if _is_value(cell))


def _first_sample_row(rows: dict[int, list[str]]) -> int:
    """The first line that has values, or gaps, wherever the bulk of the lines have values."""
    shapes = [shape for row in list(rows.values())[-40:] if (shape := _shape(row))]
    if not shapes:
        raise SeizurelabError("It holds no rows of numbers. Give a recording, one sample a line.")
    usual = Counter(reversed(shapes)).most_common(1)[0][0]
    width = Counter(len(row) for row in reversed(rows.values())).most_common(1)[0][0]
    for number, row in rows.items():
        present = [row[i] for i in usual if i < len(row)]
        fits = all(_is_value(cell) or cell.lower() in cells.MISSING for cell in present)
        is_whole = len(present) == len(usual) or (len(row) > width / 2 and _is_value(row[0]))
        has_words = len(row) > width and any(c and not _is_value(c) for c in row[width:])
        is_setting = _RATE.search(" ".join(row[:4])) and not _is_value(row[0])
        has_values = _shape(row) or all(cell.lower() == "nan" for cell in row)
        # A first line with one bad cell is a damaged sample, not a header.
        measured = sum(_is_value(cell) and not cell.isdigit() for cell in present)
        is_damaged = (
            len(row) == width
            and measured > 0
            and (measured > width / 2 or bool(re.search(r"\d", row[0])))
        )
        if is_damaged or (fits and is_whole and has_values and not (has_words or is_setting)):
            return number
    raise SeizurelabError("It holds no rows of numbers. Give a recording, one sample a line.")


def _is_numbering(row: list[str], below: list[list[str]]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, after an empty cell if it writes the index."""
    labels = row[1:] if row[0] == "" else row
    if labels != [str(number) for number in range(len(labels))] or not below:
        return False
    return row[0] == "" or len(row) > 2 or all("." in other[-1] for other in below[:20])


def _is_header(row: list[str], width: int, marked: bool) -> bool:
    labels = [split_unit(cell)[0] or "value" for cell in row if cell]
    if not labels or not width - 1 <= len(row) or (any(row[width:]) and len(labels) < width):
        return False
    if _RATE.search(" ".join(row)) or any(re.search(r":\s|=|:$", label) for label in labels):
        return False
    if width == 1:
        label = " ".join(labels)
        is_one_word = len(label.split()) == 1 and names.other_kind(label) != "personal data"
        is_site = len(label.split()) == 2 and names.is_electrode(label.split()[1])
        is_known = names.is_known_label(label) or names.other_kind(label)
        return bool((is_one_word and is_known) or (is_site and names.is_known_label(label)))
    known = sum(map(names.is_known_label, labels))
    if names.other_kind(labels[0]) == "personal data" and not known:
        return False
    if len(labels) < min(width - 1, 2) or (len(labels) == 1 and row[0] and " " in labels[0]):
        return False
    if marked:  # a comment, or words between spaces, could as well be a title
        return known > len(labels) / 2 or all(
            names.is_known_label(each) or names.may_be_contact(each) or names.other_kind(each)
            for each in labels
        )
    return len(row) >= width or known > 0


def _header_cells(line: str, separator: str | None, width: int) -> list[str]:
    line = unicodedata.normalize("NFKC", line).removeprefix("//").lstrip("#%")
    if separator is None:
        line = re.sub(r"\s+(?=[(\[])", "", line.strip())
        options = [re.findall(r'"([^"]*)"', line), re.split(r"\s{2,}|\t", line), line.split()]
        row = next((option for option in options if len(option) == width), line.split())
    else:
        row = split(line, separator)
    return [cell.strip("' ") for cell in row]


def _find_header(layout: Layout, above: list[str]) -> None:
    width = Counter(map(len, layout.rows)).most_common(1)[0][0]
    width -= all(len(row) < width or not row[width - 1] for row in layout.rows) and width > 1
    for line in reversed([line for line in above if re.search(r"\w", line)][-4:]):
        row = _header_cells(line, layout.separator, width)
        filled = [cell for cell in row if cell]
        in_units = sum(map(is_unit, filled)) >= len(filled) / 2 and len(row) >= width
        is_other = layout.unit_row or _UNIT.search(line) or any(map(names.is_electrode, filled))
        if in_units and any(map(microvolts_per, filled)) and not is_other:
            layout.unit_row = row
            continue
        if _is_header(row, width, is_comment(line) or layout.separator is None):
            # R leaves out the name of its first column, the row names.
            lacks_first = (
                len(row) == width - 1
                and all(each[0].isdigit() for each in layout.rows[:20])
                and len({each[0] for each in layout.rows}) == len(layout.rows)
            )
            layout.header = [""] * lacks_first + row
            return


def _comma_is_decimal(layout: Layout, above: list[str]) -> bool:
    """Whether lines such as '12,5' hold one number rather than two."""
    rows = layout.rows
    pairs = [row for row in rows if len(row) == 2]
    if not pairs or not all(
        len(row) <= 2 and re.fullmatch(r"-?\d+(,\d+([eE][+-]?\d+)?)?|(?i:nan)", ",".join(row))
        for row in rows
    ):
        return False
    if any(row[0] == "-0" or re.match(r"0\d", row[1]) for row in pairs):
        return True
    if layout.header:
        return len(layout.header) == 1
    counts = [int(row[0]) for row in pairs]
    if len(counts) > 3 and counts == list(range(counts[0], counts[0] + len(counts))):
        return False
    if len(pairs) < len(rows) - 1 or (above and _is_header([above[-1].strip()], 1, False)):
        return True
    raise cells.ambiguous_mark(",".join(pairs[0]))


def _read_settings(layout: Layout, above: list[str]) -> None:
    rates = set()
    for line in above:
        if match := _RATE.search(line):
            number = re.sub(r"^([1-9]\d?),(000)$", r"\1\2", match[2]).replace(",", ".")
            is_kilo = "khz" in (match[1] or match[3] or "").lower()
            rates.add(float(match[2].replace(",", ".")) * 1000 if is_kilo else float(number))
        if (match := _UNIT.search(line)) and microvolts_per(match[1]):
            layout.unit = match[1]
    layout.rate = rates.pop() if len(rates) == 1 and 0 not in rates else None


def _lay_out(lines: list[str], filled: dict[int, str], separator: str | None) -> Layout:
    rows = {number: split(line, separator) for number, line in filled.items()}
    first = _first_sample_row(rows)
    body = {number: row for number, row in rows.items() if number >= first and any(row)}
    head, *below = body.values()
    if _is_numbering(head, below):
        layout = Layout(separator, list(body)[1], below, has_index=head[0] == "")
    else:
        layout = Layout(separator, first, [head, *below])
        _find_header(layout, lines[:first])
    _read_settings(layout, lines[:first])
    return layout


def find_layout(lines: list[str], decimal: str | None) -> Layout:
    """`decimal` is '.', ',' or None to find out."""
    filled = {n: line for n, line in enumerate(lines) if line.strip() and not is_comment(line)}
    with_digits = [line for line in filled.values() if re.search(r"\d", line)]
    layout = _lay_out(lines, filled, _separator(with_digits, decimal))
    is_open = layout.separator == "," and decimal is None
    if is_open and _comma_is_decimal(layout, lines[: layout.first_line]):
        layout = _lay_out(lines, filled, None)
    width = min(max(map(len, layout.rows)), 4096)
    columns = (
        [row[i] for row in layout.rows if i < len(row) and cells.is_number(row[i])]
        for i in range(width)
    )
    layout.decimal = decimal or cells.decimal_mark(columns)
    return layout
