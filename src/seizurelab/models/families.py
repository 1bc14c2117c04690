"""Finds families: a module of this package is one if it assigns `FAMILY`."""

import importlib
from pathlib import Path
from typing import Any

from seizurelab.errors import SeizurelabError, suggest


def family_names() -> list[str]:
    return sorted(
        path.stem.replace("_", "-")
        for path in Path(__file__).parent.glob("*.py")
        if "\nFAMILY = " in path.read_text(encoding="utf-8")
    )


def family_module(name: str) -> str:
    if name not in (known := family_names()):
        raise SeizurelabError(f"Unknown model family '{name}'. {suggest(name, known)}")
    return f"{__package__}.{name.replace('-', '_')}"


def family(name: str) -> Any:
    """The estimator class of a family."""
    return importlib.import_module(family_module(name)).FAMILY
