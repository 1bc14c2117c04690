"""What an earlier release stored still opens, answers as it did, and publishes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from seizurelab.datasets.store import Dataset
from seizurelab.files import read_csv
from seizurelab.tracking.registry.moves import read_file
from seizurelab.workspace import Workspace
from tests.compatibility.make import answers
from tests.support import run_stages

pytestmark = [
    pytest.mark.parametrize(
        "stored", sorted(Path(__file__).parent.glob("format-*")), ids=lambda p: p.name
    ),
    pytest.mark.filterwarnings("ignore::seizurelab.errors.SeizurelabWarning"),
]


def test_every_model_answers_as_it_did(stored):
    expected, found = json.loads((stored / "answers.json").read_text()), answers(stored)
    assert found.keys() == expected.keys() and len(found) >= 12
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-3, atol=1e-4, err_msg=name)


def test_a_registered_model_loads_in_mlflow(stored):
    import mlflow.pyfunc

    records = np.concatenate(list(Dataset.open(stored / "data/prepared").signals)[:3])
    frame = mlflow.pyfunc.load_model(str(stored / "registered")).predict(records)
    expected = json.loads((stored / "answers.json").read_text())["results/a-e/logreg/model"]
    np.testing.assert_allclose(frame.iloc[:, 1:].to_numpy().ravel(), expected, atol=1e-4)


def test_its_studies_are_compared_and_published_without_training(stored, tmp_path, capsys):
    workspace = shutil.copytree(stored, tmp_path / "lab")
    run_stages(workspace, "check", "preprocess", "compare", "publish")
    assert len(read_csv(workspace / "reports/leaderboard.csv")) == 10
    assert "Registered 12 new" in capsys.readouterr().err
    assert read_file(Workspace(workspace)) == read_file(Workspace(stored))
