"""Tell text that lists labels from text that holds samples, by its first lines."""

import re
from itertools import islice
from pathlib import Path

from seizurelab.errors import SeizurelabError
from seizurelab.recordings.channels import names
from seizurelab.recordings.formats.text import cells
from seizurelab.recordings.text_encoding import open_decoded

_SUFFIXES = (".csv_bi", ".tse", ".tse_bi", ".lbl", ".lbl_bi")
_LINES_SEARCHED = 100
_LONGEST_LINE = 2**16
_SIGNATURES = {
    "is a CHB-MIT summary": re.compile(r"number of seizures in file", re.I),
    "lists seizures, not samples": re.compile(r"\W*seizure[ \d]*(start|end) time\s*:", re.I),
    "holds TUSZ labels, not samples": re.compile(r"\W*version *= *(csv|tse|lbl)_v\d", re.I),
}
_ONSET = re.compile(r"\b(onset|start|begin|beginning|from|starttime|latency)\b")
_END = re.compile(r"\b(duration|dur|length|offset|end|stop|to|endtime|stoptime)\b")
_KIND = re.compile(r"\b(type|label|annotations?|description|events?|eventtype|marker|comment)\b")
_LABEL_NAME = re.compile(r"annotation|label|seizure|event|scor(e|ing)", re.I)
_ZEROS_AND_ONES = re.compile(r"(?:[\s,;|\"]|[01](?:\.0+)?(?!\d)|nan)*", re.I)
_FEWEST_SECONDS = 5
_EVENTS_FILE_NAME = re.compile(r"_(events|ignore|reviewed)\.tsv$", re.I)
_SEIZURE_WORD = re.compile(r"(?<![a-z])(seiz|sz|ictal|bckg|swd)", re.I)


class LabelFileError(SeizurelabError):
    """The file holds labels, and samples were asked for."""


def _column_names(line: str) -> list[str]:
    separators = r"[\t,;|]" if re.search(r"[\t,;|]", line) else r"\s+"
    return [cell.strip("\"' #%") for cell in re.split(separators, line)]


def _is_events_header(line: str) -> bool:
    """Columns for an onset and an end, or for a time and a kind and nothing else."""
    if re.search(r"[:=]|\d\d", line):  # a setting or a title, such as 'Start time: 22:00, end: ...'
        return False
    columns = [name for name in _column_names(line) if name]
    if len(columns) < 2 or any(map(names.is_scalp_site, columns)):
        return False
    spaced = [re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).lower() for name in columns]
    if any(re.fullmatch(r"(eeg|lfp|ecog|ch|channel) ?\d+|eeg|lfp|ecog", name) for name in spaced):
        return False
    onsets = [name for name in spaced if _ONSET.search(name)]
    others = [name for name in spaced if name not in onsets]
    if onsets and any(_END.search(name) for name in others):
        return True
    kinds = [name for name in others if _KIND.search(name)]
    if onsets and kinds:
        return True
    times = [name for name in others if names.is_time(name) or _END.search(name)]
    return bool(kinds and times) and set(others) == {*kinds, *times}


def _is_header_of_the_rows(lines: list[str], number: int) -> bool:
    """An export can have such words in a title, with its own column names further down."""
    if not _is_events_header(lines[number]):
        return False
    below = lines[number + 1 :]
    if not below:
        return True
    if not re.search(r"\d", below[0]) and len(_column_names(below[0])) > 1:
        return False
    header = lines[number].strip("#% ")
    could_be_title = header != lines[number].strip(" ") or not re.search(r"[\t,;|]", header)
    if could_be_title and len(_column_names(header)) != len(_column_names(below[0])):
        return False
    return not any(_names_electrodes(line) for line in below[:10])


def _names_electrodes(line: str) -> bool:
    columns = _column_names(line)
    return sum(map(names.is_electrode, columns)) >= len(columns) / 2


def _is_table_by_second(path: Path, lines: list[str]) -> bool:
    """Helsinki's kind of table: a column for each recording, and 0 or 1 for each second."""
    rows = lines[1:]
    if len(rows) < _FEWEST_SECONDS or not all(map(_ZEROS_AND_ONES.fullmatch, rows)):
        return False
    first = _column_names(lines[0])
    is_numbered = len(first) > 1 and first == [str(number + 1) for number in range(len(first))]
    return is_numbered or bool(_LABEL_NAME.search(path.stem))


def _is_bare_list(lines: list[str]) -> bool:
    """A short table with no header, whose rows give times and a kind of event."""
    rows = [_column_names(line) for line in lines]
    if not rows or not all(cells.is_value(row[0]) and len(row) <= 5 for row in rows):
        return False
    return any(map(_SEIZURE_WORD.search, lines))


def _reason(path: Path) -> str | None:
    if path.suffix.lower() in _SUFFIXES:
        return "holds TUSZ labels, not samples"
    if _EVENTS_FILE_NAME.search(path.name):
        return "lists events, not samples"
    file = open_decoded(path)
    if file is None:
        return None
    with file:
        head = list(islice(iter(lambda: file.readline(_LONGEST_LINE), ""), _LINES_SEARCHED))
    lines = [line.strip("\n\ufeff") for line in head if re.search(r"\w", line)]
    for reason, signature in _SIGNATURES.items():
        if any(map(signature.match, lines)):
            return reason
    if any(_is_header_of_the_rows(lines, number) for number in range(len(lines))):
        return "lists events, not samples"
    if len(head) < _LINES_SEARCHED and _is_bare_list(lines):
        return "lists events, not samples"
    if _is_table_by_second(path, lines):
        return "holds a label for each second, not samples"
    return None


def refuse_label_file(path: Path) -> None:
    """Raise LabelFileError for a file of labels."""
    reason = _reason(path)
    if reason:
        raise LabelFileError(f"It {reason}. Give the recording itself.")
