"""The model of the ToDense process, for every precision."""

import numpy as np
from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import PACKET_IN, PacketModel
from lava_motion.processes.core.process import BUSY
from lava_motion.processes.to_dense.process import ToDense


@implements(proc=ToDense, protocol=LoihiProtocol)
@requires(CPU)
class ToDenseModel(PacketModel):
    """Sends one bin a step."""

    s_in: PyInPort = PACKET_IN
    s_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, np.int32)
    stalls: np.ndarray = LavaPyType(np.ndarray, np.int64)

    def run_spk(self) -> None:
        self.node.add(self.receive())
        if self.node.has_bin():
            counts = self.node.take()
        else:
            counts = np.zeros(self.process.s_out.shape, np.int32)
            self.stalls += not self.node.is_over()
        self.flags[BUSY] = self.node.has_bin()
        self.s_out.send(counts)
