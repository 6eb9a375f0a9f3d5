"""The packet that a port carries in one Lava step, and the queues in which packets wait."""

from collections import deque
from typing import NamedTuple

import numpy as np

from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, join

HEADER_WORDS = 4  # count, until_us, flags, start_us
_RESET, _END = 1, 2


class Packet(NamedTuple):
    """The events that a process sends through a port in one Lava step.

    Attributes:
        events: the next events (or frames).
        until_us: no later packet of this recording has events before this time.
        start_us: when this recording began.
        reset: a new recording begins with this packet; clear the state before taking it.
        end: nothing follows.
    """

    events: np.ndarray
    until_us: int
    start_us: int = 0
    reset: bool = False
    end: bool = False

    def to_array(self, size: int) -> np.ndarray:
        """Encode the packet as an int64 array to send. Its `size` is the port's `shape[0]`."""
        words = np.zeros(size, np.int64)
        self._write(words)
        return words

    def _write(self, words: np.ndarray) -> None:
        """Fill the start of `words`. What lies beyond the events is never read."""
        if HEADER_WORDS * 8 + self.events.nbytes > words.nbytes:
            raise ValueError(f"{len(self.events)} events do not fit in this port's packets")
        flags = _RESET * self.reset + _END * self.end
        words[:HEADER_WORDS] = len(self.events), self.until_us, flags, self.start_us
        body = np.ascontiguousarray(self.events).view(np.uint8)
        words[HEADER_WORDS:].view(np.uint8)[: len(body)] = body

    @classmethod
    def from_array(cls, words: np.ndarray, dtype: np.dtype = EVENT_DTYPE) -> "Packet":
        """Decode the array that a port received.

        Args:
            words: that int64 array.
            dtype: the NumPy type of the events, or of the frames.
        """
        count, until_us, flags, start_us = words[:HEADER_WORDS].tolist()
        events = words[HEADER_WORDS:].view(np.uint8)[: count * dtype.itemsize].copy().view(dtype)
        return cls(events, until_us, start_us, bool(flags & _RESET), bool(flags & _END))


class Backlog(deque[Packet]):
    """The events that wait in a process, as one packet for each recording that has begun."""

    def add(self, packet: Packet) -> None:
        """Take the next packet."""
        if self and not packet.reset:
            held = self.pop().events
            packet = packet._replace(
                events=join([held, packet.events]) if len(packet.events) else held
            )
        self.append(packet)

    def take_before(self, t_us: int) -> np.ndarray:
        """Remove and return the first recording's events up to a time."""
        events = self[0].events
        count = np.searchsorted(events["t"], t_us)
        self[0] = self[0]._replace(events=events[count:])
        return events[:count]


class Outbox:
    """Cuts and joins packets of any length into ones that fit a port. Nothing is dropped."""

    def __init__(self, capacity: int, dtype: np.dtype = EVENT_DTYPE) -> None:
        self._capacity = capacity
        self._dtype = dtype
        self._waiting: deque[Packet] = deque()
        self._last = Packet(np.empty(0, dtype), -FOREVER_US)

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def put(self, packet: Packet) -> None:
        """Queue a packet."""
        if self._waiting and not packet.reset and not len(packet.events):
            tail = self._waiting.pop()
            packet = packet._replace(events=tail.events, reset=tail.reset)
        self._waiting.append(packet)

    def take(self) -> Packet:
        """Return the packet for this step. Without events, it repeats the last `until_us`."""
        if len(self._waiting) == 1 and len(self._waiting[0].events) <= self._capacity:
            self._last = self._waiting.popleft()
            return self._last
        parts: list[np.ndarray] = []
        room, reset = self._capacity, False
        while self._waiting and not (parts and self._waiting[0].reset):
            packet = self._waiting.popleft()
            reset |= packet.reset
            parts.append(packet.events[:room])
            if len(packet.events) > room:
                rest = packet.events[room:]
                self._waiting.appendleft(packet._replace(events=rest, reset=False))
                self._last = packet._replace(until_us=int(rest["t"][0]), end=False)
                break
            self._last = packet
            room -= len(packet.events)
        return self._last._replace(events=join(parts, self._dtype), reset=reset)
