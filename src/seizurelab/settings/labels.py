"""The keys under `data` that say how labels and subjects are read."""

from typing import Literal

from seizurelab.settings.section import Section


class Labelling(Section):
    """How events and subjects are read from a data set's files."""

    events: dict[str, Literal["seizure", "background", "ignored"]] = {}
    subject_pattern: str | None = None
    unlabelled: Literal["skip", "seizure-free"] = "skip"
