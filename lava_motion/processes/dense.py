"""The processes between packets of events and the dense spikes of Lava's stock processes."""

from collections.abc import Iterable

import numpy as np

from lava_motion.core.events import FOREVER_US
from lava_motion.core.params import checked_count
from lava_motion.layers.dense import _one_bin, from_dense
from lava_motion.processes.model import PACKET_IN, PACKET_OUT, PacketModel
from lava_motion.processes.packet import Backlog, Packet
from lava_motion.processes.ports import PacketInPort, PacketOutPort
from lava_motion.processes.process import BUSY, PacketProcess

from lava.magma.core.decorator import implements
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.variable import Var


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
        super().__init__(Backlog(), name=name)
        self.s_in = port
        self.s_out = OutPort(shape=tuple(port.sensor))
        self.stalls = Var(shape=(1,), init=0)


@implements(proc=ToDense)
class ToDenseModel(PacketModel):
    """Sends one bin a step."""

    s_in: PyInPort = PACKET_IN
    s_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, np.int32)
    stalls: np.ndarray = LavaPyType(np.ndarray, np.int64)
    _bins_sent = 0  # of the first recording in the backlog

    def run_spk(self) -> None:
        self.node.add(self.receive())
        sensor, dt_us = self.process.s_in.sensor, self.process.dt_us
        if self._has_bin():
            start_us = self._bin_start_us()
            counts = _one_bin(self.node.take_before(start_us + dt_us), sensor, start_us, dt_us)
            self._bins_sent += 1
        else:
            counts = np.zeros(sensor, np.int32)
            self.stalls += not self._is_over()
        self.flags[BUSY] = self._has_bin()
        self.s_out.send(counts)

    def _has_bin(self) -> bool:
        """Whether a complete bin waits. The last, partial bin of a recording counts."""
        while len(self.node) > 1 and not len(self.node[0].events):
            self.node.popleft()
            self._bins_sent = 0
        if len(self.node) > 1 or self._is_over():
            return len(self.node[0].events) > 0
        return self.node[0].until_us >= self._bin_start_us() + self.process.dt_us

    def _is_over(self) -> bool:
        """Whether no more events will come."""
        return self.node[-1].end or self.node[-1].until_us >= FOREVER_US

    def _bin_start_us(self) -> int:
        return self.node[0].start_us + self._bins_sent * self.process.dt_us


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


@implements(proc=FromDense)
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
