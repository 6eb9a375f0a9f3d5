"""The Recorder process."""

from collections.abc import Iterable

import numpy as np

from lava_motion.core.events import FOREVER_US, Chunk, join
from lava_motion.processes.model import PACKET_IN, PacketModel
from lava_motion.processes.packet import Packet
from lava_motion.processes.ports import PacketInPort
from lava_motion.processes.process import PacketProcess

from lava.magma.core.decorator import implements
from lava.magma.core.model.py.ports import PyInPort


class Recorder(PacketProcess):
    """Keeps every event that reaches `s_in`. It can be read between runs and after `stop()`.

    Args:
        shape: the (width, height, channels) of the events, which is the sender's `out_shape`.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
        name: the process's name in Lava.
    """

    def __init__(
        self, shape: Iterable[int], *, capacity: int | None = None, name: str | None = None
    ) -> None:
        super().__init__(_Tape(), name=name)
        self.s_in = PacketInPort(shape, capacity=capacity)

    def events(self) -> np.ndarray:
        """All the events kept so far."""
        return join(self.recordings())

    def recordings(self) -> list[np.ndarray]:
        """The same events, as one array for each recording that the source has played."""
        return self._call(_Tape.recordings)

    def take(self) -> Chunk:
        """Remove and return the events kept so far, so that a long run stays in bounded memory."""
        return self._call(_Tape.take)


class _Tape:
    def __init__(self) -> None:
        self._parts: list[list[np.ndarray]] = [[]]
        self._until_us = -FOREVER_US

    def add(self, packet: Packet) -> None:
        if packet.reset:
            self._parts.append([])
        if len(packet.events):
            self._parts[-1].append(packet.events)
        self._until_us = packet.until_us

    def recordings(self) -> list[np.ndarray]:
        return [join(parts) for parts in self._parts]

    def take(self) -> Chunk:
        events = join(part for parts in self._parts for part in parts)
        self._parts = [[]]
        return Chunk(events, self._until_us)


@implements(proc=Recorder)
class RecorderModel(PacketModel):
    """Keeps each packet."""

    s_in: PyInPort = PACKET_IN

    def run_spk(self) -> None:
        packet = self.receive()
        with self.lock:
            self.node.add(packet)
