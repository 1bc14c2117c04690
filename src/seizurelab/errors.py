"""The exceptions and the warning that users see."""

import difflib
import warnings
from collections.abc import Iterable


class SeizurelabError(Exception):
    """A problem the user can fix. The message names the cause and the cure."""


class TrainingError(SeizurelabError):
    """One configuration cannot be trained. A study records it and goes on."""


class SeizurelabWarning(UserWarning):
    """The work went on, but the result deserves a second look."""


def warn(message: str) -> None:
    """Issue a `SeizurelabWarning`, which commands print as one line."""
    warnings.warn(message, SeizurelabWarning, stacklevel=2)


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or else all of them."""
    valid = list(choices)
    close = difflib.get_close_matches(name, valid, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(valid)}." if valid else "There is none to choose from."
