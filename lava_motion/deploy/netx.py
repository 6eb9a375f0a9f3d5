"""lava-dl's network exchange file."""

from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from lava_motion.core.numerics.fixed import DECAY_BITS
from lava_motion.deploy.lowering import dense_synapses
from lava_motion.layers.conv_lif.integer_layer import IntegerConvLIFLayer


def write(target: Any, layers: Sequence[Any]) -> None:
    """Write lowered layers without feedback. The file's axes are (channels, height, width)."""
    entries = {
        "simulation/Ts": layers[0].dt_us / 1000,
        "layer/0/type": np.bytes_("input"),
        "layer/0/shape": layers[0].in_shape[::-1],
    }
    for index, layer in enumerate(layers, 1):
        fields = {
            **(_conv(layer) if isinstance(layer, IntegerConvLIFLayer) else _dense(layer)),
            "neuron/type": np.bytes_("CUBA"),
            "neuron/iDecay": 2**DECAY_BITS,
            "neuron/vThMant": int(layer.thresholds[0]),
            "neuron/refDelay": 1,
        }
        entries |= {f"layer/{index}/{name}": value for name, value in fields.items()}
    with h5py.File(target, "w") as file:
        file.update(entries)


def _conv(layer: IntegerConvLIFLayer) -> dict[str, Any]:
    return {
        "type": np.bytes_("conv"),
        "shape": layer.out_shape[::-1],
        "weight": layer.weights.transpose(0, 3, 2, 1).astype(np.int16),
        "stride": (1, 1),
        "padding": (layer.params.kernel_size // 2,) * 2,
        "dilation": (1, 1),
        "groups": 1,
        "neuron/vDecay": layer.decay,
    }


def _dense(layer: Any) -> dict[str, Any]:
    """One window. A pair of neurons has one synapse, so the input is (width, height, delays)."""
    weights, delays, decay = dense_synapses(layer)
    return {
        "type": np.bytes_("dense"),
        "shape": (len(weights),),
        "weight": weights.reshape(len(weights), -1),
        "delay": np.broadcast_to(delays, weights.shape).reshape(len(weights), -1),
        "neuron/vDecay": decay,
    }
