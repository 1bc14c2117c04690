"""Delimited text. It is parsed once, in blocks, into a temporary file of numbers."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, TextIO

import numpy as np

from seizurelab.errors import SeizurelabError, warn
from seizurelab.recordings import names
from seizurelab.recordings.formats.text import cells
from seizurelab.recordings.formats.text.label_files import refuse_label_file
from seizurelab.recordings.formats.text.layout import Layout, find_layout, is_comment, split
from seizurelab.recordings.limits import MAX_CHANNELS, MAX_LINE_CHARACTERS, check_channel_count
from seizurelab.recordings.raw import (
    BLOCK_BYTES,
    RawChannel,
    RawRecording,
    binary_rows,
    scratch_file,
)
from seizurelab.recordings.text_encoding import open_decoded
from seizurelab.recordings.units import split_unit

TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".asc", ".ascii", ".tab")
_HEAD_LINES = 400
_HEAD_WIDTH = 2**17
_FLOAT = np.dtype(np.float64)
Parser = Callable[[str], float]


def _lines(file: TextIO) -> Iterator[str]:
    for line in iter(partial(file.readline, MAX_LINE_CHARACTERS), ""):
        if len(line) == MAX_LINE_CHARACTERS:
            raise SeizurelabError("A line is over the limit of 256 MiB. Save one sample a line.")
        yield line.replace("\0", "").strip("\n\ufeff\x1a")


def _head(file: TextIO) -> list[str]:
    """The first lines, the very long ones cut after a whole cell."""
    head, size = [], 0
    for line in islice(_lines(file), _HEAD_LINES):
        head.append(line if len(line) < _HEAD_WIDTH else line[:_HEAD_WIDTH].rstrip("+-.eE"))
        size += len(head[-1])
        if size > BLOCK_BYTES:
            break
    file.seek(0)
    return head


def _not_a_number(line: int, column: int) -> SeizurelabError:
    # The cell is not quoted: stray text in an export can be about the patient.
    return SeizurelabError(
        f"Line {line}, column {column} is not a number. Correct or empty that cell; "
        "if it is the decimal mark, set --decimal."
    )


def _columns(layout: Layout) -> tuple[list[RawChannel], dict[int, Parser]]:
    """Every column, and a parser for those that hold numbers or times."""
    header = layout.header or []
    width = max(Counter(map(len, layout.rows)).most_common(1)[0][0], len(header))
    check_channel_count(width - 1)
    channels = []
    parsers: dict[int, Parser] = {}
    for index in range(width):
        name, unit = split_unit(header[index]) if index < len(header) else ("", None)
        unit = unit or "".join(layout.unit_row[index : index + 1]) or None
        column = [row[index] for row in layout.rows if index < len(row)]
        present = [cell for cell in column if cell.lower() not in cells.MISSING][:50]
        channel = RawChannel(name, 0, unit, layout.rate)
        is_signal = names.is_electrode(name)
        if not name and not any(column):
            channel.unusable = "empty"
        elif sum(map(cells.is_clock, present)) > len(present) / 2:
            channel.is_clock, parsers[index] = True, cells.Clock()
        elif sum(map(cells.is_number, present)) < len(present) / 2:
            channel.unusable = names.other_kind(name) or "text"
        elif name and not present and not is_signal:
            channel.unusable = names.other_kind(name) or "empty"
        else:
            parse = partial(cells.to_number, decimal=layout.decimal)
            parsers[index] = _lenient(parse) if names.other_kind(name) else parse
            channel.unit = unit or (None if names.is_time(name) else layout.unit)
        if channel.unusable and not name:
            channel.name = f"column {index + 1}"
        channels.append(channel)
    return channels, parsers


def _lenient(parse: Parser) -> Parser:
    """Marker columns mix numbers and words."""

    def parse_or_skip(cell: str) -> float:
        try:
            return parse(cell)
        except ValueError:
            return math.nan

    return parse_or_skip


class _SampleLines:
    """Parses blocks of lines that hold one sample each."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self.layout = path, layout
        self.channels, self.parsers = _columns(layout)
        self.width = len(self.channels)
        self.clocks = [i for i, channel in enumerate(self.channels) if channel.is_clock]
        self.numbers = [i for i in self.parsers if i not in self.clocks]
        self.signals = [i for i in self.numbers if not self._is_side_column(i)]
        self.has_time = any(c.is_clock or names.is_time(c.name) for c in self.channels)
        self.empty_rows = 0
        # Words after the samples are a footer, unless more samples follow.
        self.pending: SeizurelabError | None = None

    def _is_side_column(self, index: int) -> bool:
        name = self.channels[index].name
        return bool(names.other_kind(name) or names.is_time(name))

    def _quickly(self, lines: list[str]) -> np.ndarray:
        """NumPy's parser, for blocks with nothing unusual. Raises ValueError for the others."""
        separator, text = self.layout.separator, "\n".join(lines)
        uneven = separator and text.count(separator) != len(lines) * (self.width - 1)
        is_waiting = self.pending or self.empty_rows
        if is_waiting or uneven or '"' in text or not self.numbers or not text.strip():
            raise ValueError
        if self.layout.decimal == ",":
            if "." in text:
                raise ValueError
            lines = text.replace(",", ".").split("\n")
        if len(self.numbers) == self.width or separator is None:
            values = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
            if values.shape[1] != self.width:
                raise ValueError
            return values
        values = np.full((len(lines), self.width), np.nan)
        values[:, self.numbers] = np.loadtxt(
            lines, delimiter=separator, comments=None, ndmin=2, usecols=self.numbers
        )
        for index in self.clocks:
            parse = self.parsers[index]
            values[:, index] = [parse(line.split(separator, index + 1)[index]) for line in lines]
        return values

    def _row(self, row: list[str], number: int) -> list[float] | None:
        if len(row) <= min(self.signals, default=0):  # as a crash leaves the last line
            self.pending = self.pending or _not_a_number(number, len(row) + 1)
            return None
        values = [math.nan] * self.width
        wrong = []
        for index, parse in self.parsers.items():
            try:
                values[index] = parse(row[index] if index < len(row) else "")
            except ValueError:
                wrong.append(index)
        if wrong and (wrong[0] == 0 or all(value != value for value in values)):
            self.pending = self.pending or _not_a_number(number, wrong[0] + 1)
            return None
        if wrong or self.pending:
            raise self.pending or _not_a_number(number, wrong[0] + 1)
        if any(row[self.width :]):
            raise SeizurelabError(
                f"Line {number} has {len(row)} cells, but the lines before it have {self.width}. "
                "Correct that line; if it has decimal commas, use another separator."
            )
        # Headsets write a blink or a marker on a line of its own, between two samples.
        has_note = any(row[i] for i in range(min(len(row), self.width)) if i not in self.parsers)
        is_blank = not any(row[i] for i in self.signals if i < len(row))
        if is_blank and has_note and self.clocks and row[self.width - 1 :] not in ([], [""]):
            return None
        return values

    def parse(self, lines: list[str], first_number: int) -> np.ndarray:
        try:
            return self._quickly(lines)
        except ValueError:
            pass
        parsed = []
        for number, line in enumerate(lines, first_number):
            row = split(line, self.layout.separator)
            if not any(row):
                # With no time column to say otherwise, ",," between samples is a lost sample.
                has_cells = len(row) == self.width and (self.width > 1 or '"' in line)
                self.empty_rows += has_cells and not self.has_time
            elif is_comment(line) or row == self.layout.header:
                continue
            elif values := self._row(row, number):
                parsed += [[math.nan] * self.width] * self.empty_rows + [values]
                self.empty_rows = 0
        return np.array(parsed).reshape(-1, self.width)


def _read_columns(
    path: Path, lines: Iterator[str], layout: Layout, store: IO[bytes]
) -> RawRecording:
    reader = _SampleLines(path, layout)
    number, length = layout.first_line + 1, 0
    while block := list(islice(lines, max(64, 2**15 // reader.width))):
        values = reader.parse(block, number)
        store.write(values.tobytes())
        number, length = number + len(block), length + len(values)
    if length == 0:
        raise reader.pending or SeizurelabError("It holds no samples. Export it again.")
    if reader.pending:
        warn(f"{path}: the lines after sample {length:,} are not samples, and were skipped.")
    for channel in reader.channels:
        channel.n_samples = length
    read = binary_rows(store, 0, _FLOAT, reader.width, length, interleaved=True)
    return RawRecording(reader.channels, read, named=bool(layout.header), is_table=True)


def _read_rows(lines: Iterable[str], layout: Layout, store: IO[bytes]) -> RawRecording:
    """One channel a line, after its name if it has one."""
    channels: list[RawChannel] = []
    firsts = [row[0] for row in layout.rows]
    counting = [[str(n + base) for n in range(len(firsts))] for base in (0, 1)]
    is_numbered = layout.has_index or (len(firsts) > 2 and firsts in counting)
    for number, line in enumerate(lines, layout.first_line + 1):
        row = split(line.rstrip(layout.separator), layout.separator)
        if not any(row) or is_comment(line):
            continue
        is_named = not (cells.is_number(row[0]) or row[0].lower() in cells.MISSING - {""})
        skipped = int(is_named or is_numbered)
        name, unit = split_unit(row[0]) if is_named else ("", None)
        values = np.empty(len(row) - skipped)
        for index, cell in enumerate(islice(row, skipped, None)):
            try:
                values[index] = cells.to_number(cell, layout.decimal)
            except ValueError:
                raise _not_a_number(number, index + skipped + 1) from None
        if channels and len(values) != channels[0].n_samples:
            raise SeizurelabError(
                f"Line {number} has {len(values):,} samples, but the channel before it has "
                f"{channels[0].n_samples:,}. Give every channel the same length."
            )
        store.write(values.tobytes())
        channels.append(RawChannel(name, len(values), unit or layout.unit, layout.rate))
        check_channel_count(len(channels))
    read = binary_rows(store, 0, _FLOAT, len(channels), channels[0].n_samples, interleaved=False)
    return RawRecording(channels, read, named=any(c.name for c in channels), is_table=True)


def _has_channels_as_rows(layout: Layout, lines: Iterator[str]) -> bool:
    """Without column names, the longer side is time."""
    width = len(layout.rows[0])
    if width > MAX_CHANNELS:
        return True
    if width <= len(layout.rows):
        return False
    if layout.header and not names.is_electrode(layout.rows[0][0]):
        return False
    return len(list(islice(filter(str.strip, lines), width))) < width


def open_text(path: Path, stack: ExitStack, decimal: str | None) -> RawRecording:
    refuse_label_file(path)
    file = open_decoded(path)
    if file is None:
        raise SeizurelabError(
            "It is not text, and its suffix is not that of a known format. Export it as EDF, "
            "BDF, CSV, NumPy or MAT."
        )
    store = stack.enter_context(scratch_file())
    with file:
        head = _head(file)
        layout = find_layout(head, {"point": ".", "comma": ","}.get(decimal or ""))
        by_rows = _has_channels_as_rows(layout, islice(_lines(file), layout.first_line, None))
        file.seek(0)
        lines = islice(_lines(file), layout.first_line, None)
        return (
            _read_rows(lines, layout, store)
            if by_rows
            else _read_columns(path, lines, layout, store)
        )
