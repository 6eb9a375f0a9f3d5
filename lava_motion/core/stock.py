"""Plain descriptions of the neurons and synapses that chips have built in, their stock parts.

A layer describes itself as a Stage. Stock Lava, NIR, netx and `check` read only that.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from lava_motion.core.events import Shape

IN, OUT = "in", "out"
TOTAL_LEAK = 4096
LONGEST_DELAY = 62
"""In ticks, of a stock synapse."""


class Form(NamedTuple):
    """What the parts of one tool can do, and so what a layer must be lowered to.

    Attributes:
        recurrent, interneurons: spikes may return to their layer; also by way of further neurons.
        subtracts: a spike takes the threshold off the potential, rather than reset it to 0.
        leaks: how many different leaks the neurons of one layer may have.
        full_scale: the tool scales a layer until its largest weight fills 8 bits.
    """

    name: str
    recurrent: bool = False
    interneurons: bool = False
    subtracts: bool = False
    leaks: float = math.inf
    full_scale: bool = False


@dataclass(frozen=True)
class Neurons:
    """A group of neurons. Numbers are in the units of the weights, one or one for each channel.

    In each tick a `lif` neuron computes what Lava's fixed-point LIF does,

        u = (1 - current_leak / 4096) · u + input
        v = max((1 - leak / 4096) · v + u + bias, floor)

    and fires if v > threshold, with the payload min(⌊v / (threshold + 1)⌋, payloads). A `relu`
    neuron fires the tick's input as its payload if that is above the threshold, and keeps nothing.
    A `constant` one fires its bias in every tick.

    Attributes:
        initial: the first v of a `relu` neuron. For a `constant` one, 1 to begin a tick sooner.
        relay: it only passes each input on.
        busy: it may fire in every tick, whatever the input.
    """

    shape: Shape
    threshold: Any = 0
    leak: Any = TOTAL_LEAK
    current_leak: Any = TOTAL_LEAK
    bias: Any = 0
    subtracts: bool = False
    floor: float | None = None
    payloads: int = 1
    kind: Literal["lif", "relu", "constant"] = "lif"
    initial: Any = 0
    relay: bool = False
    busy: bool = False

    @classmethod
    def relays(cls, shape: Shape) -> "Neurons":
        """Neurons that fire for any input through a weight of 2."""
        return cls(shape, 1, TOTAL_LEAK - 1, relay=True)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def forgets(self) -> bool:
        """Whether nothing is left of one tick in the next."""
        return self.relay or bool(np.all(np.minimum(self.leak, self.current_leak) == TOTAL_LEAK))

    @property
    def leaks(self) -> np.ndarray:
        """The different pairs of a leak and a current's leak."""
        pairs = np.broadcast_arrays(self.leak, self.current_leak, np.zeros(self.shape.channels))
        return np.unique(np.stack(pairs[:2], axis=1), axis=0)


@dataclass(frozen=True)
class Synapses:
    """From one group to another, as a convolution. They take a step, and `delays` more.

    The tap (a, b) of the target at (x, y) lies on the source's (x, y) · stride + (a, b) · dilation
    - padding, after the source has been summed over squares of the side `pool`. So a kernel of
    1 × 1 connects each position to itself, and one as large as the source is fully connected.

    Attributes:
        weights: (filters, width, height, channels). One channel stands for all of the source's.
        exponent: an input adds its weight · 2^exponent, and the sum is rounded down.
        delays: in ticks; one number, or one for each weight.
        shared: whether a chip stores the kernel once, rather than list each synapse.
    """

    source: str
    target: str
    weights: np.ndarray
    stride: tuple[int, int] = (1, 1)
    dilation: int = 1
    padding: int = 0
    pool: int = 1
    exponent: int = 0
    delays: Any = 0
    shared: bool = False

    @classmethod
    def local(cls, source: str, target: str, block: Any, **options: Any) -> "Synapses":
        """The same (targets, sources) of weights within each position."""
        return cls(source, target, np.array(block, np.int32)[:, None, None], **options)

    @classmethod
    def centred(cls, source: str, target: str, weights: np.ndarray) -> "Synapses":
        """A convolution that keeps the source's width and height."""
        return cls(source, target, weights, padding=weights.shape[1] // 2, shared=True)

    @classmethod
    def delay_lines(cls, target: str, channels: int, delays: Any) -> "Synapses":
        """From the input to relays: channel c at delay k becomes k · channels + c."""
        block = 2 * np.tile(np.eye(channels), (len(delays), 1))
        return cls.local(IN, target, block, delays=np.repeat(delays, channels)[:, None, None, None])


@dataclass(frozen=True)
class Stage:
    """One layer's stock parts. Synapses come from the group `IN`, and `OUT` gives the spikes.

    Attributes:
        in_shape: with one channel for all the payloads that it can carry, of which `in_payloads`
            is the largest.
        tick_us: the time that a step stands for, or None if each timestamp is a step.
        exact: whether these parts give the layer's spikes as it is. If not, they are those that it
            will have once it is lowered, and only their shapes count.
        change: what lowering has taken from the layer, in words.
        latency: the steps from an input to its output.
        adaptable: whether lowering can choose its reset and its inhibition.
        winners: (biases, threshold), if the host must pick each position's best class from `OUT`.
        obstacle: why no tool's parts can be made exact.
    """

    in_shape: Shape
    neurons: Mapping[str, Neurons]
    synapses: tuple[Synapses, ...]
    tick_us: int | None
    exact: bool
    change: str = "exact"
    in_payloads: int = 1
    latency: int = 1
    adaptable: bool = False
    winners: tuple[np.ndarray, int] | None = None
    obstacle: str | None = None

    @property
    def out(self) -> Neurons:
        return self.neurons[OUT]

    @property
    def inputs(self) -> list[Synapses]:
        return self.leaving(IN)

    @property
    def delay(self) -> int:
        """The longest, in ticks."""
        return max((int(np.max(one.delays)) for one in self.synapses), default=0)

    def leaving(self, source: str) -> list[Synapses]:
        return [one for one in self.synapses if one.source == source]

    def entering(self, target: str) -> list[Synapses]:
        return [one for one in self.synapses if one.target == target]

    def shape_of(self, group: str) -> Shape:
        return self.in_shape if group == IN else self.neurons[group].shape

    def fan_in(self, synapses: Synapses) -> float:
        """The mean number that one target has of these. Listed ones of weight 0 are not stored."""
        weights, channels = synapses.weights, self.shape_of(synapses.source).channels
        stored = weights.size if synapses.shared else np.count_nonzero(weights)
        return stored / len(weights) * channels / weights.shape[-1] * synapses.pool**2

    def fan_out(self, synapses: Synapses) -> float:
        """The mean number of these that one source has."""
        targets, sources = self.neurons[synapses.target].count, self.shape_of(synapses.source)
        return self.fan_in(synapses) * targets / math.prod(sources)

    def reach(self, source: str = IN, *, zeros: bool = False) -> np.ndarray:
        """For each neuron of a group, the synapses that its spike reaches, past any relays.

        Weights of 0 count only with `zeros`, and only in a shared kernel.
        """
        reached = np.zeros(self.shape_of(source), np.int64)
        for one in self.leaving(source):
            target = self.neurons[one.target]
            passes = target.relay and source == IN and self.leaving(one.target)
            worth = self.reach(one.target, zeros=zeros) if passes else np.ones(target.shape)
            present = ((one.weights != 0) | (zeros and one.shared)).astype(float)
            pooled = np.zeros((*(side // one.pool for side in reached.shape[:2]), present.shape[3]))
            for taps in itertools.product(*map(range, present.shape[1:3])):
                (x, to_x), (y, to_y) = (
                    _meeting(one, axis, taps[axis], pooled.shape[axis], target.shape[axis])
                    for axis in (0, 1)
                )
                pooled[x[:, None], y] += worth[to_x[:, None], to_y] @ present[:, taps[0], taps[1]]
            whole = pooled.repeat(one.pool, 0).repeat(one.pool, 1).astype(np.int64)
            reached[: whole.shape[0], : whole.shape[1]] += whole
        return reached


def _meeting(synapses: Synapses, axis: int, tap: int, sources: int, targets: int) -> Any:
    """Along one axis, the sources that a tap lies on, and the targets that they reach."""
    places = np.arange(targets) * synapses.stride[axis] + tap * synapses.dilation - synapses.padding
    inside = (places >= 0) & (places < sources)
    return places[inside], np.flatnonzero(inside)


def split_weight(weight: int) -> tuple[int, int]:
    """An 8-bit mantissa and an exponent for a weight of 0 or more, rounded down."""
    exponent = max(weight.bit_length() - 8, 0)
    return weight >> exponent, exponent
