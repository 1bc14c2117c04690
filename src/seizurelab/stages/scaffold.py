"""Makes a new workspace from the project's own dvc.yaml and params.yaml."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from seizurelab.errors import SeizurelabError
from seizurelab.files import write_text
from seizurelab.settings import read_settings

_DATA_OUTPUTS = "stamps raw prepared preprocessed envelopes splits.csv"
_IGNORED = [
    "/.seizurelab/",
    "/mlflow.db*",
    "/mlruns/*",
    "!/mlruns/.gitkeep",
    "/dvc_plots/",
    ".partial-*",
    # DVC ignores its outputs too, but takes that back when a later stage fails, and `git add`
    # would then commit the recordings.
    *(f"/data/{name}" for name in _DATA_OUTPUTS.split()),
    "/results/",
    "/ensembles/",
    "/reports/",
]
_OURS = ("params.yaml", "dvc.yaml")


def template(name: str) -> Path:
    """A wheel carries the templates in the package; a checkout has them at its root."""
    package = Path(__file__).parents[1]
    packaged = package / "templates" / name
    return packaged if packaged.is_file() else package.parents[1] / name


def create_workspace(root: Path, dataset: str, profile: str, rate: float | None) -> None:
    if existing := [name for name in _OURS if (root / name).exists()]:
        raise SeizurelabError(f"{root} already has a {existing[0]}. Choose another folder.")
    if shutil.which("git") is None:
        raise SeizurelabError("git was not found, and DVC needs it. Install git.")
    changes = {"profile": profile, **_settings_for(dataset, rate, root)}

    (root / "mlruns").mkdir(parents=True, exist_ok=True)
    (root / "mlruns" / ".gitkeep").touch()
    ignore = root / ".gitignore"
    lines = ignore.read_text(encoding="utf-8").splitlines() if ignore.exists() else []
    write_text(ignore, "\n".join(dict.fromkeys(lines + _IGNORED)) + "\n")
    if not (root / ".git").exists():
        _call(root, "git", "init", "--quiet")
    if not (root / ".dvc").exists():
        _call(root, sys.executable, "-m", "dvc", "init", "--quiet")
    _call(root, sys.executable, "-m", "dvc", "config", "core.analytics", "false")
    _call(root, sys.executable, "-m", "dvc", "config", "core.check_update", "false")
    write_params(template("params.yaml"), root / "params.yaml", changes)
    write_text(root / "dvc.yaml", template("dvc.yaml").read_text(encoding="utf-8"))
    read_settings(root / "params.yaml")


def write_params(source: Path, target: Path, changes: dict[str, Any]) -> None:
    """Copy params.yaml with its comments, setting keys such as `data.rate`."""
    yaml = YAML()
    yaml.width = 200
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.add_representer(
        type(None), lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    # DVC reads YAML 1.2 and the settings YAML 1.1, where a bare `no` or `on` is not text.
    yaml.representer.add_representer(
        str,
        lambda dumper, text: dumper.represent_scalar(
            "tag:yaml.org,2002:str", text, style=None if _is_plain(text) else '"'
        ),
    )
    content = yaml.load(source.read_text(encoding="utf-8"))
    for dotted, value in changes.items():
        *parents, key = dotted.split(".")
        section = content
        for parent in parents:
            section = section.setdefault(parent, {})
        section[key] = value
    text = io.StringIO()
    yaml.dump(content, text)
    write_text(target, text.getvalue())


def _is_plain(text: str) -> bool:
    return text[:1].isalpha() and text.lower() not in ("yes", "no", "on", "off")


def _settings_for(dataset: str, rate: float | None, root: Path) -> dict[str, Any]:
    if dataset in ("bonn", "simulated"):
        if rate is not None:
            raise SeizurelabError(f"The rate of '{dataset}' is known. Leave out --rate.")
        return {"data.source": dataset}
    from seizurelab.datasets.survey import survey

    source, root = Path(dataset).expanduser().resolve(), root.resolve()
    if root.is_relative_to(source):
        raise SeizurelabError(f"{root} is inside the data set. Put the workspace beside it.")
    found = survey(source, rate)
    # Data inside the workspace moves with it; other data stays where it is.
    inside = source.is_relative_to(root)
    changes = {
        "data.source": f"./{source.relative_to(root).as_posix()}" if inside else str(source),
        "data.name": found.name,
        **{f"data.{key}": value for key, value in found.data.items()},
        "tasks": found.tasks,
        "run.tasks": list(found.tasks),
    }
    if found.forecasts:
        changes["run.forecasts"] = list(read_settings(template("params.yaml")).forecasts)
    return changes


def _call(root: Path, *command: str) -> None:
    # Inside a git hook these would point the commands at another repository.
    environment = {k: v for k, v in os.environ.items() if k not in ("GIT_DIR", "GIT_INDEX_FILE")}
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SeizurelabError(f"`{' '.join(command)}` failed in {root}: {done.stderr.strip()}")
