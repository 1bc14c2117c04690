"""Where the data comes from, and a stamp that changes exactly when the data does."""

import json
import re
import unicodedata
from pathlib import Path
from typing import Any

from seizurelab.console import say
from seizurelab.datasets.corpora import bonn
from seizurelab.errors import SeizurelabError
from seizurelab.files import digest, file_digest, write_json
from seizurelab.settings import Data
from seizurelab.workspace import Workspace

FORMAT_VERSION = 1
_SIMULATED = {"format_version": FORMAT_VERSION, "kind": "simulated"}
_BONN = {"format_version": FORMAT_VERSION, "kind": "bonn", "samples": bonn.CHECKSUM}


def slug(text: str, fallback: str = "data") -> str:
    """A name that is safe in paths, commands and MLflow."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower()).strip("-") or fallback


def default_name(source: Path) -> str:
    return slug(source.name if source.is_dir() else source.name.split(".")[0])


def source_path(workspace: Workspace, data: Data) -> Path:
    return workspace.root / Path(data.source).expanduser()


def bonn_cache(workspace: Workspace) -> Path:
    return workspace.scratch / "downloads" / "bonn"


def _bonn_stamp(workspace: Workspace, pulled: dict[str, Any] | None) -> dict[str, Any]:
    cache = bonn_cache(workspace)
    folder = bonn.find_local(workspace.root, cache)
    if folder is None and pulled and pulled.get("kind") == "bonn":
        return pulled
    if folder := folder or bonn.download_unless_offline(cache):
        bonn.read_samples(folder)
        return dict(_BONN)
    say(
        "The Bonn data is not here and was not downloaded, so this run uses SIMULATED data. "
        "For real results, set SEIZURELAB_DATA to a folder with the five zips, or go online."
    )
    return dict(_SIMULATED)


def _hash_files(files: dict[str, Path], cache_path: Path) -> dict[str, str]:
    try:
        cache = json.loads(cache_path.read_text(encoding="utf-8"))["files"]
    except (OSError, ValueError, KeyError):
        cache = {}
    fresh: dict[str, list[Any]] = {}
    for name, path in files.items():
        status = path.stat()
        # Copies and unpacked files can keep their mtime; ctime moves all the same.
        state = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        known = cache.get(name, [])
        fresh[name] = known if known[:-1] == state else [*state, file_digest(path)]
    if fresh != cache:
        write_json(cache_path, {"format_version": FORMAT_VERSION, "files": fresh})
    return {name: entry[-1] for name, entry in fresh.items()}


def source_stamp(
    workspace: Workspace, data: Data, previous: dict[str, Any] | None
) -> dict[str, Any]:
    """Describe the source. One out of reach keeps `previous`, if its raw files were pulled."""
    pulled = previous if workspace.raw.is_dir() else None
    if data.source == "simulated":
        return dict(_SIMULATED)
    if data.source == "bonn":
        return _bonn_stamp(workspace, pulled)
    path = source_path(workspace, data)
    # The last name alone: colleagues keep the same data in different places.
    described = {"format_version": FORMAT_VERSION, "kind": "path", "source": path.name}
    if not path.exists():
        if pulled and described.items() <= pulled.items():
            say(f"{data.source} is out of reach, so the copy in data/raw is used.")
            return pulled
        raise SeizurelabError(
            f"data.source '{data.source}' does not exist. Give bonn, simulated or a path in "
            "params.yaml, or run `dvc pull` if a remote holds the data."
        )
    from seizurelab.datasets.source_files import list_files

    hashes = _hash_files(list_files(path), workspace.scratch / "source-hashes.json")
    return described | {"files": len(hashes), "content": digest(hashes)}
