"""The keys under `data` that say how labels and subjects are read."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from seizurelab.settings.section import Section

Role = Literal["seizure", "background", "ignored"]
ROLES: tuple[Role, ...] = ("seizure", "background", "ignored")


def check_subject_pattern(pattern: str | None) -> str | None:
    """Raise ValueError unless `pattern` is a regular expression."""
    try:
        re.compile(pattern or "")
    except re.error as error:
        raise ValueError(
            f"'{pattern}' is not a regular expression ({error}). Write one such as 'rat\\d+'."
        ) from None
    return pattern


class Labelling(Section):
    """How events and subjects are read from a data set's files."""

    events: dict[str, Role] = {}
    subject_pattern: Annotated[str | None, AfterValidator(check_subject_pattern)] = None
    unlabelled: Literal["skip", "seizure-free"] = "skip"
    # How to read a time such as 01:30:00 where both readings fall inside the recording.
    times: Literal["auto", "elapsed", "clock"] = "auto"
    # The folder that `seizurelab review` wrote, where it is not inside the data set.
    reviewed: str | None = None
