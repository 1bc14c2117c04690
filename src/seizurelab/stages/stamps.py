"""Fingerprints of the installed code, so that DVC reruns a stage when its code changes."""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

from seizurelab.models.families import family_module
from seizurelab.search.space import resolve_model
from seizurelab.settings import Settings

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *from (seizurelab\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# These decide where work runs and how it is shown, never what comes out.
_NO_EFFECT = (
    "seizurelab.console",
    "seizurelab.search.cluster",
    "seizurelab.search.local",
    "seizurelab.tracking",
)


def _file(module: str) -> Path | None:
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    return next((f for f in (path.with_suffix(".py"), path / "__init__.py") if f.is_file()), None)


@cache
def _scan(module: str) -> tuple[str, frozenset[str]]:
    """A module's hash, and the modules of this package that it imports, lazily or not."""
    file = _file(module)
    text = file.read_text(encoding="utf-8") if file else ""
    imported = set()
    for source, names in _IMPORT.findall(text):
        imported.add(source)
        imported.update(f"{source}.{name}" for name in re.findall(r"\w+", names))
    modules = {name for name in imported if not name.startswith(_NO_EFFECT) and _file(name)}
    return hashlib.sha256(text.encode()).hexdigest()[:16], frozenset(modules)


def code_stamp(*modules: str) -> dict[str, str]:
    """The hash of each of these modules and of all that they reach."""
    hashes: dict[str, str] = {}
    pending = set(modules)
    while pending:
        module = pending.pop()
        hashes[module], imported = _scan(module)
        pending |= imported - hashes.keys()
    return dict(sorted(hashes.items()))


def asset_stamp(package: str) -> dict[str, str]:
    """The hashes of a subpackage's templates and styles."""
    return {
        path.name: hashlib.sha256(path.read_text(encoding="utf-8").encode()).hexdigest()[:16]
        for path in sorted((_PACKAGE / package).rglob("*"))
        if path.suffix in (".html", ".css", ".md", ".j2")
    }


def study_stamp(settings: Settings, stage: str, model: str) -> dict[str, Any]:
    return {
        "code": code_stamp(f"seizurelab.stages.{stage}", family_module(model)),
        "budget": settings.budget.model_dump(exclude={"evaluation", "trials"}),
        "evaluation": settings.protocol,
        "model": resolve_model(settings, model).model_dump(),
    }
