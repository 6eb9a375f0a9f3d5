"""The Merge process."""

from collections.abc import Iterable

from lava_motion.core.events import as_shape
from lava_motion.processes.merger import Merger
from lava_motion.processes.model import PACKET_IN, PACKET_OUT, PacketModel
from lava_motion.processes.ports import PacketInPort, PacketOutPort
from lava_motion.processes.process import AHEAD, PacketProcess

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

__all__ = ["Merge"]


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
