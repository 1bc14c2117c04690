"""Recognising how a user's data set is laid out, and what each file's label is."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PurePosixPath

from seizurelab.annotations.spans import merge
from seizurelab.annotations.subjects import select_subjects
from seizurelab.datasets.layouts.items import Item, Layout, Span
from seizurelab.datasets.layouts.manifest import find_manifest, has_columns, read_manifest
from seizurelab.datasets.source_files import COMPANIONS, Files, is_bonn
from seizurelab.datasets.writing import some
from seizurelab.errors import SeizurelabError, warn
from seizurelab.recordings import Event, is_recording
from seizurelab.recordings.events import read_chbmit_summary, read_events
from seizurelab.settings import Data

_KAGGLE = re.compile(r"(.+)_(ictal|interictal|preictal|test)_segment_(\d+)\.mat", re.I)
_NOTES = re.compile(r"(readme|licen[cs]e|notes?|changes|sha256sums)\b.*|.*\.(md|pdf|json)", re.I)
_SIDECAR = re.compile(
    r".*(_events|_ignore|_channels|_scans|participants)\.tsv|.*-summary\.txt", re.I
)
_PARTS = {"train", "training", "test", "testing", "val", "valid", "validation", "dev", "eval"}
# PhysioNet's description of CHB-MIT says that these two cases are one person.
_SAME_SUBJECT = {"chb21": "chb01"}


def _natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _is_signal(name: str, files: Files) -> bool:
    path = PurePosixPath(name)
    return not (_NOTES.fullmatch(path.name) or _SIDECAR.fullmatch(path.name)) and not any(
        path.suffix.lower() in companions and str(path.with_suffix(main)) in files
        for main, companions in COMPANIONS.items()
    )


def _listed(manifest: Path, files: Files) -> list[Item]:
    items = []
    for entry in read_manifest(manifest):
        if (name := entry.stored_name) not in files:
            raise SeizurelabError(
                f"{manifest.name} lists '{entry.path}', which is not in the data set. "
                "Correct it; paths are relative to the manifest."
            )
        items.append(Item(name, files[name], entry.label, entry.subject, entry.rate))
    return items


def _kaggle(recordings: Files) -> list[Item]:
    return [
        Item(name, path, match[2].lower(), match[1])
        for name, path in recordings.items()
        if (match := _KAGGLE.fullmatch(path.name)) and match[2].lower() != "test"
    ]


def _subject(name: str) -> str:
    match = re.search(r"(?<![A-Za-z0-9])(sub-[A-Za-z0-9]+|chb\d\d)", name)
    return _SAME_SUBJECT.get(match[1], match[1]) if match else ""


def _spans(events: Iterable[Event]) -> list[Span]:
    return merge((event.onset, event.onset + event.duration) for event in events)


def _continuous(recordings: Files, files: Files) -> list[Item]:
    summaries: dict[str, list[Event]] = {}
    for name, path in files.items():
        if name.lower().endswith("-summary.txt"):
            summaries |= read_chbmit_summary(path)
    by_lower_name = {name.lower(): path for name, path in files.items()}
    items, unlabelled = [], []
    for name, path in recordings.items():
        stem = re.sub(r"_i?eeg$", "", str(PurePosixPath(name.lower()).with_suffix("")))
        if events_path := by_lower_name.get(f"{stem}_events.tsv"):
            events = read_events(events_path).events
        elif path.name in summaries:
            events = summaries[path.name]
        else:
            unlabelled.append(name)
            continue
        seizures = _spans(event for event in events if event.is_seizure)
        ignore_path = by_lower_name.get(f"{stem}_ignore.tsv")
        ignored = _spans(read_events(ignore_path).events) if ignore_path else []
        items.append(Item(name, path, subject=_subject(name), seizures=seizures, ignored=ignored))
    if items and unlabelled:
        warn(f"Left out, as no events file or summary describes them: {some(unlabelled)}.")
    return items


def _class_folders(recordings: Files, files: Files) -> list[Item]:
    nested = {name: name.split("/") for name in recordings if "/" in name}
    depth = 0
    while nested and all(len(parts) > depth + 2 for parts in nested.values()):
        folders = {parts[depth].lower() for parts in nested.values()}
        if len(folders) > 1 and not folders <= _PARTS:
            break
        if len(folders) > 1:
            warn(f"The folders {some(sorted(folders))} are pooled; seizurelab makes its own split.")
        depth += 1
    labels = {parts[depth] for parts in nested.values()}
    if len(labels) < 2:
        return []
    unknown = [name for name in files if name not in recordings and _is_signal(name, files)]
    if unknown := [name for name in unknown if labels.intersection(name.split("/")[:-1])]:
        warn(f"Left out, as they are in no format of recordings: {some(unknown)}.")
    return [Item(name, files[name], parts[depth], _subject(name)) for name, parts in nested.items()]


def _short_names(items: list[Item]) -> list[Item]:
    """Drop the file suffix, wherever names stay distinct without it."""
    stems = [str(PurePosixPath(item.name).with_suffix("")) for item in items]
    uses = Counter(stems)
    return [
        replace(item, name=stem) if uses[stem] == 1 else item
        for item, stem in zip(items, stems, strict=True)
    ]


def find_layout(files: Files, data: Data | None = None) -> Layout:
    while len({name.split("/")[0] for name in files}) == 1 and "/" in next(iter(files)):
        files = {name.split("/", 1)[1]: path for name, path in files.items()}
    files = {name: files[name] for name in sorted(files, key=_natural_order)}
    if manifest := find_manifest(files):
        return Layout("clips", _short_names(_listed(manifest, files)))
    top = [Item(name, path) for name, path in files.items() if "/" not in name]
    if is_bonn(files):
        return Layout("bonn", top)
    if uci := [item for item in top if has_columns(item.path, "x1", "x178", "y")]:
        return Layout("uci", uci)
    recordings = {n: p for n, p in files.items() if _is_signal(n, files) and is_recording(p)}
    if items := _kaggle(recordings):
        return Layout("kaggle", _short_names(items))
    if items := _continuous(recordings, files):
        if data and data.subjects:
            known = [item.subject for item in items]
            chosen = select_subjects(data.subjects, known, "data.subjects")
            items = [item for item in items if item.subject in chosen]
        return Layout("continuous", _short_names(items))
    if items := _class_folders(recordings, files):
        return Layout("clips", _short_names(items))
    raise SeizurelabError(
        f"No labelled data set was recognised in {some(list(files)) or 'an empty folder'}. Give "
        "a folder with one folder per class, a manifest CSV with `path` and `label` columns, a "
        "folder of recordings with NAME_events.tsv files or a CHB-MIT summary, Kaggle clips, "
        "the UCI CSV, or a zip of one of these."
    )
