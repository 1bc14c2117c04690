"""An event in a recording. The package `annotations` reads and writes files of them."""

from dataclasses import dataclass

from seizurelab.recordings.event_kinds import usual_meaning


@dataclass(frozen=True)
class Event:
    """Something that happened in a recording. Times are seconds from its start."""

    onset: float
    duration: float
    kind: str = "sz"
    confidence: float | None = None
    channels: tuple[str, ...] = ()

    @property
    def is_seizure(self) -> bool:
        """Whether its kind is one of the usual words or codes for a seizure."""
        return usual_meaning(self.kind).role == "seizure"
