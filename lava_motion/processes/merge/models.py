"""The model of the Merge process, for every precision."""

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import PACKET_IN, PACKET_OUT, PacketModel
from lava_motion.processes.core.process import AHEAD
from lava_motion.processes.merge.process import Merge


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
