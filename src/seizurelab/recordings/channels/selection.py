"""Choose the channels to read, and say why the others are left out."""

from collections import Counter
from collections.abc import Sequence

from seizurelab.errors import SeizurelabError, suggest
from seizurelab.recordings.channels import names
from seizurelab.recordings.raw import RawChannel
from seizurelab.recordings.units import is_other_quantity, microvolts_per

_MOST_LISTED = 20


def _printable(name: str) -> str:
    return "".join(filter(str.isprintable, " ".join(name.split())))


def _reason_in_header(channel: RawChannel, is_alone: bool) -> str | None:
    if is_other_quantity(channel.unit):
        return f"measured in {channel.unit}"
    kind = names.other_kind(channel.name)
    if kind == names.COUNTER and is_alone:
        return None  # a lone column headed "sample" holds the samples
    return kind


def _mark_free_names(channels: list[RawChannel]) -> None:
    """Beside named electrodes, a free-form name with no voltage is housekeeping of some kind."""
    remaining = [channel for channel in channels if channel.looks_like_eeg]
    if not any(names.is_electrode(channel.name) for channel in remaining):
        return
    for channel in remaining:
        is_named_as_eeg = names.is_electrode(channel.name) or names.may_be_contact(channel.name)
        if not (channel.is_eeg or is_named_as_eeg or microvolts_per(channel.unit)):
            channel.not_eeg = "not named like an electrode"


def label_channels(channels: list[RawChannel]) -> None:
    """Give every channel a distinct, printable name, and note those that it shows to be no EEG."""
    for number, channel in enumerate(channels, 1):
        channel.name = _printable(channel.name) or f"ch{number}"
        if names.is_dummy(channel.name):
            channel.unusable = "a dummy channel"
        elif not (channel.is_eeg or channel.not_eeg):
            channel.not_eeg = _reason_in_header(channel, is_alone=len(channels) == 1)
    _mark_free_names(channels)
    distinct = names.tell_apart(channel.name for channel in channels)
    for channel, name in zip(channels, distinct, strict=True):
        channel.name = name


def _find(wanted: str, channels: list[RawChannel]) -> int:
    for form in (str, str.casefold, names.short_name):
        found = [row for row, channel in enumerate(channels) if form(channel.name) == form(wanted)]
        if len(found) > 1:
            fits = ", ".join(channels[row].name for row in found)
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
    """The EEG channels at the rate that most electrodes have."""
    rows = [row for row, channel in enumerate(channels) if channel.looks_like_eeg]
    if not rows:
        found = "; ".join(
            f"{channel.name}: {channel.unusable or channel.not_eeg}"
            for channel in channels[:_MOST_LISTED]
        )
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
        reason = channel.unusable or channel.not_eeg
        if reason:
            left_out[channel.name] = reason
        elif wanted:
            left_out[channel.name] = "not asked for"
        else:
            left_out[channel.name] = f"sampled at {channel.rate:g} Hz, not {rate:g} Hz"
    return rows, left_out
