"""The model of the Readout process, for every precision: it runs on the host."""

import numpy as np
from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import PACKET_IN, PacketModel
from lava_motion.processes.readout.process import Readout


@implements(proc=Readout, protocol=LoihiProtocol)
@requires(CPU)
class ReadoutModel(PacketModel):
    """Answers once a step."""

    s_in: PyInPort = PACKET_IN
    events_in: PyInPort = PACKET_IN
    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, float)

    def run_spk(self) -> None:
        events, spikes = self.receive("events_in"), self.receive()
        with self.lock:
            self.node.add(events, spikes)
            arrival = self.node.arrival() if self.a_out.csp_ports else None
        if arrival is None:
            self.a_out.send(np.full(4, np.nan))
        else:
            self.a_out.send(np.array([1 if arrival.direction == "right" else -1, *arrival[2:]]))
