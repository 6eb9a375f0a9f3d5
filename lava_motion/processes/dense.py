"""The processes between packets of events and the dense spikes of Lava's stock processes."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from lava_motion.core.events import FOREVER_US, Shape, join
from lava_motion.core.params import checked_count
from lava_motion.layers.dense import _one_bin, from_dense
from lava_motion.processes.model import PACKET_IN, PACKET_OUT, PacketModel
from lava_motion.processes.packet import Packet
from lava_motion.processes.ports import PacketInPort, PacketOutPort
from lava_motion.processes.process import BUSY, PacketProcess

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.variable import Var
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol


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


class Binner:
    """Queues packets, and hands out each bin once it is complete."""

    def __init__(self, shape: Shape, dt_us: int) -> None:
        self._shape = shape
        self._dt_us = dt_us
        self._recordings: deque[Packet] = deque()  # the unsent part of each, as one packet
        self._bins_sent = 0

    def add(self, packet: Packet) -> None:
        """Take the next packet."""
        if self._recordings and not packet.reset:
            held = self._recordings.pop().events
            packet = packet._replace(
                events=join([held, packet.events]) if len(packet.events) else held
            )
        self._recordings.append(packet)

    def has_bin(self) -> bool:
        """Whether a complete bin waits. The last, partial bin of a recording counts."""
        while len(self._recordings) > 1 and not self._head_has_bin():
            self._recordings.popleft()
            self._bins_sent = 0
        return self._head_has_bin()

    def is_over(self) -> bool:
        """Whether no more events will come."""
        last = self._recordings[-1]
        return last.end or last.until_us >= FOREVER_US

    def take(self) -> np.ndarray:
        """The next bin, once `has_bin` is true."""
        head, start_us = self._recordings[0], self._bin_start_us()
        count = np.searchsorted(head.events["t"], start_us + self._dt_us)
        self._recordings[0] = head._replace(events=head.events[count:])
        self._bins_sent += 1
        return _one_bin(head.events[:count], self._shape, start_us, self._dt_us)

    def _bin_start_us(self) -> int:
        return self._recordings[0].start_us + self._bins_sent * self._dt_us

    def _head_has_bin(self) -> bool:
        head = self._recordings[0]
        if len(self._recordings) > 1 or self.is_over():
            return len(head.events) > 0
        return head.until_us >= self._bin_start_us() + self._dt_us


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
