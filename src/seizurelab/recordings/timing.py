"""The sampling rate and the gaps, from a header, a time column or the user."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from seizurelab.errors import SeizurelabError
from seizurelab.recordings import names
from seizurelab.recordings.raw import RawRecording
from seizurelab.recordings.recording import Segment
from seizurelab.recordings.units import SECONDS, plain_unit

_PROBE = 2048
_BLOCK = 65536
_AGREEMENT = 0.01
_EPOCH_SECONDS = (3e8, 5e9)  # 1979 to 2128
_SLOWEST_EEG = 20.0


class MissingRateError(SeizurelabError):
    """The file does not state its sampling rate, and none was given."""


@dataclass
class TimeColumn:
    """A time column's summary, in its own unit."""

    name: str
    seconds_per_unit: float | None
    first: float
    step: float
    uncertainty: float  # of the step, as a share of it
    resumptions: list[tuple[int, float]]  # the sample and time at the end of each gap


def _is_ramp(values: np.ndarray) -> bool:
    """Rises by one step, give or take rounding, apart from a few gaps or wraps."""
    steps = np.diff(values)
    if len(steps) < 3 or not np.isfinite(steps).all():
        return False
    typical = np.median(steps)
    return bool(typical > 0 and np.mean(abs(steps - typical) <= 0.35 * typical) >= 0.95)


def _never_falls(values: np.ndarray) -> bool:
    return bool(len(values) >= 64 and (np.diff(values) >= 0).all() and values[-1] > values[0])


def mark_side_columns(raw: RawRecording) -> list[int]:
    """Mark markers, counters and time columns; return the last, the most telling first."""
    length = min(_PROBE, raw.channels[0].n_samples)
    probe = raw.read(range(len(raw.channels)), 0, length)
    rising = [
        _is_ramp(values) or (_never_falls(values) and values[0] > _EPOCH_SECONDS[0])
        for values in probe
    ]
    times = []
    for row, (channel, values) in enumerate(zip(raw.channels, probe, strict=True)):
        if channel.unusable or (channel.name and names.is_electrode(channel.name)):
            continue
        timed = names.is_time(channel.name) or plain_unit(channel.unit) in SECONDS
        if not (timed or channel.is_clock):
            if not rising[row] or all(rising):
                continue
            if np.median(np.diff(values)) == 1 or names.other_kind(channel.name):
                channel.unusable, channel.name = "a counter", channel.name or f"column {row + 1}"
                continue
        channel.unusable, channel.name = "time", channel.name or f"column {row + 1}"
        if np.isfinite(values).any() and np.nanmax(values) > np.nanmin(values):
            times.append(row)
    return sorted(times, key=lambda row: (not rising[row], _unit_of(raw, row) is None))


def _unit_of(raw: RawRecording, row: int) -> float | None:
    channel = raw.channels[row]
    if channel.is_clock:
        return 1.0
    return SECONDS.get(plain_unit(channel.unit)) or SECONDS.get(channel.name.lower())


def _infer_unit(first: float, step: float) -> float | None:
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        is_date = _EPOCH_SECONDS[0] < first * scale < _EPOCH_SECONDS[1]
        if is_date and step * scale < 1 / _SLOWEST_EEG:
            return scale
    return 1.0 if step < 1 / _SLOWEST_EEG else None


def _gap_threshold(steps: np.ndarray, first: float, scale: float | None) -> float:
    typical = float(np.median(steps))
    uneven = (abs(steps - typical) > 0.5 * typical) & (steps < 5 * typical)
    if typical > 0 and uneven.mean() < 0.01:
        return 1.75 * typical
    # Stamps that are coarse, or given to a whole packet on arrival, show only long gaps.
    scale = scale or _infer_unit(first, float(steps.mean()))
    forward = steps[steps > 0]
    tick = float(np.quantile(forward, 0.9, method="lower")) if len(forward) else math.inf
    return max(1.75 * tick, 0.5 / scale if scale else 0)


def scan_time_column(raw: RawRecording, row: int) -> TimeColumn | None:
    """Go through a time column in blocks. None if it has too few distinct times to tell a rate."""
    channel, scale = raw.channels[row], _unit_of(raw, row)
    threshold, first, wobble = None, 0.0, 0.0
    previous = np.empty((2, 0))
    resumptions: list[tuple[int, float]] = []
    # Only samples at which the time moves on are exact when stamps are coarse.
    spans: dict[int, list[np.ndarray]] = {}
    for start in range(0, channel.n_samples, _BLOCK):
        times = raw.read([row], start, min(start + _BLOCK, channel.n_samples))[0]
        known = np.flatnonzero(np.isfinite(times))
        points = np.hstack([previous, [known + start, times[known]]])
        if points.shape[1] < 2:
            continue
        previous = points[:, -1:]
        apart, moved = np.diff(points)
        steps = moved / apart
        if threshold is None:
            first = float(points[1, 0] - points[0, 0] * steps[0])
            threshold = _gap_threshold(steps, first, scale)
        if (back := np.flatnonzero(steps < -threshold)).size:
            raise SeizurelabError(
                f"Time ('{channel.name}') runs backwards at sample {points[0, back[0] + 1] + 1:.0f}"
                ". Sort the rows, or save each recording in its own file."
            )
        gaps = steps > threshold
        stretch = len(resumptions) + np.cumsum(gaps)
        resumptions += [(int(sample), float(time)) for sample, time in points[:, 1:][:, gaps].T]
        ticks = np.flatnonzero((steps > 0) & ~gaps)
        if ticks.size:
            # A repeated stamp places its tick to within one sample; otherwise rounding rules.
            repeats = (steps == 0).any()
            wobble = max(wobble, steps[~gaps].mean() if repeats else np.ptp(steps[ticks]))
            for part in np.split(ticks, np.flatnonzero(np.diff(stretch[ticks])) + 1):
                ends = spans.setdefault(stretch[part[0]], [points[:, part[0] + 1].copy()] * 2)
                ends[1] = points[:, part[-1] + 1].copy()
    samples, elapsed = sum((last - begin for begin, last in spans.values()), np.zeros(2))
    if samples <= 0 or elapsed <= 0:
        return None
    step = float(elapsed / samples)
    uncertainty = float(1.5 * wobble * len(spans) / elapsed) + 1e-9
    return TimeColumn(
        channel.name, scale or _infer_unit(first, step), first, step, uncertainty, resumptions
    )


def _simplest(rate: float, uncertainty: float) -> float:
    """The rate with the fewest decimals that the rounded times allow."""
    candidates = (round(rate, digits) for digits in range(7))
    return next((near for near in candidates if abs(near - rate) <= rate * uncertainty), rate)


def _agree(one: float, other: float, uncertainty: float = 0.0) -> bool:
    return abs(one / other - 1) <= _AGREEMENT + uncertainty


def settle_rate(given: float | None, stated: float | None, column: TimeColumn | None) -> float:
    """The one rate that the user, the header and the time column agree on."""
    if given and stated and not _agree(given, stated) and column is None:
        raise SeizurelabError(
            f"--rate is {given:g} Hz, but the file states {stated:g} Hz. Leave out --rate."
        )
    rate = stated if stated and (not given or _agree(given, stated)) else given
    if column is None:
        if rate is None:
            raise MissingRateError("It does not state its sampling rate. Give it with --rate HZ.")
        return rate
    if column.seconds_per_unit is None:
        if rate is None:
            raise MissingRateError(
                f"Its time column ('{column.name}') moves in steps of {column.step:g}, with no "
                "unit. Give the sampling rate with --rate HZ."
            )
        counts_samples = _agree(column.step, 1.0)
        fits = (s for s in (1.0, 1e-3, 1e-6, 1e-9) if _agree(rate * column.step * s, 1.0))
        column.seconds_per_unit = next(fits, 1 / rate if counts_samples else 1e-3)
    measured = _simplest(1 / (column.step * column.seconds_per_unit), column.uncertainty)
    if rate is None and column.uncertainty > 2 * _AGREEMENT:
        raise MissingRateError(
            f"Its time column ('{column.name}') is too uneven to give the sampling rate "
            f"(roughly {measured:g} Hz). Give it with --rate HZ."
        )
    if rate and not _agree(rate, measured, column.uncertainty):
        claim = f"--rate is {rate:g} Hz" if given else f"The file states {rate:g} Hz"
        cure = "Correct or leave out --rate" if given else "If the times are right, give --rate"
        raise SeizurelabError(
            f"{claim}, but the time column ('{column.name}') gives {measured:g} Hz. {cure}; "
            "if the times are wrong, remove that column."
        )
    return rate or measured


def apply_time_column(raw: RawRecording, column: TimeColumn, rate: float) -> None:
    """Take the gaps, and the start if the times are dates, from a column of known unit."""
    scale = column.seconds_per_unit or 1.0
    raw.resumptions = [
        (sample / rate, (time - column.first) * scale) for sample, time in column.resumptions
    ]
    if _EPOCH_SECONDS[0] < column.first * scale < _EPOCH_SECONDS[1]:
        raw.start = datetime(1970, 1, 1) + timedelta(seconds=round(column.first * scale, 3))


def first_telling_column(raw: RawRecording, rows: list[int]) -> TimeColumn | None:
    """The first of these time columns that gives a rate."""
    for row in rows:
        column = scan_time_column(raw, row)
        if column:
            return column
    return None


def segments(resumptions: list[tuple[float, float]], rate: float, length: int) -> list[Segment]:
    """The stretches between the gaps of `RawRecording.resumptions`."""
    starts = [0] + [round(seconds_before * rate) for seconds_before, _ in resumptions]
    times = [0.0] + [time for _, time in resumptions]
    return list(map(Segment, starts, [*starts[1:], length], times))
