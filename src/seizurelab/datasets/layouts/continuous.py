"""Long recordings with their seizures, from whatever label files the data set has."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path, PurePosixPath

from seizurelab.annotations.assigning import Assignment, assign_sources
from seizurelab.annotations.combining import Claim, Nearness, combine, has_seizure
from seizurelab.annotations.finding import Contents, is_named_as_labels
from seizurelab.annotations.labels import Context, Labels
from seizurelab.annotations.marks import Source, embedded_source
from seizurelab.annotations.matching import RecordingIndex, folders_of
from seizurelab.annotations.notes import Note, Notes
from seizurelab.annotations.reading import read_label_files
from seizurelab.annotations.subjects import find_subjects, select_subjects
from seizurelab.annotations.timeline import Timeline
from seizurelab.console import progress
from seizurelab.datasets.headers import open_file
from seizurelab.datasets.layouts.items import Item, Layout, LeftOut
from seizurelab.datasets.layouts.manifest import listed_subjects
from seizurelab.errors import SeizurelabError
from seizurelab.recordings.events import Event
from seizurelab.recordings.formats.edf import EDF_SUFFIXES, read_edf_annotations
from seizurelab.recordings.formats.mne_formats import MNE_SUFFIXES
from seizurelab.settings import Data

# A row that is this near to its file's length, as a share, describes the whole file.
_WHOLE_FILE = 0.02
# The public corpora's lists, and their labels over again in other forms.
_CORPUS_EXTRAS = (
    ".seizures",
    ".lbl",
    ".lbl_bi",
    "RECORDS",
    "RECORDS-WITH-SEIZURES",
    "SUBJECT-INFO",
)

_UNLABELLED = Note(
    "Left out, as no label file describes them",
    "If they have no seizure, give --unlabelled seizure-free or set data.unlabelled.",
)
_UNREAD_LABELS = Note(
    "Files that may hold labels, in a form that is not read",
    "Save them as CSV or XLSX, with a header that has `onset`, and `duration` or `end`.",
)
_STRAYS = Note(
    "Labels with seizures that fit no recording of the data set",
    "Check their names. A sheet for several recordings needs a column `file`.",
)
_NO_SEIZURE_NOTED = Note("Taken as seizure-free, as their own annotations mark no seizure")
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
_TWO_SUBJECTS = Note("Recordings that label files give two subjects, of which the first is taken")


@dataclass(frozen=True)
class _Opened:
    """What a recording's own file says. Nothing, if it cannot be read."""

    timeline: Timeline
    annotations: list[Event]


def _open(path: Path, data: Data) -> _Opened:
    """A file that cannot be read is named later, with the seizures that are lost with it."""
    try:
        recording, _ = open_file(path, None, data, "as-recorded")
        with recording:
            timeline, annotations = Timeline.of(recording), recording.annotations
        if path.suffix.lower() in EDF_SUFFIXES:
            found = read_edf_annotations(path)
            annotations = found.events
            if timeline.start_clock is None and found.start_time:
                hour, minute, second = found.start_time.isoformat().split(":")
                clock = int(hour) * 3600 + int(minute) * 60 + float(second)
                timeline = replace(timeline, start_clock=clock)
    except SeizurelabError:
        return _Opened(Timeline(), [])
    return _Opened(timeline, annotations)


def can_hold_annotations(path: Path) -> bool:
    """Whether a recording's format has room for notes."""
    return path.name.lower().endswith((*EDF_SUFFIXES, *MNE_SUFFIXES))


def _gives_confidence(claim: Claim) -> bool:
    """Whether its events are like those that `detect` writes."""
    if claim.file.endswith(".tsv"):
        return any(mark.channels and mark.confidence is not None for mark in claim.source.marks)
    return False


def _other_folder(name: str, claim: Claim) -> tuple[str, ...]:
    """The folders that a label file is in, and its recording is not."""
    return tuple(folder for folder in folders_of(claim.file) if folder not in folders_of(name))


class Recordings:
    """A data set's recordings, matched with the labels that describe them."""

    def __init__(self, contents: Contents, data: Data, notes: Notes) -> None:
        self._contents, self._data, self._notes = contents, data, notes
        self._opened = cache(lambda name: _open(contents.recordings[name], data))
        self._index = RecordingIndex(contents.recordings)
        sources = read_label_files(contents.labels, notes)
        self._assigned: Assignment = assign_sources(
            sources, self._index, lambda name: self._opened(name).timeline, notes
        )
        # The files that are no labels, and may give subjects.
        self._tables = dict(contents.unknown)
        self._drop_lists_of_recordings()
        self._drop_detections()

    @property
    def has_label_files(self) -> bool:
        return any(self._assigned.claims.values())

    def _context(self, name: str) -> Context:
        return Context(name, self._opened(name).timeline, self._data, self._notes)

    def _embedded(self, name: str) -> Claim | None:
        path = self._contents.recordings[name]
        if not can_hold_annotations(path) or not self._opened(name).annotations:
            return None
        return Claim(name, embedded_source(path, self._opened(name).annotations), Nearness.EMBEDDED)

    def marks_seizure_itself(self, name: str) -> bool:
        """Whether a recording's own annotations mark a seizure."""
        claim = self._embedded(name)
        return claim is not None and has_seizure(claim, self._context(name))

    def embedded_kinds(self) -> list[str]:
        """The texts of all recordings' own annotations."""
        claims = filter(None, map(self._embedded, self._contents.recordings))
        return list(dict.fromkeys(m.kinds[0] for claim in claims for m in claim.source.marks))

    def _is_whole_file(self, name: str, claim: Claim) -> bool:
        """Whether a claim is one row of a sheet, and as long as its file."""
        if len(claim.source.marks) != 1 or claim.nearness != Nearness.SHEET:
            return False
        length, seconds = claim.source.marks[0].length, self._opened(name).timeline.end
        return bool(length and seconds and abs(length / seconds - 1) <= _WHOLE_FILE)

    def sheets_describe_whole_files(self) -> bool:
        """Whether the times only say where clips were cut from."""
        claims = self._assigned.claims.items()
        return all(self._is_whole_file(name, claim) for name, own in claims for claim in own)

    def _drop_lists_of_recordings(self) -> None:
        """A sheet of each file's own start and end, with no word of seizures, holds no labels."""
        by_file = defaultdict(list)
        for name, claims in self._assigned.claims.items():
            for claim in claims:
                by_file[claim.file].append((name, claim))
        for file, own in by_file.items():
            if all(c.source.names_no_kind and self._is_whole_file(name, c) for name, c in own):
                self._notes.add(_LIST_OF_RECORDINGS, file)
                self._tables[file] = self._contents.labels[file][0]
                for name, claim in own:
                    self._assigned.claims[name].remove(claim)

    def _drop_detections(self) -> None:
        """A folder that `detect` wrote inside the data set holds no labels."""
        folders = set()
        for name, claims in self._assigned.claims.items():
            for claim in filter(_gives_confidence, claims):
                if claim.nearness == Nearness.OTHER_FOLDER:
                    folders.add(_other_folder(name, claim))
                else:
                    self._notes.add(_MAYBE_DETECTIONS, claim.file)
        for name, claims in self._assigned.claims.items():
            for claim in list(claims):
                is_elsewhere = (
                    claim.nearness == Nearness.OTHER_FOLDER and not claim.source.is_review
                )
                if is_elsewhere and _other_folder(name, claim) in folders:
                    self._notes.add(_DETECTIONS, claim.file)
                    claims.remove(claim)

    def _stated_subjects(self) -> tuple[dict[str, str], list[str]]:
        """The subjects that tables give, and the names of the tables that give nothing else."""
        tables = listed_subjects(self._tables, self._index)
        stated = {name: subject for own in tables.values() for name, subject in own.items()}
        for name, claims in self._assigned.claims.items():
            for subject in filter(None, (claim.source.subject for claim in claims)):
                if stated.setdefault(name, subject) != subject:
                    self._notes.add(_TWO_SUBJECTS, name)
        return stated, list(tables)

    def _are_labelled_by_annotations(self, names: list[str]) -> bool:
        """Whether the recordings' own notes mark seizures, and no label file does."""
        sources = [claim.source for own in self._assigned.claims.values() for claim in own]
        if not all(source.is_review or source.is_ignore_list for source in sources):
            return False
        return any(map(self.marks_seizure_itself, names))

    def _claims(self, name: str, by_annotations: bool) -> list[Claim]:
        """What describes a recording. Its own notes alone do if any recording's mark seizures."""
        claims = list(self._assigned.claims.get(name, []))
        embedded = self._embedded(name)
        if embedded and self.marks_seizure_itself(name):
            claims.append(embedded)
        elif embedded and by_annotations:
            claims.append(embedded)
            self._notes.add(_NO_SEIZURE_NOTED, name)
        return claims

    def _item(self, name: str, subject: str, claims: list[Claim]) -> Item:
        context = self._context(name)
        is_seizure_free = self._data.unlabelled == "seizure-free"
        labels, files = Labels(), [claim.file for claim in claims]
        if context.timeline.end is not None:
            labels, files = combine(claims, context, is_seizure_free)
        else:
            with suppress(SeizurelabError):  # only to count the seizures that are lost
                labels, files = combine(claims, context, is_seizure_free)
        return Item(
            name,
            self._contents.recordings[name],
            subject=subject,
            seizures=labels.seizures,
            ignored=labels.ignored,
            label_files=files,
            kinds=dict(labels.kinds),
            start=labels.start,
        )

    def _unread_siblings(self) -> dict[str, list[str]]:
        """By recording, the files in no known format that are named after it."""
        siblings = defaultdict(list)
        for file in self._contents.unknown:
            with suppress(SeizurelabError):
                for name in self._index.beside(file):
                    siblings[name].append(file)
        return siblings

    def _stray_seizures(self, file: str, source: Source) -> int:
        context = Context(file, Timeline(), self._data, Notes(), keeps_instants=True)
        try:
            return len(combine([Claim(file, source, Nearness.BESIDE)], context)[0].seizures)
        except SeizurelabError:
            return len(source.marks)

    def note_strays(self) -> list[LeftOut]:
        """Name the labels whose seizures are lost for want of a recording."""
        left_out = []
        for file, source in self._assigned.strays:
            seizures = self._stray_seizures(file, source)
            about = source.recording or source.subject or source.sheet
            if seizures:
                name = f"{about} in {PurePosixPath(file).name}" if about else file
                self._notes.add(_STRAYS, name)
                left_out.append(LeftOut(name, "no recording fits these labels", seizures))
        return left_out

    def _unread(self, tables: list[str]) -> list[str]:
        unknown = self._contents.unknown
        return [
            file for file in unknown if file not in tables and not file.endswith(_CORPUS_EXTRAS)
        ]

    def note_unread_labels(self, tables: list[str]) -> None:
        """Name the files that may hold the labels which some recording lacks."""
        siblings = {file for files in self._unread_siblings().values() for file in files}
        for file in self._unread(tables):
            if is_named_as_labels(file) or file in siblings:
                self._notes.add(_UNREAD_LABELS, file)

    def layout(self) -> Layout:
        """Each recording with its subject and labels. One with no labels is left out."""
        stated, tables = self._stated_subjects()
        names = list(self._contents.recordings)
        subjects = find_subjects(names, stated, self._data.subject_pattern, self._notes)
        if self._data.subjects:
            chosen = select_subjects(self._data.subjects, subjects.of.values(), "data.subjects")
            names = [name for name in names if subjects.of[name] in chosen]
        by_annotations = self._are_labelled_by_annotations(names)

        items, left_out = [], []
        siblings = self._unread_siblings()
        is_any_unlabelled = False
        for name in progress(names, "Reading labels"):
            claims = self._claims(name, by_annotations)
            is_labelled = any(not claim.source.is_ignore_list for claim in claims)
            is_any_unlabelled |= not is_labelled
            if is_labelled or (self._data.unlabelled == "seizure-free" and name not in siblings):
                items.append(self._item(name, subjects.of[name], claims))
            elif name in siblings:
                left_out.append(LeftOut(name, f"{siblings[name][0]} may hold its labels"))
                self._notes.add(_UNREAD_LABELS, siblings[name][0])
            else:
                left_out.append(LeftOut(name, "no label file describes it"))
                self._notes.add(_UNLABELLED, name)
        if is_any_unlabelled:
            self.note_unread_labels(tables)
        if not self._data.subjects:
            left_out += self.note_strays()
        return Layout("continuous", items, left_out, subjects.rule, self._unread(tables))
