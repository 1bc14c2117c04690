"""Finding the seizures in a finished recording of any length."""

from dataclasses import dataclass

from seizurelab.console import progress
from seizurelab.detection.alarms import AlarmSettings, events_of
from seizurelab.detection.scanner import Scanner, ScanOptions
from seizurelab.detection.traces import Trace, join_touching
from seizurelab.errors import SeizurelabError
from seizurelab.inference.windows import end_seconds
from seizurelab.models.saved import SavedModel
from seizurelab.recordings import Event, RecordingSource
from seizurelab.recordings.channels.montages import Montage


@dataclass(frozen=True)
class Detections:
    """What a model found in one recording."""

    events: list[Event]
    # The smoothed probability of a seizure, broken at gaps and at unusable signal.
    traces: list[Trace]
    settings: AlarmSettings
    # Seconds from the start to the end of the recording, gaps included.
    duration: float
    # The channels that the model saw.
    montage: Montage
    # Reasons to doubt the events, which the caller must show.
    notes: list[str]


def detect(
    saved: SavedModel,
    recording: RecordingSource,
    options: ScanOptions | None = None,
    *,
    threads: int = 1,
    show_progress: bool = False,
) -> Detections:
    """Scan a whole recording. Memory grows only by two numbers for each window."""
    alarms = []
    with Scanner(saved, recording, options or ScanOptions(), threads, keep_traces=True) as scanner:
        scanner.view.check_length()
        pieces = list(scanner.unread_pieces())
        for piece in progress(pieces, "Scanning") if show_progress else pieces:
            alarms += scanner.read(piece)
        alarms += scanner.end_stretch()
    return conclude(scanner, recording, events_of(alarms))


def conclude(scanner: Scanner, recording: RecordingSource, events: list[Event]) -> Detections:
    """The result of a scan that has ended. One with nothing to trust is an error."""
    notes = scanner.view.notes()
    if not scanner.n_scored_windows:
        raise SeizurelabError(
            f"It has no usable signal: {'; '.join(notes)}. Choose other --channels."
        )
    if scanner.is_far_off:
        raise SeizurelabError(f"No result would hold: {'; '.join(notes)}.")
    traces = join_touching(scanner.traces)
    montage = scanner.view.montage
    return Detections(events, traces, scanner.settings, end_seconds(recording), montage, notes)
