"""Making an integer convolutional layer into one that stock parts compute exactly."""

import math
from collections.abc import Sequence

import numpy as np

from lava_motion.kernels.fixed import THRESHOLD_MAX, WEIGHT_MAX
from lava_motion.layers.integer_conv_lif import IntegerConvLIFLayer

# Stock neurons adapt less and fire several at once, so they need more spikes to say as much.
_MORE_FIRINGS = 3
_FEEDBACK_THRESHOLDS = 8
_INPUT_MAX = 2**15 - 1  # Lava declares a LIF's input as 16 bits
_HALVINGS = 9


def lower_conv_lif(
    layer: IntegerConvLIFLayer, inputs: Sequence[np.ndarray], firings: int, *, recurrent: bool
) -> None:
    """Change a layer in place, calibrated on `inputs`, where it fired at `firings` places.

    A stock LIF has one threshold, and stock Conv ignores the exponent on a CPU, so both go into
    the weights. Competition becomes `feedback`, if synapses may be `recurrent`.
    """
    p = layer.params
    thresholds = np.maximum(layer.thresholds, 1) / 2.0 ** int(layer.weight_exp[0])
    lowest = min(thresholds.min(), THRESHOLD_MAX)
    layer.weights[...] = np.rint(layer.weights * (lowest / thresholds)[:, None, None, None])
    layer.weight_exp[0], layer.lowered[0], layer.learning = 0, 1, False
    layer.thresholds[...] = round(lowest)
    if not (p.f_inst or p.f_long):
        return
    low, high = max(lowest / 4, 1), min(lowest * 64, THRESHOLD_MAX)
    for _ in range(_HALVINGS):
        threshold = round(math.sqrt(low * high))
        layer.thresholds[...] = threshold
        feedback = min(_FEEDBACK_THRESHOLDS * threshold, _INPUT_MAX // p.filters) * recurrent
        mantissa, exponent = split_weight(feedback)
        layer.feedback[0] = mantissa << exponent
        if count_firings([layer.run(events) for events in inputs]) > _MORE_FIRINGS * firings:
            low = threshold
        else:
            high = threshold


def count_firings(outputs: Sequence[np.ndarray]) -> int:
    """How often any neuron of a position fired in a tick. Those that fire together are adjacent."""
    places = [np.stack([spikes[name] for name in "txy"]) for spikes in outputs if len(spikes)]
    return sum(1 + int(np.diff(rows).any(axis=0).sum()) for rows in places)


def split_weight(weight: int) -> tuple[int, int]:
    """An 8-bit mantissa and an exponent for a weight of 0 or more, rounded down."""
    exponent = max(weight.bit_length() - WEIGHT_MAX.bit_length(), 0)
    return weight >> exponent, exponent


def is_stock(layer: IntegerConvLIFLayer) -> bool:
    """Whether stock parts compute this layer exactly, as it is."""
    competes = not layer.lowered[0] and (layer.params.f_inst or layer.params.f_long)
    mantissa, exponent = split_weight(int(layer.feedback[0]))
    exact = not layer.weight_exp[0] and layer.feedback[0] == mantissa << exponent
    return bool(exact and not competes and np.ptp(layer.thresholds) == 0)
