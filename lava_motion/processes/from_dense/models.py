"""The model of the FromDense process, for every precision."""

import numpy as np
from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.layers.dense import from_dense
from lava_motion.processes.core.model import PACKET_OUT, PacketModel
from lava_motion.processes.core.packet import Packet
from lava_motion.processes.from_dense.process import FromDense


@implements(proc=FromDense, protocol=LoihiProtocol)
@requires(CPU)
class FromDenseModel(PacketModel):
    """Turns each step's tensor into events."""

    s_in: PyInPort = LavaPyType(PyInPort.VEC_DENSE, np.int32)
    s_out: PyOutPort = PACKET_OUT

    def run_spk(self) -> None:
        start_us, dt_us = self.process.start_us, self.process.dt_us
        now_us = start_us + (self.time_step - 1) * dt_us
        events = from_dense(self.s_in.recv()[..., None], dt_us, start_us=now_us)
        self.outbox.put(Packet(events, now_us + dt_us, start_us))
        self.send()
