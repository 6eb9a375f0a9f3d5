"""Recordings and labels as a network takes them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, Chunk, Recording, Shape, Stream
from lava_motion.io import ReadOptions, labelled_recordings, open_recording
from lava_motion.io._faults import naming_file
from lava_motion.layers.base import Layer, _checked_events
from lava_motion.recordings import read_events


def open_without_video(
    system: str, source: Any, reading: ReadOptions | None, size: tuple[int, int] | None
) -> Stream:
    """The events of a recording. One that states no size takes `size`, if it fits."""
    with naming_file(source):
        stream = open_recording(source, reading, default_size=size)
        if stream.holds_frames:
            raise InputError(f"{system} takes events, not video; `lava-motion convert` makes them")
    return stream


def open_events(system: str, source: Any, shape: Shape, reading: ReadOptions | None) -> Stream:
    """The events of a recording from a sensor of `shape`. Errors name the file.

    A file is opened again whenever it is read, so that a data set need not fit in memory.
    """

    def opened() -> Stream:
        stream = open_without_video(system, source, reading, shape[:2])
        if stream.shape != shape:
            raise InputError(f"the sensor is {stream.shape}, but the model takes {shape}")
        return stream

    def chunks() -> Iterator[Chunk]:
        with naming_file(source):
            for events, until_us in opened():
                yield Chunk(_checked_events(events, shape, -FOREVER_US), until_us)

    with naming_file(source):
        return Stream(chunks=chunks, shape=shape, start_us=opened().start_us)


def common_shape(system: str, sources: Sequence[Any], reading: ReadOptions | None) -> Shape:
    """The smallest sensor that holds every recording."""
    shapes = [open_without_video(system, source, reading, None).shape for source in sources]
    return Shape(*map(max, zip(*shapes, strict=True)))


def in_memory(data: Any, reading: ReadOptions | None) -> tuple[list[Any], list[str]]:
    """Labelled recordings as (Recording, label) on one sensor, and their labels."""
    sources, labels = zip(*labelled_recordings(data), strict=True)
    recordings = [read_events(source, reading) for source in sources]
    shape = np.max([recording.shape for recording in recordings], axis=0)
    alike = [Recording(r.events, shape, r.start_us, r.end_us) for r in recordings]
    return list(zip(alike, labels, strict=True)), list(labels)


def open_for(system: str, first: Layer, source: Any, reading: ReadOptions | None) -> Stream:
    """A recording as the layer `first` takes it: events, or video for an encoder."""
    if first.in_dtype == EVENT_DTYPE:
        return open_events(system, source, first.in_shape, reading)
    with naming_file(source):
        return open_recording(source, reading, video_size=first.in_shape[:2])


def extent(events: np.ndarray) -> tuple[int, int]:
    """The width and height of the smallest sensor that holds the events."""
    return int(events["x"].max(initial=0)) + 1, int(events["y"].max(initial=0)) + 1
