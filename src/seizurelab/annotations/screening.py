"""Setting aside the files that look like labels and are none."""

from collections import defaultdict
from collections.abc import Callable

from seizurelab.annotations.assigning import Assignment
from seizurelab.annotations.combining import Claim, Nearness
from seizurelab.annotations.matching import folders_of
from seizurelab.annotations.notes import Note, Notes
from seizurelab.annotations.timeline import Timeline

# A row that is this near to its file's length, as a share, describes the whole file.
_WHOLE_FILE = 0.02

_DETECTIONS = Note(
    "Not used, as their folder holds events with a confidence, like detections",
    "If they are true labels, put them beside their recordings.",
)
_MAYBE_DETECTIONS = Note(
    "Label files whose events have a confidence and channels, as detections do",
    "If nobody has checked them, move them out of the data set.",
)
_LIST_OF_RECORDINGS = Note(
    "Sheets that are taken as lists of recordings, as each row is as long as its file",
    "If the files are seizures from start to end, add a column `label`.",
)


def _gives_confidence(claim: Claim) -> bool:
    """Whether its events are like those that `detect` writes."""
    if claim.file.endswith(".tsv"):
        return any(mark.channels and mark.confidence is not None for mark in claim.source.marks)
    return False


def _other_folder(name: str, claim: Claim) -> tuple[str, ...]:
    """The folders that a label file is in, and its recording is not."""
    return tuple(folder for folder in folders_of(claim.file) if folder not in folders_of(name))


def drop_detections(assigned: Assignment, notes: Notes) -> None:
    """A folder that `detect` wrote inside the data set holds no labels."""
    folders = set()
    for name, claims in assigned.claims.items():
        for claim in filter(_gives_confidence, claims):
            if claim.nearness == Nearness.OTHER_FOLDER:
                folders.add(_other_folder(name, claim))
            else:
                notes.add(_MAYBE_DETECTIONS, claim.file)
    for name, claims in assigned.claims.items():
        elsewhere = [claim for claim in claims if claim.nearness == Nearness.OTHER_FOLDER]
        for claim in elsewhere:
            if _other_folder(name, claim) in folders and not claim.source.is_review:
                notes.add(_DETECTIONS, claim.file)
                claims.remove(claim)


def is_whole_file(claim: Claim, timeline: Timeline) -> bool:
    """Whether a claim is one row of a sheet, and as long as its recording."""
    if len(claim.source.marks) != 1 or claim.nearness != Nearness.SHEET:
        return False
    length = claim.source.marks[0].length
    return bool(length and timeline.end and abs(length / timeline.end - 1) <= _WHOLE_FILE)


def drop_lists_of_recordings(
    assigned: Assignment, timeline_of: Callable[[str], Timeline], notes: Notes
) -> list[str]:
    """Drop and name the sheets of each file's own start and end, with no word of seizures."""
    by_file = defaultdict(list)
    for name, claims in assigned.claims.items():
        for claim in claims:
            by_file[claim.file].append((name, claim))
    dropped = []
    for file, rows in by_file.items():
        if not all(claim.source.names_no_kind for _, claim in rows):
            continue
        if all(is_whole_file(claim, timeline_of(name)) for name, claim in rows):
            notes.add(_LIST_OF_RECORDINGS, file)
            dropped.append(file)
            for name, claim in rows:
                assigned.claims[name].remove(claim)
    return dropped
