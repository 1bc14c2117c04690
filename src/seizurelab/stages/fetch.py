"""Copy the source into the workspace's raw folder."""

from seizurelab.datasets import raw
from seizurelab.datasets.corpora import bonn
from seizurelab.datasets.source import FORMAT_VERSION, bonn_cache, source_path, source_stamp
from seizurelab.files import atomic_folder, read_versioned_json
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    stamp_path = workspace.stamps / "source.json"
    if stamp_path.exists():
        stamp = read_versioned_json(stamp_path, FORMAT_VERSION, "Run `dvc repro`.")
    else:
        stamp = source_stamp(workspace, settings.data, None)
    with atomic_folder(workspace.raw) as folder:
        if stamp["kind"] == "simulated":
            raw.fetch_simulated(folder)
        elif stamp["kind"] == "path":
            raw.fetch_path(source_path(workspace, settings.data), folder)
        else:
            raw.fetch_bonn(bonn.locate(workspace.root, bonn_cache(workspace)), folder)
