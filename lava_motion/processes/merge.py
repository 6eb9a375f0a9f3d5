"""The Merge process."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, as_shape, join
from lava_motion.processes.model import PACKET_IN, PACKET_OUT, PacketModel
from lava_motion.processes.packet import Packet
from lava_motion.processes.ports import PacketInPort, PacketOutPort
from lava_motion.processes.process import AHEAD, PacketProcess

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

_NOTHING = np.empty(0, EVENT_DTYPE)


class Merge(PacketProcess):
    """Joins the streams on `a_in` and `b_in` into one on `s_out`, in order of time.

    At equal times `a_in` is first. Recordings are paired: the first of one input with the first of
    the other.

    Args:
        shape: the (width, height, channels) of each input, and without `stack` of the output.
        stack: put the channels of `b_in` after those of `a_in`, instead of mixing them.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
        name: the process's name in Lava.
    """

    _keeps_node = False

    def __init__(
        self,
        shape: Iterable[int],
        *,
        stack: bool = False,
        capacity: int | None = None,
        name: str | None = None,
    ) -> None:
        shape = as_shape(shape)
        offset = shape.channels if stack else 0
        super().__init__(Merger(offset), name=name)
        self.a_in = PacketInPort(shape, capacity=capacity)
        self.b_in = PacketInPort(shape, capacity=capacity)
        self.s_out = PacketOutPort(
            shape._replace(channels=shape.channels + offset), capacity=capacity
        )


@implements(proc=Merge, protocol=LoihiProtocol)
@requires(CPU)
class MergeModel(PacketModel):
    """Sends what is certain, and asks the source of a side that runs ahead to wait."""

    a_in: PyInPort = PACKET_IN
    b_in: PyInPort = PACKET_IN
    s_out: PyOutPort = PACKET_OUT

    def run_spk(self) -> None:
        for side, port in enumerate(("a_in", "b_in")):
            self.node.add(side, self.receive(port))
        for packet in self.node.packets():
            self.outbox.put(packet)
        for side, flag in enumerate(AHEAD):
            self.flags[flag] = self.node.is_ahead(side, self.process.s_out.capacity)
        self.send()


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
