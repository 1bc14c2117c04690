"""What a label file says, before it is set against the recording."""

from dataclasses import dataclass, field
from pathlib import Path

from seizurelab.annotations.times import DAY, Time, in_seconds, seconds_of_day
from seizurelab.recordings.events import Event


@dataclass(frozen=True)
class Mark:
    """One entry of a label file: an event, or one end of it."""

    # Where it stands, for messages.
    place: str
    # The texts that may say what it is, the likeliest first.
    kinds: tuple[str, ...]
    onset: Time | None
    duration: Time | None = None
    end: Time | None = None
    # Its other free text, which counts only where `kinds` says nothing.
    remarks: tuple[str, ...] = ()
    # Whether the file, by a header such as `seizure_start`, says that its entries are seizures.
    presumed_seizure: bool = False
    confidence: float | None = None
    channels: tuple[str, ...] = ()
    # Why its times cannot be read. That matters more for some kinds than for others.
    fault: str = ""

    @property
    def length(self) -> float | None:
        """Its seconds, where they can be told without the recording."""
        if self.duration:
            return self.duration.seconds
        if self.onset is None or self.end is None:
            return None
        if self.onset.seconds is not None and self.end.seconds is not None:
            seconds = self.end.seconds - self.onset.seconds
            return seconds % DAY if self.end.clock is not None else seconds
        if self.onset.dates and self.end.dates:
            spans = (end - onset for onset in self.onset.dates for end in self.end.dates)
            return min(abs(span.total_seconds()) for span in spans)
        if self.onset.dates and self.end.clock is not None:
            return (self.end.clock - seconds_of_day(self.onset.dates[0])) % DAY
        return None


@dataclass
class Source:
    """The entries that one file has for one recording."""

    path: Path
    marks: list[Mark] = field(default_factory=list)
    # As a file about several recordings writes them.
    recording: str = ""
    subject: str = ""
    sheet: str = ""
    # The recording's length in seconds: as the file states it, or as it can be gathered.
    duration: float | None = None
    rough_duration: float | None = None
    # When the recording began.
    start: Time | None = None
    # Whether its entries are seizures only because nothing says what they are.
    names_no_kind: bool = False
    is_review: bool = False
    # Whether every entry is a stretch to leave out, as in NAME_ignore.tsv.
    is_ignore_list: bool = False
    # Whether the marks are notes inside the recording's own file.
    is_embedded: bool = False


def span_mark(place: str, kind: str, start: float, stop: float) -> Mark:
    """A mark from a format that gives plain seconds."""
    return Mark(place, (kind,), in_seconds(start), end=in_seconds(stop))


def embedded_source(path: Path, annotations: list[Event]) -> Source:
    """The annotations that a recording, such as an EDF+ file, carries."""
    marks = [
        Mark(str(path), (event.kind,), in_seconds(event.onset), in_seconds(event.duration))
        for event in annotations
    ]
    return Source(path, marks, is_embedded=True)
