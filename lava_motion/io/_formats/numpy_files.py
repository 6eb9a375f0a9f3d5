"""NumPy's `.npy` and `.npz`, read and written in pieces. Nothing is ever unpickled."""

import contextlib
import functools
import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, Stream, _check_state_size
from lava_motion.io._faults import check_file, decoding
from lava_motion.io._folders import columns_in, parts_in
from lava_motion.io._formats.arrays import Arrays, read_arrays, read_parts
from lava_motion.io._formats.base import Decoded, our_facts
from lava_motion.io._model_file import is_model_file
from lava_motion.io._options import ReadOptions

_KIND = "a NumPy file"


class _Stored:
    """An array in an open `.npy` file, of which only the rows asked for are read."""

    def __init__(self, file: IO[bytes], file_bytes: int) -> None:
        old = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
        self.shape, self._by_column, self.dtype = header
        self._file, self._offset = file, file.tell()
        self._bytes = math.prod(self.shape) * self.dtype.itemsize
        self._whole: np.ndarray | None = None
        if not self.dtype.hasobject and self._offset + self._bytes > file_bytes:
            raise InputError(
                f"cut short: an array lacks {self._offset + self._bytes - file_bytes} bytes"
            )

    def __getitem__(self, rows: Any) -> np.ndarray:
        if self.dtype.hasobject:
            raise InputError("holds pickled objects, which are not loaded; save plain arrays")
        if isinstance(rows, slice) and not self._by_column:
            row = math.prod(self.shape[1:])
            values = self._read(rows.start * row, (rows.stop - rows.start) * row)
            return values.reshape(-1, *self.shape[1:])
        if self._whole is None:
            _check_state_size(self._bytes, "an array that is stored column by column")
            values = self._read(0, math.prod(self.shape))
            self._whole = values.reshape(self.shape, order="F" if self._by_column else "C")
        return self._whole[rows]

    def _read(self, first: int, count: int) -> np.ndarray:
        self._file.seek(self._offset + first * self.dtype.itemsize)
        return np.frombuffer(self._file.read(count * self.dtype.itemsize), self.dtype, count)


def read(path: Path, reading: ReadOptions) -> Decoded:
    """Open an `.npy` or `.npz` file, a folder with one for each column, or of numbered parts."""
    if path.is_dir() and (columns := columns_in(path)):
        return read_arrays(lambda: _opened_columns(columns), reading)
    if path.is_dir():
        parts = [(part.name, functools.partial(_opened, part)) for part in parts_in(path)]
        return read_parts(parts, reading)
    if is_model_file(path):
        raise InputError("is a model, not a recording")
    return read_arrays(lambda: _opened(path), reading)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Arrays]:
    check_file(path)
    with decoding(_KIND), contextlib.ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        if file.peek().startswith(npy.MAGIC_PREFIX):
            yield {"events": _Stored(file, path.stat().st_size)}
            return
        archive = stack.enter_context(zipfile.ZipFile(file))
        yield {
            entry.filename[:-4]: _Stored(stack.enter_context(archive.open(entry)), entry.file_size)
            for entry in archive.infolist()
            if entry.filename.endswith(".npy")
        }


@contextlib.contextmanager
def _opened_columns(files: dict[str, Path]) -> Iterator[Arrays]:
    with contextlib.ExitStack() as stack:
        yield {name: stack.enter_context(_opened(file))["events"] for name, file in files.items()}


def write_npy(path: Path, stream: Stream) -> None:
    """Write a plain structured array t, x, y, p."""
    with path.open("wb") as file:
        # NumPy leaves room in the header for the length to grow.
        _write_header(file, EVENT_DTYPE, 0)
        count = sum(file.write(events.tobytes()) for events, _ in stream) // EVENT_DTYPE.itemsize
        file.seek(0)
        _write_header(file, EVENT_DTYPE, count)


def write_npz(path: Path, stream: Stream) -> None:
    """Write the arrays t, x, y and p, and a single value for each of `our_facts`."""
    with contextlib.ExitStack() as stack:
        spools = {
            key: stack.enter_context(tempfile.TemporaryFile(dir=path.parent)) for key in "txyp"
        }
        count = 0
        for events, _ in stream:
            count += len(events)
            for name, spool in spools.items():
                spool.write(events[name].tobytes())
        archive = stack.enter_context(zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, True, 1))
        for name, spool in spools.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                _write_header(entry, EVENT_DTYPE[name], count)
                spool.seek(0)
                shutil.copyfileobj(spool, entry)
        for name, value in our_facts(stream).items():
            with archive.open(f"{name}.npy", "w") as entry:
                npy.write_array(entry, np.array(value, np.int64))


def _write_header(file: IO[bytes], dtype: np.dtype, count: int) -> None:
    header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": (count,)}
    npy.write_array_header_1_0(file, header)
