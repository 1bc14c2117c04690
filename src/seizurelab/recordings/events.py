"""Events, and their files: SzCORE/BIDS tables and CHB-MIT summaries."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from seizurelab.errors import SeizurelabError, warn
from seizurelab.files import write_text
from seizurelab.recordings.text_encoding import read_table, read_text

_COLUMNS = [
    "onset",
    "duration",
    "eventType",
    "confidence",
    "channels",
    "dateTime",
    "recordingDuration",
]
_KIND_COLUMNS = ("eventtype", "trialtype", "type", "label", "event", "description")
_UNKNOWN = ("", "n/a", "na", "nan", "none", "null", "-", "#n/a")
_SEIZURE = re.compile(r"^sz|(?<![a-z])(seiz(ures?)?|ictal)(?![a-z])")
_NO_SEIZURE = re.compile(r"(?<![a-z])(non?|not|pre|post|inter)[\s_-]*(seiz|ictal)|[\s_-]free")
_SUMMARY_TIMES = [
    re.compile(rf"(?i)seizure[ \d]*{edge} time\s*:\s*(\d+\.?\d*)") for edge in ("start", "end")
]


@dataclass(frozen=True)
class Event:
    """Times are seconds from the start of the recording."""

    onset: float
    duration: float
    kind: str = "sz"
    confidence: float | None = None
    channels: tuple[str, ...] = ()

    @property
    def is_seizure(self) -> bool:
        kind = self.kind.strip().lower()
        return bool(_SEIZURE.search(kind)) and not _NO_SEIZURE.search(kind)


class EventsFile(NamedTuple):
    events: list[Event]
    recording_duration: float | None


def _number(row: dict[str, str], column: str, place: str) -> float | None:
    cell = row.get(column, "")
    if cell.lower() in _UNKNOWN:
        return None
    text = re.sub(r"[\s'\u2019]", "", cell).replace("\u2212", "-")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise SeizurelabError(
            f"{place}: the comma in the {column} '{cell}' could mark decimals or thousands. "
            "Write it with a decimal point and no thousands separator."
        )
    if "," in text and "." in text:
        text = text.replace(min(",.", key=text.rfind), "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise SeizurelabError(f"{place}: the {column} is not a number. Write it like 12.5.")
    return value


def read_events(path: str | PathLike[str]) -> EventsFile:
    """Every event but background rows. With no column for the kind, each one is a seizure."""
    events, length = [], None
    for number, cells in enumerate(read_table(path, ["onset", "duration"]), 1):
        row = {
            re.sub(r"[\s_-]", "", key): unicodedata.normalize("NFKC", cell)
            for key, cell in cells.items()
        }
        place = f"{path}, row {number}"
        length = _number(row, "recordingduration", place) or length
        kinds = [row[column] for column in _KIND_COLUMNS if column in row] or ["sz"]
        kind = next((kind for kind in kinds if kind.lower() not in _UNKNOWN), "n/a")
        onset, duration = _number(row, "onset", place), _number(row, "duration", place)
        if kind.lower() == "bckg":
            continue
        event = Event(onset or 0.0, duration or 0.0, kind, _number(row, "confidence", place))
        unplaced = onset is None or duration is None or onset < 0
        if event.duration < 0 or (event.is_seizure and unplaced):
            raise SeizurelabError(f"{place}: give the onset and duration in seconds, 0 or more.")
        if onset is not None:
            events.append(event)
    if events and not any(event.is_seizure for event in events):
        warn(f"{path}: no event is a seizure. To mark one, set its eventType to 'sz'.")
    return EventsFile(sorted(events, key=lambda event: event.onset), length)


def write_events(
    path: str | PathLike[str],
    events: Iterable[Event],
    recording_duration: float,
    start: datetime | None = None,
) -> None:
    """Write an SzCORE events file. With no event, one `bckg` row covers the recording."""
    date = start.strftime("%Y-%m-%d %H:%M:%S") if start else "n/a"
    ordered = sorted(events, key=lambda event: event.onset)
    lines = ["\t".join(_COLUMNS)]
    for event in ordered or [Event(0.0, recording_duration, "bckg")]:
        confidence = "n/a" if event.confidence is None else f"{event.confidence:.2f}"
        kind = " ".join(event.kind.replace('"', "").split()).lstrip("=+-@ ") or "n/a"
        lines.append(
            f"{event.onset:.2f}\t{event.duration:.2f}\t{kind}\t{confidence}\tn/a\t{date}"
            f"\t{recording_duration:.2f}"
        )
    write_text(Path(path), "\n".join(lines) + "\n")


def read_chbmit_summary(path: str | PathLike[str]) -> dict[str, list[Event]]:
    """The seizures of each file that a CHB-MIT summary names."""
    _, *parts = re.split(r"(?im)^\s*file name\s*:\s*(.*\S)", read_text(path))
    if not parts:
        raise SeizurelabError(f"{path} has no 'File Name:' line. Give a CHB-MIT summary.")
    seizures = {}
    for name, text in zip(parts[::2], parts[1::2], strict=True):
        starts, ends = ([*map(float, edge.findall(text))] for edge in _SUMMARY_TIMES)
        stated = re.search(r"(?i)number of seizures in file\s*:\s*(\d+)", text)
        count = int(stated[1]) if stated else len(starts)
        events = [Event(start, end - start) for start, end in zip(starts, ends, strict=False)]
        if not len(starts) == len(ends) == count or any(event.duration <= 0 for event in events):
            raise SeizurelabError(
                f"{path}: {name} should have {count} seizures, each with a start time and a "
                "later end time. Correct that entry."
            )
        seizures[name] = events
    return seizures
