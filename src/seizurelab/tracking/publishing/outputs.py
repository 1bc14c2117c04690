"""Reads what is to be published from the DVC outputs. No model is loaded."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seizurelab.datasets.cohort.store import Cohort, has_cohort
from seizurelab.datasets.raw import RawFolder
from seizurelab.datasets.store import Dataset, DatasetInfo
from seizurelab.files import read_versioned_json
from seizurelab.models.saved import model_digest
from seizurelab.search.study import Study
from seizurelab.serving.packaging import read_info
from seizurelab.settings import Settings
from seizurelab.tracking.registry.card import Scores, model_card
from seizurelab.tracking.registry.lineage import Labels
from seizurelab.tracking.registry.versions import KEY
from seizurelab.tracking.runs.content import metric_names
from seizurelab.tracking.runs.tags import STUDY
from seizurelab.workspace import Workspace

_SUMMARY_VERSION = 1
_COSTS = ("fit_seconds", "predict_ms_per_record", "model_bytes")
# The leaderboard's names for these are metrics too, beside their `test_` names.
_EVENT_SCORES = (
    "event_f1",
    "event_sensitivity",
    "event_precision",
    "false_alarms_per_day",
    "background_hours",
    "latency_seconds",
)
_SCORES_IN_TAGS = ("accuracy", "event_f1")


@dataclass(frozen=True)
class ScoredStudy:
    """A study with all that `compare` and `report` made of it."""

    study: Study
    # The saved model's folder, and its digest.
    saved: Path
    weights: str
    # As the leaderboard names them.
    scores: Scores
    card: str
    # Artifacts by their path in the run.
    files: dict[str, Path]
    labels: Labels

    @property
    def key(self) -> str:
        return f"{self.study.header.id}-{self.weights}"

    @property
    def tags(self) -> dict[str, str]:
        """The tags of its logged model and of its version."""
        header, final = self.study.header, self.study.final
        tags = {
            "family": header.model,
            "split": header.split,
            "profile": header.profile,
            "simulated": str(header.simulated).lower(),
            "comparison": header.comparison,
            STUDY: header.id,
            KEY: self.key,
            "cv_score": str(final.cv_score),
            "cv_loss": str(final.cv_loss),
        }
        for name in _SCORES_IN_TAGS:
            if self.scores.get(name) is not None:
                tags[name] = str(self.scores[name])
        return tags

    @property
    def metrics(self) -> dict[str, float | None]:
        """Its scores by their names in MLflow."""
        metrics: dict[str, float | None] = {"cv_score": self.study.final.cv_score}
        for name, metric in metric_names(self.scores).items():
            if _is_tested(name):
                metrics[f"test_{metric}"] = self.scores[name]
            elif name not in _COSTS:
                metrics.setdefault(metric, self.scores[name])
            if name in _EVENT_SCORES:
                metrics[name] = self.scores[name]
        return metrics


@dataclass(frozen=True)
class ScoredTask:
    """A task's studies, and the one that the leaderboard chose."""

    studies: list[ScoredStudy]
    champion: ScoredStudy
    champion_reason: str
    # Sentences that must be read with its scores.
    warnings: list[str]

    @property
    def name(self) -> str:
        """The name of its experiment and of its registered model."""
        return self.champion.study.header.registered_name


def read_tasks(workspace: Workspace, settings: Settings) -> list[ScoredTask]:
    """What DVC's outputs hold for each task and forecast of the run."""
    plan = settings.run
    families = dict.fromkeys(plan.tasks, plan.models)
    if plan.forecasters:
        families |= dict.fromkeys(plan.forecasts, plan.forecasters)
    data = Dataset.open(workspace.prepared).info
    labels = _read_labels(workspace)
    return [_read_task(workspace, task, each, data, labels) for task, each in families.items()]


def _read_labels(workspace: Workspace) -> Labels:
    """Only long recordings have label files."""
    if not has_cohort(workspace.prepared):
        return []
    has_raw = (workspace.raw / "raw.json").is_file()
    file_digests = RawFolder.open(workspace.raw).digests if has_raw else {}
    labels = []
    for recording in Cohort.open(workspace.prepared).recordings:
        for file in recording.label_files or [""]:
            labels.append(
                {
                    "recording": recording.name,
                    "digest": recording.labels_digest,
                    "label_file": file,
                    "file_digest": file_digests.get(file, ""),
                }
            )
    return labels


def _read_task(
    workspace: Workspace, task: str, families: list[str], data: DatasetInfo, labels: Labels
) -> ScoredTask:
    path = workspace.reports / "tasks" / f"{task}.json"
    summary = read_versioned_json(path, _SUMMARY_VERSION, "Run `dvc repro`.")
    if workspace.study(task, "ensemble").is_dir():
        families = [*families, "ensemble"]
    studies = {}
    for family in families:
        folder = workspace.study(task, family)
        study, saved = Study.load(folder), folder / "model"
        scores = summary["scores"][family]
        is_champion = family == summary["champion"]
        procedure = summary["scores"].get("champion") if is_champion else None
        card = model_card(
            study, read_info(saved), data, _tested(scores), procedure, _notices(summary, family)
        )
        files = _artifacts(workspace, task, family, is_champion)
        studies[family] = ScoredStudy(
            study, saved, model_digest(saved), scores, card, files, labels
        )
    champion = studies[summary["champion"]]
    # Forecasts, and reports of release 0.1, give no reason.
    score = champion.study.final.cv_score
    reason = summary.get("champion_reason", f"It has the best validation score, {score:.3f}.")
    return ScoredTask(list(studies.values()), champion, reason, summary.get("warnings", []))


def _is_tested(score: str) -> bool:
    """Whether the score was measured on the test part."""
    return not score.startswith("cv_") and score not in (*_COSTS, "threshold")


def _tested(scores: Scores) -> Scores:
    return {name: value for name, value in scores.items() if _is_tested(name)}


def _notices(summary: dict[str, Any], family: str) -> list[str]:
    if "verdicts" in summary:
        return [f"Waveform forecasts: {summary['verdicts'][family]['waveform']}."]
    return list(summary.get("warnings", []))


def _artifacts(workspace: Workspace, task: str, family: str, is_champion: bool) -> dict[str, Path]:
    reports = workspace.reports
    files = {"trials.csv": workspace.study(task, family) / "trials.csv"}
    files |= _files_in(reports / "tasks" / task / family)
    if is_champion:
        files |= _files_in(reports / "figures", "figures/")
        files |= {name: reports / name for name in ("index.html", "leaderboard.csv")}
    return {name: path for name, path in files.items() if path.is_file()}


def _files_in(folder: Path, prefix: str = "") -> dict[str, Path]:
    paths = sorted(folder.rglob("*"))
    return {prefix + path.relative_to(folder).as_posix(): path for path in paths}
