"""The StockPipeline process."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import as_events
from lava_motion.deploy.parts import build_stage
from lava_motion.deploy.payloads import from_payloads, port_shape, to_payloads
from lava_motion.deploy.plan import place, stock_layers
from lava_motion.layers.base import Layer
from lava_motion.layers.delay_motion.layer import DelayMotionLayer
from lava_motion.layers.dense import from_dense, to_dense
from lava_motion.layers.graded_conv.layer import GradedConvLayer
from lava_motion.networks.base import Network
from lava_motion.processes.process import GraphProcess

from lava.magma.core.decorator import implements
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

__all__ = ["StockPipeline"]


class StockPipeline(GraphProcess):
    """A lowered network's layers as one hierarchical process, with stock processes only inside.

    Run it under the tag `fixed_pt`, one tick to a Lava step. `s_in` takes and `s_out` gives
    spikes as (width, height, channels). They are the lowered layers' spikes, `latency` steps late.
    A motion layer gives two sums for each class instead, among which `decode` picks the winners.
    Graded convolutions take and give payloads, with a channel for each filter.

    Args:
        layers: a lowered network, or its layers.
        name: the process's name in Lava.

    Attributes:
        host: the leading layers that cannot be built, whose output `s_in` takes.
        parts: the stock processes.
        neurons: the process that gives each layer's output.
    """

    _tag = "fixed_pt"

    def __init__(self, layers: Network | Sequence[Layer], *, name: str | None = None) -> None:
        places = place(layers.layers if isinstance(layers, Network) else layers, "lava")
        built = stock_layers(places)
        for last in places[[p.layer for p in places].index(built[-1]) + 1 :]:
            raise InputError(f"{last.name} cannot be built from stock parts: {last.on_host}")
        super().__init__(name=name)
        self.host = [p.layer for p in places if p.on_host]
        self._stages = [build_stage(layer, graded=layer is built[0]) for layer in built]
        for before, after in itertools.pairwise(self._stages):
            after.take(before.neurons.s_out)
        self.parts: list[Any] = [part for stage in self._stages for part in stage.parts]
        self.neurons = [stage.neurons for stage in self._stages]
        self.latency, self._built = sum(stage.latency for stage in self._stages), built
        self.s_in = InPort(shape=tuple(port_shape(built[0])))
        self.s_out = OutPort(shape=self.neurons[-1].s_out.shape)

    def encode(self, events: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the dense input for `s_in`, with steps as the last axis, and the ticks' times.

        There are steps enough for the last spike to come out.

        Args:
            events: the output of the `host` layers, or the sensor's events if there are none.
        """
        first, dt_us = self._built[0], self._built[0].dt_us
        events = as_events(events)
        if isinstance(first, GradedConvLayer):
            return to_payloads(events, first, self.latency)
        start_us = int(events["t"][0]) // dt_us * dt_us if len(events) else 0
        dense = to_dense(events, first.in_shape, dt_us, start_us=start_us)
        delay = sum(group.delay for layer in self._built for group in layer._load().groups)
        times_us = start_us + dt_us * np.arange(1, dense.shape[-1] + delay + 1) - 1
        return np.pad(dense, [(0, 0)] * 3 + [(0, delay + self.latency)]), times_us

    def decode(self, output: np.ndarray, times_us: np.ndarray) -> np.ndarray:
        """Convert the dense output of `s_out` to the last layer's events.

        Args:
            output: all that `s_out` gave for the input from `encode`, with steps as the last axis.
            times_us: the times that `encode` returned.
        """
        size = *self.s_out.shape, len(times_us) + self.latency
        if np.shape(output) != size:
            raise InputError(f"expected an output in the shape {size}, not {np.shape(output)}")
        last, output = self._built[-1], np.asarray(output, np.int64)[..., self.latency :]
        if isinstance(last, GradedConvLayer):
            return from_payloads(output, times_us)
        if isinstance(last, DelayMotionLayer):
            output = _winners(last, output, np.asarray(times_us) // last.params.dt_us)
        events = from_dense(output, 1)
        events["t"] = np.asarray(times_us)[events["t"]]
        return events

    def _check_part(self, model: Any) -> None:
        self._check_model(model)


def _winners(layer: DelayMotionLayer, sums: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Of equal classes the first wins in even steps and the last in odd ones, as in the layer."""
    logits = np.maximum(*np.split(sums, 2, axis=2)) // 2 + layer.biases[:, None]
    classes = np.arange(len(layer.biases))
    best = np.where(steps % 2, classes[-1] - logits[:, :, ::-1].argmax(2), logits.argmax(2))
    return (best[:, :, None] == classes[:, None]) & (logits > layer._spike_threshold())


@implements(proc=StockPipeline, protocol=LoihiProtocol)
class StockPipelineModel(AbstractSubProcessModel):
    """Expands to the stock processes."""

    def __init__(self, proc: StockPipeline) -> None:
        for index, part in enumerate(proc.parts):
            setattr(self, f"part{index}", part)
        proc._stages[0].take(proc.s_in)
        proc.neurons[-1].s_out.connect(proc.s_out)
