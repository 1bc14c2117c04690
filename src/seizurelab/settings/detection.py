"""The section `detection`: how detectors of long recordings are trained and tuned."""

from pydantic import Field

from seizurelab.settings.section import Section


class DetectionSettings(Section):
    """How a detector is trained, and how its threshold is chosen."""

    false_alarms_per_day: float | None = Field(default=None, ge=0)
