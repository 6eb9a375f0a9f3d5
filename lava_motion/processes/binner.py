"""Turning a stream of packets into one dense bin at a time."""

from collections import deque

import numpy as np

from lava_motion.core.events import FOREVER_US, Shape, join
from lava_motion.layers.dense import _one_bin
from lava_motion.processes.packet import Packet


class Binner:
    """Queues packets, and hands out each bin once it is complete."""

    def __init__(self, shape: Shape, dt_us: int) -> None:
        self._shape = shape
        self._dt_us = dt_us
        self._recordings: deque[Packet] = deque()  # the unsent part of each, as one packet
        self._bins_sent = 0

    def add(self, packet: Packet) -> None:
        """Take the next packet."""
        if self._recordings and not packet.reset:
            held = self._recordings.pop().events
            packet = packet._replace(
                events=join([held, packet.events]) if len(packet.events) else held
            )
        self._recordings.append(packet)

    def has_bin(self) -> bool:
        """Whether a complete bin waits. The last, partial bin of a recording counts."""
        while len(self._recordings) > 1 and not self._head_has_bin():
            self._recordings.popleft()
            self._bins_sent = 0
        return self._head_has_bin()

    def is_over(self) -> bool:
        """Whether no more events will come."""
        last = self._recordings[-1]
        return last.end or last.until_us >= FOREVER_US

    def take(self) -> np.ndarray:
        """The next bin, once `has_bin` is true."""
        head, start_us = self._recordings[0], self._bin_start_us()
        count = np.searchsorted(head.events["t"], start_us + self._dt_us)
        self._recordings[0] = head._replace(events=head.events[count:])
        self._bins_sent += 1
        return _one_bin(head.events[:count], self._shape, start_us, self._dt_us)

    def _bin_start_us(self) -> int:
        return self._recordings[0].start_us + self._bins_sent * self._dt_us

    def _head_has_bin(self) -> bool:
        head = self._recordings[0]
        if len(self._recordings) > 1 or self.is_over():
            return len(head.events) > 0
        return head.until_us >= self._bin_start_us() + self._dt_us
