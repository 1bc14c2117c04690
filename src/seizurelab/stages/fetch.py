"""Stage `fetch`: copies the source into the workspace's raw folder."""

from seizurelab.datasets.corpora import bonn
from seizurelab.datasets.sources import fetching
from seizurelab.datasets.sources.locating import (
    FORMAT_VERSION,
    bonn_cache,
    source_path,
    source_stamp,
)
from seizurelab.datasets.sources.shelf import clear_shelf, shelf_for
from seizurelab.files import atomic_folder, read_versioned_json
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    stamp_path = workspace.stamps / "source.json"
    if stamp_path.exists():
        stamp = read_versioned_json(stamp_path, FORMAT_VERSION, "Run `dvc repro`.")
    else:
        stamp = source_stamp(workspace, settings.data, None)
    shelf = shelf_for(workspace, workspace.raw)
    with atomic_folder(workspace.raw) as folder:
        if stamp["kind"] == "simulated":
            fetching.fetch_simulated(folder)
        elif shelf.is_dir() and not _is_in_reach(workspace, settings, stamp["kind"]):
            fetching.restore(shelf, folder)
        elif stamp["kind"] == "path":
            fetching.fetch_path(workspace, settings.data, shelf, folder)
        else:
            fetching.fetch_bonn(bonn.locate(workspace.root, bonn_cache(workspace)), folder)
    clear_shelf(workspace, workspace.raw)


def _is_in_reach(workspace: Workspace, settings: Settings, kind: str) -> bool:
    if kind == "path":
        return source_path(workspace, settings.data).exists()
    return bonn.find_local(workspace.root, bonn_cache(workspace)) is not None
