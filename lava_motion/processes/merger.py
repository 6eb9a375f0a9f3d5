"""Putting two streams of packets into one order."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, join
from lava_motion.processes.packet import Packet

_NOTHING = np.empty(0, EVENT_DTYPE)


class Merger:
    """Merges two streams, holding each event back until neither can still send an earlier one."""

    def __init__(self, channel_offset: int) -> None:
        self._channel_offset = channel_offset
        # For each side, the unsent part of each recording that it has begun, as one packet.
        self._sides = [deque([Packet(_NOTHING, -FOREVER_US)]) for _ in range(2)]
        self._reset = False

    def add(self, side: int, packet: Packet) -> None:
        """Take a side's next packet."""
        recordings = self._sides[side]
        packet.events["p"] += side * self._channel_offset
        held = _NOTHING if packet.reset else recordings.pop().events
        if len(packet.events):
            held = join([held, packet.events])
        recordings.append(packet._replace(events=held))

    def is_ahead(self, side: int, limit: int) -> bool:
        """Whether a side holds more than `limit` events that wait for the other side."""
        own, other = self._sides[side], self._sides[1 - side]
        if other[-1].end or sum(len(packet.events) for packet in own) <= limit:
            return False
        # At equal times side 1 waits for side 0.
        return (len(own), own[-1].until_us, side) > (len(other), other[-1].until_us, 1 - side)

    def packets(self) -> Iterator[Packet]:
        """Everything whose place in the order is now certain."""
        while True:
            heads = [side[0] for side in self._sides]
            over = [len(side) > 1 or side[0].end for side in self._sides]
            a_us, b_us = (FOREVER_US if o else h.until_us for o, h in zip(over, heads, strict=True))
            ready = [self._take(0, b_us + 1), self._take(1, a_us)]
            events = join(ready)
            last = all(over) and all(len(side) == 1 for side in self._sides)
            yield Packet(
                events[np.argsort(events["t"], kind="stable")],
                max(head.until_us for head in heads) if all(over) else min(a_us, b_us),
                min(head.start_us for head in heads),
                self._reset,
                last,
            )
            self._reset = all(over) and not last
            if not self._reset:
                return
            for side in self._sides:
                if len(side) > 1:
                    side.popleft()

    def _take(self, side: int, before_us: int) -> np.ndarray:
        head = self._sides[side][0]
        count = np.searchsorted(head.events["t"], before_us)
        self._sides[side][0] = head._replace(events=head.events[count:])
        return head.events[:count]
