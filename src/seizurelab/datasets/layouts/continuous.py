"""Long recordings with their seizures, from whatever label files the data set has."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cache
from pathlib import Path

from seizurelab.annotations.assigning import assign_sources
from seizurelab.annotations.combining import Claim, Nearness, combine, has_seizure
from seizurelab.annotations.finding import Contents
from seizurelab.annotations.labels import Context, Labels
from seizurelab.annotations.marks import embedded_source
from seizurelab.annotations.matching import RecordingIndex
from seizurelab.annotations.notes import Note, Notes
from seizurelab.annotations.reading import read_label_files
from seizurelab.annotations.screening import (
    drop_detections,
    drop_lists_of_recordings,
    is_whole_file,
)
from seizurelab.annotations.subjects import find_subjects, select_subjects
from seizurelab.annotations.timeline import Timeline
from seizurelab.annotations.times import seconds_of_day
from seizurelab.console import progress
from seizurelab.datasets.headers import open_file
from seizurelab.datasets.layouts.items import Item, Layout, LeftOut
from seizurelab.datasets.layouts.leftovers import Unread, lost_labels
from seizurelab.datasets.layouts.manifest import listed_subjects
from seizurelab.errors import SeizurelabError
from seizurelab.recordings.events import Event
from seizurelab.recordings.formats.edf import EDF_SUFFIXES, read_edf_annotations
from seizurelab.recordings.formats.mne_formats import MNE_SUFFIXES
from seizurelab.settings import Data

_UNLABELLED = Note(
    "Left out, as no label file describes them",
    "If they have no seizure, give --unlabelled seizure-free or set data.unlabelled.",
)
_NO_SEIZURE_NOTED = Note("Taken as seizure-free, as their own annotations mark no seizure")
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
                clock = seconds_of_day(datetime.combine(date.min, found.start_time))
                timeline = replace(timeline, start_clock=clock)
    except SeizurelabError:
        return _Opened(Timeline(), [])
    return _Opened(timeline, annotations)


def _can_hold_annotations(path: Path) -> bool:
    """Whether a recording's format has room for notes."""
    return path.name.lower().endswith((*EDF_SUFFIXES, *MNE_SUFFIXES))


class Recordings:
    """A data set's recordings, matched with the labels that describe them."""

    def __init__(self, contents: Contents, data: Data, notes: Notes) -> None:
        self._contents, self._data, self._notes = contents, data, notes
        self._opened = cache(lambda name: _open(contents.recordings[name], data))
        self._index = RecordingIndex(contents.recordings)
        sources = read_label_files(contents.labels, notes)
        self._assigned = assign_sources(sources, self._index, self._timeline, notes)
        drop_detections(self._assigned, notes)
        # The files that are no labels, and may give subjects.
        self._tables = dict(contents.unknown)
        for file in drop_lists_of_recordings(self._assigned, self._timeline, notes):
            self._tables[file] = contents.labels[file][0]

    @property
    def has_label_files(self) -> bool:
        """Whether any file of labels fits a recording."""
        return any(self._assigned.claims.values())

    def _timeline(self, name: str) -> Timeline:
        return self._opened(name).timeline

    def _context(self, name: str) -> Context:
        return Context(name, self._timeline(name), self._data, self._notes)

    def _embedded(self, name: str) -> Claim | None:
        path = self._contents.recordings[name]
        if not _can_hold_annotations(path) or not self._opened(name).annotations:
            return None
        return Claim(name, embedded_source(path, self._opened(name).annotations), Nearness.EMBEDDED)

    def marks_seizure_itself(self, name: str) -> bool:
        """Whether a recording's own annotations mark a seizure."""
        claim = self._embedded(name)
        return claim is not None and has_seizure(claim, self._context(name))

    def embedded_kinds(self) -> list[str]:
        """The texts of all recordings' own annotations."""
        claims = filter(None, map(self._embedded, self._contents.recordings))
        marks = [mark for claim in claims for mark in claim.source.marks]
        return list(dict.fromkeys(mark.kinds[0] for mark in marks))

    def sheets_describe_whole_files(self) -> bool:
        """Whether the times only say where clips were cut from."""
        for name, claims in self._assigned.claims.items():
            if not all(is_whole_file(claim, self._timeline(name)) for claim in claims):
                return False
        return True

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

    def note_what_was_not_used(self) -> None:
        """Name the files that may be why no labels were found."""
        lost_labels(self._assigned, self._data, self._notes)
        Unread(self._contents.unknown, self._index).note_possible_labels(self._notes)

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
        unread = Unread(self._contents.unknown.keys() - set(tables), self._index)
        for name in progress(names, "Reading labels"):
            claims = self._claims(name, by_annotations)
            if any(not claim.source.is_ignore_list for claim in claims):
                items.append(self._item(name, subjects.of[name], claims))
                continue
            unread.note_possible_labels(self._notes)
            if name in unread.beside:
                left_out.append(LeftOut(name, f"{unread.beside[name]} may hold its labels"))
            elif self._data.unlabelled == "seizure-free":
                items.append(self._item(name, subjects.of[name], claims))
            else:
                left_out.append(LeftOut(name, "no label file describes it"))
                self._notes.add(_UNLABELLED, name)
        if not self._data.subjects:
            left_out += lost_labels(self._assigned, self._data, self._notes)
        return Layout("continuous", items, left_out, subjects.rule, unread.names)
