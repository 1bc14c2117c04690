"""Delimited text. It is parsed once, in blocks, into a temporary file of numbers."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import TextIO

from seizurelab.errors import SeizurelabError
from seizurelab.recordings.channels import names
from seizurelab.recordings.formats.text.by_channel import read_by_channel
from seizurelab.recordings.formats.text.by_sample import read_by_sample
from seizurelab.recordings.formats.text.label_files import refuse_label_file
from seizurelab.recordings.formats.text.layout import Layout, find_layout
from seizurelab.recordings.formats.text.lines import read_lines
from seizurelab.recordings.limits import MAX_CHANNELS
from seizurelab.recordings.raw import BLOCK_BYTES, RawRecording, scratch_file
from seizurelab.recordings.text_encoding import open_decoded

TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".asc", ".ascii", ".tab")
_DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}
_HEAD_LINES = 400
_HEAD_WIDTH = 2**17


def _head(file: TextIO) -> list[str]:
    """The first lines, the very long ones cut where what is left is still a number."""
    head, size = [], 0
    for line in islice(read_lines(file), _HEAD_LINES):
        head.append(line if len(line) < _HEAD_WIDTH else line[:_HEAD_WIDTH].rstrip("+-.eE"))
        size += len(head[-1])
        if size > BLOCK_BYTES:
            break
    return head


def _sample_lines(file: TextIO, layout: Layout) -> Iterator[str]:
    return islice(read_lines(file), layout.first_line, None)


def _has_a_channel_a_line(file: TextIO, layout: Layout) -> bool:
    """Without column names, the longer side is time."""
    width = len(layout.rows[0])
    if width > MAX_CHANNELS:
        return True
    if width <= len(layout.rows):
        return False
    names_the_columns = len(layout.headings.names) > width / 2
    if names_the_columns and not names.is_electrode(layout.rows[0][0]):
        return False
    filled = filter(str.strip, _sample_lines(file, layout))
    return len(list(islice(filled, width))) < width


def open_text(path: Path, stack: ExitStack, decimal: str | None) -> RawRecording:
    """Read a text export. `decimal` is 'point', 'comma' or None; `stack` removes the copy."""
    refuse_label_file(path)
    file = open_decoded(path)
    if file is None:
        raise SeizurelabError(
            "It is not text, and its suffix is not that of a known format. Export it as EDF, "
            "BDF, CSV, NumPy or MAT."
        )
    store = stack.enter_context(scratch_file())
    with file:
        layout = find_layout(_head(file), _DECIMAL_MARKS[decimal])
        if _has_a_channel_a_line(file, layout):
            return read_by_channel(_sample_lines(file, layout), layout, store)
        return read_by_sample(path, _sample_lines(file, layout), layout, store)
