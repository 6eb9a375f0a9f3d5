"""A stage in the neurons that stock Lava has, and the cores that Intel's compiler gives those."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lava_motion.core.events import Shape, _check_state_size
from lava_motion.core.numerics.fixed import STATE_MAX
from lava_motion.core.stock import IN, OUT, TOTAL_LEAK, Neurons, Stage, Synapses

CORES = 120
"""That Lava uses of a chip."""
# From the compiler's logs: a core holds under 4,096 neurons, and 12,000 words of synapses.
CORE_NEURONS, CORE_WORDS = 4096, 12_000
_SHARED_IN_WORD, _LISTED_IN_WORD = 8, 4
_BYTES_TO_BUILD_A_SYNAPSE = 48


def lava_obstacle(stage: Stage) -> str | None:
    """Why stock Lava cannot compute a stage's output neurons."""
    out = stage.out
    if out.kind != "lif" or stage.adaptable:
        return None
    if out.forgets:
        inputs = np.abs(stage.inputs[0].weights.astype(float)).sum(axis=(1, 2, 3))
        inputs *= stage.in_payloads * stage.inputs[0].pool ** 2
        largest = np.max(inputs - out.bias + out.payloads * (out.threshold + 1))
        too_large = stage.exact and largest > STATE_MAX
        return "its sums could pass the 24 bits of a stock neuron" if too_large else None
    if stage.exact and (out.floor or 0) % 1:
        return "its floor is no whole number of weights"
    if out.payloads > 1:
        return "a stock neuron that keeps charge has no graded spikes"
    if np.any(out.bias):
        return "a stock neuron's bias never stops, as that of `bias_ticks` does"
    if (out.subtracts or out.floor is not None) and not _is_integrator(out):
        return 'a stock neuron that leaks needs reset="zero" and no floor'
    return None


def _is_integrator(out: Neurons) -> bool:
    """Whether these are neurons like Speck's."""
    floored = out.subtracts and out.floor is not None
    return floored and out.leaks.tolist() == [[0, TOTAL_LEAK]]


def in_lava(stage: Stage) -> Stage:
    """The same spikes from plain LIF neurons with one leak in each group, and `relu` neurons."""
    out = stage.out
    if out.kind != "lif" or stage.adaptable or lava_obstacle(stage):
        return stage
    if out.forgets and (out.payloads > 1 or np.any(out.bias)):
        return _graded(stage)
    if _is_integrator(out):
        return _subtracting(stage)
    return _by_leak(stage) if len(out.leaks) > 1 else stage


def _graded(stage: Stage) -> Stage:
    """No stock neuron has a bias, a shift and a ceiling, so there are two for each of ours.

    With the largest payload P and a threshold of 2^shift, the first fires what its sum lacks of
    P · 2^shift, and the second P + (-lack >> shift).
    """
    out, identity = stage.out, np.eye(stage.out.shape.channels)
    shift, filters = int(np.max(out.threshold)).bit_length(), len(identity)
    full = np.broadcast_to((out.payloads << shift) - np.asarray(out.bias), filters)
    # The first neuron's constant begins a tick before the second's.
    values, sooner = np.r_[full, [out.payloads] * filters], np.repeat([1, 0], filters)
    row = Shape(1, 1, 2 * filters)
    neurons = {
        "lack": Neurons(out.shape, kind="relu", busy=True),
        "steady": Neurons(row, kind="constant", bias=values, initial=sooner, busy=True),
        OUT: Neurons(out.shape, kind="relu", payloads=out.payloads),
    }
    synapses = (
        *(replace(one, target="lack", weights=-1.0 * one.weights) for one in stage.inputs),
        Synapses.local("steady", "lack", np.c_[identity, 0 * identity], stride=(0, 0)),
        Synapses.local("lack", OUT, -identity, exponent=-shift),
        Synapses.local("steady", OUT, np.c_[0 * identity, identity], stride=(0, 0)),
    )
    return replace(stage, neurons=neurons, synapses=synapses, latency=2)


def _subtracting(stage: Stage) -> Stage:
    """One neuron hands v - floor on to the next tick, and one that hears the same says if it fires.

    The threshold that a spike takes off both is split into two weights of 8 bits.
    """
    out, identity = stage.out, np.eye(stage.out.shape.channels)
    threshold, depth = int(np.max(out.threshold)), -round(out.floor or 0)
    neurons = {
        "charge": Neurons(out.shape, kind="relu", initial=depth, busy=True),
        OUT: Neurons(out.shape, threshold + depth),
    }
    synapses = []
    for target in neurons:
        synapses += [replace(one, target=target) for one in stage.inputs]
        synapses.append(Synapses.local("charge", target, identity))
        for part, exponent in zip(divmod(threshold + 1, 2**7), (7, 0), strict=True):
            if part:
                synapses.append(Synapses.local(OUT, target, -part * identity, exponent=exponent))
    return replace(stage, neurons=neurons, synapses=tuple(synapses))


def _by_leak(stage: Stage) -> Stage:
    """A group for each leak, and relays that put their spikes back in order."""
    out = stage.out
    neurons, synapses = {OUT: Neurons.relays(out.shape)}, []
    for number, (leak, current_leak) in enumerate(out.leaks):
        name, chosen = f"leak{number}", (out.leak == leak) & (out.current_leak == current_leak)
        shape = out.shape._replace(channels=int(chosen.sum()))
        neurons[name] = Neurons(shape, np.max(out.threshold), leak, current_leak)
        for one in stage.inputs:
            delays = np.broadcast_to(one.delays, one.weights.shape)[chosen]
            synapses.append(replace(one, target=name, weights=one.weights[chosen], delays=delays))
        synapses.append(Synapses.local(name, OUT, 2 * np.eye(len(chosen))[:, chosen]))
    return replace(stage, neurons=neurons, synapses=tuple(synapses), latency=2)


def lava_parts(stages: Sequence[Stage]) -> Iterator[dict[str, Any]]:
    """The groups and the synapses of a chain from `in_lava`, as `run_lava.build` takes them."""
    for number, stage in enumerate(stages):
        names = {name: f"{number}.{name}" for name in stage.neurons}
        names[IN] = f"{number - 1}.{OUT}" if number else IN
        for name, group in stage.neurons.items():
            numbers = {
                key: np.max(vars(group)[key]) for key in ("threshold", "leak", "current_leak")
            }
            fields = {key: vars(group)[key] for key in ("kind", "shape", "bias", "initial")}
            yield {"name": names[name], **fields, **numbers}
        for one in stage.synapses:
            listed = 0 if one.shared else stage.fan_in(one) * stage.neurons[one.target].count
            _check_state_size(int(_BYTES_TO_BUILD_A_SYNAPSE * listed), "a layer's stock synapses")
            ends = {"source": names[one.source], "target": names[one.target]}
            yield {**vars(one), **ends, "kind": "synapses", "weights": one.weights.astype(np.int32)}


def cores(stage: Stage) -> int:
    """An estimate that follows the compiler's logs, and rounds up where they say nothing."""
    stage = in_lava(stage)
    return sum(_group_cores(stage, name) for name in stage.neurons)


def _group_cores(stage: Stage, name: str) -> int:
    """The compiler cuts a map into strips whose width is a power of two. While the synapses of a
    core do not fit, it multiplies the cores by the ratio."""
    width, height, channels = stage.neurons[name].shape
    kernels = sum(one.weights[0].size for one in stage.entering(name) if one.shared)
    most_channels = min(CORE_WORDS * _SHARED_IN_WORD // (kernels or 1), CORE_NEURONS - 1) or 1
    slices = math.ceil(channels / most_channels)
    held = math.ceil(channels / slices)
    bands = math.ceil(height / ((CORE_NEURONS - 1) // held))
    column = held * math.ceil(height / bands)
    strip = min(2 ** int(math.log2((CORE_NEURONS - 1) // column)), width)
    split = 1
    while (ratio := words(stage, name, math.ceil(strip * column / split), held) / CORE_WORDS) > 1:
        if split >= strip * column:
            break
        split *= math.ceil(ratio)
    return slices * bands * math.ceil(width / strip) * min(split, strip * column)


def words(stage: Stage, name: str, neurons: int, channels: int) -> int:
    """The synaptic memory of a core that has so many of a group's neurons and channels."""
    total = 0.0
    for one in stage.entering(name):
        if one.shared:
            total += one.weights[0].size * min(channels, neurons) / _SHARED_IN_WORD
        elif targets := min(stage.fan_out(one), neurons):  # of one source in this core
            sources = stage.fan_in(one) * neurons / targets
            total += sources * math.ceil(targets / _LISTED_IN_WORD)
    return math.ceil(total)


def unknown_parts(stage: Stage) -> Iterator[str]:
    """What nothing public shows Intel's compiler to take."""
    stage = in_lava(stage)
    for name, group in stage.neurons.items():
        entering = stage.entering(name)
        if group.kind != "lif":
            yield "GradedReluVec" if group.kind == "relu" else "a Spiker with several payloads"
        if len({one.shared for one in entering}) > 1:
            yield "Conv and Sparse into the same neurons"
        if any(one.shared and one.dilation > 1 for one in entering):
            yield "Conv with dilation"
        if group.kind == "lif" and np.max(group.leak) == TOTAL_LEAK:
            yield "LIF with dv = 4096"
