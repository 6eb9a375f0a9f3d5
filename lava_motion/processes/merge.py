"""The Merge process."""

from collections.abc import Iterable, Iterator

import numpy as np

from lava_motion.core.events import FOREVER_US, as_shape, join
from lava_motion.processes.model import PACKET_IN, PACKET_OUT, PacketModel
from lava_motion.processes.packet import Backlog, Packet
from lava_motion.processes.ports import PacketInPort, PacketOutPort
from lava_motion.processes.process import AHEAD, PacketProcess

from lava.magma.core.decorator import implements
from lava.magma.core.model.py.ports import PyInPort, PyOutPort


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
        self._offset = offset = shape.channels if stack else 0
        super().__init__((Backlog(), Backlog()), name=name)
        self.a_in = PacketInPort(shape, capacity=capacity)
        self.b_in = PacketInPort(shape, capacity=capacity)
        self.s_out = PacketOutPort(
            shape._replace(channels=shape.channels + offset), capacity=capacity
        )


@implements(proc=Merge)
class MergeModel(PacketModel):
    """Holds each event back until neither side can still send an earlier one.

    It asks the source of a side that runs ahead to wait.
    """

    a_in: PyInPort = PACKET_IN
    b_in: PyInPort = PACKET_IN
    s_out: PyOutPort = PACKET_OUT
    _reset = False

    def run_spk(self) -> None:
        a, b = self.receive("a_in"), self.receive("b_in")
        b.events["p"] += self.process._offset
        self.node[0].add(a)
        self.node[1].add(b)
        for packet in self._packets():
            self.outbox.put(packet)
        for side, flag in enumerate(AHEAD):
            self.flags[flag] = self._is_ahead(side)
        self.send()

    def _is_ahead(self, side: int) -> bool:
        """Whether a side holds more than a packet of events that wait for the other side."""
        this, other = self.node[side], self.node[1 - side]
        waiting = sum(len(packet.events) for packet in this)
        if other[-1].end or waiting <= self.process.s_out.capacity:
            return False
        # At equal times side 1 waits for side 0.
        return (len(this), this[-1].until_us, side) > (len(other), other[-1].until_us, 1 - side)

    def _packets(self) -> Iterator[Packet]:
        """Everything whose place in the order is now certain."""
        while True:
            heads = [side[0] for side in self.node]
            over = [len(side) > 1 or side[0].end for side in self.node]
            a_us, b_us = (FOREVER_US if o else h.until_us for o, h in zip(over, heads, strict=True))
            events = join([self.node[0].take_before(b_us + 1), self.node[1].take_before(a_us)])
            last = all(over) and all(len(side) == 1 for side in self.node)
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
            for side in self.node:
                if len(side) > 1:
                    side.popleft()
