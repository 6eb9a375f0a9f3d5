"""The Neuromorphic Intermediate Representation. Its axes here are (channels, height, width)."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nir
import numpy as np

from lava_motion.events import Shape
from lava_motion.kernels.fixed import ALIGN_BITS, DECAY_BITS
from lava_motion.layers.integer_conv_lif import IntegerConvLIFLayer
from lava_motion.layers.integer_delay import IntegerDelayLayer


def write(path: Path, layers: Sequence[Any]) -> None:
    """Write lowered layers. Forward Euler steps of one tick give their dynamics, unrounded."""
    chain, loops, edges = {"input": nir.Input(np.array(layers[0].in_shape[::-1]))}, {}, []
    for index, layer in enumerate(layers):
        if isinstance(layer, IntegerDelayLayer):
            chain[f"copies{index}"], chain[f"delay{index}"] = _delay_nodes(layer)
            continue
        conv, lif, inhibition = _conv_lif_nodes(layer)
        chain[f"conv{index}"], chain[f"lif{index}"] = conv, lif
        if layer.feedback[0]:
            loops[f"inhibition{index}"] = inhibition
            edges += [(f"lif{index}", f"inhibition{index}"), (f"inhibition{index}", f"lif{index}")]
    chain["output"] = nir.Output(np.array(layers[-1].out_shape[::-1]))
    edges += itertools.pairwise(chain)  # after the loops, so that nirtorch reaches the output last
    nir.write(path, nir.NIRGraph(chain | loops, edges, metadata={"dt": layers[0].dt_us / 1e6}))


def _delay_nodes(layer: IntegerDelayLayer) -> tuple[Any, Any]:
    channels = layer.in_shape.channels
    copies = np.tile(np.eye(channels), (len(layer.delays), 1))[..., None, None]
    delays_s = np.repeat(layer.delays, channels)[:, None, None] * layer.dt_us / 1e6
    return _conv(copies, layer.in_shape), nir.Delay(np.full(layer.out_shape[::-1], delays_s))


def _conv_lif_nodes(layer: IntegerConvLIFLayer) -> tuple[Any, Any, Any]:
    """The threshold and the resistance are 1, as some importers take no other resistance."""

    def everywhere(value: float) -> np.ndarray:
        return np.full(layer.out_shape[::-1], value, np.float32)

    tau_ticks, filters = 2**DECAY_BITS / layer.decay, layer.params.filters
    # Half a step of the voltage above the threshold, so that rounding cannot decide a tie.
    gain = tau_ticks / (int(layer.thresholds[0]) + 0.5 / 2**ALIGN_BITS)
    lif = nir.LIF(
        tau=everywhere(tau_ticks * layer.dt_us / 1e6),
        r=everywhere(1),
        v_leak=everywhere(0),
        v_threshold=everywhere(1),
    )
    inhibition = np.full((filters, filters, 1, 1), -gain * int(layer.feedback[0]))
    conv = _conv(gain * layer.weights.transpose(0, 3, 2, 1).astype(float), layer.in_shape)
    return conv, lif, _conv(inhibition, layer.out_shape)


def _conv(weights: np.ndarray, shape: Shape) -> Any:
    return nir.Conv2d(
        input_shape=(shape.height, shape.width),
        weight=weights.astype(np.float32),
        stride=1,
        padding=weights.shape[-1] // 2,
        dilation=1,
        groups=1,
        bias=np.zeros(len(weights), np.float32),
    )
