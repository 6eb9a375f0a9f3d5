"""The ToDense process."""

from collections.abc import Iterable

from lava.magma.core.process.ports.ports import OutPort
from lava.magma.core.process.variable import Var

from lava_motion.params import checked_count
from lava_motion.processes.core.binner import Binner
from lava_motion.processes.core.ports import PacketInPort
from lava_motion.processes.core.process import PacketProcess

__all__ = ["ToDense"]


class ToDense(PacketProcess):
    """Packets on `s_in` to spike counts of (width, height, channels) on `s_out`, for stock Lava.

    Each Lava step sends the next bin of `dt_us`, counted from the recording's start. If a bin's
    events do not fit in one packet, zeros go out while the rest arrives. The Var `stalls` counts
    those steps; raise `capacity` if it is not 0.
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
