"""The Neuromorphic Intermediate Representation. Its axes here are (channels, height, width)."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import h5py
import nir
import numpy as np

from lava_motion.core.events import Shape
from lava_motion.core.numerics.fixed import ALIGN_BITS, DECAY_BITS
from lava_motion.deploy.lowering import dense_synapses, has_interneurons
from lava_motion.deploy.payloads import port_shape
from lava_motion.layers.conv_lif.integer_layer import IntegerConvLIFLayer
from lava_motion.layers.delay.integer_layer import IntegerDelayLayer
from lava_motion.layers.graded_conv.layer import GradedConvLayer

_RESETS = "v_reset" in nir.LIF.__dataclass_fields__  # not in the version that Sinabs pins
_STEPS_S = {"snntorch": 1e-4, "norse": 1e-3, "sinabs": 1.0}
"""The step that each importer takes. Time constants are written so that it is one tick."""


def write(target: Any, layers: Sequence[Any], importer: str | None = None) -> None:
    """Write lowered layers. Forward Euler steps of one tick give their dynamics, unrounded.

    For an `importer` the first layer's delays are left to the host.
    """
    chain: dict[str, Any] = {"input": None}
    loops: dict[str, Any] = {}
    edges: list[tuple[str, str]] = []
    shape = port_shape(layers[0])
    for index, layer in enumerate(layers):
        if isinstance(layer, IntegerDelayLayer):
            nodes = _delayed(layer, np.eye(layer.in_shape.channels), layer.delays)
        elif isinstance(layer, IntegerConvLIFLayer):
            nodes, loop = _conv_nodes(layer, importer)
            loops |= {f"{name}{index}": node for name, node in loop.items()}
            names = [f"{name}{index}" for name in ("lif", *loop, "lif")]
            edges += itertools.pairwise(names) if loop else ()
        elif isinstance(layer, GradedConvLayer):
            nodes = _counting_nodes(layer)
        else:
            nodes = _dense_nodes(layer, importer)
            if importer and not index:
                shape = shape._replace(channels=len(nodes.pop("copies").weight))
        chain |= {f"{name}{index}": node for name, node in nodes.items()}
    last = layers[-1]._load().shape
    flat = not isinstance(layers[-1], IntegerDelayLayer | IntegerConvLIFLayer | GradedConvLayer)
    chain["input"] = nir.Input(np.array(shape[::-1]))
    chain["output"] = nir.Output(np.array([last.channels] if flat else last[::-1]))
    edges += itertools.pairwise(chain)  # after the loops, so that nirtorch reaches the output last
    metadata = {"dt": _step_s(layers[0], importer), "tick_us": layers[0].dt_us}
    # Sinabs needs a neuron's parameters for each channel, which NIR takes for another shape.
    options = {"type_check": False} if importer == "sinabs" and _RESETS else {}
    nir.write(target, nir.NIRGraph(chain | loops, edges, metadata=metadata, **options))
    if importer == "sinabs":
        with h5py.File(target, "r+") as file:
            for node in file["node/nodes"].values():
                node.pop("v_reset", None)


def _step_s(layer: Any, importer: str | None) -> float:
    return _STEPS_S[importer] if importer else layer.dt_us / 1e6


def _delayed(layer: Any, mixing: np.ndarray, delays: Any) -> dict[str, Any]:
    """A copy of the input's channels, combined by the rows of `mixing`, for each delay."""
    copies, (width, height, _) = np.tile(mixing, (len(delays), 1)), layer.in_shape
    delays_s = np.repeat(delays, len(mixing))[:, None, None] * layer.dt_us / 1e6
    return {
        "copies": _conv(copies[..., None, None], layer.in_shape),
        "delay": nir.Delay(np.full((len(copies), height, width), delays_s)),
    }


def _conv_nodes(layer: Any, importer: str | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The layer, and the nodes that lead from its neurons back to them, which takes a tick."""
    lif, gain = _lif(layer, layer.out_shape[::-1], layer.decay, importer)
    weights = gain * layer.weights.transpose(0, 3, 2, 1).astype(float)
    nodes = {"conv": _conv(weights, layer.in_shape), "lif": lif}
    filters, weight = len(weights), -gain * int(layer.feedback[0])
    if not has_interneurons(layer):
        all_pairs = _conv(np.full((filters, filters, 1, 1), weight), layer.out_shape)
        return nodes, {"inhibition": all_pairs} if weight else {}
    single = layer.out_shape._replace(channels=1)
    return nodes, {
        "gather": _conv(np.ones((1, filters, 1, 1)), layer.out_shape),
        "interneuron": nir.Threshold(np.full(single[::-1], 0.5, np.float32)),
        "wait": nir.Delay(np.full(single[::-1], layer.dt_us / 1e6)),
        "inhibition": _conv(np.full((filters, 1, 1, 1), weight), single),
    }


def _counting_nodes(layer: Any) -> dict[str, Any]:
    """A payload is a number of spikes. Speck has no dilation, so the gaps are weights of 0."""
    p, (filters, channels, side, _) = layer.params, layer.weights.shape
    weights = np.zeros((filters, channels, *[(side - 1) * p.dilation + 1] * 2))
    weights[..., :: p.dilation, :: p.dilation] = layer.weights
    ones = np.ones(1, np.float32)  # a core of Speck has one threshold
    return {
        "conv": _conv(weights, layer.in_shape, p.stride, layer.bias),
        "if": nir.IF(ones, ones * 2 ** int(layer.shift[0])),
    }


def _dense_nodes(layer: Any, importer: str | None) -> dict[str, Any]:
    """One window."""
    weights, delays, decay = dense_synapses(layer)
    lif, gain = _lif(layer, (len(weights),), decay, importer)
    flat = gain * weights.transpose(0, 3, 2, 1).reshape(len(weights), -1)
    nodes = _delayed(layer, np.ones((1, layer.in_shape.channels)), delays)
    linear = nir.Linear(flat.astype(np.float32))
    if importer:
        del nodes["delay"]
        linear = nir.Affine(linear.weight, np.zeros(len(flat), np.float32))  # Sinabs has no Linear
    return {
        **nodes,
        "flatten": nir.Flatten({"input": np.array(weights.shape[:0:-1])}, start_dim=-3),
        "linear": linear,
        "lif": lif,
    }


def _lif(layer: Any, shape: tuple[int, ...], decay: int, importer: str | None) -> tuple[Any, float]:
    """The neurons, and the factor for their weights.

    The threshold is 1, and so is the resistance, as some importers take no other.
    """
    ones, tau_ticks = np.ones(shape, np.float32), 2**DECAY_BITS / decay
    if importer == "sinabs":  # it steps by exp(-1 / tau), and adds its input as it is
        ones = np.ones((shape[0], 1, 1)[: len(shape)], np.float32)
        tau = -1 / math.log1p(-1 / tau_ticks)
        lif = nir.LIF(ones * tau, ones, v_leak=0 * ones, v_threshold=ones)
        return lif, 1 / (int(layer.thresholds[0]) + 1 / 2**ALIGN_BITS)
    tau_s = tau_ticks * _step_s(layer, importer)
    resistance = tau_ticks if importer == "snntorch" else 1  # or it warns
    lif = nir.LIF(ones * tau_s, ones * resistance, v_leak=0 * ones, v_threshold=ones)
    # Half a step of the voltage above the threshold, so that rounding cannot decide a tie.
    return lif, tau_ticks / resistance / (int(layer.thresholds[0]) + 0.5 / 2**ALIGN_BITS)


def _conv(weights: np.ndarray, shape: Shape, stride: int = 1, bias: Any = 0) -> Any:
    return nir.Conv2d(
        input_shape=(shape.height, shape.width),
        weight=weights.astype(np.float32),
        stride=stride,
        padding=weights.shape[-1] // 2,
        dilation=1,
        groups=1,
        bias=np.full(len(weights), bias, np.float32),
    )
