"""What a channel's name says about it."""

import re
from collections import Counter
from collections.abc import Iterable

_SITE = r"(?:(?:fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|n)(?:z|\d{1,2}h?)|[am][12])"
_ELECTRODE = re.compile(
    rf"{_SITE}(?: {_SITE})?|(?:raw )?(?:i?eeg|seeg|ecog|exg|lfp)\b.*"
    r"|(?:ch|chan|channel|electrode) ?\d+"
)
_CONTACT = re.compile(r".*[a-z]'? ?\d+[a-z]?(?: .*)?|\d+")
_GENERIC = re.compile(r"values?|signal|amplitude|voltage|data|raw|channel|x|y|v")
_KINDS = {
    "a marker or label": r"status|stim?|stimulus|trig(ger)?s?|mark(er)?s?|mk|events?|labels?|class"
    r"|target|annotations?|notes?|comments?|elements|photic|sync|ttl|seizure|stage|epoch|trial",
    "personal data": r"patient|subject|participant|name|id|mrn|dob|birth\w*|age|sex|gender",
    "a counter": r"index|idx|counter|count|packet|frame|row|seq(uence)?|unnamed|nr",
    "another body signal": r"e[ck]g[lr]?|[hvlr]?eog[lr]?|emg|[lr]oc|chin|resp\w*|\w*flow"
    r"|thor(ax)?|chest|abd(o|omen)?|snore|s[pa]o|osat|oxi\w*|pleth|ppg|pulse|hr|heart|temp"
    r"|temperature|gsr|eda|etco|pressure|vns",
    "motion": r"acc(el\w*)?[xyz]?|gyro\w*|mag(net\w*)?[xyz]?|motion|mot|position|quaternion",
    "device housekeeping": r"batt\w*|hsi|cq|eq|quality|impedance|interpolated|head ?band ?on"
    r"|aux|other|analog|digital|rssi|validation|checksum|not used|sampling|s?rate|s?freq|fs",
    "a derived measure": r"delta|theta|alpha|beta|gamma|pow|pm|attention|meditation",
}
_KIND_PATTERNS = {kind: re.compile(rf"\b(?:{words})\b") for kind, words in _KINDS.items()}
_TIME = re.compile(r"\b(time ?stamps?|times?|date ?time|zeit|temps|tiempo|elapsed|clock|unix)\b")


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def short_name(name: str) -> str:
    """'EEG Fp1-Ref' and 'FP1' are the same electrode."""
    name = re.sub(r"^(?:eeg|raw)[\s._:-]+(?=.)", "", name.strip().lower())
    return re.sub(r"[\s_-]+(?:ref|le|ar|avg)$|\.+$", "", name)


def is_dummy(name: str) -> bool:
    return bool(re.fullmatch(r"[-._]+\d*", name))


def is_electrode(name: str) -> bool:
    words = _words(short_name(name.partition("#")[0]))
    return any(_ELECTRODE.fullmatch(form) for form in (words, _words(name), _letters(name)))


def may_be_contact(name: str) -> bool:
    """Depth and grid contacts have free names, but are numbered."""
    return bool(_CONTACT.fullmatch(_words(name)))


def _letters(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", _words(name)))


def other_kind(name: str) -> str | None:
    """What the channel holds, if its name says that it is not EEG."""
    letters = _letters(name)
    if re.fullmatch(r"samples?( (no|num|number))?|n|no", letters) and not re.search(r"\d", name):
        return "a counter"
    if re.fullmatch(r"dc ?\d+", _words(name).removeprefix("pol ")):
        return "device housekeeping"
    if re.fullmatch(r"[lr]oc ?\d+.*", _words(name)):  # occipital contacts, not eye leads
        return None
    return next((kind for kind, words in _KIND_PATTERNS.items() if words.search(letters)), None)


def is_time(name: str) -> bool:
    alone = ("t", "ts", "s", "sec", "secs", "seconds", "ms", "msec", "millis", "milliseconds")
    return name.lower() in alone or bool(_TIME.search(_letters(name)))


def is_known_label(name: str) -> bool:
    """Whether this reads as a column's name rather than as a title."""
    if other_kind(name) == "personal data":
        return False
    return bool(is_electrode(name) or is_time(name) or _GENERIC.fullmatch(_words(name)))


def made_up_names(count: int) -> list[str]:
    return [f"ch{number}" for number in range(1, count + 1)]


def tell_apart(names: Iterable[str]) -> list[str]:
    """The second 'T8-P8' becomes 'T8-P8#2'."""
    seen: Counter[str] = Counter()
    distinct: dict[str, None] = {}
    for name in map(str, names):
        candidate = name
        while candidate in distinct:
            seen[name] += 1
            candidate = f"{name}#{seen[name] + 1}"
        distinct[candidate] = None
    return list(distinct)
