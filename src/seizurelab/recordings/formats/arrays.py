"""NumPy's npy and npz files. Pickled objects are never loaded."""

import math
import shutil
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np

from seizurelab.errors import SeizurelabError
from seizurelab.recordings.formats.variables import Matrix, Variable, assemble, from_array, plane
from seizurelab.recordings.limits import MAX_COMPRESSION, check_promise
from seizurelab.recordings.raw import BLOCK_BYTES, RawRecording, ReadRows, binary_rows, scratch_file

_DAMAGE = (
    ValueError,
    EOFError,
    SyntaxError,
    TokenError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)
_CURE = "It is not a valid NumPy file. Save it again with numpy.save or numpy.savez."


def _variable(file: IO[bytes], size: int, seekable: Callable[[], IO[bytes]]) -> Variable | None:
    version = np.lib.format.read_magic(file)
    if version == (1, 0):
        shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, is_fortran, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.kind not in "iufUS" or min(shape, default=1) <= 0:
        return None
    offset, promised = file.tell(), math.prod(shape) * dtype.itemsize
    check_promise(offset + promised, size)
    if dtype.kind in "US" or math.prod(shape) == 1:
        small = promised <= BLOCK_BYTES
        return from_array(np.frombuffer(file.read(promised), dtype)) if small else None
    flat = plane(shape)

    def rows(axis: int) -> ReadRows:
        fastest_axis = 0 if is_fortran else 1
        interleaved = axis == fastest_axis
        return binary_rows(seekable(), offset, dtype, flat[axis], flat[1 - axis], interleaved)

    return Matrix(flat, rows)


def open_npy(path: Path, stack: ExitStack) -> RawRecording:
    """Open a file of one array. `stack` closes it."""
    file = stack.enter_context(path.open("rb"))
    try:
        variable = _variable(file, path.stat().st_size, lambda: file)
    except _DAMAGE:
        raise SeizurelabError(_CURE) from None
    return assemble({} if variable is None else {"data": variable}, None)


def open_npz(path: Path, stack: ExitStack, wanted: str | None) -> RawRecording:
    """Open an archive, and unpack the one array that is read. `stack` removes the copy."""

    def unpack(member: zipfile.ZipInfo) -> IO[bytes]:
        copy = stack.enter_context(scratch_file())
        with archive.open(member) as packed:
            shutil.copyfileobj(packed, copy)
        return copy

    variables = {}
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                if not member.filename.endswith(".npy"):
                    continue
                check_promise(member.file_size, path.stat().st_size * MAX_COMPRESSION)
                with archive.open(member) as file:
                    variable = _variable(file, member.file_size, partial(unpack, member))
                if variable is not None:
                    variables[member.filename.removesuffix(".npy")] = variable
            return assemble(variables, wanted)
    except _DAMAGE:
        raise SeizurelabError(_CURE) from None
