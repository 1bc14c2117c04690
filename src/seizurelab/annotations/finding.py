"""Telling a folder's recordings from its label files."""

from pathlib import Path

from seizurelab.recordings import is_recording


def list_recordings(folder: Path) -> dict[str, Path]:
    paths = [path for path in sorted(folder.rglob("*")) if is_recording(path)]
    return {p.relative_to(folder).as_posix(): p for p in paths if p.suffix != ".tsv"}
