"""The Merge process."""

from collections.abc import Iterable

from lava_motion.events import as_shape
from lava_motion.processes.core.merger import Merger
from lava_motion.processes.core.ports import PacketInPort, PacketOutPort
from lava_motion.processes.core.process import PacketProcess

__all__ = ["Merge"]


class Merge(PacketProcess):
    """Joins the streams on `a_in` and `b_in` into one on `s_out`. At equal times `a_in` is first.

    Both have `shape`, and so has the output. With `stack`, the channels of `b_in` follow those of
    `a_in` instead. Recordings are paired: the first of one input with the first of the other.
    """

    _keeps_node = False

    def __init__(
        self,
        shape: Iterable[int],
        *,
        stack: bool = False,
        capacity: int | None = None,
        name: str | None = None,
    ) -> None:
        shape = as_shape(shape)
        offset = shape.channels if stack else 0
        super().__init__(Merger(offset), name=name)
        self.a_in = PacketInPort(shape, capacity=capacity)
        self.b_in = PacketInPort(shape, capacity=capacity)
        self.s_out = PacketOutPort(
            shape._replace(channels=shape.channels + offset), capacity=capacity
        )
