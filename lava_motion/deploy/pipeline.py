"""The StockPipeline process."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.stock import OUT
from lava_motion.deploy.loihi import in_lava, lava_parts
from lava_motion.deploy.plan import FORMS, Plan, from_ticks, is_stock, to_ticks
from lava_motion.layers.base import Layer
from lava_motion.networks.base import Network
from lava_motion.processes.process import HierarchicalProcess

# isort: split
from lava_motion.deploy import run_lava  # which imports Lava, and so comes after our processes

from lava.magma.core.process.ports.ports import InPort, OutPort


class StockPipeline(HierarchicalProcess):
    """A lowered network's layers as one hierarchical process, with stock processes only inside.

    Run it under the tag `fixed_pt`, one tick to a Lava step. `s_in` takes and `s_out` gives
    spikes as (width, height, channels). They are the lowered layers' spikes, `latency` steps late.
    A motion layer gives two sums for each class instead, among which `decode` picks the winners.
    Graded spikes are their payloads, with a channel for each filter.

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
        plan = Plan(layers.layers if isinstance(layers, Network) else layers, FORMS["lava"])
        if behind := plan.places[len(plan.host_before()) + len(plan.built()) :]:
            name, _, reason = behind[0]
            raise InputError(f"{name} cannot be built from stock parts: {reason}")
        for layer in plan.built():
            if not is_stock(layer):
                raise InputError(
                    f"this {type(layer).__name__} is more than stock parts can do; "
                    "`lava-motion lower` or lava_motion.lower makes a model that they can"
                )
        super().__init__(name=name)
        self.host = plan.host
        self._stages = stages = list(map(in_lava, plan.stages()))
        shape = tuple(stages[0].in_shape)
        groups, synapses, self._inputs = run_lava.build(list(lava_parts(stages)), shape)
        self.parts = [*synapses, *groups.values()]
        self.neurons = [groups[f"{number}.{OUT}"] for number in range(len(stages))]
        self.latency = sum(stage.latency for stage in stages)
        self.s_in, self.s_out = InPort(shape=shape), OutPort(shape=self.neurons[-1].s_out.shape)

    def encode(self, events: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the dense input for `s_in`, with steps as the last axis, and the ticks' times.

        There are steps enough for the last input to pass every delay.

        Args:
            events: the output of the `host` layers, or the sensor's events if there are none.
        """
        delay = sum(stage.delay for stage in self._stages)
        dense, times_us = to_ticks(events, self._stages[0], delay)
        return np.pad(dense, [(0, 0)] * 3 + [(0, self.latency)]), times_us

    def decode(self, output: np.ndarray, times_us: np.ndarray) -> np.ndarray:
        """Convert the dense output of `s_out` to the last layer's events.

        Args:
            output: all that `s_out` gave for the input from `encode`, with steps as the last axis.
            times_us: the times that `encode` returned.
        """
        size = *self.s_out.shape, len(times_us) + self.latency
        if np.shape(output) != size:
            raise InputError(f"expected an output in the shape {size}, not {np.shape(output)}")
        last, output = self._stages[-1], np.asarray(output, np.int64)[..., self.latency :]
        if last.winners:
            ticks = np.asarray(times_us) // (last.tick_us or 1)
            output = run_lava.pick_winners(output, *last.winners, ticks)
        return from_ticks(output, times_us, last.out.payloads)

    def _connect_parts(self) -> None:
        for synapses in self._inputs:
            run_lava.join(self.s_in, synapses.s_in)
        self.neurons[-1].s_out.connect(self.s_out)
