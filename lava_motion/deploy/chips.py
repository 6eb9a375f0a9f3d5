"""Published limits of three chips, each with its source, and our estimate of their cores."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

from lava_motion.core.stock import LONGEST_DELAY, OUT, TOTAL_LEAK, Stage
from lava_motion.deploy import loihi
from lava_motion.layers.spiking.params import MOST_PAYLOADS

_LOGS = "Intel's compiler logs, https://github.com/lava-nc/lava-dl, tutorials/lava/lib/dl/netx"
_LAVA = "lava-nc 0.10.0, lava/proc/lif/models.py and lava/magma/compiler/subcompilers/constants.py"
_NETX = "lava-dl 0.6.0, lava/lib/dl/netx/utils.py"
_SINABS = "Sinabs, https://github.com/synsense/sinabs, "
_SPECK = _SINABS + "docs/speck/overview.md"
_SPECK_CORES = _SINABS + "sinabs/backend/dynapcnn/chips/dynapcnn.py and discretize.py"
_SPECK_RATE = _SINABS + "docs/speck/faqs/tips_for_training.md; the figures are second-hand"
_TUTORIALS = "py-spinnaker2 tutorials, https://github.com/aihpi/workshop-spinnaker2, "
_SPINNAKER = _TUTORIALS + "04_spinncloud_tutorials/06_hardware_architecture.ipynb"
_SPINNAKER_SYNAPSES = _TUTORIALS + "04_spinncloud_tutorials/02_connectivity.ipynb"
_SPINNAKER_CONV = _TUTORIALS + "04_spinncloud_tutorials/03_lif_conv2d.ipynb"

_SMALLER = "use fewer filters or layers, or a smaller size"
_ROUNDED = "the chip's importer must round further, and that loss is not measured here"
_LIKE_SPECK = "train layers with SpikingConvParams.speck(); for ball, take the model ball-speck"

# Each core's entries of kernel and of neuron memory, in 1024s, and millions of operations a second.
_SPECK_ROOM = [(16, 64, 100), *[(16, 64, 30)] * 2, *[(32, 32, 30)] * 2]
_SPECK_ROOM += [*[(64, 16, 30)] * 2, *[(16, 16, 30)] * 2]
_SPECK_STEPS = 1, 2, 4, 8
_SPINNAKER_CORES, _SPINNAKER_CORE_NEURONS, _SPINNAKER_CORE_BYTES = 148, 250, 96 * 1024
_NEURON_BYTES, _SYNAPSE_BYTES = 8, 2  # our assumptions for SpiNNaker2; a shared weight takes 1

Rates = Sequence[int] | None
"""Each stage's synaptic operations a second at their peak, if there are data."""


@dataclass(frozen=True)
class Limit:
    """What a model needs of one thing, and what the chip has.

    Attributes:
        advice: what to change if it needs more.
        binding: False where too much costs precision only.
    """

    what: str
    needed: int
    available: int
    source: str
    advice: str
    binding: bool = True

    @property
    def met(self) -> bool:
        """Whether the chip has enough."""
        return self.needed <= self.available


class Chip(NamedTuple):
    """How many cores a stage takes, a model against the chip, and parts of unknown support."""

    cores: Callable[[Stage], int]
    limits: Callable[[Sequence[Stage], Rates], list[Limit]]
    unknown: Callable[[Stage], Iterable[str]] = lambda _: ()


def fan_in(stage: Stage, group: str = OUT) -> int:
    """The synapses of one neuron."""
    return round(sum(map(stage.fan_in, stage.entering(group))))


def _signed_bits(stage: Stage) -> int:
    """Of a weight on a chip whose weights all have a sign. Ours without one have 8 bits."""
    kernels = [one.weights for one in stage.inputs if one.shared]
    return 8 + any(weights.min() >= 0 and weights.dtype != np.int8 for weights in kernels)


def _graded(stage: Stage) -> bool:
    return stage.out.payloads > 1 or any(g.kind != "lif" for g in stage.neurons.values())


def _loihi_limits(stages: Sequence[Stage], _: Rates) -> list[Limit]:
    built = list(map(loihi.in_lava, stages))
    words = max(loihi.words(stage, name, 1, 1) for stage in built for name in stage.neurons)
    delay, cores = max(stage.delay for stage in stages), sum(map(loihi.cores, stages))
    smaller = f"{_SMALLER}; the shipped ball-loihi2 and trajectory-loihi2 fit"
    return [
        Limit("words for one neuron's synapses", words, loihi.CORE_WORDS, _LOGS, _SMALLER),
        Limit("delay in ticks", delay, LONGEST_DELAY, _NETX, "use shorter delays or a longer tick"),
        Limit("cores (estimate)", cores, loihi.CORES, f"{_LOGS}; {_LAVA}", smaller),
    ]


def _rounded_up(number: int) -> int:
    """To a power of two, as Speck addresses its memories."""
    return 1 << (number - 1).bit_length()


def _speck_sides(stage: Stage) -> list[int]:
    """Of the kernel, whose gaps are filled with zeros. A dense layer is a convolution too."""
    main = stage.entering(OUT)[0]
    return [(side - 1) * main.dilation + 1 for side in main.weights.shape[1:3]]


def _speck_kernel(stage: Stage) -> int:
    """Entries of kernel memory. A core has one kernel, so all its inputs are channels of that."""
    channels = sum(stage.shape_of(one.source).channels for one in stage.entering(OUT))
    taps = math.prod(_speck_sides(stage))
    return channels * _rounded_up(taps) * _rounded_up(stage.out.shape.channels)


def _speck_neurons(stage: Stage) -> int:
    """Entries of neuron memory."""
    width, height, filters = stage.out.shape
    return filters * _rounded_up(width) * _rounded_up(height)


def speck_cores(stages: Sequence[Stage], rates: Rates) -> list[int]:
    """Each stage's core, or -1, in the best matching of stages to cores."""
    needs = [
        (_speck_kernel(stage) / 1024, _speck_neurons(stage) / 1024, rate / 1e6)
        for stage, rate in zip(stages, rates or [0] * len(stages), strict=True)
    ]
    holds = np.all(np.array(needs)[:, None] <= _SPECK_ROOM, axis=2)
    return maximum_bipartite_matching(csr_matrix(holds), perm_type="column").tolist()


def _speck_limits(stages: Sequence[Stage], rates: Rates) -> list[Limit]:
    outs, mains = [stage.out for stage in stages], [stage.entering(OUT)[0] for stage in stages]
    sides = list(map(_speck_sides, stages))
    odd = sum(
        width != height
        or main.pool not in _SPECK_STEPS
        or (main.shared and main.stride[0] not in _SPECK_STEPS)
        for main, (width, height) in zip(mains, sides, strict=True)
    )
    decaying = sum(not out.forgets and out.leaks.tolist() != [[0, TOTAL_LEAK]] for out in outs)
    forgetting = sum(out.forgets and not out.relay for out in outs)
    capped = sum(_graded(stage) and stage.out.payloads != MOST_PAYLOADS for stage in stages)
    bias = int(max(np.max(np.abs(out.bias)) for out in outs))
    neurons, kernel = max(map(_speck_neurons, stages)), max(map(_speck_kernel, stages))
    side, given = max(max(out.shape[:2]) for out in outs), max(stages[0].in_shape[:2])
    steps = "use square kernels, and strides and pooling of 1, 2, 4 or 8"
    shrunk = "Sinabs would shrink the weights with it; " + _LIKE_SPECK
    stalls = "the chip would stall; train with fewer spikes or filters: 30 million suit any core"
    peak, bits = max(rates or [0]), max(map(_signed_bits, stages))
    rate = Limit("synaptic operations a second in a core", peak, 10**8, _SPECK_RATE, stalls)
    homeless = speck_cores(stages, rates).count(-1)
    return [
        Limit("neuron memory of a layer", neurons, 2**16, _SPECK_CORES, _SMALLER),
        Limit("kernel memory of a layer", kernel, 2**16, _SPECK_CORES, _SMALLER),
        Limit("side of a feature map", side, 64, _SPECK, "use a size of 64 × 64 or less"),
        Limit("side of the input", given, 128, _SPECK, "use a size of 128 × 128 or less"),
        Limit("side of a kernel", max(map(max, sides)), 16, _SPECK, "use a smaller kernel"),
        Limit("layers of another geometry", odd, 0, _SPECK, steps),
        Limit("delay in ticks", max(s.delay for s in stages), 0, _SPECK, "delay on the host"),
        Limit("layers that decay", decaying, 0, _SPECK, _LIKE_SPECK),
        Limit("layers that the host must reset each tick", forgetting, 0, _SPECK, _LIKE_SPECK),
        Limit("layers with graded spikes", capped, 0, _SPECK, _LIKE_SPECK),
        Limit("bias bits with the sign", bias and bias.bit_length() + 1, 8, _SPECK_CORES, shrunk),
        Limit("weight bits with the sign", bits, 8, _SPECK, _ROUNDED, binding=False),
        *([rate] if rates else []),
        Limit("cores (one a layer)", len(stages), len(_SPECK_ROOM), _SPECK, "use fewer layers"),
        Limit("layers that no free core holds", homeless, 0, _SPECK_CORES, _SMALLER),
    ]


def _speck_unknown(stage: Stage) -> Iterable[str]:
    if np.any(stage.out.bias):
        yield "a bias, which becomes a leak on the chip's slow clock"


def _spinnaker_bytes(stage: Stage, name: str) -> tuple[int, int]:
    """Of one neuron, and of one feature map of a convolution, which no two cores can share."""
    entering, shape = stage.entering(name), stage.neurons[name].shape
    kernel = sum(one.weights[0].size for one in entering if one.shared)
    listed = _SYNAPSE_BYTES * sum(stage.fan_in(one) for one in entering if not one.shared)
    whole_map = kernel and math.prod(shape[:2]) * _NEURON_BYTES + kernel + listed
    return math.ceil(_NEURON_BYTES + kernel + listed), math.ceil(whole_map)


def _spinnaker_cores(stage: Stage) -> int:
    cores = 0
    for name, group in stage.neurons.items():
        neuron, whole_map = _spinnaker_bytes(stage, name)
        if whole_map:
            maps = _SPINNAKER_CORE_BYTES // whole_map or _SPINNAKER_CORE_BYTES / whole_map
            cores += math.ceil(group.shape.channels / maps)
        else:
            room = min(_SPINNAKER_CORE_BYTES // neuron, _SPINNAKER_CORE_NEURONS)
            cores += math.ceil(group.count / max(room, 1))
    return cores


def _spinnaker_limits(stages: Sequence[Stage], _: Rates) -> list[Limit]:
    memory, cores = _SPINNAKER_CORE_BYTES, sum(map(_spinnaker_cores, stages))
    sizes = [_spinnaker_bytes(stage, name) for stage in stages for name in stage.neurons]
    neuron, whole_map = map(max, zip(*sizes, strict=True))
    source, delay = _SPINNAKER_SYNAPSES, max(stage.delay for stage in stages)
    bits = max(map(_signed_bits, stages))
    # A relay's weight, the only one that it has, needs no precision.
    delayed = 8 * any(np.any(one.delays) and s.fan_in(one) > 1 for s in stages for one in s.inputs)
    plain = "this chip's usual neurons send spikes that carry no number"
    return [
        Limit("bytes of one neuron", neuron, memory, _SPINNAKER, _SMALLER),
        Limit("bytes of one feature map", whole_map, memory, _SPINNAKER_CONV, "use a smaller size"),
        Limit("delay in ticks", delay, 7, source, "use a longer tick, or delay on the host"),
        Limit("layers with graded spikes", sum(map(_graded, stages)), 0, source, plain),
        Limit("weight bits with the sign", bits, 8, source, _ROUNDED, binding=False),
        Limit("weight bits beside a delay", delayed, 5, source, _ROUNDED, binding=False),
        Limit("cores (estimate)", cores, _SPINNAKER_CORES, _SPINNAKER, f"{_SMALLER}, or a board"),
    ]


CHIPS = {
    "loihi2": Chip(loihi.cores, _loihi_limits, loihi.unknown_parts),
    "speck": Chip(lambda _: 1, _speck_limits, _speck_unknown),
    "spinnaker2": Chip(_spinnaker_cores, _spinnaker_limits),
}
