"""One way in for every recording."""

import os
from pathlib import Path
from typing import Any

from lava_motion.errors import InputError
from lava_motion.events import Recording, Stream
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
        if default_size is None:
            raise InputError("an array of events needs a sensor size")
        return Recording(source, default_size).stream()
    if not Path(source).exists():
        raise InputError(f"{source}: no such file")
    return open_video(Path(source), reading or ReadOptions(), video_size)
