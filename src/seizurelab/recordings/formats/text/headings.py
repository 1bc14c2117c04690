"""The name and unit of each column, from a row above the samples or a list in the preamble."""

import re
import unicodedata
from dataclasses import dataclass, field
from itertools import pairwise

from seizurelab.recordings.channels import names
from seizurelab.recordings.formats.text import cells
from seizurelab.recordings.formats.text.lines import is_comment, split
from seizurelab.recordings.formats.text.preamble import Preamble, states_rate, states_unit
from seizurelab.recordings.units import is_unit, microvolts_per, split_unit

_LINES_SEARCHED = 4
_ROWS_JUDGED = 100
_FEWEST_ROWS = 4
_RISING_SHARE = 0.95


@dataclass
class Headings:
    """Both lists start at the first column, and may end before the last."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)


def is_lone_name(label: str) -> bool:
    """Whether the text above a single column is its name. A title could name the patient."""
    words = label.split()
    if len(words) == 2:
        return names.is_electrode(words[1]) and names.is_known_label(label)
    kind = names.other_kind(label)
    if len(words) != 1 or kind == names.PERSONAL_DATA:
        return False
    return names.is_known_label(label) or kind is not None


def _may_head_a_column(label: str) -> bool:
    return bool(
        names.is_known_label(label) or names.may_be_contact(label) or names.other_kind(label)
    )


def _is_setting(row: list[str], labels: list[str]) -> bool:
    has_key = any(re.search(r":\s|=|:$", label) for label in labels)
    has_quantity = any(re.fullmatch(r"-?\d+\.\d+", label) for label in labels)  # '2.5 mV'
    return has_key or has_quantity or states_rate(" ".join(row))


def _is_header(row: list[str], width: int, could_be_title: bool) -> bool:
    """`could_be_title` is for a comment, and for words between spaces."""
    labels = [split_unit(cell)[0] or "value" for cell in row if cell]
    if not labels or _is_setting(row, labels):
        return False
    if any(row[width:]) and len(labels) < width:
        return False
    if width == 1:
        return is_lone_name(" ".join(labels))
    known = sum(map(names.is_known_label, labels))
    is_mostly_known = known > len(labels) / 2
    if len(row) < width - 1:
        return len(labels) > width / 2 and is_mostly_known
    if names.other_kind(labels[0]) == names.PERSONAL_DATA and not known:
        return False
    is_one_phrase = len(labels) == 1 and bool(row[0]) and " " in labels[0]
    if is_one_phrase or len(labels) < min(width - 1, 2):
        return False
    if not could_be_title:
        return len(row) >= width or known > 0
    plausible = sum(map(_may_head_a_column, labels))
    fits_the_rows = len(row) == width and known > 0 and plausible >= 0.75 * len(labels)
    return is_mostly_known or fits_the_rows or plausible == len(labels)


def _header_cells(line: str, separator: str | None, width: int) -> list[str]:
    line = unicodedata.normalize("NFKC", line).removeprefix("//").lstrip("#%")
    if separator is not None:
        return [cell.strip("' ") for cell in split(line, separator)]
    line = re.sub(r"\s+(?=[(\[])", "", line.strip())  # a unit stays with its name
    quoted, aligned = re.findall(r'"([^"]*)"', line), re.split(r"\s{2,}|\t", line)
    for row in (quoted, aligned):
        if len(row) == width:
            return [cell.strip("' ") for cell in row]
    return [cell.strip("' ") for cell in line.split()]


def _is_unit_row(line: str, row: list[str], width: int) -> bool:
    filled = [cell for cell in row if cell]
    if len(row) < width or states_unit(line) or any(map(names.is_electrode, filled)):
        return False
    if filled and filled[0].endswith(("=", ":")):
        return False
    return sum(map(is_unit, filled)) >= len(filled) / 2 and any(map(microvolts_per, filled))


def _is_time_or_count(column: list[str]) -> bool:
    """Whether these cells are text, clock times or rising numbers, and so not a signal."""
    present = [cell for cell in column if not cells.is_missing(cell)]
    numbers = []
    for cell in filter(cells.is_number, present):
        try:
            numbers.append(float(cell.replace(",", ".")))
        except ValueError:
            return False
    if len(numbers) < len(present) / 2:
        return True
    if len(numbers) < _FEWEST_ROWS:
        return False
    rises = sum(later > earlier for earlier, later in pairwise(numbers))
    return rises >= _RISING_SHARE * (len(numbers) - 1)


def _placed(listed: list[str], rows: list[list[str]], width: int) -> list[str]:
    """A list that is shorter than the rows leaves out the times and counts at their start."""
    if not listed or len(listed) > width:
        return listed
    first = split_unit(listed[0])[0]
    names_its_lead = names.is_time(first) or names.other_kind(first) == names.COUNTER
    if names_its_lead and not _is_time_or_count(_column(rows, 1)):
        return listed
    skipped = 0
    while skipped + len(listed) < width and _is_time_or_count(_column(rows, skipped)):
        skipped += 1
    return [""] * skipped + listed


def _placed_list(
    listed: list[str], preamble: Preamble, rows: list[list[str]], width: int
) -> list[str]:
    """A list from the preamble counts only if it covers every signal: 'Signals: EEG' does not."""
    if not 0 < len(listed) <= width:
        return []
    placed = _placed(listed, rows, width)
    rest_is_no_signal = all(
        _is_time_or_count(_column(rows, index)) for index in range(len(placed), width)
    )
    return placed if rest_is_no_signal or len(listed) == preamble.channel_count else []


def _column(rows: list[list[str]], index: int) -> list[str]:
    return [row[index] for row in rows[:_ROWS_JUDGED] if index < len(row)]


def _says_nothing(header: list[str]) -> bool:
    """Whether a row of names only numbers the channels."""
    signals = [name for name in header if name and not names.is_time(split_unit(name)[0])]
    return all(re.fullmatch(r"(?i)ch(an|annel)?[ _]?\d+", name) for name in signals)


def find_headings(
    above: list[str], preamble: Preamble, rows: list[list[str]], separator: str | None, width: int
) -> Headings:
    """`above` are the lines before the samples, and `rows` the first samples."""
    headings = Headings()
    nearest = [line for line in above if re.search(r"\w", line)][-_LINES_SEARCHED:]
    for line in reversed(nearest):
        row = _header_cells(line, separator, width)
        if not headings.units and _is_unit_row(line, row, width):
            headings.units = row
        elif _is_header(row, width, could_be_title=is_comment(line) or separator is None):
            is_the_listed = preamble.names and row[1:] == preamble.names
            if not (is_the_listed and not names.is_known_label(row[0])):
                headings.names = _placed(row, rows, width)
            break
    listed_names = _placed_list(preamble.names, preamble, rows, width)
    if listed_names and _says_nothing(headings.names):
        lead = len(listed_names) - len(preamble.names)
        headings.names = (headings.names or listed_names)[:lead] + preamble.names
    headings.units = headings.units or _placed_list(preamble.units, preamble, rows, width)
    return headings
