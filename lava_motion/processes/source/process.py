"""The Source process."""

import itertools
import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lava_motion.errors import InputError
from lava_motion.events import EVENT_DTYPE, Chunk, Recording, Shape, Stream, as_events, as_shape
from lava_motion.io import ReadOptions, open_recording
from lava_motion.params import checked_count
from lava_motion.processes.core.feed import Feed, packets_of
from lava_motion.processes.core.ports import PacketOutPort
from lava_motion.processes.core.process import PacketProcess

__all__ = ["Source"]

_WHOLE = (str, os.PathLike, Recording, Stream)


class Source(PacketProcess):
    """Sends a recording on `s_out`, and waits whenever a process downstream has a backlog.

    Args:
        data: a file, an array of events, a Recording or a Stream; a list of files, Recordings or
            Streams, which are played in turn with a reset between them; or any iterator of
            chunks (arrays of events or Chunks), which is read in the worker as the run needs it.
        shape: (width, height[, channels]). Arrays and iterators need it. Video is scaled to it.
        step_us: how much of the recording one Lava step covers. It never changes a result.
        skip_idle: jump over steps without events. Turn it off for a steady clock.
        flush: let spikes in flight come out at the end. Turn it off to stop as if mid-stream.
        reading: how to read a file that is ambiguous.
        capacity: events per packet. What does not fit goes in the next step.
    """

    _keeps_node = False

    def __init__(
        self,
        data: Any,
        shape: Iterable[int] | None = None,
        *,
        step_us: int = 100_000,
        skip_idle: bool = True,
        flush: bool = True,
        reading: ReadOptions | None = None,
        capacity: int | None = None,
        name: str | None = None,
    ) -> None:
        step_us = checked_count("step_us", step_us)
        shape = None if shape is None else as_shape(shape)
        several = isinstance(data, list | tuple) and data and isinstance(data[0], _WHOLE)
        streams = [_as_stream(item, shape, reading) for item in (data if several else [data])]
        first = streams[0]
        if any((s.shape, s.dtype) != (first.shape, first.dtype) for s in streams):
            raise InputError("the recordings of one Source must have the same kind and shape")
        packets = packets_of([s.flushed() if flush else s for s in streams], first.dtype)
        super().__init__(Feed(packets, first.dtype, skip_idle=skip_idle), name=name)
        self._step_us = step_us
        self.s_out = PacketOutPort(
            first.shape, capacity=None if first.holds_frames else capacity, dtype=first.dtype
        )


def _as_stream(data: Any, shape: Shape | None, reading: ReadOptions | None) -> Stream:
    if isinstance(data, _WHOLE):
        size = None if shape is None else (shape.width, shape.height)
        return open_recording(data, reading, default_size=size, video_size=size)
    if shape is None:
        raise InputError("a Source of arrays needs shape=(width, height)")
    if isinstance(data, np.ndarray):
        return Recording(data, shape).stream()
    if not isinstance(data, Iterable):
        raise InputError(f"a Source cannot read a {type(data).__name__}")
    return Stream(chunks=lambda: _as_chunks(data), shape=shape, dtype=EVENT_DTYPE)


def _as_chunks(items: Iterable[Any]) -> Iterator[Chunk]:
    reached_us = 0
    for item in items:
        events = as_events(item.events if isinstance(item, Chunk) else item)
        if np.any(np.diff(events["t"], prepend=reached_us) < 0):
            raise InputError("a Source's chunks must be in order of time, from 0 µs or later")
        times = itertools.chain(events["t"][-1:], item[1:] if isinstance(item, Chunk) else ())
        reached_us = int(max([reached_us, *times]))
        yield Chunk(events, reached_us)
