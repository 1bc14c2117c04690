"""The tables of `seizurelab score`: summed over recordings, or by subject."""

import math
import statistics
from collections.abc import Sequence
from pathlib import Path

from seizurelab.annotations.pairing import pair_labels
from seizurelab.detection.scoring import (
    FIGURES,
    Counts,
    Pair,
    Tolerances,
    count_by_subject,
    count_events,
    count_samples,
    count_samples_by_subject,
    latency_by_subject,
    mean_over_subjects,
)
from seizurelab.errors import SeizurelabError, warn
from seizurelab.settings.labels import Labelling

Row = dict[str, str | float]


def read_pairs(
    reference: Path, hypothesis: Path, labelling: Labelling, duration: float | None
) -> list[Pair]:
    """Two label files, or the recordings of two folders."""
    return [
        Pair(
            seizures=each.reference.seizures,
            alarms=each.hypothesis.seizures,
            duration=each.duration,
            ignored=each.reference.ignored,
            subject=each.subject,
        )
        for each in pair_labels(reference, hypothesis, labelling, duration)
    ]


def pooled_rows(pairs: Sequence[Pair], tolerances: Tolerances) -> list[Row]:
    """A row for event scoring and one for sample scoring, from counts summed over recordings."""
    subjects = {pair.subject for pair in pairs if pair.subject}
    if len(subjects) > 1:
        warn(
            f"These figures pool {len(subjects)} subjects, so those with many seizures or alarms "
            "weigh most. SzCORE takes the mean over subjects: add --by-subject to compare with it."
        )
    events = sum((count_events(pair, tolerances) for pair in pairs), Counts())
    samples = sum((count_samples(pair) for pair in pairs), Counts())
    return [_row("event", events), _row("sample", samples)]


def mean_rows(pairs: Sequence[Pair], tolerances: Tolerances) -> list[Row]:
    """The same rows, with the mean of the subjects' figures and its spread. Counts are totals."""
    rows = []
    for scoring, by_subject in _by_subject(pairs, tolerances).items():
        totals = _row(scoring, sum(by_subject.values(), Counts()))
        rows.append({**totals, **mean_over_subjects(by_subject), "subjects": len(by_subject)})
    latencies = latency_by_subject(pairs, tolerances).values()
    events, samples = rows
    events["latency_seconds"] = statistics.fmean(latencies) if latencies else math.nan
    samples["latency_seconds"] = math.nan
    return rows


def subject_rows(pairs: Sequence[Pair], tolerances: Tolerances) -> list[Row]:
    """A row for each subject and kind of scoring."""
    rows: list[Row] = []
    latencies = {"event": latency_by_subject(pairs, tolerances), "sample": {}}
    for scoring, by_subject in _by_subject(pairs, tolerances).items():
        for subject, counts in by_subject.items():
            row = {"subject": subject or "n/a", **_row(scoring, counts)}
            rows.append(row | {"latency_seconds": latencies[scoring].get(subject, math.nan)})
    return rows


def _by_subject(pairs: Sequence[Pair], tolerances: Tolerances) -> dict[str, dict[str, Counts]]:
    n_unknown = len([pair for pair in pairs if not pair.subject])
    if n_unknown and len(pairs) > 1:
        raise SeizurelabError(
            f"The subject of {n_unknown} of {len(pairs)} recordings is not known. Put each "
            "subject's files in a folder named sub-NAME, or give --subject-pattern."
        )
    n_lost = 0
    for pair in pairs:
        n_lost += len([onset for onset, end in pair.seizures if int(onset) == int(end)])
    if n_lost:
        warn(
            f"SzCORE counts whole seconds, which loses {n_lost} seizure(s) of under a second. "
            "Scoring without --by-subject keeps them."
        )
    return {"event": count_by_subject(pairs, tolerances), "sample": count_samples_by_subject(pairs)}


def _row(scoring: str, counts: Counts) -> Row:
    return {
        "scoring": scoring,
        **{name: getattr(counts, name) for name in FIGURES},
        "reference": counts.reference,
        "true_positives": counts.true_positives,
        "false_positives": counts.false_positives,
    }
