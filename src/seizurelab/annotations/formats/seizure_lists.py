"""CHB-MIT's summaries and Siena's lists: lines of `key: value` under each `File name:`."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from seizurelab.annotations.marks import Mark, Source
from seizurelab.annotations.notes import Note, Notes
from seizurelab.annotations.tables import read_label_text
from seizurelab.annotations.times import DAY, Time, parse_time
from seizurelab.errors import SeizurelabError

_FILE_NAME = re.compile(r"(?im)^\s*file ?name\s*:\s*(.*\S)")
_COUNT = re.compile(r"number of seizures.*:\s*(\d+)")
_TIME = re.compile(r"(file|registration|seizure)?[ \d]*(start|end) time\s*:?\s*(.*)")
_CLOCK = re.compile(r"(\d ?\d?)[.:](\d\d?)[.:](\d\d)")
_HOUR = 3600

_TWO_TIMES = Note("Seizures with two times for one edge, of which the wider is taken")
_HOUR_LATE = Note("Seizures that end after their recording by a slip of one hour, now corrected")


@dataclass
class _Entry:
    """The lines under one file's name."""

    count: int | None = None
    recording: dict[str, Time] = field(default_factory=dict)
    starts: list[Time] = field(default_factory=list)
    ends: list[Time] = field(default_factory=list)

    @property
    def seconds(self) -> float | None:
        """The recording's length by the clock."""
        start, end = self.recording.get("start"), self.recording.get("end")
        return _between(start, end) if start and end else None


def is_seizure_list(head: str) -> bool:
    """Whether a text starts like such a list."""
    keys = r"(?im)^\s*(number of seizures|seizure[ \d]*start time|registration start time)"
    return bool(_FILE_NAME.search(head) and re.search(keys, head))


def _between(earlier: Time, later: Time) -> float | None:
    if earlier.clock is None or later.clock is None:
        return None
    return (later.clock - earlier.clock) % DAY


def _times(text: str) -> list[Time]:
    """Siena's clock times, with their stray spaces and remarks, or CHB-MIT's seconds."""
    clocks = [":".join(parts).replace(" ", "") for parts in _CLOCK.findall(text)]
    if clocks:
        return sorted((parse_time(clock, "clock") for clock in clocks), key=lambda t: t.clock or 0)
    return [parse_time(text)]


def _read_entry(name: str, text: str, path: Path, notes: Notes) -> _Entry:
    entry = _Entry()
    for line in text.lower().split("\n"):
        count = _COUNT.match(line.strip())
        if count:
            entry.count = int(count[1])
        match = _TIME.match(line.strip())
        if match is None:
            continue
        owner, edge, value = match.groups()
        is_seizure = owner not in ("file", "registration")
        try:
            times = _times(value)
        except ValueError as error:
            if is_seizure:
                raise SeizurelabError(f"{path}: under {name}, '{value}' {error}.") from None
            continue
        if not is_seizure:
            entry.recording[edge] = times[0]
            continue
        if len(times) > 1:
            notes.add(_TWO_TIMES, f"{name} at {times[0].text}")
        if edge == "start":
            entry.starts.append(times[0])
        else:
            entry.ends.append(times[-1])
    return entry


def _corrected_end(name: str, entry: _Entry, start: Time, end: Time, notes: Notes) -> Time:
    """Siena's PN00-3 lists an end of 19.29.29 for 18.29.29."""
    length = _between(start, end)
    room = _between(start, entry.recording["end"]) if "end" in entry.recording else None
    if end.clock is None or length is None or room is None:
        return end
    if length > room and 0 < length - _HOUR <= room:
        notes.add(_HOUR_LATE, f"{name} at {start.text}")
        return Time(end.text, clock=(end.clock - _HOUR) % DAY)
    return end


def read_seizure_list(path: Path, notes: Notes) -> list[Source]:
    """The seizures of each file that the list names. A name may come more than once."""
    _, *parts = _FILE_NAME.split(read_label_text(path))
    if not parts:
        raise SeizurelabError(f"{path} has no 'File Name:' line. Give a CHB-MIT summary.")
    sources: dict[str, Source] = {}
    for name, text in zip(parts[::2], parts[1::2], strict=True):
        entry = _read_entry(name, text, path, notes)
        count = len(entry.starts) if entry.count is None else entry.count
        if not len(entry.starts) == len(entry.ends) == count:
            raise SeizurelabError(
                f"{path}: {name} should have {count} seizures, each with a start time and a "
                "later end time. Correct that entry."
            )
        source = sources.setdefault(name, Source(path, recording=name))
        source.start = source.start or entry.recording.get("start")
        source.rough_duration = source.rough_duration or entry.seconds
        for start, end in zip(entry.starts, entry.ends, strict=True):
            end = _corrected_end(name, entry, start, end, notes)
            source.marks.append(Mark(f"{path}, under {name}", ("seizure",), start, end=end))
    return list(sources.values())
