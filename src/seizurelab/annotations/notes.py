"""Warnings about labels, gathered so that many like ones become one line with a count."""

from collections.abc import Iterable
from typing import NamedTuple

from seizurelab.errors import warn

_EXAMPLES = 5


class Note(NamedTuple):
    """A kind of warning: what was found, and what the user can do about it."""

    finding: str
    cure: str = ""


def printable(text: str) -> str:
    """Users' text with control characters spelt out, as they could drive a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def examples(names: Iterable[str], count: int = _EXAMPLES) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    shown = printable(", ".join(names[:count]))
    return f"{shown} and {len(names) - count:,} more" if len(names) > count else shown


class Notes:
    """The cases of each kind of warning, in the order in which they were met."""

    def __init__(self) -> None:
        self._cases: dict[Note, dict[str, None]] = {}

    def add(self, note: Note, case: str) -> None:
        """Count one case, such as a file's name. The same case counts once."""
        self._cases.setdefault(note, {})[case] = None

    def lines(self) -> list[str]:
        """One sentence for each kind of warning."""
        lines = []
        for note, cases in self._cases.items():
            count = f" ({len(cases):,})" if len(cases) > 1 else ""
            lines.append(f"{note.finding}{count}: {examples(cases)}. {note.cure}".strip())
        return lines

    def warn(self) -> None:
        """Issue the lines as warnings."""
        for line in self.lines():
            warn(line)
