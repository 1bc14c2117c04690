import json
import sys
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
import requests

from seizurelab.datasets.splitting.splits import read_splits
from seizurelab.datasets.store import Dataset
from seizurelab.files import read_csv
from seizurelab.inference.loading import load_model
from seizurelab.search.study import read_predictions
from seizurelab.settings import read_settings
from seizurelab.tracking.registry import model_folder
from tests.support import run
from tests.tracking import made

NAME = "simulated-ternary"


@pytest.fixture(scope="module")
def root(smoke_workspace, tmp_path_factory):
    """A workspace that was moved, then published again."""
    root = made.copy(smoke_workspace, tmp_path_factory.mktemp("served") / "moved lab é")
    assert made.command(root, "stage", "publish") == 0
    return root


@pytest.fixture(scope="module")
def holdout(root):
    data, splits = Dataset.open(root / "data/prepared"), read_splits(root / "data/splits.csv")
    rows = np.flatnonzero(splits.fold == 0)
    task = read_settings(root / "params.yaml").tasks["ternary"]
    labels = [list(task.classes)[task.class_of_label[label]] for label in data.labels[rows]]
    return np.stack([data.signals[row][0] for row in rows]), np.array(labels)


def mlflow_folder(root, alias):
    with chdir(root):
        return model_folder(f"{NAME}@{alias}").parents[1]


def pull(root, alias):
    import mlflow.pyfunc

    return mlflow.pyfunc.load_model(mlflow_folder(root, alias).as_uri())


def accuracy(root, **wanted):
    rows = read_csv(root / "reports/leaderboard.csv")
    (row,) = [row for row in rows if {"task": "ternary", **wanted}.items() <= row.items()]
    return pytest.approx(float(row["accuracy"]), abs=1e-4)


@pytest.mark.parametrize("family", ["spectral", "ar", "cnn", "ensemble"])
def test_a_pulled_model_reproduces_the_leaderboard(root, holdout, family):
    x, labels = holdout
    result = pull(root, family).predict(x.astype(float))
    assert (result["label"] == labels).mean() == accuracy(root, model=family)
    folder = root / ("ensembles/ternary" if family == "ensemble" else f"results/ternary/{family}")
    stored = read_predictions(folder / "predictions.csv")["final"].probabilities
    np.testing.assert_allclose(result.filter(like="p_"), stored, atol=1e-4)


def test_every_type_and_container_gives_the_same_answer(root, holdout):
    model, x = pull(root, "ar"), holdout[0][:3].round().astype(np.int16)
    expected = model.predict(x.astype(np.float64))
    for same in (x, x.astype(np.float32), x[:, None], x.tolist(), list(x), pd.DataFrame(x)):
        pd.testing.assert_frame_equal(model.predict(same), expected)
    assert len(model.predict([x[0], np.tile(x[1], 3)])) == 2


def test_the_example_fits_the_model_and_no_path_or_stranger_is_named(root):
    model, folder = pull(root, "ar"), mlflow_folder(root, "ar")
    assert model.metadata.signature.inputs.inputs[0].shape == (-1, -1)
    example = np.array(json.loads((folder / "input_example.json").read_text()))
    assert list(model.predict(example).columns) == model.metadata.signature.outputs.input_names()
    assert "seizurelab" not in (folder / "requirements.txt").read_text()
    flavor = json.dumps(model.metadata.flavors)
    assert '"/' not in flavor and "file:" not in flavor
    assert not list(folder.rglob("*.pkl"))


def test_plain_mlflow_pulls_the_champion_even_without_seizurelab(root, holdout, tmp_path):
    np.save(tmp_path / "x.npy", holdout[0])
    script = f"""
import importlib.machinery as machinery, sys
find = machinery.PathFinder.find_spec
def hide_installed(name, path=None, target=None):
    only_unpacked = [each for each in sys.path if "seizurelab-" in each]
    return find(name, only_unpacked if name == "seizurelab" else path, target)
machinery.PathFinder.find_spec = hide_installed
import mlflow, numpy
model = mlflow.pyfunc.load_model("models:/{NAME}@champion")
assert "seizurelab-" in sys.modules["seizurelab"].__file__
print(model.predict(numpy.load(sys.argv[1]))["label"].to_json(orient="values"))
"""
    labels = json.loads(run(root, sys.executable, "-c", script, tmp_path / "x.npy").stdout)
    assert (labels == holdout[1]).mean() == accuracy(root, champion="true")


def test_mlflow_serves_json_and_explains_bad_requests(root, holdout, tmp_path):
    port, log, x = made.free_port(), tmp_path / "log", holdout[0][:2]
    serve = ["mlflow", "models", "serve", "-m", f"models:/{NAME}@ar", "--env-manager", "local"]

    def post(**content):
        return requests.post(f"http://127.0.0.1:{port}/invocations", json=content, timeout=120)

    with made.started(root, [*serve, "--host", "127.0.0.1", "--port", port], log) as server:
        made.wait_for_http(server, f"http://127.0.0.1:{port}/ping", log)
        with chdir(root):
            model = load_model(f"{NAME}@ar")
        for params in ({}, {"sampling_rate": 100}):
            answer = post(inputs=x.tolist(), params=params).json()["predictions"]
            pd.testing.assert_frame_equal(pd.DataFrame(answer), model.predict(x, **params))
        flat = post(inputs=[x[0].tolist(), [0] * x.shape[1]]).json()["predictions"][1]
        assert set(flat.values()) == {"undetermined", None}
        bad = {
            "too short": {"inputs": [[1, 2, 3]]},
            "numbers": {"inputs": [["a", "b"]]},
            "not text": {"inputs": ["params.yaml"]},
            "rate": {"inputs": x.tolist(), "params": {"sampling_rate": -1}},
            "sampling_rate": {"inputs": x.tolist(), "params": {"sampling_rate": "fast"}},
            "inputs": {"instances": x.tolist()},
        }
        for cause, content in bad.items():
            answer = post(**content)
            assert answer.status_code == 400, answer.text
            assert cause in answer.json()["message"]
