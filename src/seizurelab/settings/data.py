"""The section `data`: where recordings come from, and which part of them is used."""

from typing import Literal

from pydantic import Field, PositiveFloat

from seizurelab.settings.labels import Labelling
from seizurelab.settings.section import Name, Section


class Onsets(Section):
    """The lengths of the segments cut around each seizure's onset, and the gap before it."""

    interictal_seconds: PositiveFloat = 5
    preictal_seconds: PositiveFloat = 3
    ictal_seconds: PositiveFloat = 4
    gap_seconds: float = Field(default=0, ge=0)


class Data(Labelling):
    """The source of a data set, and how its files are read."""

    source: str = "bonn"
    name: Name | None = None
    rate: PositiveFloat | None = None
    unit: str | None = None
    channels: list[str] | None = None
    window_seconds: PositiveFloat | None = None
    blocks: int = Field(default=8, ge=2)
    onsets: Onsets | None = None
    montage: Literal["auto", "bipolar", "average", "as-recorded"] = "auto"
    subjects: list[str] | None = None
    test_subjects: list[str] | None = None
    copy_source: bool = True
