"""The Source process, which cuts streams into the time windows of Lava's steps."""

import itertools
import os
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import (
    EVENT_DTYPE,
    FOREVER_US,
    Chunk,
    Recording,
    Shape,
    Stream,
    as_shape,
    frame_dtype,
    join,
)
from lava_motion.core.params import checked_count
from lava_motion.io import ReadOptions, open_recording
from lava_motion.io._live import as_chunks
from lava_motion.processes.dense import ToDense
from lava_motion.processes.merge import Merge
from lava_motion.processes.model import PACKET_OUT, PacketModel
from lava_motion.processes.packet import Packet
from lava_motion.processes.ports import PacketOutPort
from lava_motion.processes.process import AHEAD, BUSY, PacketProcess

from lava.magma.core.decorator import implements
from lava.magma.core.model.py.ports import PyOutPort

_WHOLE = (str, os.PathLike, Recording, Stream)


class Source(PacketProcess):
    """Sends a recording on `s_out`, and waits whenever a process downstream has a backlog.

    Args:
        data: a file, an array of events, a Recording or a Stream; a list of files, Recordings or
            Streams, which are played in turn with a reset between them; or any iterator of chunks
            (arrays of events or Chunks), which is read in the worker as the run needs it.
        shape: (width, height[, channels]). Arrays and iterators need it. Video is scaled to it.
        fps: makes `data` an iterator of video frames at this rate, for an Encoder. Each is an image
            of (height, width), with grey levels from 0 to 1, or to 255 if it is uint8.
        step_us: how much of the recording one Lava step covers. It never changes a result.
        skip_idle: jump over steps without events. Turn it off for a steady clock.
        flush: let spikes in flight come out at the end. Turn it off to stop as if mid-stream.
        reading: how to read a file that is ambiguous.
        capacity: events per packet. What does not fit goes in the next step.
        name: the process's name in Lava.
    """

    _keeps_node = False

    def __init__(
        self,
        data: Any,
        shape: Iterable[int] | None = None,
        *,
        fps: float | None = None,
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
        items = data if several else [data if fps is None else _as_video(data, shape, fps)]
        streams = [_as_stream(item, shape, reading) for item in items]
        first = streams[0]
        if any((s.shape, s.dtype) != (first.shape, first.dtype) for s in streams):
            raise InputError("the recordings of one Source must have the same kind and shape")
        packets = packets_of([s.flushed() if flush else s for s in streams], first.dtype)
        super().__init__(Feed(packets, first.dtype, skip_idle=skip_idle), name=name)
        self._step_us, self._first = step_us, first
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
    return Stream(chunks=lambda: as_chunks(data), shape=shape, dtype=EVENT_DTYPE)


def _as_video(images: Any, shape: Shape | None, fps: float) -> Stream:
    if isinstance(images, _WHOLE) or shape is None or not 0 < fps <= 1e6:
        raise InputError("fps is for an iterator of images, with their shape and a rate above 0")
    dtype = frame_dtype(shape.width, shape.height)

    def chunks() -> Iterator[Chunk]:
        for number, image in enumerate(map(np.asarray, images)):
            if image.shape != dtype["image"].shape:
                raise InputError(f"a frame must be {dtype['image'].shape}, not {image.shape}")
            start_us, end_us = (round(n * 1e6 / fps) for n in (number, number + 1))
            grey = image / 255 if image.dtype == np.uint8 else image
            yield Chunk(np.array([(start_us, end_us, grey)], dtype), end_us)

    return Stream(chunks=chunks, shape=shape._replace(channels=1), dtype=dtype)


@implements(proc=Source)
class SourceModel(PacketModel):
    """Sends one window a step, unless something downstream is behind."""

    s_out: PyOutPort = PACKET_OUT

    def __init__(self, proc_params: Any) -> None:
        super().__init__(proc_params)
        ports = _ports_downstream(self.process)
        self._brakes = _brakes(ports)
        # A dense tensor needs a whole bin in every step.
        bins_us = [port.process.dt_us for port in ports if isinstance(port.process, ToDense)]
        self._step_us = max([self.process._step_us, *bins_us])
        self._ended = False

    def run_spk(self) -> None:
        with self.lock:
            if not self.outbox and not any(flags[index] for flags, index in self._brakes):
                packet = self.node.next_window(self._step_us)
                self._ended = packet is None or packet.end
                if packet is not None:
                    self.outbox.put(packet)
            busy = not self._ended or bool(self.node.waiting)
        self.send(busy=busy)


def _ports_downstream(source: Source) -> list[Any]:
    """Every in-port that the source's packets reach."""
    found: list[Any] = []
    processes = [source]
    while processes:
        for out in processes.pop().out_ports.members:
            if isinstance(out, PacketOutPort):
                new = [port for port in out.get_dst_ports() if port not in found]
                found += new
                processes += [port.process for port in new]
    return found


def _brakes(ports: list[Any]) -> list[tuple[np.ndarray, int]]:
    """The shared flags by which busy processes downstream make this source wait (back-pressure)."""
    reached = Counter(port.process for port in ports)
    brakes = []
    for port in ports:
        process = port.process
        if isinstance(process, PacketProcess):
            brakes.append((process._flags, BUSY))
        # A source that feeds both sides of a Merge would be waiting for itself.
        if isinstance(process, Merge) and reached[process] == 1:
            brakes.append((process._flags, AHEAD[port is process.b_in]))
    return brakes


def packets_of(streams: Iterable[Stream], dtype: np.dtype) -> Iterator[Packet]:
    """The streams' chunks in turn, with a reset between streams and an end after the last."""
    last = Packet(np.empty(0, dtype), -FOREVER_US)
    for index, stream in enumerate(streams):
        last = Packet(np.empty(0, dtype), stream.start_us, stream.start_us, reset=index > 0)
        yield last
        for events, until_us in stream:
            last = Packet(events, until_us, stream.start_us)
            yield last
    yield last._replace(events=np.empty(0, dtype), reset=False, end=True)


class Feed:
    """Reads packets of any length, only as they are needed, and hands out one window at a time."""

    def __init__(self, packets: Iterator[Packet], dtype: np.dtype, *, skip_idle: bool) -> None:
        self._packets = packets
        self._dtype = dtype
        self._skip_idle = skip_idle
        self.waiting: deque[Packet] = deque()
        self._window_us: int | None = None

    def push(self, packets: Iterable[Packet]) -> None:
        """Add packets from outside."""
        self.waiting.extend(packets)

    def _has_more(self) -> bool:
        """Whether any input is left. It may block on the source to find out."""
        if not self.waiting:
            self.waiting.extend(itertools.islice(self._packets, 1))
        return bool(self.waiting)

    def next_window(self, step_us: int) -> Packet | None:
        """The events of the next `step_us` of the stream, or None when there is nothing left."""
        parts: list[np.ndarray] = []
        window, reset = None, False
        while self._has_more() and not (window and self.waiting[0].reset):
            packet = self.waiting.popleft()
            reset |= packet.reset
            if packet.reset or self._window_us is None:
                self._window_us = packet.start_us
            times = packet.events["t"]
            next_us = int(times[0]) if len(times) else packet.until_us
            skip = self._skip_idle or next_us >= FOREVER_US
            if skip and not any(map(len, parts)) and next_us > self._window_us + step_us:
                self._window_us += (next_us - self._window_us) // step_us * step_us
            end_us = min(self._window_us + step_us, FOREVER_US)
            count = int(np.searchsorted(times, end_us))
            parts.append(packet.events[:count])
            window = packet
            if count < len(times) or end_us < packet.until_us < FOREVER_US:
                self.waiting.appendleft(packet._replace(events=packet.events[count:], reset=False))
                window = packet._replace(until_us=end_us, end=False)
            if end_us <= window.until_us < FOREVER_US:
                self._window_us = end_us
                break
        return window and window._replace(events=join(parts, self._dtype), reset=reset)
