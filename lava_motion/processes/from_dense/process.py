"""The FromDense process."""

from collections.abc import Iterable

from lava.magma.core.process.ports.ports import InPort

from lava_motion.params import checked_count
from lava_motion.processes.core.ports import PacketOutPort
from lava_motion.processes.core.process import PacketProcess

__all__ = ["FromDense"]


class FromDense(PacketProcess):
    """Spike counts of (width, height, channels) on `s_in`, from stock Lava, to packets on `s_out`.

    The spikes of Lava step n, counted from 0, get the time `start_us + n * dt_us`. Stock processes
    cannot be asked to wait, so `capacity` must exceed the mean number of spikes in a step.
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
