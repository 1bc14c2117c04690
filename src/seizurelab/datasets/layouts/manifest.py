"""Manifests: tables that list recordings by `path` and `label`."""

import math
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from seizurelab.errors import SeizurelabError
from seizurelab.files import digest
from seizurelab.recordings.text_encoding import read_table

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Entry:
    path: str
    label: str
    subject: str
    rate: float | None

    @property
    def stored_name(self) -> str:
        """The path within a copy of the data set, which holds files from outside it too."""
        path = PurePosixPath(self.path)
        if path.is_absolute() or any(part[0] == "." or ":" in part for part in path.parts):
            return f"elsewhere-{digest(str(path.parent))[:8]}/{path.name}"
        return str(path)


def has_columns(path: Path, *names: str) -> bool:
    """Whether an early line holds all these cells. Cheap, and blind to encoding and separator."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        return False
    with path.open("rb") as file:
        start = file.read(8192).replace(b"\0", b"").decode("ascii", "ignore").lower()
    lines = (
        {cell.strip("\"' #%") for cell in re.split(r"[,;\t|]", line)} for line in start.splitlines()
    )
    return any(cells.issuperset(names) for cells in lines)


def find_manifest(files: dict[str, Path]) -> Path | None:
    tables = [path for name, path in files.items() if "/" not in name]
    found = [path for path in tables if has_columns(path, "path", "label")]
    if len(found) > 1:
        names = " and ".join(path.name for path in found)
        raise SeizurelabError(f"{names} are each a manifest. Give the path of the one to use.")
    return found[0] if found else None


def _rate(cell: str, place: str) -> float | None:
    if cell.lower() in ("", "n/a"):
        return None
    try:
        rate = float(cell.lower().removesuffix("hz").replace(",", "."))
    except ValueError:
        rate = math.nan
    if not 0 < rate < math.inf or re.fullmatch(r"\d[.,]\d{3}", cell):
        raise SeizurelabError(f"{place} has the rate '{cell}'. Write plain hertz, such as 1000.")
    return rate


def _refuse_two_spellings(values: set[str], column: str, path: Path) -> None:
    seen: dict[str, str] = {}
    for value in sorted(values):
        if (other := seen.setdefault(value.casefold(), value)) != value:
            raise SeizurelabError(
                f"{path.name} has the {column} '{other}' and also '{value}'. Spell it one way."
            )


def read_manifest(path: Path) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for number, row in enumerate(read_table(path, ("path", "label")), 1):
        place = f"Row {number} of {path.name}"
        if not (row["path"] and row["label"]):
            raise SeizurelabError(f"{place} lacks a path or a label. Fill it in or remove it.")
        subject = row.get("subject", "")
        entry = Entry(
            row["path"].replace("\\", "/"),
            row["label"],
            "" if subject.lower() == "n/a" else subject,
            _rate(row.get("rate", ""), place),
        )
        if entries.setdefault(entry.stored_name, entry) is not entry:
            raise SeizurelabError(f"{place} lists '{entry.path}' again. Keep one row per file.")
    if not entries:
        raise SeizurelabError(f"{path.name} lists no file. Add a row for each recording.")
    _refuse_two_spellings({entry.label for entry in entries.values()}, "label", path)
    _refuse_two_spellings({entry.subject for entry in entries.values()}, "subject", path)
    return list(entries.values())
