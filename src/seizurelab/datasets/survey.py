"""A quick look at a user's data set, to choose a new workspace's settings and tasks."""

import re
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from seizurelab.console import say
from seizurelab.datasets import continuous
from seizurelab.datasets.audit import gives_away
from seizurelab.datasets.corpora import bonn
from seizurelab.datasets.harmonise import Harmonised
from seizurelab.datasets.layouts.finding import Item, find_layout
from seizurelab.datasets.source import default_name
from seizurelab.datasets.source_files import list_files, unpack
from seizurelab.errors import SeizurelabError
from seizurelab.settings import Data, Onsets

Tasks = dict[str, dict[str, Any]]
_SEIZURE = re.compile(r"ictal|seizures?|swds?|sz([_-].*)?", re.IGNORECASE)
_CLIPS_PER_LABEL = 20
_BONN_TASKS: Tasks = {
    "binary": {"classes": {"non-seizure": [*"ABCD"], "seizure": ["E"]}, "positive": "seizure"},
    "ternary": {
        "classes": {"healthy": [*"AB"], "interictal": [*"CD"], "seizure": ["E"]},
        "positive": "seizure",
    },
    "five-class": {"classes": {label: [label] for label in "ABCDE"}, "positive": "E"},
}


@dataclass(frozen=True)
class Survey:
    name: str
    # Values for the `data:` and `tasks:` sections of params.yaml. The first task is the main one.
    data: dict[str, Any]
    tasks: Tasks
    # Whether there are segments around onsets to forecast.
    forecasts: bool = False


def _task(labels: list[str], positive: str | None) -> dict[str, Any]:
    return {"classes": {label: [label] for label in labels}, "positive": positive}


def default_tasks(labels: list[str]) -> Tasks:
    if len(labels) < 2:
        raise SeizurelabError(f"Every record is labelled '{labels[0]}'. Add another class.")
    seizures = [label for label in labels if _SEIZURE.fullmatch(label)]
    others = [label for label in labels if label not in seizures]
    positive = seizures[0] if len(seizures) == 1 else None
    plain = {re.sub(r"[\W_]", "", label.lower()): label for label in labels}
    tasks: Tasks = {}
    if len(labels) > 2:
        if seizures and others:
            classes = {"non-seizure": others, "seizure": seizures}
            tasks["binary"] = {"classes": classes, "positive": "seizure"}
        tasks["all-labels"] = _task(others + seizures, positive)
    if {"interictal", "preictal"} <= plain.keys():
        tasks["prediction"] = _task([plain["interictal"], plain["preictal"]], plain["preictal"])
    return tasks or {"binary": _task(others + seizures, positive)}


def _survey_clips(name: str, items: list[Item], data: Data) -> Survey:
    by_label = defaultdict(list)
    for item in items:
        by_label[item.label].append(item)
    tasks = default_tasks(sorted(by_label))
    sample = [
        item for own in by_label.values() for item in own[:: -(-len(own) // _CLIPS_PER_LABEL)]
    ]
    seconds = np.array([header.seconds for header in Harmonised(name, sample, data).headers])
    values = {"rate": data.rate} if data.rate else {}
    if gives_away(seconds.round(1), np.array([item.label for item in sample])):
        values["window_seconds"] = max(0.1, float(np.floor(10 * seconds.min()) / 10))
        say(f"Length gives away the class, so clips are cut to {values['window_seconds']:g} s.")
    return Survey(name, values, tasks)


def _survey_continuous(name: str, items: list[Item], data: Data) -> Survey:
    files = Harmonised(name, items, data)
    continuous.check_events(files)
    values: dict[str, Any] = {"rate": data.rate} if data.rate else {}
    # A tenth of the typical seizure: 1 s for a rodent's discharges, 4 s for most people's.
    typical = np.median([stop - start for item in items for start, stop in item.seizures])
    values["window_seconds"] = int(np.clip(typical // 10, continuous.DEFAULT_WINDOW_SECONDS, 4))
    tasks = {"detection": _task([continuous.BACKGROUND, continuous.SEIZURE], continuous.SEIZURE)}
    onsets = Onsets.model_validate({})
    with closing(files):
        usable = sum(len(own) for own in continuous.find_onsets(files, onsets))
    if usable < continuous.MIN_ONSETS:
        say(
            f"Too few seizures for prediction and forecasting: {usable} usable, and "
            f"{continuous.MIN_ONSETS} are needed. Only detection is set up."
        )
        return Survey(name, values, tasks)
    tasks["prediction"] = _task(["interictal", "preictal"], "preictal")
    return Survey(name, values | {"onsets": onsets.model_dump()}, tasks, forecasts=True)


def survey(source: Path, rate: float | None) -> Survey:
    name, data = default_name(source), with_rate(str(source), rate)
    with TemporaryDirectory(prefix="seizurelab-", ignore_cleanup_errors=True) as scratch:
        layout = find_layout(unpack(list_files(source), Path(scratch)))
        if layout.kind == "bonn":
            bonn.read_samples(layout.items[0].path.parent)
        if layout.kind in ("bonn", "uci"):
            return Survey(name, {}, _BONN_TASKS)
        if layout.kind == "continuous":
            return _survey_continuous(name, layout.items, data)
        return _survey_clips(name, layout.items, data)


def with_rate(source: str, rate: float | None) -> Data:
    if rate is not None and not 0 < rate < np.inf:
        raise SeizurelabError(f"--rate {rate:g} is no sampling rate. Give hertz, such as 256.")
    return Data.model_validate({"source": source, "rate": rate})
