"""The Pipeline process."""

from collections.abc import Sequence

from lava_motion.core.errors import InputError
from lava_motion.layers.base import Layer
from lava_motion.layers.chain import ChainLayer
from lava_motion.networks.base import Network
from lava_motion.processes.ports import PacketInPort, PacketOutPort
from lava_motion.processes.process import HierarchicalProcess, LayerProcess
from lava_motion.processes.runner import connect, process_for


class Pipeline(HierarchicalProcess):
    """A network's layers, or any chain of layers, as one hierarchical process.

    `s_in` leads to the first layer and `s_out` comes from the last. `stages` are the processes
    inside, each with its Vars and its `snapshot()`.

    Args:
        layers: a network, or a list of layers.
        fused: run all the layers in one stage, with the same spikes and less of Lava's overhead.
            That stage's `learning` switches them all, its Vars are named as `layer1_weights`, and
            its snapshot has them as `layers`.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
        name: the process's name in Lava.
    """

    def __init__(
        self,
        layers: Network | Sequence[Layer],
        *,
        fused: bool = False,
        capacity: int | None = None,
        name: str | None = None,
    ) -> None:
        layers = layers.layers if isinstance(layers, Network) else layers
        if not layers:
            raise InputError("a Pipeline needs at least one layer")
        super().__init__(name=name)
        self.stages = self.parts = (
            [LayerProcess(ChainLayer(layers), capacity=capacity)]
            if fused
            else [process_for(layer, capacity=capacity) for layer in layers]
        )
        connect(self.stages)
        tags = {stage._tag for stage in self.stages}
        if {"fixed_pt", "floating_pt"} <= tags:
            raise InputError("a Pipeline's layers must be all float or all integer; quantize them")
        self._tag = max(tags - {None}, default=None)
        first, last = self.stages[0].s_in, self.stages[-1].s_out
        self.s_in = PacketInPort(first.sensor, capacity=first.capacity, dtype=first.dtype)
        self.s_out = PacketOutPort(last.sensor, capacity=last.capacity)
