"""What a data set of long recordings holds and does not use, where seizures may be lost."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import PurePosixPath

from seizurelab.annotations.assigning import Assignment
from seizurelab.annotations.finding import is_named_as_labels
from seizurelab.annotations.labels import Context, place_labels
from seizurelab.annotations.matching import RecordingIndex
from seizurelab.annotations.notes import Note, Notes
from seizurelab.annotations.timeline import Timeline
from seizurelab.datasets.layouts.items import LeftOut
from seizurelab.errors import SeizurelabError
from seizurelab.settings.labels import Labelling

# The public corpora's lists, and their labels over again in other forms.
_CORPUS_EXTRAS = (".seizures", ".lbl", ".lbl_bi", "RECORDS", "-WITH-SEIZURES", "SUBJECT-INFO")

_UNREAD_LABELS = Note(
    "Files that may hold labels, in a form that is not read",
    "Save them as CSV or XLSX, with a header that has `onset`, and `duration` or `end`.",
)
_STRAYS = Note(
    "Labels with seizures that fit no recording of the data set",
    "Check their names. A sheet for several recordings needs a column `file`.",
)


class Unread:
    """The files that are in no format of recordings or labels."""

    def __init__(self, files: Iterable[str], index: RecordingIndex) -> None:
        files = sorted(files)
        self.names = [file for file in files if not file.endswith(_CORPUS_EXTRAS)]
        # By recording, such a file that is named after it.
        self.beside: dict[str, str] = {}
        for file in files:
            with suppress(SeizurelabError):  # its name fits several
                self.beside |= dict.fromkeys(index.beside(file), file)
        siblings = set(self.beside.values())
        self._possible = [f for f in self.names if is_named_as_labels(f) or f in siblings]

    def note_possible_labels(self, notes: Notes) -> None:
        """Name, once, those that may hold the labels which some recording lacks."""
        while self._possible:
            notes.add(_UNREAD_LABELS, self._possible.pop(0))


def lost_labels(assigned: Assignment, labelling: Labelling, notes: Notes) -> list[LeftOut]:
    """Name the labels whose seizures are lost for want of a recording."""
    left_out = []
    for file, source in assigned.strays:
        context = Context(file, Timeline(), labelling, Notes(), keeps_instants=True)
        try:
            seizures = len(place_labels([source], context).seizures)
        except SeizurelabError:  # such as clock times, with no recording to give the start
            seizures = len(source.marks)
        if seizures:
            about = source.recording or source.subject or source.sheet
            name = f"{about} in {PurePosixPath(file).name}" if about else file
            notes.add(_STRAYS, name)
            left_out.append(LeftOut(name, "no recording fits these labels", seizures))
    return left_out
