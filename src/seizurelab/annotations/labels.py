"""One recording's labels, whatever file they came from."""

from dataclasses import dataclass, field
from datetime import datetime

from seizurelab.annotations.spans import Span
from seizurelab.recordings.events import Event


@dataclass(frozen=True)
class Labels:
    seizures: list[Span] = field(default_factory=list)
    ignored: list[Span] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    duration: float | None = None
    start: datetime | None = None
