"""Reference labels beside detections, recording by recording."""

from dataclasses import dataclass
from pathlib import Path

from seizurelab.annotations.labels import Labels
from seizurelab.annotations.reading import read_labels
from seizurelab.annotations.subjects import subject_in_path
from seizurelab.errors import SeizurelabError
from seizurelab.settings.labels import Labelling


@dataclass(frozen=True)
class LabelPair:
    name: str
    subject: str
    reference: Labels
    hypothesis: Labels
    duration: float


def pair_labels(
    reference: Path, hypothesis: Path, labelling: Labelling, duration: float | None = None
) -> list[LabelPair]:
    paths = [(reference, hypothesis)]
    if reference.is_dir():
        found = sorted(reference.rglob("*_events.tsv"))
        paths = [(path, hypothesis / path.relative_to(reference)) for path in found]
    pairs = []
    for true_path, found_path in paths:
        truth = read_labels(true_path, labelling)
        detected = read_labels(found_path, labelling) if found_path.exists() else Labels()
        seconds = truth.duration or detected.duration or duration
        if seconds is None:
            raise SeizurelabError(f"{true_path} has no recordingDuration. Give --duration SECONDS.")
        name = true_path.as_posix()
        pairs.append(LabelPair(name, subject_in_path(name), truth, detected, seconds))
    return pairs
