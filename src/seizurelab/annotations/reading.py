"""Reading one recording's labels from a file."""

from datetime import datetime
from pathlib import Path

from seizurelab.annotations.labels import Labels
from seizurelab.annotations.spans import merge
from seizurelab.recordings.events import read_events
from seizurelab.settings.labels import Labelling


def read_labels(
    path: Path, labelling: Labelling | None = None, *, start: datetime | None = None
) -> Labels:
    events, duration = read_events(path)
    events = [event for event in events if event.is_seizure]
    seizures = merge((event.onset, event.onset + event.duration) for event in events)
    return Labels(seizures, [], events, duration, start)
