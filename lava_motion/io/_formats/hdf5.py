"""HDF5, through h5py."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, Stream
from lava_motion.io._atomic import ForgivingFile, uninterrupted
from lava_motion.io._faults import decoding
from lava_motion.io._formats.arrays import Arrays, Column, read_arrays
from lava_motion.io._formats.base import BATCH_EVENTS, Decoded, our_facts
from lava_motion.io._options import ReadOptions

# Registers the filters that DSEC and others are compressed with.
with contextlib.suppress(ImportError):
    import hdf5plugin  # noqa: F401


def read(path: Path, reading: ReadOptions) -> Decoded:
    """Open an HDF5 file. Attributes count as arrays of their group."""
    return read_arrays(lambda: opened(path), reading)


class _Stored:
    """A data set, which is read only if the file holds all of it."""

    def __init__(self, data: h5py.Dataset) -> None:
        self._data, self.shape, self.dtype = data, data.shape, data.dtype
        self._checked = (data.size or 0) <= BATCH_EVENTS or data.is_virtual

    def __getitem__(self, rows: Any) -> Any:
        with uninterrupted():
            if not self._checked and self._has_holes():
                raise InputError(
                    f"{self._data.name} claims {self._data.size:,} values, but not all were written"
                )
            self._checked = True
            return self._data[rows]

    def _has_holes(self) -> bool:
        if self._data.chunks is None:
            return not self._data.id.get_storage_size()
        counts = (
            -(-side // step) for side, step in zip(self.shape, self._data.chunks, strict=True)
        )
        return self._data.id.get_num_chunks() < math.prod(counts)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Arrays]:
    """The data sets and attributes of a file, by their paths."""
    arrays: dict[str, Any] = {}
    lacking: set[str] = set()

    def note(name: str, item: Any) -> None:
        for key in item.attrs:
            with contextlib.suppress(OSError, TypeError):
                arrays.setdefault(f"{name}/{key}".lstrip("/"), np.asarray(item.attrs[key]))
        if isinstance(item, h5py.Dataset):
            arrays[name] = _Stored(item)
            settings = item.id.get_create_plist()
            filters = (settings.get_filter(i)[0] for i in range(settings.get_nfilters()))
            lacking.update(str(number) for number in filters if not h5py.h5z.filter_avail(number))

    with decoding("an HDF5 file"), h5py.File(path, "r") as file:
        with uninterrupted():
            note("", file)
            file.visititems(note)
            for marker in [name for name in arrays if name.endswith("/pandas_type")]:
                _name_pandas_columns(arrays, marker.removesuffix("pandas_type"))
        try:
            yield arrays
        except OSError as error:
            if not lacking:
                raise
            raise InputError(
                f"is compressed with the HDF5 filter {', '.join(lacking)}, which is not installed; "
                "`pip install hdf5plugin` adds most, and Prophesee's comes with its own software"
            ) from error


def _name_pandas_columns(arrays: dict[str, Any], group: str) -> None:
    """Replace what `DataFrame.to_hdf` wrote, blocks of columns of one type, with named columns."""
    stored = {k.removeprefix(group): arrays.pop(k) for k in list(arrays) if k.startswith(group)}
    for name, block in stored.items():
        if re.fullmatch(r"block\d+_values", name) and len(block.shape) == 2:
            for index, title in enumerate(stored[name.replace("values", "items")][()]):
                title = title.decode() if isinstance(title, bytes) else title
                arrays[f"{group}{title}"] = Column(block, index)
    if (table := stored.get("table")) is not None:
        for field in table.dtype.names[1:]:
            # The names are a pickle in text, which is searched and never loaded.
            titles = re.findall(rb"V(.*)\n", stored[f"table/{field}_kind"].item())
            for index, title in enumerate(titles):
                arrays[group + title.decode("raw_unicode_escape")] = Column(table, index, field)


def write(path: Path, stream: Stream) -> None:
    """Write the data sets events/t, x, y and p, with `our_facts` as attributes of the file."""
    packing = {"chunks": (BATCH_EVENTS,), "shuffle": True, "compression": 1}
    with ForgivingFile(path) as disk:
        with uninterrupted():
            file = h5py.File(disk, "w")
        try:
            with uninterrupted():
                file.attrs.update(our_facts(stream))
                columns = {
                    name: file.create_dataset(
                        f"events/{name}", (0,), EVENT_DTYPE[name], maxshape=(None,), **packing
                    )
                    for name in "txyp"
                }
            for events, _ in stream:
                with uninterrupted():
                    for name, column in columns.items():
                        count = len(column)
                        column.resize((count + len(events),))
                        column[count:] = events[name]
                disk.check()
        finally:
            with uninterrupted():
                file.close()
