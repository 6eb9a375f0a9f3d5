"""Making integer LIF layers into ones that stock parts compute exactly."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.numerics.fixed import THRESHOLD_MAX, WEIGHT_MAX
from lava_motion.layers.conv_lif.integer_layer import (
    INTERNEURON,
    SUBTRACTING,
    IntegerConvLIFLayer,
)
from lava_motion.layers.dense_lif.integer_layer import IntegerDenseLIFLayer
from lava_motion.layers.hots.integer_layer import IntegerHotsLayer

UNBLOCKED = {"refractory_us": 0, "inhibition_us": 0, "one_winner": False}
"""The parameters of a fully connected layer whose outputs are stock LIF neurons."""
SIGNED_EXP = 1
"""Stock weights with a sign are the even numbers from -256 to 254."""

# Neurons that do not compete must fire more often to answer a faint stimulus too.
_MORE_FIRINGS = 1.5
_RELAYED_FIRINGS = 2.0
_UNINHIBITED_FIRINGS = 3.0
_FEEDBACK_THRESHOLDS = 8
_THRESHOLDS_PER_RISE = 3  # an interneuron also stands in for the adaptation
_INPUT_MAX = 2**15 - 1  # Lava declares a LIF's input as 16 bits
_HALVINGS = 9
_FEEDFORWARD, _SUBTRACTING = ("netx", "sinabs", "snntorch"), ("sinabs",)
_ALL_PAIRS = ("norse",)  # it has recurrence, but no delay for an interneuron


def is_stock(layer: Any, form: str = "lava") -> bool:
    """Whether the stock parts of a form compute this layer exactly, as it is."""
    if isinstance(layer, IntegerConvLIFLayer):
        mantissa, exponent = split_weight(int(layer.feedback[0]))
        exact = not layer.weight_exp[0] and layer.feedback[0] == mantissa << exponent
        exact = exact and not (has_interneurons(layer) and form in _ALL_PAIRS)
    elif isinstance(layer, IntegerDenseLIFLayer):
        exact = layer.weight_exp[0] == SIGNED_EXP
    elif isinstance(layer, IntegerHotsLayer):
        return layer.lowered
    else:
        return layer.precision == "fixed_pt"
    exact = exact and subtracts(layer) == (form in _SUBTRACTING)
    return bool(exact and not competes(layer) and np.ptp(layer.thresholds) == 0)


def has_interneurons(layer: Any) -> bool:
    """Whether a lowered layer's inhibition goes through a further neuron at each position."""
    lowered = isinstance(layer, IntegerConvLIFLayer) and layer.lowered[0] == INTERNEURON
    return bool(lowered and layer.feedback[0])


def subtracts(layer: Any) -> bool:
    """Whether a spike takes the threshold off the voltage, which Sinabs's neurons do."""
    if isinstance(layer, IntegerConvLIFLayer):
        return bool(layer.lowered[0] == SUBTRACTING)
    return isinstance(layer, IntegerDenseLIFLayer) and layer.params.subtract_threshold


def check_lowerable(layers: Sequence[Any], form: str) -> None:
    """Refuse layers that were lowered for another form, in a way that cannot be undone."""
    advice = "start from the model that it was lowered from"
    if form in _FEEDFORWARD and any(np.any(getattr(one, "feedback", 0)) for one in layers):
        raise InputError(f"{form} cannot hold this lowered model's recurrent inhibition; {advice}")
    if form not in _SUBTRACTING and any(map(subtracts, layers)):
        raise InputError(f"this model was lowered for sinabs, whose neurons differ; {advice}")


def competes(layer: Any) -> bool:
    """Whether a LIF layer's neurons act on each other, or on themselves, as stock ones cannot."""
    p = layer.params
    if isinstance(layer, IntegerDenseLIFLayer):
        return any(getattr(p, name) for name in UNBLOCKED)
    return bool(not layer.lowered[0] and (p.f_inst or p.f_long))


def lower_layer(layer: Any, inputs: Sequence[np.ndarray], firings: int, form: str) -> None:
    """Change a LIF layer in place, calibrated on `inputs`, for which it had `firings`.

    A stock LIF has one threshold, and stock Conv ignores the exponent on a CPU, so both go into
    the weights. A convolution's competition becomes `feedback`, if the form has recurrence.
    """
    if isinstance(layer, IntegerHotsLayer):
        layer._lower()
        return
    recurrent, subtracting = form not in _FEEDFORWARD, form in _SUBTRACTING
    dense, competed = isinstance(layer, IntegerDenseLIFLayer), competes(layer)
    competed = competed or has_interneurons(layer)
    relayed = competed and recurrent and not dense and form not in _ALL_PAIRS
    exponent = SIGNED_EXP if dense else 0
    thresholds = np.maximum(layer.thresholds, 1) * 2.0 ** (exponent - int(layer.weight_exp[0]))
    lowest = min(thresholds.min(), THRESHOLD_MAX)
    layer.weights[...] = np.rint(layer.weights * (lowest / thresholds)[:, None, None, None])
    layer.weight_exp[0], layer.thresholds[...], layer.learning = exponent, round(lowest), False
    if dense:
        layer.params = layer.params.updated({**UNBLOCKED, "subtract_threshold": subtracting})
        layer._integers = layer._in_ticks()
    else:
        layer.lowered[0] = SUBTRACTING if subtracting else INTERNEURON if relayed else 1
    more = _MORE_FIRINGS if dense or recurrent else _UNINHIBITED_FIRINGS
    wanted = firings * (_RELAYED_FIRINGS if relayed else more)

    def too_low(threshold: int) -> bool:
        layer.thresholds[...] = threshold
        if recurrent and not dense:
            layer.feedback[0] = _feedback(layer.params, threshold, relayed)
        return count_firings([layer.run(events) for events in inputs]) > wanted

    if competed:
        _narrow_down(too_low, max(lowest / 4, 1), min(max(lowest * 64, 1), THRESHOLD_MAX))


def _feedback(p: Any, threshold: int, relayed: bool) -> int:
    """As a stock weight. Without an interneuron, all of a position's spikes may bring it."""
    thresholds = _FEEDBACK_THRESHOLDS + _THRESHOLDS_PER_RISE * p.f_long * relayed
    most = _INPUT_MAX if relayed else _INPUT_MAX // p.filters
    mantissa, shift = split_weight(round(min(thresholds * threshold, most)))
    return mantissa << shift


def _narrow_down(too_low: Callable[[int], bool], low: float, high: float) -> None:
    for _ in range(_HALVINGS):
        middle = round(math.sqrt(low * high))
        low, high = (middle, high) if too_low(middle) else (low, middle)


def count_firings(outputs: Sequence[np.ndarray]) -> int:
    """How often any neuron of a position fired in a tick. Those that fire together are adjacent."""
    places = [np.stack([spikes[name] for name in "txy"]) for spikes in outputs if len(spikes)]
    return sum(1 + int(np.diff(rows).any(axis=0).sum()) for rows in places)


def split_weight(weight: int) -> tuple[int, int]:
    """An 8-bit mantissa and an exponent for a weight of 0 or more, rounded down."""
    exponent = max(weight.bit_length() - WEIGHT_MAX.bit_length(), 0)
    return weight >> exponent, exponent


def dense_synapses(layer: IntegerDenseLIFLayer) -> tuple[np.ndarray, np.ndarray, int]:
    """The stock weights (outputs, width, height, lines), the delays in ticks, and the decay."""
    delays = np.array(layer._delays.params.delays_us) // layer.dt_us
    return layer.weights.astype(np.int32) << SIGNED_EXP, delays, layer._integers.decay
