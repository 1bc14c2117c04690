"""Detection in an EDF or BDF file that is still being written."""

import math
import time
from collections.abc import Callable, Iterator
from threading import Event

from seizurelab.console import say
from seizurelab.detection.alarms import Alarm
from seizurelab.detection.scanner import Scanner
from seizurelab.detection.streaming import Doubts
from seizurelab.errors import warn
from seizurelab.inference.windows import end_seconds
from seizurelab.recordings.growing import GrowingRecording, IncompleteHeaderError

_POLL_SECONDS = 0.2
# Some writers update the header's count after each record, so a full count alone is not the end.
FINISHED_SECONDS = 10.0
# After this long without data, the user is told that nothing is being watched.
_STALL_SECONDS = 60.0


def wait_for_header(
    open_file: Callable[[], GrowingRecording], stop: Event, idle_seconds: float | None
) -> GrowingRecording:
    """Open a file whose writer may not have finished its header and first record."""
    began, announced = time.monotonic(), False
    while True:
        gave_up = stop.is_set() or time.monotonic() - began > (idle_seconds or _STALL_SECONDS)
        try:
            recording = open_file()
        except IncompleteHeaderError:
            if gave_up:
                raise
        else:
            if recording.n_samples or gave_up:
                return recording
            recording.close()
        if not announced:
            say("Waiting for the first data.")
            announced = True
        stop.wait(_POLL_SECONDS)


def follow(
    scanner: Scanner, recording: GrowingRecording, stop: Event, idle_seconds: float | None
) -> Iterator[tuple[Alarm, float]]:
    """Each alarm as soon as it is known, with the second of the recording that had been read.

    It ends when `stop` is set, or when the file has not grown for `idle_seconds`. By default
    it waits for ever, unless the header says that the file is whole.
    """
    doubts = Doubts(scanner)
    last_growth, told_of_stall = time.monotonic(), False
    while True:
        # Asked before the last look, so that all that was written by then is scanned.
        stopping = stop.is_set()
        recording.refresh()
        for piece in scanner.unread_pieces():
            elapsed = (piece.stop - piece.segment.start_sample) / recording.sampling_rate
            now = piece.segment.start_seconds + elapsed
            for alarm in doubts.vet(scanner.read(piece), now):
                yield alarm, now
            last_growth, told_of_stall = time.monotonic(), False
        idle = time.monotonic() - last_growth
        if stopping or idle >= _patience(recording, idle_seconds):
            break
        if idle >= _STALL_SECONDS and not told_of_stall:
            warn(f"The file has not grown since {end_seconds(recording):,.0f} s. Still waiting.")
            told_of_stall = True
        stop.wait(_POLL_SECONDS)
    if not stopping:
        say(f"The file has not grown for {idle:.0f} s, so it is taken as finished (--idle).")
    scanner.view.check_length()
    for alarm in doubts.vet(scanner.end_stretch(), math.inf):
        yield alarm, end_seconds(recording)


def _patience(recording: GrowingRecording, idle_seconds: float | None) -> float:
    if idle_seconds is not None:
        return idle_seconds
    return FINISHED_SECONDS if recording.is_complete else math.inf
