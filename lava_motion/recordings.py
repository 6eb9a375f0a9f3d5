"""Any recording as events: read, cleaned of noise, and written. Video is encoded on the way."""

import dataclasses
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Chunk, Recording, Shape, Stream
from lava_motion.core.geometry import Placement
from lava_motion.io._atomic import check_writable, replacing
from lava_motion.io._doubts import Findings
from lava_motion.io._faults import naming
from lava_motion.io._open import open_recording, writer_of
from lava_motion.io._options import ReadOptions
from lava_motion.layers.base import Layer, _checked_events
from lava_motion.layers.denoise.layer import (
    BackgroundActivityLayer,
    BackgroundActivityParams,
    FlickerLayer,
    HotPixelLayer,
)
from lava_motion.layers.direct import Runner
from lava_motion.layers.encoder.layer import VIDEO_ENCODER, EncoderLayer

# As the trajectory network encodes, so that it sees in the events what it sees in the video.
VIDEO_GRID = 128, 120
_WITH_CHANNELS = (".h5", ".hdf5", ".npz")
_FILTERS = "hot", "flicker", "background"
_LOG = logging.getLogger("lava_motion")


def read_events(
    source: Any,
    reading: ReadOptions | None = None,
    *,
    default_size: tuple[int, int] | None = None,
    video_size: tuple[int, int] | None = None,
) -> Recording:
    """Load all the events of a file into a Recording. Video is converted to events.

    Args:
        source: a file of events or video, an array of events, a Recording or a Stream.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        default_size: the sensor's (width, height) for events that state none, if they fit in it.
            Otherwise the size is their extent.
        video_size: the (width, height) of a sensor that video is scaled to fit. Without it, the
            events are in the video's own pixels, at no more detail than 128 × 120.

    >>> from pathlib import Path
    >>> import lava_motion
    >>> _ = Path("clip.csv").write_text("t,x,y,p\\n0,1,2,1\\n900,3,2,0")
    >>> lava_motion.read_events("clip.csv").events.tolist()
    [(0, 1, 2, 1), (900, 3, 2, 0)]
    """
    return open_events(source, reading, default_size, video_size).read()


def open_events(
    source: Any,
    reading: ReadOptions | None,
    default_size: tuple[int, int] | None,
    video_size: tuple[int, int] | None,
) -> Stream:
    """What `read_events` loads, as a Stream."""
    return enlarged(*open_on_grid(source, reading, default_size, video_size))


def open_on_grid(
    source: Any,
    reading: ReadOptions | None,
    default_size: tuple[int, int] | None,
    video_size: tuple[int, int] | None,
) -> tuple[Stream, Placement | None]:
    """The events, and for a video that was shrunk to encode it, where it lies on their grid."""
    stream = open_recording(source, reading, default_size=default_size, video_size=video_size)
    if not stream.holds_frames:
        return stream, None
    placement = None
    large = stream.shape.width > VIDEO_GRID[0] or stream.shape.height > VIDEO_GRID[1]
    if large and not video_size and stream is not source:
        stream = open_recording(source, reading, video_size=VIDEO_GRID)
        placement = getattr(stream, "placement", None)
    events = Runner().stream([EncoderLayer(stream.shape, VIDEO_ENCODER)], stream)
    return events, placement


def enlarged(stream: Stream, placement: Placement | None) -> Stream:
    """Events on a grid, moved to the centres of their cells in the source's pixels."""
    if placement is None:
        return stream

    def chunks() -> Iterator[Chunk]:
        for events, until_us in stream:
            events = events.copy()
            for axis, name in enumerate("xy"):
                moved = np.rint(placement.to_source(events[name], axis))
                # The filter spreads a little into the bars beside the picture.
                events[name] = np.clip(moved, 0, placement.size[axis] - 1)
            yield Chunk(events, until_us)

    return Stream(chunks=chunks, shape=Shape(*placement.size), start_us=stream.start_us)


def write_events(
    path: str | os.PathLike[str],
    source: Any,
    reading: ReadOptions | None = None,
    *,
    video_size: tuple[int, int] | None = None,
) -> int:
    """Write a recording's events to a file, chunk by chunk, and return their number.

    If anything fails, no new file is left, and an older one stays whole. A file whose unit of time
    is doubtful is refused. Frames, triggers and the like are left out, with a warning.

    Args:
        path: its suffix gives the format: `.aedat4`, `.npy`, `.npz`, `.h5`, `.hdf5` or `.csv`.
        source: a file of events or video, an array of events, a Recording or a Stream.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        video_size: as for `read_events`.

    >>> from lava_motion import Recording, make_events, write_events
    >>> write_events("clip.h5", Recording(make_events([0, 900], 1, 2, 1), (4, 4)))
    2
    """
    suffix, write = Path(path).suffix.lower(), writer_of(path)
    check_writable(path)
    stream = open_events(source, reading, None, video_size)
    if stream.shape.channels > 2 and suffix not in _WITH_CHANNELS:
        raise InputError(f"{path}: only .npz and .h5 hold {stream.shape.channels} channels")
    findings, count = getattr(stream, "findings", None) or Findings(), 0
    if findings.from_file and (doubt := findings.doubtful_unit()):
        raise InputError(f"{findings.from_file}: {doubt}; if they are µs, give --time-unit us")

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

    with replacing(path) as temporary:
        write(temporary, dataclasses.replace(stream, chunks=checked))
    if findings.passed_over:
        others = ", ".join(sorted(findings.passed_over))
        _LOG.warning("%s holds the events alone; the source also has %s", path, others)
    return count


def denoise(
    source: Any,
    reading: ReadOptions | None = None,
    *,
    filters: Iterable[str] = _FILTERS,
    window_us: int = BackgroundActivityParams.window_us,
    video_size: tuple[int, int] | None = None,
) -> "DenoisedStream":
    """A recording without its hot pixels, mains flicker and background activity.

    Returns a Stream, which is filtered as it is read. Its `read()` gives a Recording, and its
    `dropped` then says how many events are gone.

    Args:
        source: a file of events or video, an array of events, a Recording or a Stream.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        video_size: as for `read_events`.
        filters: which of `hot`, `flicker` and `background` to drop.
        window_us: how long an event supports its neighbours. Shorter drops more background
            activity, and more of slow motion. For the other settings, run the layers.

    >>> from lava_motion import Recording, make_events
    >>> clean = denoise(Recording(make_events(range(1000), 3, 3, 1), (8, 8)))
    >>> len(clean.read()), clean.dropped
    (0, 1000)
    """
    chosen = {filters} if isinstance(filters, str) else set(filters)
    if not chosen or chosen - set(_FILTERS):
        raise InputError(f"choose filters from {', '.join(_FILTERS)}, not {sorted(chosen)}")
    background = BackgroundActivityParams(window_us=window_us)
    noisy, placement = open_on_grid(source, reading, None, video_size)
    # Hot pixels and lamps go first, or they would lend support to the noise around them.
    layers: list[Layer] = [HotPixelLayer(noisy.shape)] if "hot" in chosen else []
    layers += [FlickerLayer(noisy.shape)] if "flicker" in chosen else []
    layers += [BackgroundActivityLayer(noisy.shape, background)] if "background" in chosen else []
    counts = {"in": 0, "out": 0}

    def counted(stream: Stream, name: str) -> Stream:
        def chunks() -> Iterator[Chunk]:
            counts[name] = 0
            for chunk in stream:
                counts[name] += len(chunk.events)
                yield chunk

        return dataclasses.replace(stream, chunks=chunks)

    clean = enlarged(counted(Runner().stream(layers, counted(noisy, "in")), "out"), placement)
    return DenoisedStream(
        chunks=clean.chunks,
        shape=clean.shape,
        start_us=clean.start_us,
        counts=counts,
        findings=getattr(noisy, "findings", None),
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class DenoisedStream(Stream):
    """Events that have passed the filters."""

    counts: dict[str, int]
    findings: Findings | None = None

    @property
    def dropped(self) -> int:
        """How many events the latest reading has dropped so far."""
        return self.counts["in"] - self.counts["out"]
