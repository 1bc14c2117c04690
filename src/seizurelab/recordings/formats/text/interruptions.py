"""Lines between samples that are not samples: breaks, headers that come again, and notes."""

import re
from dataclasses import dataclass, field

from seizurelab.errors import SeizurelabError
from seizurelab.recordings.formats.text import cells
from seizurelab.recordings.formats.text.layout import Layout
from seizurelab.recordings.formats.text.lines import is_comment
from seizurelab.recordings.formats.text.preamble import read_preamble
from seizurelab.recordings.raw import Break

_BREAK = re.compile(
    r"\b(?:break|gap|paused?|discontinu\w+|interrupt\w+|restart\w*|resumed?|data lo(?:ss|st)"
    r"|new (?:block|segment|sweep|recording))\b",
    re.I,
)
_BLOCK_TITLE = re.compile(r"\W*(?:block|segment|sweep|session|run)\W*\d+\W*", re.I)
_MOST_LINES_KEPT = 400


def _wording(line: str) -> str:
    """What stays the same in a header line from one block to the next: its key, or its words."""
    key = re.match(r"([^:=\d]*[^\W\d][^:=\d]*)[:=]", line)
    words = key[1] if key else line
    return " ".join(re.findall(r"[^\W\d_]+", words))


class HeaderLines:
    """Recognises the lines above the samples when they come again, and titles like '# Block 2'."""

    def __init__(self, above: list[str]) -> None:
        self._comments = {line for line in above if is_comment(line) and re.search(r"\w", line)}
        self._wordings = {_wording(line) for line in above if not is_comment(line)} - {""}

    def __contains__(self, line: str) -> bool:
        if is_comment(line):
            return line in self._comments or bool(_BLOCK_TITLE.fullmatch(line))
        return _wording(line) in self._wordings


def announces_break(line: str) -> bool:
    """Whether the line says that the recording stopped here."""
    return bool(_BREAK.search(line))


@dataclass
class Interruption:
    """The lines since the last sample. If no sample follows, they are a footer."""

    first_line: int
    lines: list[str] = field(default_factory=list)
    lost_samples: int = 0
    may_be_gap: bool = False
    is_announced: bool = False
    error: SeizurelabError | None = None  # a line that is acceptable only in a footer

    def add(self, line: str) -> None:
        """Keep a line, in case it is part of a new block's header."""
        if len(self.lines) < _MOST_LINES_KEPT:
            self.lines.append(line)

    def to_break(self, sample: int, layout: Layout) -> Break:
        """The break before `sample`, once a new block's header is seen to match the first."""
        first, again = layout.preamble, read_preamble(self.lines)
        for what in ("rate", "names", "unit", "units"):
            stated, restated = getattr(first, what), getattr(again, what)
            if stated and restated and stated != restated:
                raise SeizurelabError(
                    f"The block from line {self.first_line} differs from the first in its {what}. "
                    "Save each block in its own file."
                )
        seconds = cells.seconds_between(first.start or "", again.start or "")
        return Break(sample, self.is_announced, seconds)
