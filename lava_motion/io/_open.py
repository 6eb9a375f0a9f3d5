"""One way in for every recording."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.errors import InputError
from lava_motion.events import Recording, Stream, as_events, make_events
from lava_motion.io._options import ReadOptions
from lava_motion.io._video import open_video


def open_recording(
    source: Any,
    reading: ReadOptions | None = None,
    *,
    default_size: tuple[int, int] | None = None,
    video_size: tuple[int, int] | None = None,
) -> Stream:
    """Open a file, an array, a Recording or a Stream as a Stream of events or of frames.

    `default_size` is the (width, height) of events that state none, if they fit in it.
    Video comes as a VideoStream, scaled to fit `video_size` if that is given.
    """
    if isinstance(source, Stream):
        return source
    if isinstance(source, Recording):
        return source.stream()
    if not isinstance(source, str | os.PathLike):
        return _sized(as_events(source), default_size)
    path = Path(source)
    if not path.exists():
        raise InputError(f"{source}: no such file")
    if path.suffix == ".npy":
        return _sized(as_events(np.load(path)), default_size)
    if path.suffix == ".bin":
        x, y, a, b, c = np.fromfile(path, np.uint8).reshape(-1, 5).T.astype(np.int64)
        return _sized(make_events((a & 127) << 16 | b << 8 | c, x, y, a >> 7), default_size)
    return open_video(path, reading or ReadOptions(), video_size)


def read_events(
    source: Any, reading: ReadOptions | None = None, *, default_size: tuple[int, int] | None = None
) -> Recording:
    """Load all the events of a file or an array."""
    return open_recording(source, reading, default_size=default_size).read()


def _sized(events: np.ndarray, size: tuple[int, int] | None) -> Stream:
    extent = int(events["x"].max(initial=0)) + 1, int(events["y"].max(initial=0)) + 1
    fits = size is not None and extent[0] <= size[0] and extent[1] <= size[1]
    early = len(events) and 0 <= events["t"].min() < 5_000_000
    return Recording(events, size if size and fits else extent, 0 if early else None).stream()
