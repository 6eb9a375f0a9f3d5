"""The FromDense process."""

from collections.abc import Iterable

import numpy as np

from lava_motion.core.params import checked_count
from lava_motion.layers.dense import from_dense
from lava_motion.processes.model import PACKET_OUT, PacketModel
from lava_motion.processes.packet import Packet
from lava_motion.processes.ports import PacketOutPort
from lava_motion.processes.process import PacketProcess

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

__all__ = ["FromDense"]


class FromDense(PacketProcess):
    """Converts the dense spikes of Lava's built-in processes to packets of events.

    `s_in` takes spike counts of (width, height, channels), and `s_out` sends packets.

    Args:
        shape: the input's (width, height) or (width, height, channels).
        dt_us, start_us: the spikes of Lava step n, counted from 0, get the time start_us + n ·
            dt_us.
        capacity: the most events in one packet. Built-in processes cannot be asked to wait, so it
            must exceed the mean number of spikes in a step.
        name: the process's name in Lava.
    """

    _keeps_node = False

    def __init__(
        self,
        shape: Iterable[int],
        *,
        dt_us: int,
        start_us: int = 0,
        capacity: int | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(None, name=name)
        self.dt_us = checked_count("dt_us", dt_us)
        self.start_us = int(start_us)
        self.s_out = PacketOutPort(shape, capacity=capacity)
        self.s_in = InPort(shape=tuple(self.s_out.sensor))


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
