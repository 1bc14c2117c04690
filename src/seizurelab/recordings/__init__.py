"""Recordings, their events, and one reader per format."""

from seizurelab.recordings.events import Event
from seizurelab.recordings.formats.text.label_files import LabelFileError
from seizurelab.recordings.growing import GrowingRecording, IncompleteHeaderError, open_growing
from seizurelab.recordings.opening import is_recording, open_recording, read_recording
from seizurelab.recordings.recording import Recording, RecordingSource, Segment
from seizurelab.recordings.timing import MissingRateError

__all__ = [
    "Event",
    "GrowingRecording",
    "IncompleteHeaderError",
    "LabelFileError",
    "MissingRateError",
    "Recording",
    "RecordingSource",
    "Segment",
    "is_recording",
    "open_growing",
    "open_recording",
    "read_recording",
]
