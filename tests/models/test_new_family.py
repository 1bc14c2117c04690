"""The example in docs/models.md, added to a copy of the package."""

import re
import shutil
from pathlib import Path

import yaml

import seizurelab
from seizurelab.search.study import Study
from tests.support import make_workspace, run, run_stages, set_params

PAGE = (Path(__file__).parents[2] / "docs/models.md").read_text(encoding="utf-8")


def example(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_one_file_and_its_settings_add_a_family(tmp_path):
    package = shutil.copytree(Path(seizurelab.__file__).parent, tmp_path / "src/seizurelab")
    (package / "models/centroid.py").write_text(example("python"))
    workspace = make_workspace(tmp_path / "lab", **{"preprocessing.demodulate": False})
    run_stages(workspace, "check", "fetch", "prepare", "split", "preprocess", "demodulate")
    entry = yaml.safe_load(example("yaml"))["centroid"]
    set_params(workspace, **{"models.centroid": entry, "run.models": ["centroid"]})
    env = {"PYTHONPATH": str(package.parent)}
    run(workspace, "seizurelab", "stage", "search", "binary", "centroid", env=env)
    study = Study.load(workspace / "results/binary/centroid")
    assert len(study.trials) == 2 and study.final.cv_score > 0.7
