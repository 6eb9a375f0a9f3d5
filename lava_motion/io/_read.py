"""Any recording as events: video is encoded on the way."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lava_motion.core.events import Chunk, Recording, Shape, Stream
from lava_motion.core.geometry import Placement
from lava_motion.io._open import open_recording
from lava_motion.io._options import ReadOptions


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
    from lava_motion.layers.direct import Runner
    from lava_motion.layers.encoder.layer import EncoderLayer
    from lava_motion.networks.trajectory.params import TrajectoryNetworkParams

    # As the trajectory network encodes, so that it sees in the events what it sees in the video.
    params, placement = TrajectoryNetworkParams(), None
    large = stream.shape.width > params.size[0] or stream.shape.height > params.size[1]
    if large and not video_size and stream is not source:
        stream = open_recording(source, reading, video_size=params.size)
        placement = getattr(stream, "placement", None)
    events = Runner().stream([EncoderLayer(stream.shape, params.encoder)], stream)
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
