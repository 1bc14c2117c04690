"""The section `preprocessing`, which a saved model carries too."""

from typing import Literal

from pydantic import PositiveFloat

from seizurelab.settings.section import Section


class Preprocessing(Section):
    normalise: Literal["centre", "record", "none"] = "centre"
    notch_hz: PositiveFloat | None = None
    lowpass_hz: PositiveFloat | None = None
    demodulate: bool = False
    envelope_seconds: PositiveFloat | None = None
