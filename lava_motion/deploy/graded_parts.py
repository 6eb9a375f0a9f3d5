"""Stages of stock neurons whose spikes carry a number. Each such neuron forgets at once."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from lava_motion.core.events import _check_state_size
from lava_motion.deploy.stage import FORGET, Stage
from lava_motion.layers.hots.additive_kernel import KEPT_BITS

from lava.proc.conv.process import Conv
from lava.proc.graded.process import GradedReluVec
from lava.proc.lif.process import LIF
from lava.proc.sparse.process import DelaySparse, Sparse
from lava.proc.spiker.process import Spiker

_PAYLOAD_BITS = 24


def conv(weights: np.ndarray, shape: Any, stride: int = 1, dilation: int = 1) -> Any:
    """`weights` are (filters, x, y, channels), and lie over the input as they are."""
    return Conv(
        weight=weights[:, ::-1, ::-1].astype(np.int32),  # Conv mirrors its kernel
        input_shape=tuple(shape),
        padding=weights.shape[1] // 2 * dilation,
        stride=stride,
        dilation=dilation,
        num_message_bits=_PAYLOAD_BITS,
    )


def _wire(source: Any, target: Any, block: Any, *, shift: int = 0, delay: int = 0) -> Any:
    """The same synapses at each position: `block` · spikes >> `shift`, `delay` steps later.

    The caller connects a `source` of None. Weights of both signs must be even: ±1 is ±2 >> 1.
    """
    block, positions = np.array(block, np.int32), math.prod(target.a_in.shape[:2])
    doubled = int(block.min() < 0 < block.max())
    weights = sparse.kron(sparse.identity(positions, np.int32), sparse.csr_matrix(block), "csr")
    weights.eliminate_zeros()
    options = {"weight_exp": -shift - doubled, "num_message_bits": _PAYLOAD_BITS}
    if delay:
        delays = (weights != 0).astype(int) * delay
        synapses = DelaySparse(weights=weights * 2**doubled, delays=delays, **options)
    else:
        synapses = Sparse(weights=weights * 2**doubled, **options)
    if source is not None:
        source.s_out.flatten().connect(synapses.s_in)
    synapses.a_out.reshape(target.a_in.shape).connect(target.a_in)
    return synapses


def _constant(values: np.ndarray, target: Any, *, at_once: bool) -> list[Any]:
    """Adds one of `values` to each channel in every step, from step 1 or else from step 2."""
    source = Spiker(shape=values.shape, period=1, payload=values)
    source.counter.init = np.full(values.shape, int(at_once))
    everywhere = np.ones((math.prod(target.a_in.shape[:2]), 1), np.int32)
    weights = sparse.kron(everywhere, sparse.identity(len(values), np.int32), "csr")
    synapses = Sparse(weights=weights, num_message_bits=_PAYLOAD_BITS)
    source.s_out.connect(synapses.s_in)
    synapses.a_out.reshape(target.a_in.shape).connect(target.a_in)
    return [source, synapses]


def graded_conv_stage(layer: Any) -> Stage:
    """No stock neuron has a bias, a shift and a ceiling, so there are two for each of ours.

    With the largest payload P, the first fires what its sum lacks of P · 2^shift, and the second
    P + (-lack >> shift). The first one's values are doubled, as weights with a sign must be even.
    """
    p, shift = layer.params, int(layer.shift[0])
    shape, weights = tuple(layer._load().shape), layer.weights.transpose(0, 3, 2, 1)
    inputs = *layer.in_shape[:2], weights.shape[-1]
    synapses = conv(-2 * weights.astype(np.int32), inputs, p.stride, p.dilation)
    lack, payloads = GradedReluVec(shape=shape, vth=0), GradedReluVec(shape=shape, vth=0)
    synapses.a_out.connect(lack.a_in)
    inner = (
        lack,
        *_constant(2 * ((p.payloads << shift) - layer.bias), lack, at_once=True),
        _wire(lack, payloads, -np.eye(p.filters), shift=shift + 1),
        *_constant(np.full(p.filters, p.payloads), payloads, at_once=False),
    )
    return Stage([synapses], payloads, inner, 2)


def hots_stage(layer: Any) -> Stage:
    """Traces that feed themselves, a tree that finds the highest, and the neurons that equal it.

    max(a, b) = relu(a - b) + b, so each level of the tree halves the contenders.
    """
    width, height, features = shape = tuple(layer.out_shape)
    _check_state_size(400 * math.prod(shape), f"the stock parts of {layer.out_shape}")
    synapses, traces = conv(layer.weights, layer.in_shape), GradedReluVec(shape=shape, vth=0)
    synapses.a_out.connect(traces.a_in)
    own = np.eye(features, dtype=np.int32)
    inner = [traces, _wire(traces, traces, own * layer.kept, shift=KEPT_BITS)]
    level, contenders, depth = traces, own, 0  # each row sums the level's neurons to a contender
    while len(contenders) > 1:
        pairs = len(contenders) // 2
        rest = contenders[pairs:]
        after = GradedReluVec(shape=(width, height, len(contenders)), vth=0)
        inner += [after, _wire(level, after, np.r_[contenders[:pairs] - rest[:pairs], rest])]
        level, depth = after, depth + 1
        contenders = np.c_[np.eye(len(rest), pairs), np.eye(len(rest))]
    present = LIF(shape=(width, height, 1), du=FORGET, dv=FORGET, vth=1)
    any_event = _wire(None, present, np.full((1, layer.in_shape.channels), 2))
    winners = GradedReluVec(shape=shape, vth=0)
    inner += [
        present,
        _wire(present, winners, np.ones((features, 1)), delay=depth),
        _wire(traces, winners, own, delay=depth),
        _wire(level, winners, -np.tile(contenders, (features, 1))),
    ]
    return Stage([synapses, any_event], winners, tuple(inner), depth + 2)


def motion_stage(layer: Any, relays: Stage) -> Stage:
    """Each class's two sums, doubled, where they could pass the threshold."""
    weights = 2 * layer._as_convolution().astype(np.int32)
    synapses, threshold = conv(weights, relays.neurons.s_out.shape), layer._spike_threshold()
    sums = GradedReluVec(shape=synapses.a_out.shape, vth=2 * (threshold - int(layer.biases.max())))
    relays.neurons.s_out.connect(synapses.s_in)
    synapses.a_out.connect(sums.a_in)
    return Stage(relays.synapses, sums, (relays.neurons, synapses), 2)
