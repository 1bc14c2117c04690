"""reports/index.html: one page, with its images inside, made from the other files in reports/."""

import base64
import re
import tempfile
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from seizurelab.evaluation.comparisons import TIE
from seizurelab.files import read_versioned_json
from seizurelab.reports import style, task_figures
from seizurelab.reports.searches import TRUSTED_TRIALS
from seizurelab.reports.tables import champion_pairs, headline, leaderboard_rows
from seizurelab.reports.wording import caveats, shorten
from seizurelab.settings import Run

_NEWEST_FORMAT = 1
_MEDIA = {".png": "image/png", ".svg": "image/svg+xml"}
_MISSING = "\N{EN DASH}"
_FOLDERS = re.compile(r"(?<![\w/])(?:[A-Za-z]:)?[/\\](?:[^/\\'\"\n]+[/\\])+")


def render_page(reports: Path, run: Run) -> str:
    def read(name: str) -> dict[str, Any]:
        return read_versioned_json(reports / name, _NEWEST_FORMAT, "Run `dvc repro`.")

    tasks = [read(f"tasks/{task}.json") for task in run.tasks]
    header = tasks[0]["header"]
    templates = Environment(
        loader=PackageLoader("seizurelab.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        shorten=shorten,
        score=_score,
        signed=_signed,
        setting=_setting,
        p_value=_p_value,
        no_folders=_no_folders,
    )
    templates.globals.update(
        image=lambda path, alt: _image(reports / path, alt),
        exists=lambda path: (reports / path).is_file(),
        chart=_chart,
        headline=headline,
        leaderboard_rows=leaderboard_rows,
        champion_pairs=champion_pairs,
        caveats=caveats(header["simulated"], header["split"]),
        TIE=TIE,
        TRUSTED_TRIALS=TRUSTED_TRIALS,
    )
    return templates.get_template("index.html").render(
        tasks=tasks,
        header=header,
        data=tasks[0]["data"],
        nested=header["evaluation"] == "nested",
        audit=read("audit.json"),
        signals=read("figures/captions.json"),
        forecasts=[read(f"tasks/{task}.json") for task in run.forecasts],
    )


def _image(path: Path, alt: str) -> Markup:
    content = base64.b64encode(path.read_bytes()).decode()
    return Markup('<img alt="{}" src="data:{};base64,{}">').format(
        alt, _MEDIA[path.suffix], content
    )


def _chart(name: str, content: dict[str, Any], alt: str) -> Markup:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "chart.svg"
        style.save(getattr(task_figures, name)(content), path)
        return _image(path, alt)


def _score(value: float | None) -> str:
    return _MISSING if value is None else f"{value:.3f}"


def _signed(value: float | None) -> str:
    return _MISSING if value is None else f"{value:+z.3f}".replace("-", "\N{MINUS SIGN}")


def _p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def _setting(value: Any) -> str:
    return f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else str(value)


def _no_folders(message: str) -> str:
    """A library's error may name a file. The page gets shared, so the folders are left out."""
    return _FOLDERS.sub("", message)
