"""The sampling rate and the gaps, from a header, a time column or the user."""

from datetime import datetime, timedelta
from pathlib import Path

from seizurelab.errors import SeizurelabError, warn
from seizurelab.recordings.raw import RawRecording
from seizurelab.recordings.recording import Segment
from seizurelab.recordings.time_columns import TIME_UNITS, Resumption, TimeColumn, is_unix_time

_AGREEMENT = 0.01
_MOST_RATE_DECIMALS = 6


class MissingRateError(SeizurelabError):
    """The file does not state its sampling rate, and none was given."""


def _simplest(rate: float, uncertainty: float) -> float:
    """The rate with the fewest decimals that the rounded times allow."""
    for decimals in range(_MOST_RATE_DECIMALS + 1):
        if abs(round(rate, decimals) - rate) <= rate * uncertainty:
            return round(rate, decimals)
    return rate


def _agree(one: float, other: float, uncertainty: float = 0.0) -> bool:
    return abs(one / other - 1) <= _AGREEMENT + uncertainty


def _unit_that_fits(name: str, step: float, rate: float | None) -> float:
    """The seconds in one unit of a column that names none."""
    if rate is None:
        raise MissingRateError(
            f"Its time column ('{name}') moves in steps of {step:g}, with no "
            "unit. Give the sampling rate with --rate HZ."
        )
    for unit in TIME_UNITS:
        if _agree(rate * step * unit, 1.0):
            return unit
    counts_samples = _agree(step, 1.0)
    return 1 / rate if counts_samples else 1e-3


def settle_rate(given: float | None, stated: float | None, column: TimeColumn | None) -> float:
    """The one rate that the user, the header and the time column agree on."""
    rate = stated or given
    if given and stated and not _agree(given, stated):
        if column is None or column.step is None:
            raise SeizurelabError(
                f"--rate is {given:g} Hz, but the file states {stated:g} Hz. Leave out --rate."
            )
        rate = given  # the times will show which of the two is right
    if column is None or column.step is None:
        if rate is None:
            raise MissingRateError("It does not state its sampling rate. Give it with --rate HZ.")
        return rate

    if column.seconds_per_unit is None:
        column.seconds_per_unit = _unit_that_fits(column.name, column.step, rate)
    measured = _simplest(1 / (column.step * column.seconds_per_unit), column.uncertainty)
    if rate is None:
        if column.uncertainty > 2 * _AGREEMENT:
            raise MissingRateError(
                f"Its time column ('{column.name}') is too uneven to give the sampling rate "
                f"(roughly {measured:g} Hz). Give it with --rate HZ."
            )
        return measured
    if not _agree(rate, measured, column.uncertainty):
        claim = f"--rate is {rate:g} Hz" if given else f"The file states {rate:g} Hz"
        cure = "Correct or leave out --rate" if given else "If the times are right, give --rate"
        raise SeizurelabError(
            f"{claim}, but the time column ('{column.name}') gives {measured:g} Hz. {cure}; "
            "if the times are wrong, remove that column."
        )
    return rate


def place_table_in_time(
    path: Path, raw: RawRecording, column: TimeColumn | None, rate: float
) -> None:
    """Set a table's gaps, from its times and its breaks, and its start if the times are dates."""
    if column is None:
        unit, first = 1.0, 0.0
        resumptions = [Resumption(each.sample, 0.0, restarts=True) for each in raw.breaks]
    else:
        unit, first, resumptions = column.seconds_per_unit or 1.0, column.first, column.resumptions
    if is_unix_time(first * unit):
        raw.start = datetime(1970, 1, 1) + timedelta(seconds=round(first * unit, 3))

    stated_starts = {each.sample: each.seconds for each in raw.breaks}
    previous_sample, previous_start = 0, 0.0
    clock_offset = -first * unit
    of_unknown_length = 0
    for sample, time, restarts in resumptions:
        previous_end = previous_start + (sample - previous_sample) / rate
        if restarts:
            stated = stated_starts.get(sample)
            if stated is None or stated < previous_end:
                of_unknown_length += 1
                stated = previous_end
            clock_offset = stated - time * unit
        previous_sample = sample
        previous_start = max(float(time * unit + clock_offset), previous_end)
        raw.resumptions.append((sample / rate, previous_start))
    if of_unknown_length:
        warn(
            f"{path} has {of_unknown_length:,} break(s) of unknown length. "
            "Times after them count only the seconds recorded."
        )


def segments(resumptions: list[tuple[float, float]], rate: float, length: int) -> list[Segment]:
    """The stretches between the gaps of `RawRecording.resumptions`."""
    starts = [0] + [round(seconds_before * rate) for seconds_before, _ in resumptions]
    times = [0.0] + [time for _, time in resumptions]
    return list(map(Segment, starts, [*starts[1:], length], times))
