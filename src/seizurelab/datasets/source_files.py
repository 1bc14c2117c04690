"""The files that make up a user's data set, by relative name: in a folder, a manifest or zips."""

import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from seizurelab.datasets.corpora import bonn
from seizurelab.datasets.layouts.manifest import find_manifest, read_manifest
from seizurelab.errors import SeizurelabError

Files = dict[str, Path]
# Formats that keep their samples or markers beside the file that names the recording.
COMPANIONS = {".vhdr": (".eeg", ".vmrk", ".dat"), ".set": (".fdt",)}
MAX_ZIP_MEMBERS = 500_000
MAX_ZIP_RATIO = 200
_ANY_RATIO_BYTES = 100_000_000
_CLUTTER = re.compile(r"\..*|~\$.*|__MACOSX|Thumbs\.db|desktop\.ini|.*\.dvc|dvc\.yaml", re.I)


def _is_workspace(folder: Path) -> bool:
    return (folder / "dvc.yaml").is_file() and (folder / "params.yaml").is_file()


def _raise(error: OSError) -> None:
    raise error


def walk(root: Path) -> Files:
    files = {}
    for place, folders, names in os.walk(root, onerror=_raise, followlinks=True):
        here = Path(place)
        above = {path.resolve() for path in (here, *here.parents)}
        folders[:] = [
            name
            for name in folders
            if not (_CLUTTER.fullmatch(name) or _is_workspace(here / name))
            and (here / name).resolve() not in above
        ]
        for name in names:
            if not _CLUTTER.fullmatch(name):
                files[(here / name).relative_to(root).as_posix()] = here / name
    return dict(sorted(files.items()))


def _manifest_files(manifest: Path) -> Files:
    files = {manifest.name: manifest}
    for entry in read_manifest(manifest):
        path = manifest.parent / entry.path
        if not path.is_file():
            raise SeizurelabError(
                f"{manifest.name} lists '{entry.path}', which is no file. "
                "Correct it; paths are relative to the manifest."
            )
        files[entry.stored_name] = path
        for suffix in COMPANIONS.get(path.suffix.lower(), ()):
            if path.with_suffix(suffix).is_file():
                name = PurePosixPath(entry.stored_name).with_suffix(suffix)
                files[str(name)] = path.with_suffix(suffix)
    return files


def list_files(source: Path, reviewed: Path | None = None) -> Files:
    """Every file whose content the data set depends on. Zips stay closed."""
    if not source.exists():
        raise SeizurelabError(f"{source} does not exist. Give bonn, simulated or a path.")
    if source.is_dir() and _is_workspace(source):
        raise SeizurelabError(f"{source} is a workspace. Keep the data in a folder of its own.")
    files = walk(source) if source.is_dir() else {source.name: source}
    if manifest := find_manifest(files):
        return _manifest_files(manifest)
    return files


def _unzip(path: Path, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        # zipfile never yields more than a member declares, so this total is a true bound.
        size = sum(member.file_size for member in members)
        allowed = max(_ANY_RATIO_BYTES, MAX_ZIP_RATIO * path.stat().st_size)
        if len(members) > MAX_ZIP_MEMBERS or size > allowed:
            raise SeizurelabError(
                f"{path.name} would unpack to {size / 1e6:,.0f} MB in {len(members):,} files, "
                "which is unlike EEG. If you trust it, unzip it yourself and give the folder."
            )
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/"))
            if name.is_absolute() or ".." in name.parts or ":" in str(name):
                raise SeizurelabError(
                    f"{path.name} holds '{member.filename}', which could land outside its "
                    "folder. Zip the data again with plain relative names."
                )
            if member.filename.endswith("\\") or any(map(_CLUTTER.fullmatch, name.parts)):
                continue
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as packed, (folder / name).open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)


def is_bonn(names: Iterable[str]) -> bool:
    return len({name.lower() for name in names} & {f"{s.lower()}.zip" for s in bonn.LABELS}) > 1


def unpack(files: Files, folder: Path) -> Files:
    """Where the data set is zipped, unzip it into `folder`; otherwise return `files`."""
    zips = [path for name, path in files.items() if name.lower().endswith(".zip")]
    if not zips or is_bonn(files) or any("/" in name for name in files):
        return files
    if any(name.lower().endswith("_events.tsv") for name in files) or find_manifest(files):
        return files
    for path in zips:
        try:
            _unzip(path, folder / path.stem if len(zips) > 1 else folder)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise SeizurelabError(
                f"{path} cannot be unzipped ({error}). Get a new copy, or unzip it yourself "
                "and give the folder."
            ) from None
    folder.mkdir(exist_ok=True)
    return walk(folder)
