"""Cutting streams into the time windows that a Source sends."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from lava_motion.core.events import FOREVER_US, Stream, join
from lava_motion.processes.packet import Packet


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

    def __init__(self, packets: Iterable[Packet], dtype: np.dtype, *, skip_idle: bool) -> None:
        self._packets: Iterable[Packet] = packets
        self._dtype = dtype
        self._skip_idle = skip_idle
        self._read: deque[Packet] = deque()
        self._window_us: int | None = None

    def push(self, packets: Iterable[Packet]) -> None:
        """Add packets from outside."""
        self._read.extend(packets)

    def has_more(self, *, look: bool = True) -> bool:
        """Whether any input is left. With `look`, it may block on the source to find out."""
        if look and not self._read:
            self._packets = iter(self._packets)
            packet = next(self._packets, None)
            if packet is not None:
                self._read.append(packet)
        return bool(self._read)

    def next_window(self, step_us: int) -> Packet | None:
        """The events of the next `step_us` of the stream, or None when there is nothing left."""
        parts: list[np.ndarray] = []
        window, reset = None, False
        while self.has_more() and not (window and self._read[0].reset):
            packet = self._read.popleft()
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
                self._read.appendleft(packet._replace(events=packet.events[count:], reset=False))
                window = packet._replace(until_us=end_us, end=False)
            if end_us <= window.until_us < FOREVER_US:
                self._window_us = end_us
                break
        return window and window._replace(events=join(parts, self._dtype), reset=reset)
