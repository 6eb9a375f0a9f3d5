"""Writing events in the format that a file's name asks for."""

import importlib
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Chunk
from lava_motion.io._atomic import check_writable, replacing
from lava_motion.io._faults import naming
from lava_motion.io._options import ReadOptions
from lava_motion.io._read import open_events
from lava_motion.layers.base import _checked_events

# The module in `_formats`, and its function.
_WRITERS = {
    ".aedat4": ("aedat4", "write"),
    ".csv": ("text", "write"),
    ".h5": ("hdf5", "write"),
    ".hdf5": ("hdf5", "write"),
    ".npy": ("numpy_files", "write_npy"),
    ".npz": ("numpy_files", "write_npz"),
}
_WITH_CHANNELS = (".h5", ".hdf5", ".npz")


def write_events(
    path: str | os.PathLike[str],
    source: Any,
    reading: ReadOptions | None = None,
    *,
    video_size: tuple[int, int] | None = None,
) -> int:
    """Write a recording's events to a file, chunk by chunk, and return their number.

    If anything fails, no new file is left, and an older one stays whole.

    Args:
        path: its suffix gives the format: `.aedat4`, `.npy`, `.npz`, `.h5`, `.hdf5` or `.csv`.
        source, reading, video_size: as for `read_events`.

    >>> from lava_motion import Recording, make_events, write_events
    >>> write_events("clip.h5", Recording(make_events([0, 900], 1, 2, 1), (4, 4)))
    2
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{path}: the name must end in one of {', '.join(_WRITERS)}")
    check_writable(path)
    stream = open_events(source, reading, None, video_size)
    if stream.shape.channels > 2 and suffix not in _WITH_CHANNELS:
        raise InputError(f"{path}: only .npz and .h5 hold {stream.shape.channels} channels")
    count = 0

    def checked() -> Iterator[Chunk]:
        """Readers trust our files to be in order and on the sensor."""
        nonlocal count
        last_us = -FOREVER_US
        for events, until_us in stream:
            with naming(path):
                events = _checked_events(events, stream.shape, last_us)
                if len(events) and events["t"][0] < 0 and suffix == ".aedat4":
                    raise InputError("AEDAT 4 cannot hold times before 0; write .npz or .h5")
            if len(events):
                count, last_us = count + len(events), int(events["t"][-1])
                yield Chunk(events, until_us)

    module, function = _WRITERS[suffix]
    write = getattr(importlib.import_module(f"lava_motion.io._formats.{module}"), function)
    with replacing(path) as temporary:
        write(temporary, replace(stream, chunks=checked))
    return count
