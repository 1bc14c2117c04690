"""The raw folder: a copy of the source that DVC versions, and the data set made from it."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from seizurelab.console import progress
from seizurelab.datasets.clips import kaggle_blocks, read_clips
from seizurelab.datasets.continuous import cut_recordings
from seizurelab.datasets.corpora import bonn, simulated, uci
from seizurelab.datasets.harmonise import Harmonised
from seizurelab.datasets.layouts.finding import Layout, find_layout
from seizurelab.datasets.source import default_name
from seizurelab.datasets.source_files import list_files, unpack, walk
from seizurelab.datasets.store import Dataset, DatasetInfo
from seizurelab.datasets.writing import Record, cut_windows, write_dataset
from seizurelab.errors import SeizurelabError
from seizurelab.files import read_versioned_json, write_json
from seizurelab.settings import Data

FORMAT_VERSION = 1


def _describe(raw: Path, name: str, is_simulated: bool = False) -> None:
    description = {"format_version": FORMAT_VERSION, "name": name, "simulated": is_simulated}
    write_json(raw / "raw.json", description)


def fetch_simulated(raw: Path) -> None:
    np.save(raw / "simulated.npy", simulated.simulate())
    _describe(raw, simulated.INFO.name, is_simulated=True)


def fetch_bonn(folder: Path, raw: Path) -> None:
    bonn.read_samples(folder)
    (raw / "files").mkdir()
    for letter, path in bonn.find_zips(folder).items():
        shutil.copyfile(path, raw / "files" / f"{letter}.zip")
    _describe(raw, bonn.INFO.name)


def fetch_path(source: Path, raw: Path) -> None:
    for name, path in progress(unpack(list_files(source), raw / "files").items(), "Copying"):
        if (target := raw / "files" / name) != path:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
    _describe(raw, default_name(source))


def _write_clips(clips: Iterable[Record], info: DatasetInfo, data: Data, folder: Path) -> None:
    if data.onsets:
        raise SeizurelabError(
            "data.onsets needs continuous recordings with events, and these are clips. Remove it."
        )
    write_dataset(folder, info, cut_windows(clips, data.window_seconds, info.sampling_rate))


def _write_simulated(samples: np.ndarray, data: Data, folder: Path) -> None:
    clips = zip(simulated.RECORDS, samples[:, None], strict=True)
    _write_clips(clips, simulated.INFO, data, folder)


def _write_continuous(files: Harmonised, folder: Path) -> None:
    info = files.info
    if onsets := files.data.onsets:
        shorter = min(onsets.interictal_seconds, onsets.preictal_seconds)
        info = replace(info, crop_seconds={"interictal": shorter, "preictal": shorter})
    write_dataset(folder, info, cut_recordings(files))


def _write_layout(layout: Layout, name: str, data: Data, folder: Path) -> None:
    first = layout.items[0].path
    if layout.kind == "bonn":
        clips = zip(bonn.RECORDS, bonn.read_samples(first.parent)[:, None], strict=True)
        _write_clips(clips, replace(bonn.INFO, name=name), data, folder)
    elif layout.kind == "uci":
        _write_clips(uci.read_chunks(first), replace(uci.INFO, name=name), data, folder)
    else:
        with closing(Harmonised(name, layout.items, data)) as files:
            if layout.kind == "continuous":
                _write_continuous(files, folder)
            else:
                blocks = kaggle_blocks(files) if layout.kind == "kaggle" else {}
                _write_clips(read_clips(files, blocks), files.info, data, folder)


def read_layout(raw: Path) -> Layout:
    return find_layout(walk(raw / "files"))


def prepare(raw: Path, data: Data, folder: Path) -> None:
    description = read_versioned_json(raw / "raw.json", FORMAT_VERSION, "Run `dvc repro`.")
    if description["simulated"]:
        _write_simulated(np.load(raw / "simulated.npy"), data, folder)
    else:
        _write_layout(read_layout(raw), data.name or description["name"], data, folder)


@contextmanager
def temporary_dataset(data: Data) -> Iterator[Dataset]:
    """The prepared form of a source, without a workspace."""
    # On Windows the mapped signals cannot be deleted while the caller still holds them.
    with TemporaryDirectory(prefix="seizurelab-", ignore_cleanup_errors=True) as scratch:
        folder, files = Path(scratch), Path(scratch) / "files"
        if data.source == "simulated":
            _write_simulated(simulated.simulate(), data, folder)
        else:
            source, name = Path(data.source).expanduser(), data.source
            if data.source == "bonn":
                source = bonn.locate(Path(), files)
            else:
                name = default_name(source)
            _write_layout(find_layout(unpack(list_files(source), files)), name, data, folder)
        yield Dataset.open(folder)
