"""The raw folder: a copy of the source that DVC versions, and the data set made from it."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from seizurelab.datasets import bonn, simulated
from seizurelab.datasets.writing import cut_windows, write_dataset
from seizurelab.files import read_versioned_json, write_json
from seizurelab.settings import Data

FORMAT_VERSION = 1


def _describe(raw: Path, kind: str, **more: str) -> None:
    write_json(raw / "raw.json", {"format_version": FORMAT_VERSION, "kind": kind, **more})


def fetch_simulated(raw: Path) -> None:
    np.save(raw / "simulated.npy", simulated.simulate())
    _describe(raw, "simulated")


def fetch_bonn(folder: Path, raw: Path) -> None:
    bonn.read_samples(folder)
    for letter, path in bonn.find_zips(folder).items():
        shutil.copyfile(path, raw / f"{letter}.zip")
    _describe(raw, "bonn")


def prepare(raw: Path, data: Data, folder: Path) -> None:
    description = read_versioned_json(raw / "raw.json", FORMAT_VERSION, "Run `dvc repro`.")
    if description["kind"] == "simulated":
        info, records, samples = simulated.INFO, simulated.RECORDS, np.load(raw / "simulated.npy")
    else:
        info = replace(bonn.INFO, name=data.name or bonn.INFO.name)
        records, samples = bonn.RECORDS, bonn.read_samples(raw)
    clips = zip(records, samples[:, None], strict=True)
    write_dataset(folder, info, cut_windows(clips, data.window_seconds, info.sampling_rate))
