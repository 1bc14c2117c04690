"""From data, through a model of one's own, to a pulled champion.

    python examples/own_model.py NEW_FOLDER

The data is simulated, so the scores say nothing about real EEG.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import mlflow
import yaml
from sklearn.model_selection import StratifiedGroupKFold, cross_val_score

import seizurelab

model_file = Path(__file__).resolve().with_name("my_models.py")
folder = sys.argv[1]

# A workspace, with the model's file in it and its entry in params.yaml.
init = ["seizurelab", "init", folder, "--dataset", "simulated", "--profile", "smoke"]
subprocess.run(init, check=True)
os.chdir(folder)
shutil.copy(model_file, ".")
params = yaml.safe_load(Path("params.yaml").read_text(encoding="utf-8"))
params["models"]["mine"] = {
    "estimator": "my_models.LineLength",
    "space": {"lag": {"low": 1, "high": 8}, "c": {"low": 0.1, "high": 10, "log": True}},
}
params["run"] |= {"tasks": ["binary"], "models": ["spectral", "mine"]}
params["preprocessing"]["demodulate"] = False
Path("params.yaml").write_text(yaml.safe_dump(params, sort_keys=False), encoding="utf-8")

# Try it on the training records, with related records kept together.
subprocess.run(["dvc", "repro", "--quiet", "split", "preprocess"], check=True)
task = seizurelab.load_task("binary")
train = ~task.test
mine = seizurelab.estimator("mine", sampling_rate=task.sampling_rate, lag=2)
folds = StratifiedGroupKFold(3)
print(cross_val_score(mine, task.X[train], task.y[train], groups=task.groups[train], cv=folds))

# Search it beside `spectral`, compare the two, and register them.
subprocess.run(["dvc", "repro", "--quiet"], check=True)
print(seizurelab.leaderboard()[["model", "champion", "cv_score", "accuracy"]])

# Pull the champion through MLflow.
seizurelab.tracking_uri()
champion = mlflow.pyfunc.load_model("models:/simulated-binary@champion")
answers = champion.predict(task.X[task.test])
print("Hold-out accuracy:", (answers["label"] == task.y[task.test]).mean())
