"""One lowered layer as stock synapses and stock neurons."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from lava_motion.core.errors import InputError
from lava_motion.core.events import _check_state_size
from lava_motion.deploy.graded_parts import graded_conv_stage, hots_stage, motion_stage
from lava_motion.deploy.lowering import dense_synapses, has_interneurons, is_stock, split_weight
from lava_motion.deploy.stage import FORGET, Stage
from lava_motion.layers.conv_lif.integer_layer import IntegerConvLIFLayer
from lava_motion.layers.delay.integer_layer import IntegerDelayLayer
from lava_motion.layers.delay.layer import DelayParams
from lava_motion.layers.delay_motion.layer import DelayMotionLayer
from lava_motion.layers.graded_conv.layer import GradedConvLayer
from lava_motion.layers.hots.layer import HotsLayer

from lava.proc.conv.process import Conv
from lava.proc.lif.process import LIF
from lava.proc.sparse.process import DelaySparse, Sparse

_COUNT_BITS = 16


def build_stage(layer: Any, *, graded: bool) -> Stage:
    """`graded`: an input may bring several spikes in one tick."""
    if not is_stock(layer):
        raise InputError(
            f"this {type(layer).__name__} is more than stock parts can do; "
            "`lava-motion lower` or lava_motion.lower makes a model that they can"
        )
    if isinstance(layer, IntegerDelayLayer):
        return _delay_stage(layer)
    if isinstance(layer, GradedConvLayer):
        return graded_conv_stage(layer)
    if isinstance(layer, HotsLayer):
        return hots_stage(layer)
    if isinstance(layer, DelayMotionLayer):
        dt_us = layer.params.dt_us
        lines = DelayParams(delays_us=tuple(range(0, layer.params.delays * dt_us, dt_us)))
        return motion_stage(
            layer, _delay_stage(IntegerDelayLayer(layer.in_shape, lines, dt_us=dt_us))
        )
    return (_conv_stage if isinstance(layer, IntegerConvLIFLayer) else _dense_stage)(layer, graded)


def _dense_stage(layer: Any, graded: bool) -> Stage:
    """A set of synapses for each delay, from every channel of a window's pixels to its outputs."""
    weights, delays, decay = dense_synapses(layer)
    (outputs, wide, high, _), shape = weights.shape, tuple(layer.out_shape)
    sizes = math.prod(shape), math.prod(layer.in_shape)
    _check_state_size(48 * sizes[1] * outputs * len(delays), f"the synapses of {layer.in_shape}")
    x, y, channel, output = np.indices((*layer.in_shape, outputs)).reshape(4, -1)
    links = (
        np.ravel_multi_index((x // wide, y // high, output), shape),
        np.ravel_multi_index((x, y, channel), layer.in_shape),
    )
    neurons = LIF(shape=shape, du=FORGET, dv=decay, vth=int(layer.thresholds[0]))
    synapses = [
        DelaySparse(
            weights=sparse.csr_matrix((weights[output, x % wide, y % high, line], links), sizes),
            delays=sparse.csr_matrix((np.full(len(x), delay), links), sizes),
            num_message_bits=_COUNT_BITS * graded,
        )
        for line, delay in enumerate(delays)
    ]
    for part in synapses:
        part.a_out.reshape(shape).connect(neurons.a_in)
    return Stage(synapses, neurons)


def _delay_stage(layer: IntegerDelayLayer) -> Stage:
    """A delayed synapse from each input to a relay neuron for each line."""
    relays, channels = np.arange(math.prod(layer.out_shape)), layer.in_shape.channels
    position, channel = np.divmod(relays, layer.out_shape.channels)
    links = relays, position * channels + channel % channels
    synapses = DelaySparse(
        weights=sparse.csr_matrix((np.full(len(relays), 2), links)),
        delays=sparse.csr_matrix((np.array(layer.delays)[channel // channels], links)),
    )
    neurons = LIF(shape=tuple(layer.out_shape), du=FORGET, dv=FORGET, vth=1)
    synapses.a_out.reshape(neurons.a_in.shape).connect(neurons.a_in)
    return Stage([synapses], neurons)


def _conv_stage(layer: IntegerConvLIFLayer, graded: bool) -> Stage:
    shape = tuple(layer.out_shape)
    synapses = Conv(
        weight=layer.weights[:, ::-1, ::-1].astype(np.int32),  # Conv mirrors its kernel
        input_shape=tuple(layer.in_shape),
        padding=layer.params.kernel_size // 2,
        num_message_bits=_COUNT_BITS * graded,
    )
    neurons = LIF(shape=shape, du=FORGET, dv=layer.decay, vth=int(layer.thresholds[0]))
    synapses.a_out.connect(neurons.a_in)
    if not layer.feedback[0]:
        return Stage([synapses], neurons)
    mantissa, exponent = split_weight(int(layer.feedback[0]))
    if not has_interneurons(layer):
        return Stage([synapses], neurons, (_all_to_all(neurons, neurons, -mantissa, exponent),))
    interneurons = LIF(shape=(*shape[:2], 1), du=FORGET, dv=FORGET, vth=1)
    gather = _all_to_all(neurons, interneurons, 2)
    spread = _all_to_all(interneurons, neurons, -mantissa, exponent)
    return Stage([synapses], neurons, (gather, interneurons, spread))


def _all_to_all(source: Any, target: Any, weight: int, exponent: int = 0) -> Any:
    """Within each position. Not a 1 × 1 Conv, whose CPU model ignores the exponent."""
    (width, height, targets), sources = target.a_in.shape, source.s_out.shape[-1]
    size = 24 * width * height * targets * sources
    _check_state_size(size, f"the inhibition of {source.s_out.shape}")
    block = np.full((targets, sources), weight, np.int32)
    weights = sparse.kron(sparse.identity(width * height, np.int32), block, "csr")
    synapses = Sparse(weights=weights, weight_exp=exponent)
    source.s_out.flatten().connect(synapses.s_in)
    synapses.a_out.reshape(target.a_in.shape).connect(target.a_in)
    return synapses
