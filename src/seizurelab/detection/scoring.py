"""Scoring detected seizures against a reference, by SzCORE's rules, through timescoring."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from seizurelab.errors import SeizurelabError, warn
from seizurelab.recordings.events import Event, read_events

# The rates at which timescoring works.
_EVENT_HZ, _SAMPLE_HZ = 10, 1
_MAX_SECONDS = 400 * 86400

Span = tuple[float, float]


@dataclass(frozen=True)
class Tolerances:
    """Seconds, but for `min_overlap`, which is a share. The defaults are SzCORE's."""

    tolerance_start: float = 30
    tolerance_end: float = 60
    min_overlap: float = 0
    merge_gap: float = 90
    max_duration: float = 300

    def __post_init__(self) -> None:
        for each in fields(self):
            if not (value := getattr(self, each.name)) >= 0:
                flag = each.name.replace("_", "-")
                raise SeizurelabError(f"--{flag} must be 0 or more, not {value:g}.")
        if self.min_overlap >= 1:
            raise SeizurelabError("--min-overlap is a share of the event: give less than 1.")
        if self.max_duration < 1:
            raise SeizurelabError("--max-duration must be at least 1 second.")


@dataclass(frozen=True)
class Pair:
    """One recording's events."""

    reference: Sequence[Event]
    hypothesis: Sequence[Event]
    duration: float


def _spans(events: Iterable[Event], duration: float) -> list[Span]:
    """timescoring expects seizures in order, apart, inside the recording and not empty."""
    spans: list[Span] = []
    for event in sorted((e for e in events if e.is_seizure), key=lambda e: e.onset):
        start = min(event.onset, duration - 1 / _EVENT_HZ)
        end = min(event.onset + event.duration, duration)
        if round(end * _EVENT_HZ) <= round(start * _EVENT_HZ):
            end = (round(start * _EVENT_HZ) + 1) / _EVENT_HZ
        if spans and start < spans[-1][1] - 1e-6:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    return spans


def score(pairs: Iterable[Pair], tolerances: Tolerances) -> list[dict[str, Any]]:
    """A row for event scoring and one for sample scoring, from counts summed over recordings."""
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring, SampleScoring

    parameters = EventScoring.Parameters(
        toleranceStart=tolerances.tolerance_start,
        toleranceEnd=tolerances.tolerance_end,
        minOverlap=tolerances.min_overlap,
        maxEventDuration=tolerances.max_duration,
        minDurationBetweenEvents=tolerances.merge_gap,
    )
    totals: dict[str, Counter[str]] = {"event": Counter(), "sample": Counter()}
    days = 0.0
    for pair in pairs:
        length = round(max(1, pair.duration) * _EVENT_HZ)
        reference, hypothesis = (
            Annotation(_spans(events, length / _EVENT_HZ), _EVENT_HZ, length)
            for events in (pair.reference, pair.hypothesis)
        )
        days += pair.duration / 86400
        for name, result in (
            ("event", EventScoring(reference, hypothesis, parameters)),
            ("sample", SampleScoring(reference, hypothesis, _SAMPLE_HZ)),
        ):
            totals[name].update(true=int(result.refTrue), tp=int(result.tp), fp=int(result.fp))
    return [_row(name, days, **counts) for name, counts in totals.items()]


def _row(name: str, days: float, true: int, tp: int, fp: int) -> dict[str, Any]:
    def share(part: float, whole: float) -> float:
        return part / whole if whole else math.nan

    return {
        "scoring": name,
        "sensitivity": share(tp, true),
        "precision": share(tp, tp + fp),
        "f1": share(2 * tp, tp + fp + true),
        "false_alarms_per_day": share(fp, days),
        "reference": true,
        "true_positives": tp,
        "false_positives": fp,
    }


def read_pairs(reference: Path, hypothesis: Path, duration: float | None = None) -> list[Pair]:
    """Two events files, or two folders whose files are matched by their relative paths.

    `duration` is for recordings whose files both lack a recordingDuration.
    """
    for path in (reference, hypothesis):
        if not path.exists():
            raise SeizurelabError(f"{path} does not exist. Check the path.")
    if reference.is_dir() != hypothesis.is_dir():
        raise SeizurelabError("Give two events files or two folders, not one of each.")
    if not reference.is_dir():
        return [_read_pair(reference, hypothesis, duration)]
    references, hypotheses = _events_files(reference), _events_files(hypothesis)
    if not references.keys() & hypotheses.keys():
        raise SeizurelabError(
            f"No events file in {hypothesis} has the path of one in {reference}, such as "
            f"{next(iter(references.values())).relative_to(reference)}. Name them alike."
        )
    for keys, consequence in (
        (references.keys() - hypotheses.keys(), "no hypothesis, and count as nothing detected"),
        (hypotheses.keys() - references.keys(), "no reference, and are not scored"),
    ):
        if keys:
            warn(f"{len(keys)} recording(s) have {consequence}: {', '.join(sorted(keys)[:5])}.")
    return [_read_pair(path, hypotheses.get(key), duration) for key, path in references.items()]


def _events_files(folder: Path) -> dict[str, Path]:
    """By recording. Beside *_events.tsv files, other tables are BIDS's side files."""
    tables = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() == ".tsv"
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    tables = [path for path in tables if path.stem.lower().endswith("events")] or tables
    if not tables:
        raise SeizurelabError(f"{folder} holds no events file. Their names end in .tsv.")
    return {
        re.sub(r"(?i)(_eeg)?(_events)?\.tsv$", "", path.relative_to(folder).as_posix()): path
        for path in tables
    }


def _read_pair(reference: Path, hypothesis: Path | None, fallback: float | None) -> Pair:
    truth, stated = read_events(reference)
    found, other = read_events(hypothesis) if hypothesis else ([], None)
    if stated and other and abs(stated - other) > max(1, 0.001 * stated):
        raise SeizurelabError(
            f"{reference} covers {stated:g} s but {hypothesis} covers {other:g} s. Check that "
            "both describe one recording, read at one rate."
        )
    duration = stated or other or fallback
    if duration is None:
        raise SeizurelabError(
            f"{reference} has no recordingDuration, which false alarms a day need. "
            "Add that column, or give --duration SECONDS."
        )
    if not 0 < duration <= _MAX_SECONDS:
        raise SeizurelabError(
            f"{reference}: a recording of {duration:g} s is not between 0 and 400 days. "
            "Give its duration in seconds."
        )
    for path, events in ((reference, truth), (hypothesis, found)):
        if late := [e.onset for e in events if e.is_seizure and e.onset > duration]:
            raise SeizurelabError(
                f"{path} has a seizure at {late[0]:g} s, after the recording's end at "
                f"{duration:g} s. Give times in seconds from its start."
            )
        if events and not any(event.is_seizure for event in events):
            warn(f"No event in {path} is a seizure: none has an eventType that starts with sz.")
    return Pair(truth, found, duration)
