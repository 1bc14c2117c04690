"""Helsinki's tables: a column for each infant, a row for each second, and 1 for a seizure."""

import re
from itertools import groupby
from pathlib import Path

from seizurelab.annotations.marks import Source, span_mark
from seizurelab.annotations.tables import is_blank, read_label_text
from seizurelab.errors import SeizurelabError

_SEPARATOR = re.compile(r"[,;\t]")
_VOTE = re.compile(r"[01](\.0*)?")
_DISPUTED = "ignored: raters disagree"


def _cells(line: str) -> list[str]:
    return [cell.strip(' "') for cell in _SEPARATOR.split(line)]


def is_table_by_second(path: Path, head: str) -> bool:
    """Whether a text has recordings' numbers or names above nothing but zeros and ones."""
    header, *rows = [_cells(line) for line in head.strip().split("\n")]
    votes = {cell for row in rows for cell in row if not is_blank(cell)}
    if not votes or not all(_VOTE.fullmatch(vote) for vote in votes):
        return False
    if len(header) > 1 and header == [str(number + 1) for number in range(len(header))]:
        return True
    is_named_so = re.search(r"annot|label", path.name.lower())
    return bool(is_named_so) and all(re.fullmatch(r"(eeg)?[1-9]\d*", cell) for cell in header)


def _read_votes(path: Path) -> dict[str, list[bool]]:
    """Each recording's seconds. A column ends where its recording does."""
    header, *rows = [_cells(line) for line in read_label_text(path).strip().split("\n")]
    votes: dict[str, list[bool]] = {name: [] for name in header}
    for second, row in enumerate(rows):
        for name, cell in zip(header, row, strict=False):
            if is_blank(cell):
                continue
            if not _VOTE.fullmatch(cell) or len(votes[name]) != second:
                raise SeizurelabError(
                    f"{path}, line {second + 2}: column {name} must hold 0 or 1 for every second "
                    "up to its recording's end. Correct it."
                )
            votes[name].append(cell.startswith("1"))
    return votes


def _verdict(votes: tuple[bool, ...]) -> str:
    if all(votes):
        return "seizure"
    return _DISPUTED if any(votes) else "bckg"


def read_tables_by_second(paths: list[Path]) -> list[Source]:
    """A seizure is what every rater marked. Seconds on which they disagree are ignored."""
    # The corpus's second version corrects rater A in `annotations_2017_A_fixed.csv`.
    replaced = {path.stem.removesuffix("_fixed") for path in paths if path.stem.endswith("_fixed")}
    paths = [path for path in paths if path.stem not in replaced]
    raters = [_read_votes(path) for path in paths]
    sources = []
    for column in dict.fromkeys(name for rater in raters for name in rater):
        name = f"eeg{column}" if column.isdigit() else column
        seconds = list(zip(*(rater[column] for rater in raters if column in rater), strict=False))
        source = Source(paths[0], recording=name, subject=name, rough_duration=len(seconds))
        start = 0
        for kind, run in groupby(map(_verdict, seconds)):
            stop = start + len(list(run))
            source.marks.append(span_mark(f"{paths[0]}, column {column}", kind, start, stop))
            start = stop
        sources.append(source)
    return sources
