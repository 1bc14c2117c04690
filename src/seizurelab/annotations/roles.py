"""Whether a mark is a seizure, background or ignored: by `data.events`, then by its words."""

import re
from collections.abc import Mapping
from dataclasses import replace

from seizurelab.annotations.marks import Mark
from seizurelab.annotations.notes import Note, Notes
from seizurelab.recordings.event_kinds import (
    Meaning,
    denies_seizure,
    is_non_epileptic,
    usual_meaning,
    without_edge,
    words_of,
)
from seizurelab.settings.labels import Role

EVENTS_CURE = (
    "Say what each is with --event 'KIND=seizure' (or background, or ignored), or in data.events."
)
NO_KIND = "(no kind)"
_THE_REST = "*"

_DOUBTFUL = Note("Kinds of event that might be seizures, and are ignored", EVENTS_CURE)
_NOTES = {
    "hedged": _DOUBTFUL,
    "suggestive": _DOUBTFUL,
    "unknown": Note("Kinds of event that are not known, and are taken as background", EVENTS_CURE),
    "guessed": Note(
        "Kinds of event that are taken as seizures, though they do not say so", EVENTS_CURE
    ),
}
_NON_EPILEPTIC = Note("Non-epileptic attacks, which are taken as background", EVENTS_CURE)
_CONTRADICTED = Note(
    "Rows whose other text casts doubt on their kind, which is used all the same",
    "Correct the kind if it is wrong.",
)


def _fits(pattern: str, kind: str) -> bool:
    """Whether a key of `data.events` names this kind. Case and punctuation make no difference."""
    if "*" in pattern:
        pieces = (re.escape(words_of(piece)) for piece in pattern.split("*"))
        return bool(re.fullmatch(".*".join(pieces), words_of(kind)))
    wanted, words = words_of(pattern), words_of(kind)
    if "?" in kind and "?" not in pattern:
        return False
    if usual_meaning(kind).edge and wanted == without_edge(words):
        return True
    return wanted == words and ("?" in pattern) == ("?" in kind)


def _mapped(kind: str, mapping: Mapping[str, Role]) -> Role | None:
    if kind in mapping:
        return mapping[kind]
    patterns = sorted(set(mapping) - {_THE_REST}, key=lambda key: ("*" in key, -len(key), key))
    return next((mapping[pattern] for pattern in patterns if _fits(pattern, kind)), None)


def _presumed(kind: str) -> Meaning:
    """In a table of seizures a kind is a seizure's type, unless it doubts or denies the seizure."""
    meaning = usual_meaning(kind)
    is_excluded = meaning.role == "ignored" and meaning.certainty == "known"
    if meaning.certainty == "hedged" or is_excluded or denies_seizure(kind):
        return meaning
    return Meaning("seizure", edge=meaning.edge)


def _by_words(mark: Mark) -> tuple[str, Meaning]:
    if mark.presumed_seizure:
        return (
            (mark.kinds[0], _presumed(mark.kinds[0])) if mark.kinds else ("sz", Meaning("seizure"))
        )
    first, *others = [*mark.kinds, *mark.remarks] or [""]
    meaning = usual_meaning(first)
    if meaning.certainty in ("unknown", "suggestive"):
        # Such as the type "Comment" or "Event" with the description "Seizure".
        for other in others:
            if usual_meaning(other).role == "seizure" or usual_meaning(other).certainty == "hedged":
                return other, usual_meaning(other)
    return first or NO_KIND, meaning


def _is_contradicted(mark: Mark, kind: str, role: Role) -> bool:
    for other in {*mark.kinds, *mark.remarks} - {kind}:
        meaning = usual_meaning(other)
        if role == "background" and meaning.role == "seizure":
            return True
        is_denied = denies_seizure(other) and len(other) > len("none") and "ictal" not in other
        if role == "seizure" and (meaning.certainty == "hedged" or is_denied):
            return True
    return False


def meaning_of(mark: Mark, mapping: Mapping[str, Role], notes: Notes) -> tuple[str, Meaning]:
    """The mark's kind and how it is taken. Whatever is in doubt is noted."""
    if mapping:
        for text in mark.kinds or mark.remarks or (NO_KIND,):
            role = _mapped(text, mapping)
            if role:
                return text, Meaning(role, edge=usual_meaning(text).edge)
            if usual_meaning(text).certainty == "known":
                break
    kind, meaning = _by_words(mark)
    if meaning.certainty != "known":
        role = _mapped(kind, mapping) or mapping.get(_THE_REST)
        if role:
            return kind, replace(meaning, role=role, certainty="known")
        notes.add(_NOTES[meaning.certainty], f"'{kind}'")
    elif is_non_epileptic(kind):
        notes.add(_NON_EPILEPTIC, f"'{kind}'")
    elif _is_contradicted(mark, kind, meaning.role):
        notes.add(_CONTRADICTED, mark.place)
    return kind, meaning
