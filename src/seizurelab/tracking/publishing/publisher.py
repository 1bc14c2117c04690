"""Adds to the store whatever it lacks of one task, from the DVC outputs alone."""

import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from seizurelab.console import progress
from seizurelab.datasets.store import Dataset, DatasetInfo
from seizurelab.files import digest, file_digest, read_versioned_json
from seizurelab.models.saved import model_digest
from seizurelab.search.study import Study
from seizurelab.serving.packaging import package, read_info
from seizurelab.settings import Settings
from seizurelab.tracking.registry import moves
from seizurelab.tracking.registry.card import Scores, model_card
from seizurelab.tracking.registry.promotion import Title
from seizurelab.tracking.registry.versions import (
    CARD,
    KEY,
    SAVED,
    Version,
    model_names,
    read_aliases,
    read_versions,
)
from seizurelab.tracking.runs.content import STUDY, Point, now, study_ending
from seizurelab.tracking.runs.writing import MODEL, StudyRun, close_abandoned, log_batch, study_runs
from seizurelab.tracking.store.connection import Store, open_store
from seizurelab.workspace import Workspace

_REPORTED = "seizurelab.reports"
_LONGEST_DESCRIPTION = 5000
_NOT_TESTED = ("cv_score", "cv_loss", "fit_seconds", "predict_ms_per_record", "model_bytes")
_KEPT = "Training is kept: `dvc repro` will publish it without training again."


@dataclass(frozen=True)
class Result:
    """A study with all that `compare` and `report` made of it."""

    study: Study
    saved: Path
    weights: str
    scores: Scores
    card: str
    # Artifacts by their path in the run.
    files: dict[str, Path]

    @property
    def key(self) -> str:
        return f"{self.study.header.id}-{self.weights}"

    @property
    def tags(self) -> dict[str, str]:
        header, final, accuracy = self.study.header, self.study.final, self.scores.get("accuracy")
        return {
            "family": header.model,
            "split": header.split,
            "simulated": str(header.simulated).lower(),
            "comparison": header.comparison,
            STUDY: header.id,
            KEY: self.key,
            "cv_score": str(final.cv_score),
            "cv_loss": str(final.cv_loss),
            **({} if accuracy is None else {"accuracy": str(accuracy)}),
        }


@dataclass(frozen=True)
class Published:
    name: str
    added: int
    champion: Version
    by_hand: bool
    # Whether @champion has the weights of the champion in the reports.
    as_reported: bool


def publish(workspace: Workspace, settings: Settings) -> list[Published]:
    plan, data = settings.run, Dataset.open(workspace.prepared).info
    tasks = {task: plan.forecasters for task in plan.forecasts if plan.forecasters}
    tasks = {**dict.fromkeys(plan.tasks, plan.models), **tasks}
    results = [_read_task(workspace, data, task, models) for task, models in tasks.items()]
    with open_store(workspace, _KEPT) as store:
        close_abandoned(store)
        return [
            _publish_task(store, workspace, each, leader, settings.promotion_margin)
            for each, leader in progress(results, "Publishing")
        ]


def _files_in(folder: Path, prefix: str = "") -> dict[str, Path]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {prefix + path.relative_to(folder).as_posix(): path for path in paths}


def _read_task(
    workspace: Workspace, data: DatasetInfo, task: str, models: list[str]
) -> tuple[list[Result], Result]:
    """Each model's result, and that of the reports' champion."""
    reports = workspace.reports
    summary = read_versioned_json(reports / "tasks" / f"{task}.json", 1, "Run `dvc repro`.")
    results = {}
    for model in [*models, *["ensemble"] * workspace.study(task, "ensemble").is_dir()]:
        folder = workspace.study(task, model)
        study, saved, scores = Study.load(folder), folder / "model", summary["scores"][model]
        scores = {name: value for name, value in scores.items() if name not in _NOT_TESTED}
        files = {"trials.csv": folder / "trials.csv", **_files_in(reports / "tasks" / task / model)}
        if model == summary["champion"]:
            files |= _files_in(reports / "figures", "figures/")
            files |= {name: reports / name for name in ("index.html", "leaderboard.csv")}
        files = {name: path for name, path in files.items() if path.is_file()}
        procedure = summary["scores"].get("champion") if model == summary["champion"] else None
        card = model_card(study, read_info(saved), data, scores, procedure)
        results[model] = Result(study, saved, model_digest(saved), scores, card, files)
    return list(results.values()), results[summary["champion"]]


def _publish_task(
    store: Store, workspace: Workspace, results: list[Result], leader: Result, margin: float
) -> Published:
    client, header = store.client, leader.study.header
    name = header.registered_name
    experiment = store.experiment(name)
    with store.turn(experiment) as keep_turn:
        if name not in model_names(store):
            client.create_registered_model(name, description=_about(leader))
        known = study_runs(store, experiment)
        versions = {version.key: version for version in read_versions(store, name)}
        aliases = read_aliases(client.get_registered_model(name))
        added = 0
        for result in results:
            keep_turn()
            run = _complete_run(store, experiment, known, result)
            version = _register(store, run, known, result, versions.get(result.key))
            added += result.key not in versions
            # On a shared server, a colleague's newer version keeps the family's alias.
            holder = aliases.get(version.family, 0)
            if holder < version.number or (holder > version.number and not store.shared):
                client.set_registered_model_alias(name, version.family, str(version.number))
        title = Title(store, workspace, name)
        if not store.shared and _recover_choice(store, workspace, title):
            title = Title(store, workspace, name)
        title.apply_rule(header.comparison, margin)
        title.save()
    assert title.champion is not None
    choice = moves.manual_choice(title.moves)
    by_hand = choice is not None and choice.key == title.champion.key
    return Published(name, added, title.champion, by_hand, leader.weights in title.champion.key)


def _about(result: Result) -> str:
    header = result.study.header
    data = f"simulated data ({header.dataset})" if header.simulated else header.dataset
    return f"Models for the task {header.task} on {data}. Research software, not a medical device."


def _complete_run(store: Store, experiment: str, known: list[Any], result: Result) -> Any:
    client, study = store.client, result.study
    study_run = StudyRun(store, experiment, study.header, known, result.weights)
    for trial in study.trials:
        study_run.add(trial)
    study_run.close(study_ending(study))

    run_id, tags = study_run.id, study_run.run.data.tags
    present = {each.path for each in client.list_artifacts(run_id)}
    has_model = MODEL in tags and "model" in present
    digests = {name: file_digest(path) for name, path in result.files.items()}
    reported = digest([result.card, result.scores, digests])
    if has_model and tags.get(_REPORTED) == reported:
        return study_run.run
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if not has_model:
            package(result.saved, result.tags, folder / "model")
        for name, path in result.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / name)
        for place in (folder, folder / "model" / SAVED):
            place.mkdir(parents=True, exist_ok=True)
            (place / CARD).write_text(result.card, encoding="utf-8")
        client.log_artifacts(run_id, scratch)
    points: list[Point] = [
        ("test_" + re.sub(r"[^\w-]", "_", name)[:200], value, 0)
        for name, value in result.scores.items()
    ]
    # These tags come last: they vouch for the artifacts.
    log_batch(store, run_id, points, {}, {MODEL: result.weights, _REPORTED: reported}, now())
    return study_run.run


def _register(
    store: Store, run: Any, known: list[Any], result: Result, version: Version | None
) -> Version:
    client, name = store.client, result.study.header.registered_name
    if version and version.run_id not in {"", *(each.info.run_id for each in known)}:
        # `mlflow gc` removed its run, and with that its files.
        client.delete_model_version(name, str(version.number))
        version = None
    if version is None:
        source = f"{run.info.artifact_uri}/model"
        description = result.card[:_LONGEST_DESCRIPTION]
        return Version.of(
            client.create_model_version(
                name, source, run.info.run_id, result.tags, description=description
            )
        )
    return version


def _recover_choice(store: Store, workspace: Workspace, title: Title) -> bool:
    """A version chosen by hand may be older than the DVC outputs. mlruns/ outlives mlflow.db."""
    choice = moves.manual_choice(title.moves)
    if choice is None or any(version.key == choice.key for version in title.versions):
        return False
    for path in (workspace.root / "mlruns" / title.name).glob("*/artifacts/model/MLmodel"):
        tags = yaml.safe_load(path.read_bytes()).get("metadata") or {}
        if tags.get(KEY) == choice.key and (card := path.parent / SAVED / CARD).is_file():
            description = card.read_text(encoding="utf-8")[:_LONGEST_DESCRIPTION]
            source = path.parent.resolve().as_uri()
            store.client.create_model_version(
                title.name, source, tags=tags, description=description
            )
            return True
    return False
