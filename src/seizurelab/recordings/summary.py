"""Describe a recording of any length in constant memory."""

from typing import Any

import numpy as np

from seizurelab.console import progress
from seizurelab.errors import warn
from seizurelab.recordings.quality import ChannelHealth
from seizurelab.recordings.raw import BLOCK_BYTES
from seizurelab.recordings.recording import RecordingSource

_PLAUSIBLE_MICROVOLTS = (0.2, 10_000)


def _measure(source: RecordingSource) -> tuple[np.ndarray, dict[int, str]]:
    """Each channel's standard deviation, over the values it has, and its problem."""
    health = ChannelHealth(len(source.channels))
    count, mean, squares = np.zeros((3, len(source.channels)))
    step = BLOCK_BYTES // (8 * len(source.channels))
    starts = range(0, source.n_samples, step)
    for start in progress(starts, "Reading") if len(starts) > 1 else starts:
        piece = source.read(start, start + step)
        health.add(piece)
        present = np.isfinite(piece)
        added = np.count_nonzero(present, axis=1)
        piece_mean = piece.sum(axis=1, where=present) / np.maximum(added, 1)
        shift, weight = piece_mean - mean, added / np.maximum(count + added, 1)
        squares += np.square(piece - piece_mean[:, None]).sum(axis=1, where=present)
        squares += shift**2 * count * weight
        mean += shift * weight
        count += added
    return np.sqrt(squares / np.where(count > 0, count, np.nan)), health.problems()


def _check_units(units: list[str | None], stds: np.ndarray) -> None:
    live = stds[stds > 0]
    low, high = _PLAUSIBLE_MICROVOLTS
    if None in units:
        warn("The file states no voltage unit. If you know it, give --unit (nV, uV, mV or V).")
    elif live.size and not low <= np.median(live) <= high:
        warn(
            f"A standard deviation of {np.median(live):.3g} uV is unlike EEG. "
            "If the unit is wrong, set it with --unit."
        )


def summarise(source: RecordingSource) -> dict[str, Any]:
    """Annotations are only counted, since their free text can name the patient."""
    with np.errstate(over="ignore", invalid="ignore"):
        stds, problems = _measure(source)
    _check_units(source.units, stds)
    return {
        "sampling_rate": source.sampling_rate,
        "n_samples": source.n_samples,
        "duration": source.duration,
        "channels": [
            {
                "name": name,
                "unit": source.units[row],
                "std": float(stds[row]) if np.isfinite(stds[row]) else None,
                "problem": problems.get(row),
            }
            for row, name in enumerate(source.channels)
        ],
        "left_out": source.left_out,
        "segments": [segment._asdict() for segment in source.segments],
        "n_annotations": len(source.annotations),
    }
