"""TUSZ's `.tse` and `.tse_bi` files. Its `.csv` and `.csv_bi` files are ordinary tables."""

from collections.abc import Container
from pathlib import Path, PurePosixPath

from seizurelab.annotations.marks import Source, span_mark
from seizurelab.annotations.tables import read_label_text
from seizurelab.annotations.times import parse_number
from seizurelab.errors import SeizurelabError

# One recording's files repeat each other. The first that it has is read.
_SUFFIXES = (".csv_bi", ".tse_bi", ".tse", ".csv")


def is_repeat(name: str, names: Container[str]) -> bool:
    """Whether another of these files has the same labels in a form that is preferred."""
    path = PurePosixPath(name)
    if path.suffix not in _SUFFIXES:
        return False
    preferred = _SUFFIXES[: _SUFFIXES.index(path.suffix)]
    return any(str(path.with_suffix(suffix)) in names for suffix in preferred)


def read_tse(path: Path) -> list[Source]:
    """Lines of start, stop, label and confidence, which cover the recording."""
    source = Source(path)
    for number, line in enumerate(read_label_text(path).split("\n"), 1):
        if not line.strip() or line.lstrip().lower().startswith(("#", "version")):
            continue
        place = f"{path}, line {number}"
        try:
            first, second, kind, *_ = line.split()
            start, stop = parse_number(first), parse_number(second)
        except ValueError:
            raise SeizurelabError(
                f"{place} is not a start, a stop and a label. Write it like '10.0 25.5 seiz 1.0'."
            ) from None
        source.marks.append(span_mark(place, kind, start, stop))
        source.rough_duration = max(stop, source.rough_duration or 0.0)
    return [source]
