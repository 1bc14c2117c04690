"""Text with one channel a line, after its name or number if it has one."""

from collections.abc import Iterable
from typing import IO

import numpy as np

from seizurelab.errors import SeizurelabError
from seizurelab.recordings.formats.text import cells
from seizurelab.recordings.formats.text.layout import Layout
from seizurelab.recordings.formats.text.lines import is_comment, not_a_number, split
from seizurelab.recordings.limits import check_channel_count
from seizurelab.recordings.raw import RawChannel, RawRecording, binary_rows
from seizurelab.recordings.units import split_unit


def _is_numbered(layout: Layout) -> bool:
    firsts = [row[0] for row in layout.rows]
    for start in (0, 1):
        if len(firsts) > 2 and firsts == [str(start + step) for step in range(len(firsts))]:
            return True
    return layout.has_index


def _samples(row: list[str], first_column: int, line_number: int, decimal: str) -> np.ndarray:
    values = np.empty(len(row) - first_column)
    for column in range(first_column, len(row)):
        try:
            values[column - first_column] = cells.to_number(row[column], decimal)
        except ValueError:
            raise not_a_number(line_number, column + 1) from None
    return values


def read_by_channel(lines: Iterable[str], layout: Layout, store: IO[bytes]) -> RawRecording:
    """Parse `lines`, which start at the first channel, into `store`."""
    channels: list[RawChannel] = []
    is_numbered, preamble = _is_numbered(layout), layout.preamble
    for number, line in enumerate(lines, layout.first_line + 1):
        row = split(line.rstrip(layout.separator), layout.separator)
        if not any(row) or is_comment(line):
            continue
        is_named = not row[0] or not (cells.is_number(row[0]) or cells.is_missing(row[0]))
        name, unit = split_unit(row[0]) if is_named else ("", None)
        values = _samples(row, 1 if is_named or is_numbered else 0, number, layout.decimal)
        if channels and len(values) != channels[0].n_samples:
            raise SeizurelabError(
                f"Line {number} has {len(values):,} samples, but the channel before it has "
                f"{channels[0].n_samples:,}. Give every channel the same length."
            )
        store.write(values.tobytes())
        channels.append(RawChannel(name, len(values), unit or preamble.unit, preamble.rate))
        check_channel_count(len(channels))
    if len(preamble.names) == len(channels):
        for channel, listed in zip(channels, preamble.names, strict=True):
            channel.name = channel.name or listed
    if len(preamble.units) == len(channels):
        for channel, listed in zip(channels, preamble.units, strict=True):
            channel.unit = channel.unit or listed
    length = channels[0].n_samples
    read = binary_rows(store, 0, np.dtype(float), len(channels), length, interleaved=False)
    return RawRecording(channels, read, named=any(each.name for each in channels), is_table=True)
