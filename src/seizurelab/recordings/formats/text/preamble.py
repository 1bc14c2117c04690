"""What the lines above the samples state: rate, units, channel names and their number."""

import re
from dataclasses import dataclass, field

from seizurelab.recordings.channels import names
from seizurelab.recordings.units import SECONDS, is_unit, microvolts_per, plain_unit

_RATE = re.compile(
    r"""
    (?: sampl(?:e|ing) [ _-]* (?:rate|freq(?:uency)?) | \b (?:fs|sfreq|srate) \b
      | ^\W* (?:rate|freq\w*) \b | sampled[ ]at | \b sampling (?=\s*:) )
    \s* (?: [(\[_]? (?P<unit_before> k?hz ) [)\]]? )? [\s:=,;"]* (?:eeg_)?
    (?P<number> \d+ (?:[.,]\d+)? ) \s* (?P<unit_after> k?hz )?
    """,
    re.I | re.VERBOSE,
)
_INTERVAL = re.compile(
    r"^\W*(?:sampl(?:e|ing)[ _-]*(?:interval|period)|interval)[\s:=,;\"]*"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e-?\d+)?)\s*(?P<unit>[^\s,;\"]+)",
    re.I,
)
_PER_SAMPLE = re.compile(r"(?P<number>\d+(?:[.,]\d+)?) ?(?P<unit>\w+)/sample\b")
_UNIT = re.compile(r"\b(?:units?|values in|amplitudes? in)\b[\s:=,;\"]*([^\s,;\"]+)", re.I)
_KEY_AND_VALUES = re.compile(r"\W*?(?P<key>[^\W\d][\w .#-]*?)\"?\s*[:=,;|\t][ ]*(?P<values>.*)")
_NAMES_KEY = re.compile(
    r"(?:eeg)?(?:channel|chan|ch|signal|column|electrode)s?(?:title|name|label)s?"
)
_VAGUE_NAMES_KEY = re.compile(r"(?:eeg)?(?:channels?|signals|columns|electrodes|labels|names)")
_ONE_NAME_KEY = re.compile(r"(?:channel|chan|ch|signal)(\d+)(?:title|name|label)?")
_COUNT_KEY = re.compile(r"(?:numberof|num|noof|no|nof|n)?(?:eeg)?(?:channels|chans)|channelcount")
_UNITS_KEY = re.compile(r"(?:channel|signal)?unit(?:name)?s?")
_DATE_AND_TIME = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ]\d\d?:\d\d:\d\d(?:\.\d+)?(?: [AP]M)?"
)
_RATE_DIGITS = 6


@dataclass
class Preamble:
    """Each field is empty where nothing is stated."""

    rate: float | None = None
    unit: str | None = None  # of every channel
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)  # one for each channel
    channel_count: int | None = None
    start: str | None = None  # a date and time, as written


def states_rate(line: str) -> bool:
    """Whether a line is a setting such as 'Sampling rate,500' rather than a row."""
    return bool(_RATE.search(line))


def states_unit(line: str) -> bool:
    """Whether a line is a setting such as 'Units: mV' rather than a row of units."""
    return bool(_UNIT.search(line))


def _rate(line: str) -> float | None:
    match = _RATE.search(line)
    if match is None:
        return None
    number = match["number"]
    if (match["unit_before"] or match["unit_after"] or "").lower() == "khz":
        return float(number.replace(",", ".")) * 1000
    if re.fullmatch(r"[1-9]\d?,000", number):
        return float(number.replace(",", ""))
    return float(number.replace(",", "."))


def _rate_from_interval(line: str) -> float | None:
    match = _INTERVAL.search(line) or _PER_SAMPLE.search(line)
    if match is None:
        return None
    seconds = float(match["number"].replace(",", ".")) * SECONDS.get(plain_unit(match["unit"]), 0)
    # Other intervals, such as that of the epochs, are longer than any between EEG samples.
    if not 0 < seconds < 0.05:
        return None
    return float(f"{1 / seconds:.{_RATE_DIGITS}g}")


def _listed(values: str) -> list[str]:
    """'Fp1, C3', "['Fp1', 'C3']" and 'Fp1 C3' all give two items."""
    values = values.strip(' \t,;|"')
    if values[:1] in ("[", "{"):
        values = values.strip("[]{}")
    separator = next((mark for mark in "\t;|," if mark in values), None)
    return [item.strip(" '\"") for item in values.split(separator)]


def _is_channel_name(name: str) -> bool:
    if name[:1].isdigit() or names.other_kind(name) == names.PERSONAL_DATA:
        return False
    return names.is_electrode(name) or names.may_be_contact(name)


def _unit_of_range(text: str) -> str:
    """'2.000 mV' gives 'mV'."""
    unit = re.sub(r"^[\d\s.,+±-]+", "", text)
    return unit if is_unit(unit) else ""


def _settings(lines: list[str]) -> dict[str, list[str]]:
    """The values after each key. Keys are in lower case, with letters and digits only."""
    settings = {}
    for line in lines:
        match = _KEY_AND_VALUES.fullmatch(line.strip())
        if match and re.search(r"\w", match["values"]):
            key = re.sub(r"[\W_]", "", match["key"].lower())
            settings[key] = _listed(match["values"])
    return settings


def _names(settings: dict[str, list[str]]) -> list[str]:
    numbered = {}
    for key, values in settings.items():
        if _NAMES_KEY.fullmatch(key):
            return values
        if _VAGUE_NAMES_KEY.fullmatch(key) and not values[0][:1].isdigit():
            if any(map(_is_channel_name, values)):
                return values
        elif match := _ONE_NAME_KEY.fullmatch(key):
            numbered[int(match[1])] = values[0]
    if any(map(_is_channel_name, numbered.values())):
        return [numbered[number] for number in sorted(numbered)]
    return []


def _units(settings: dict[str, list[str]]) -> list[str]:
    """A list of units wins over the units of the input ranges."""
    listed_names = _names(settings)
    ranges = [_unit_of_range(text) for text in settings.get("range", [])]
    for key, values in settings.items():
        is_list = sum(map(is_unit, values)) > 1 or len(values) == len(listed_names)
        if _UNITS_KEY.fullmatch(key) and is_list:
            units = []
            for index, unit in enumerate(values):
                is_stated = re.search(r"[\w%°]", unit) or index >= len(ranges)
                units.append(unit if is_stated else ranges[index])
            return units
    return ranges if len(ranges) == len(listed_names) else []


def _channel_count(settings: dict[str, list[str]]) -> int | None:
    for key, values in settings.items():
        if _COUNT_KEY.fullmatch(key) and len(values) == 1 and values[0].isdecimal():
            return int(values[0]) or None
    return None


def _listed_by_line(lines: list[str]) -> dict[str, list[str]]:
    """The settings in '2 channels', followed by a line for each name and one for its unit."""
    for number, line in enumerate(lines):
        count = re.fullmatch(r"(\d{1,4}) channels?", line.strip())
        if count:
            listed = [each.strip() for each in lines[number + 1 :][: 2 * int(count[1])]]
            if len(listed) == 2 * int(count[1]) and any(map(microvolts_per, listed[1::2])):
                return {"channelnames": listed[0::2], "units": listed[1::2]}
    return {}


def read_preamble(lines: list[str]) -> Preamble:
    """Gather what these lines state. Rates that disagree with each other count as none."""
    settings = _settings(lines) | _listed_by_line(lines)
    preamble = Preamble(
        names=_names(settings), units=_units(settings), channel_count=_channel_count(settings)
    )
    rates = {_rate(line) for line in lines} - {None}
    rates = rates or {_rate_from_interval(line) for line in lines} - {None}
    if len(rates) == 1:
        preamble.rate = rates.pop() or None
    for line in lines:
        unit = _UNIT.search(line)
        if unit and microvolts_per(unit[1]) and len(set(preamble.units)) <= 1:
            preamble.unit = unit[1]
        start = _DATE_AND_TIME.search(line)
        if start and preamble.start is None:
            preamble.start = start[0]
    return preamble
