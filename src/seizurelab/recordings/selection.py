"""Choose the channels to read, and say why the others are left out."""

from collections import Counter
from collections.abc import Sequence

from seizurelab.errors import SeizurelabError, suggest
from seizurelab.recordings import names
from seizurelab.recordings.raw import RawChannel, RawRecording
from seizurelab.recordings.units import is_other_quantity, microvolts_per


def label_channels(raw: RawRecording) -> None:
    """Give every channel a distinct, printable name, and note those that are not EEG."""
    for number, channel in enumerate(raw.channels, 1):
        channel.name = "".join(filter(str.isprintable, " ".join(channel.name.split())))
        if names.is_dummy(channel.name):
            channel.unusable = "a dummy channel"
        elif is_other_quantity(channel.unit):
            channel.not_eeg = f"measured in {channel.unit}"
        channel.not_eeg = channel.not_eeg or names.other_kind(channel.name)
        if channel.not_eeg == "a counter" and len(raw.channels) == 1:
            channel.not_eeg = None  # a lone column headed "sample" holds the samples
        channel.name = channel.name or f"ch{number}"
    distinct = names.tell_apart(channel.name for channel in raw.channels)
    usable = [c for c in raw.channels if not (c.unusable or c.not_eeg)]
    # Beside named electrodes, a free-form name with no voltage is housekeeping of some kind.
    if any(names.is_electrode(channel.name) for channel in usable):
        for channel in usable:
            name = channel.name
            if not (
                names.is_electrode(name)
                or names.may_be_contact(name)
                or microvolts_per(channel.unit)
            ):
                channel.not_eeg = "not named like an electrode"
    for channel, name in zip(raw.channels, distinct, strict=True):
        channel.name = name


def _find(wanted: str, channels: list[RawChannel]) -> int:
    for form in (str, str.casefold, names.short_name):
        found = [i for i, channel in enumerate(channels) if form(channel.name) == form(wanted)]
        if len(found) > 1:
            fits = ", ".join(channels[i].name for i in found)
            raise SeizurelabError(f"'{wanted}' fits {fits}. Give --channels the full name.")
        if found and channels[found[0]].unusable:
            reason = channels[found[0]].unusable
            raise SeizurelabError(f"'{wanted}' cannot be read: {reason}. Drop it from --channels.")
        if found:
            return found[0]
    choices = [channel.name for channel in channels if not channel.unusable]
    raise SeizurelabError(f"It has no channel '{wanted}' (--channels). {suggest(wanted, choices)}")


def _asked_for(channels: list[RawChannel], wanted: Sequence[str]) -> list[int]:
    rows = list(dict.fromkeys(_find(name, channels) for name in wanted))
    if len({channels[row].rate for row in rows}) > 1:
        rates = ", ".join(f"{channels[row].name} at {channels[row].rate:g} Hz" for row in rows)
        raise SeizurelabError(f"The channels differ in rate: {rates}. Give --channels one rate.")
    return rows


def _eeg_rows(channels: list[RawChannel]) -> list[int]:
    rows = [i for i, channel in enumerate(channels) if not (channel.unusable or channel.not_eeg)]
    if not rows:
        found = "; ".join(f"{c.name}: {c.unusable or c.not_eeg}" for c in channels[:20])
        raise SeizurelabError(
            f"No channel looks like EEG ({found}). Name the ones to read with --channels."
        )
    electrodes = [row for row in rows if names.is_electrode(channels[row].name)]
    votes = Counter(channels[row].rate for row in electrodes or rows)
    rate = max(votes, key=lambda rate: (votes[rate], rate or 0))
    return [row for row in rows if channels[row].rate == rate]


def choose_channels(
    channels: list[RawChannel], wanted: Sequence[str]
) -> tuple[list[int], dict[str, str]]:
    """The indices to read, and the reason for each channel that is left out."""
    rows = _asked_for(channels, wanted) if wanted else _eeg_rows(channels)
    rate = channels[rows[0]].rate
    left_out = {}
    for row in sorted(set(range(len(channels))) - set(rows)):
        channel = channels[row]
        left_out[channel.name] = (
            channel.unusable
            or channel.not_eeg
            or ("not asked for" if wanted else f"sampled at {channel.rate:g} Hz, not {rate:g} Hz")
        )
    return rows, left_out
