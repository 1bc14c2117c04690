"""Who a recording is of."""

import re
import unicodedata
from collections.abc import Iterable

from seizurelab.errors import SeizurelabError, suggest

# PhysioNet's description of CHB-MIT says that these two cases are one person.
_SAME_SUBJECT = {"chb21": "chb01", "sub-chb21": "sub-chb01"}


def subject_in_path(name: str) -> str:
    match = re.search(r"(?<![A-Za-z0-9])(sub-[A-Za-z0-9]+|chb\d\d)", name)
    return _SAME_SUBJECT.get(match[1], match[1]) if match else ""


def _bare(subject: str) -> str:
    bare = unicodedata.normalize("NFKC", subject).casefold().removeprefix("sub-")
    return _SAME_SUBJECT.get(bare, bare)


def select_subjects(wanted: Iterable[str], known: Iterable[str], key: str) -> list[str]:
    """The `known` subjects that a setting, `key`, names. `chb01` also names `sub-chb01`."""
    subjects = sorted(set(known) - {""})
    chosen = []
    for name in wanted:
        fits = [name] if name in subjects else [s for s in subjects if _bare(s) == _bare(name)]
        if not fits:
            raise SeizurelabError(f"{key}: there is no subject '{name}'. {suggest(name, subjects)}")
        chosen += fits
    return list(dict.fromkeys(chosen))
