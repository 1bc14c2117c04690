"""Bringing a recording to a model's rate, unit and channels, and saying where it does not fit."""

import math
import re
from collections.abc import Sequence

import numpy as np

from seizurelab.datasets.resampling import resample
from seizurelab.errors import SeizurelabError
from seizurelab.models.saved import ModelInfo
from seizurelab.recordings import RecordingSource
from seizurelab.recordings.names import made_up_names, short_name

SIMULATED = "the model was trained on simulated data and says nothing about real EEG"
# Shares of the model's rate.
_LOW_RATE, _LOWEST_RATE = 0.7, 0.1
_RENAMED_ELECTRODES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def adapt(recording: RecordingSource, info: ModelInfo) -> np.ndarray:
    """(channels, samples) at the model's rate, in the channels that `channel_rows` picks.

    Reading has already converted any stated unit to microvolts, as it did for training.
    """
    check_rate(recording, info)
    signals = recording.read()[channel_rows(recording, info)]
    return resample(signals, recording.sampling_rate, info.sampling_rate)


def _electrode(name: str) -> str:
    return re.sub(r"\bt[3-6]\b", lambda old: _RENAMED_ELECTRODES[old[0]], short_name(name))


def find_channel(wanted: str, channels: Sequence[str]) -> int | None:
    """The position of a name, whatever its case, 'EEG' prefix or '-Ref' suffix."""
    for form in (str, str.casefold, short_name, _electrode):
        found = [row for row, name in enumerate(channels) if form(name) == form(wanted)]
        if len(found) > 1:
            fits = " and ".join(channels[row] for row in found)
            raise SeizurelabError(f"Channel '{wanted}' fits {fits}. Keep one with --channels.")
        if found:
            return found[0]
    return None


def _matched_by_name(recording: RecordingSource, info: ModelInfo) -> bool:
    return recording.named_channels and info.channels != made_up_names(len(info.channels))


def channel_rows(recording: RecordingSource, info: ModelInfo) -> list[int]:
    """Every channel for a one-channel model; else the model's channels, in its order."""
    have, need = recording.channels, info.channels
    if len(need) == 1:
        return list(range(len(have)))
    if not _matched_by_name(recording, info):
        if len(have) != len(need):
            raise SeizurelabError(
                f"It has {len(have)} channel(s), and the model needs {len(need)}: "
                f"{', '.join(need)}. Give those, in that order (--channels)."
            )
        return list(range(len(need)))
    rows = [find_channel(name, have) for name in need]
    if missing := [name for name, row in zip(need, rows, strict=True) if row is None]:
        raise SeizurelabError(
            f"It lacks {len(missing)} of the model's {len(need)} channels: {', '.join(missing)}. "
            "Use a recording with this montage, or a one-channel model."
        )
    return [row for row in rows if row is not None]


def check_rate(recording: RecordingSource, info: ModelInfo) -> None:
    if recording.sampling_rate < _LOWEST_RATE * info.sampling_rate:
        raise SeizurelabError(
            f"Its rate of {recording.sampling_rate:g} Hz is under a tenth of the model's "
            f"{info.sampling_rate:g} Hz. Check --rate, or train a model at this rate."
        )


def mismatches(recording: RecordingSource, info: ModelInfo, amplitude: float | None) -> list[str]:
    """How a recording with this typical standard deviation is unlike the training data."""
    notes = []
    if recording.sampling_rate < _LOW_RATE * info.sampling_rate:
        notes.append(
            f"its rate of {recording.sampling_rate:g} Hz lacks frequencies that the model saw at "
            f"{info.sampling_rate:g} Hz"
        )
    if info.preprocessing.get("normalise") == "record":
        return notes
    low, typical, high = info.amplitudes
    usual = max(low / 5, min(low, typical / 100)), min(high * 5, max(high, typical * 100))
    if amplitude and typical and not usual[0] <= amplitude <= usual[1]:
        factor = 10 ** round(abs(math.log10(amplitude / typical)))
        notes.append(
            f"amplitudes are about {factor:,} times {'above' if amplitude > typical else 'below'} "
            "the training data's: check --unit"
        )
    elif info.unit and None in recording.units:
        notes.append(f"no unit stated, so {info.unit} is assumed: set --unit")
    return notes
