"""Finds registered models: their versions, and their folders."""

import atexit
import re
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seizurelab.errors import SeizurelabError, suggest
from seizurelab.tracking.store import local
from seizurelab.tracking.store.connection import (
    Store,
    configured_uri,
    every_page,
    open_store,
    public,
)
from seizurelab.workspace import Workspace

CHAMPION = "champion"
# Inside an MLflow model: the saved model, which holds its card.
SAVED = Path("artifacts", "saved")
CARD = "model_card.md"
KEY = "seizurelab.key"

_REFERENCE = re.compile(r"(?:models:/)?(?!m-[0-9a-f]{32}$)([^/@:]+)([@/][^/@]+)?")


@dataclass(frozen=True)
class Version:
    number: int
    # Study and weights. Numbers differ from store to store; this does not.
    key: str
    family: str
    comparison: str
    cv_score: float
    cv_loss: float
    tags: dict[str, str]
    run_id: str

    @classmethod
    def of(cls, version: Any) -> "Version":
        tags = version.tags
        return cls(
            int(version.version),
            tags[KEY],
            tags["family"],
            tags["comparison"],
            float(tags["cv_score"]),
            float(tags["cv_loss"]),
            dict(tags),
            version.run_id or "",
        )


def read_versions(store: Store, name: str) -> list[Version]:
    """The versions that seizurelab registered, oldest first."""
    found = every_page(store.client.search_model_versions, f"name = '{name}'")
    return sorted((Version.of(v) for v in found if KEY in v.tags), key=lambda v: v.number)


def read_aliases(model: Any) -> dict[str, int]:
    return {alias: int(number) for alias, number in model.aliases.items()}


def model_names(store: Store) -> list[str]:
    return sorted(model.name for model in every_page(store.client.search_registered_models))


def require_name(name: str, known: Iterable[str]) -> None:
    if name not in (known := list(known)):
        cure = suggest(name, known) if known else "The registry is empty: run `dvc repro`."
        raise SeizurelabError(f"No registered model is called '{name}'. {cure}")


def unknown_version(name: str, wanted: str, known: Iterable[str]) -> SeizurelabError:
    return SeizurelabError(f"{name} has no version or alias '{wanted}'. {suggest(wanted, known)}")


def workspace_of_store() -> Workspace | None:
    """A server can be read from anywhere; the default store belongs to a workspace."""
    return None if configured_uri() else Workspace.find()


def list_models() -> list[dict[str, Any]]:
    rows = []
    with open_store(workspace_of_store()) as store:
        for name in model_names(store):
            aliases = read_aliases(store.client.get_registered_model(name))
            for version in read_versions(store, name):
                tags = version.tags
                rows.append(
                    {
                        "name": name,
                        "version": version.number,
                        "family": version.family,
                        "aliases": " ".join(
                            sorted(f"@{a}" for a, n in aliases.items() if n == version.number)
                        ),
                        "cv_score": version.cv_score,
                        "accuracy": float(tags["accuracy"]) if "accuracy" in tags else None,
                        "split": tags.get("split"),
                        "simulated": tags.get("simulated") == "true",
                        "comparison": version.comparison,
                    }
                )
    return rows


def model_folder(reference: str | None) -> Path:
    """The saved model for `name`, `name@alias`, `name/version` or an MLflow URI.

    None means the champion of the workspace's first task.
    """
    reference = reference or _default_name(Workspace.find())
    parsed = _REFERENCE.fullmatch(reference)
    if parsed is None and ":/" not in reference:
        raise SeizurelabError(
            f"'{reference}' is neither a folder nor a registered model. "
            "Give NAME, NAME@ALIAS, NAME/VERSION, an MLflow URI or an exported folder."
        )
    if parsed is None:
        root = _download(reference)
    else:
        name, choice = parsed[1], parsed[2] or f"@{CHAMPION}"
        root = _pull(name, choice) if configured_uri() else _look_up(name, choice)
    if not (root / SAVED / "model.json").is_file():
        raise SeizurelabError(
            f"{public(reference)} holds no seizurelab model. "
            "If its files were deleted, `dvc repro` restores those of the current models."
        )
    return root / SAVED


def _default_name(workspace: Workspace) -> str:
    from seizurelab.search.study import Study
    from seizurelab.settings import read_settings

    plan = read_settings(workspace.params).run
    return Study.load(workspace.study(plan.tasks[0], plan.models[0])).header.registered_name


def _choose(name: str, choice: str, known: list[str]) -> str:
    numbers = [int(each[1:]) for each in known if each[0] == "/"]
    if choice[1:] == "latest" and numbers:
        return f"/{max(numbers)}"
    if choice not in known:
        raise unknown_version(name, choice, known)
    return choice


def _look_up(name: str, choice: str) -> Path:
    models = local.read_registry(Workspace.find())
    require_name(name, models)
    return models[name][_choose(name, choice, list(models[name]))]


def _pull(name: str, choice: str) -> Path:
    with open_store(None) as store:
        require_name(name, model_names(store))
        numbers = {f"/{version.number}": version.number for version in read_versions(store, name)}
        aliases = read_aliases(store.client.get_registered_model(name))
        numbers |= {f"@{alias}": number for alias, number in aliases.items()}
    return _download(f"models:/{name}/{numbers[_choose(name, choice, list(numbers))]}")


def _download(uri: str) -> Path:
    folder = tempfile.mkdtemp(prefix="seizurelab-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with open_store(workspace_of_store()) as store:
        from mlflow.artifacts import download_artifacts

        return Path(
            download_artifacts(uri, dst_path=folder, tracking_uri=store.uri, registry_uri=store.uri)
        )
