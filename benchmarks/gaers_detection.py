"""Event detection on the GAERS rat, with each time block held out in turn.

    python benchmarks/gaers_detection.py FOLDER

FOLDER holds rat_eeg.edf, rat_events.tsv and rat_ignore.tsv. For each block, the `search` stage
chooses the model and its detection settings from the other blocks, `detect` runs over the
recording, and only what it finds in that block counts.
"""

import io
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

from seizurelab.cli.main import main
from seizurelab.cli.output import print_rows
from seizurelab.datasets.splitting.splits import NEVER_TESTED, read_splits, write_splits
from seizurelab.datasets.store import Dataset
from seizurelab.detection.scoring import Pair, Tolerances, score
from seizurelab.models.saved import SavedModel
from seizurelab.recordings.events import Event, read_events
from seizurelab.settings import read_settings
from seizurelab.stages.scaffold import write_params
from seizurelab.workspace import Workspace

PLAIN_OVERLAP = Tolerances(tolerance_start=0, tolerance_end=0, merge_gap=0)
SETTINGS = {"run.models": ["spectral"], "profiles.default.trials": 4, "evaluation": "holdout"}


def seizurelab(*arguments):
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
        failed = main([str(argument) for argument in arguments])
    if failed:
        sys.exit(errors.getvalue())


def within(events, start, stop):
    spans = [(max(e.onset, start), min(e.onset + e.duration, stop)) for e in events]
    return [Event(first, last - first) for first, last in spans if first < last]


def touches(event, others):
    return bool(within(others, event.onset, event.onset + event.duration))


def held_out_events(workspace, recording, duration):
    """For each block: its span, the detection settings, and the events found in it."""
    for stage in ("check", "fetch", "prepare", "split", "preprocess", "demodulate"):
        seizurelab("stage", stage)
    task = read_settings(workspace.params).run.tasks[0]
    model, out = workspace.study(task, "spectral") / "model", workspace.root / "found.tsv"
    records, splits = Dataset.open(workspace.prepared).records, read_splits(workspace.splits)
    blocks = np.array([record.block for record in records])
    names = list(dict.fromkeys(blocks))
    borders = [0, *(records[np.argmax(blocks == name)].start for name in names[1:]), duration]
    for name, start, stop in zip(names, borders, borders[1:], strict=False):
        folds = np.where(blocks == name, 0, NEVER_TESTED)
        write_splits(workspace.splits, replace(splits, fold=folds))
        seizurelab("stage", "search", task, "spectral")
        seizurelab("detect", recording, "--model", model, "--out", out)
        settings = SavedModel.load(model).info.detection
        yield start, stop, settings, within(read_events(out).events, start, stop)


def measure(folder):
    """A row for each block, and the scores over all of them."""
    folder = Path(folder).resolve()
    reference, duration = read_events(folder / "rat_events.tsv")
    ignored = read_events(folder / "rat_ignore.tsv").events
    rows, found = [], []
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace(Path(scratch) / "gaers")
        seizurelab("init", workspace.root, "--dataset", folder)
        write_params(workspace.params, workspace.params, SETTINGS)
        with chdir(workspace.root):
            blocks = list(held_out_events(workspace, folder / "rat_eeg.edf", duration))
    for start, stop, settings, events in blocks:
        scored = [e for e in events if touches(e, reference) or not touches(e, ignored)]
        found += scored
        counts = score([Pair(within(reference, start, stop), scored, duration)], PLAIN_OVERLAP)[0]
        rows.append(
            {
                "block": f"{start:.0f}-{stop:.0f} s",
                **settings,
                "discharges": counts["reference"],
                "found": counts["true_positives"],
                "false": counts["false_positives"],
                "not_scored": len(events) - len(scored),
            }
        )
    return rows, score([Pair(reference, found, duration)], PLAIN_OVERLAP)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for table in measure(sys.argv[1]):
        print_rows(table, "table")
