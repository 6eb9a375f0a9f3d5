"""The model of the Recorder process, for every precision."""

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import PACKET_IN, PacketModel
from lava_motion.processes.recorder.process import Recorder


@implements(proc=Recorder, protocol=LoihiProtocol)
@requires(CPU)
class RecorderModel(PacketModel):
    """Keeps each packet."""

    s_in: PyInPort = PACKET_IN

    def run_spk(self) -> None:
        packet = self.receive()
        with self.lock:
            self.node.add(packet)
