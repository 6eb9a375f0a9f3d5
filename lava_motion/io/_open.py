"""One way in for every recording, whose first bytes or name tell its format."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Stream
from lava_motion.io import _formats
from lava_motion.io._assemble import assemble
from lava_motion.io._doubts import EventStream
from lava_motion.io._faults import check_file, naming
from lava_motion.io._folders import IMAGE_SUFFIXES, DataSetItem, columns_in, images_in, parts_in
from lava_motion.io._formats.arrays import read_array
from lava_motion.io._formats.base import CONTROL_BYTES
from lava_motion.io._options import ReadOptions
from lava_motion.io._table import COMPRESSIONS, is_text

_SIGNATURES = {
    b"#!AER-DAT4": "aedat4",
    b"#!AER-DAT": "aedat",
    b"Event Stream\x02": "event_stream",
    b"\x93NUMPY": "numpy_files",
    b"\x89HDF\r\n": "hdf5",
    b"MATLAB ": "matlab",
    b"#ROSBAG": "ros",
    b"YUV4MPEG2": "video",
}
_BY_SUFFIX = {
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), "hdf5"),
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text"),
    ".npz": "numpy_files",
    ".es": "event_stream",
    **dict.fromkeys((".bin", ".bs2"), "nmnist"),
    **dict.fromkeys((".bag", ".db3", ".mcap"), "ros"),
    ".mat": "matlab",
    **dict.fromkeys(COMPRESSIONS, "text"),
}
_NEEDS_SIGNATURE = {
    **dict.fromkeys((".aedat", ".aedat2", ".aedat3", ".aedat4"), "an AEDAT"),
    ".dat": "a Prophesee DAT",
    ".npy": "a NumPy",
    ".raw": "a Prophesee RAW",
}


def open_recording(
    source: Any,
    reading: ReadOptions | None = None,
    *,
    default_size: tuple[int, int] | None = None,
    video_size: tuple[int, int] | None = None,
) -> Stream:
    """Open a recording as a Stream of events or frames, without loading it into memory.

    Video comes as a VideoStream. The Stream starts where the file says, or at 0 if the first event
    lies in the clock's first 5 s, or else at that event.

    Args:
        source: a file of events or video, an array of events, a Recording or a Stream.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        default_size: the sensor's (width, height) for events that state none, if they fit in it.
            Otherwise the size is their extent.
        video_size: the (width, height) that video is scaled to fit.

    >>> from lava_motion import make_events
    >>> from lava_motion.io import open_recording
    >>> stream = open_recording(make_events(range(0, 5000, 1000), 1, 2, 1))
    >>> sum(len(chunk.events) for chunk in stream)
    5
    """
    reading = reading or ReadOptions()
    if isinstance(source, Stream):
        return source
    if isinstance(source, Recording):
        return source.stream()
    if isinstance(source, DataSetItem):
        with naming(source):
            return open_recording(source.load(), reading, default_size=source.size or default_size)
    if not isinstance(source, str | os.PathLike):
        if not (hasattr(source, "dtype") or hasattr(source, "keys")):
            raise InputError(f"a recording is a file or an array, not a {type(source).__name__}")
        with naming("the array"):
            return assemble("", read_array(source, reading), reading.sensor_size, default_size)

    path = Path(source)
    with naming(os.fspath(source)):
        kind = detect_format(path)
        if kind == "video":
            from lava_motion.io._video import open_video

            return open_video(path, reading, video_size)
        decoded = getattr(_formats, kind).read(path, reading)
        return assemble(os.fspath(source), decoded, reading.sensor_size, default_size)


def writer_of(path: str | os.PathLike[str]) -> Callable[[Path, Stream], None]:
    """The function that writes events in the format that a name asks for."""
    match Path(path).suffix.lower():
        case ".aedat4":
            return _formats.aedat4.write
        case ".csv":
            return _formats.text.write
        case ".h5" | ".hdf5":
            return _formats.hdf5.write
        case ".npy":
            return _formats.numpy_files.write_npy
        case ".npz":
            return _formats.numpy_files.write_npz
    raise InputError(f"{path}: the name must end in one of .aedat4, .csv, .h5, .hdf5, .npy, .npz")


def detect_format(path: Path) -> str:
    """The name of the module in `_formats` that reads `path`, or "video"."""
    if path.is_dir():
        if (path / "metadata.yaml").is_file() and not images_in(path) + parts_in(path):
            return "ros"
        in_parts = parts_in(path) and len(images_in(path)) < 2
        return "numpy_files" if in_parts or columns_in(path) else "video"
    check_file(path)
    with path.open("rb") as file:
        head = file.read(2**20)
    suffix = path.suffix.lower()
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature) and (kind != "matlab" or b"MAT-file" in head[:64]):
            return kind
    if re.match(rb"% [ -~]{3}", head) and (suffix == ".raw" or CONTROL_BYTES.search(head)):
        return "prophesee"
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if suffix in _NEEDS_SIGNATURE and not (suffix == ".dat" and is_text(path)):
        raise InputError(
            f"not {_NEEDS_SIGNATURE[suffix]} file, whose header it lacks; its format is unknown"
        )
    if suffix in IMAGE_SUFFIXES:
        raise InputError("is a single image; give a video, or a folder of numbered images")
    return "text" if suffix in (".xls", ".xlsx", ".ods") or is_text(path) else "video"


def describe(source: Any, reading: ReadOptions | None = None) -> dict[str, Any]:
    """The facts that `lava-motion info` prints for events or for video."""
    stream = open_recording(source, reading)
    size = {"width": stream.shape.width, "height": stream.shape.height}
    if stream.holds_frames:
        from lava_motion.io._video import describe_video

        return {"kind": "video", **size, **describe_video(Path(source), reading or ReadOptions())}
    count, on, first_us, last_us = 0, 0, None, None
    for events, _ in stream:
        if len(events):
            first_us = int(events["t"][0]) if first_us is None else first_us
            count, last_us = count + len(events), int(events["t"][-1])
            on += int(np.count_nonzero(events["p"] == 1))
    times = {"first_t_us": first_us, "last_t_us": last_us}
    facts: dict[str, Any] = {
        "events": count,
        **times,
        "on_events": on,
        **size,
        "start_us": stream.start_us,
    }
    if isinstance(stream, EventStream):
        found = {"left_out": stream.findings.left_out, "doubts": "; ".join(stream.doubts)}
        facts |= {name: value for name, value in found.items() if value}
    return {"kind": "events", **facts}
