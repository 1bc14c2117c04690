"""The labels that a review leaves: SzCORE events files with a last column, `review`."""

from datetime import datetime
from pathlib import Path, PurePath

from seizurelab.annotations.spans import Span, merge, subtract
from seizurelab.annotations.writing import COLUMNS, event_cells, recording_stem, write_rows
from seizurelab.errors import SeizurelabError
from seizurelab.recordings.events import Event

ACCEPTED, REJECTED, READ, UNSEEN = "accepted", "rejected", "read", "unseen"
_KINDS = {ACCEPTED: "sz", REJECTED: "bckg", READ: "bckg", UNSEEN: "unreviewed"}
_HEADER = [*COLUMNS, "review"]


def is_review(path: Path) -> bool:
    """Whether `write_review` wrote this file."""
    with path.open("rb") as file:
        return file.readline(1024).decode("utf-8-sig", "replace").split() == _HEADER


def review_path(folder: Path, recording: str | PurePath) -> Path:
    """Where a recording's review goes: NAME_events.tsv, unless other labels have that name."""
    stem = recording_stem(recording)
    usual, beside = folder / f"{stem}_events.tsv", folder / f"{stem}_reviewed.tsv"
    for path in (beside, usual):
        if path.exists() and is_review(path):
            return path
    for path in (usual, beside):
        if not path.exists():
            return path
    raise SeizurelabError(f"{usual} and {beside.name} hold other labels. Choose another --out.")


def write_review(
    folder: Path,
    recording: str | PurePath,
    *,
    accepted: list[Span],
    rejected: list[Span],
    fully_read: bool,
    duration: float,
    start: datetime | None = None,
) -> Path:
    """Write one recording's review, and return its path. Other labels are never overwritten.

    recording: its path relative to the folder of recordings, which `folder` mirrors.
    accepted, rejected: the stretches that are seizures, and those that are not.
    fully_read: whether the rest is background. Otherwise it is marked as unseen.
    duration: the time of the recording's end, in seconds.
    """
    rest = subtract([(0.0, duration)], accepted + rejected)
    decisions = [(span, ACCEPTED) for span in merge(accepted)]
    decisions += [(span, REJECTED) for span in subtract(rejected, accepted)]
    decisions += [(span, READ if fully_read else UNSEEN) for span in rest]
    rows = [_HEADER]
    for (onset, end), decision in sorted(decisions):
        # Rounding both edges first keeps neighbouring rows touching.
        onset, end = round(onset, 2), round(end, 2)
        if end > onset:
            event = Event(onset, end - onset, _KINDS[decision])
            rows.append([*event_cells(event, duration, start), decision])
    path = review_path(folder, recording)
    write_rows(path, rows)
    return path
