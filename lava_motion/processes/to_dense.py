"""The ToDense process."""

from collections.abc import Iterable

import numpy as np

from lava_motion.core.params import checked_count
from lava_motion.processes.binner import Binner
from lava_motion.processes.model import PACKET_IN, PacketModel
from lava_motion.processes.ports import PacketInPort
from lava_motion.processes.process import BUSY, PacketProcess

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import OutPort
from lava.magma.core.process.variable import Var
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

__all__ = ["ToDense"]


class ToDense(PacketProcess):
    """Converts packets of events to the dense spikes that Lava's built-in processes take.

    `s_in` takes packets, and `s_out` sends spike counts of (width, height, channels), one time bin
    in each Lava step. If a bin's events do not fit in one packet, zeros go out while the rest
    arrives. The Var `stalls` counts those steps; raise `capacity` if it is not 0.

    Args:
        shape: the input's (width, height) or (width, height, channels).
        dt_us: the length of a bin. Bins are counted from the recording's start.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
        name: the process's name in Lava.
    """

    _keeps_node = False

    def __init__(
        self,
        shape: Iterable[int],
        *,
        dt_us: int,
        capacity: int | None = None,
        name: str | None = None,
    ) -> None:
        port = PacketInPort(shape, capacity=capacity)
        self.dt_us = checked_count("dt_us", dt_us)
        super().__init__(Binner(port.sensor, self.dt_us), name=name)
        self.s_in = port
        self.s_out = OutPort(shape=tuple(port.sensor))
        self.stalls = Var(shape=(1,), init=0)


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
