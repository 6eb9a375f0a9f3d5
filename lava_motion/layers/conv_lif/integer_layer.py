"""The convolutional STDP layer in integers."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, as_shape
from lava_motion.core.numerics import fixed
from lava_motion.core.numerics.fixed import ALIGN_BITS, THRESHOLD_MAX, WEIGHT_MAX
from lava_motion.core.stock import Form, Neurons, Stage, split_weight
from lava_motion.layers.conv_lif.integer_kernel import (
    BALANCE_BITS,
    POSITION_DTYPE,
    Constants,
    State,
    integer_conv_lif_step,
    voltages_at,
)
from lava_motion.layers.conv_lif.layer import ConvLIFLayer, ConvLIFParams
from lava_motion.layers.integer import IntegerLayer, relative_error
from lava_motion.rules.base import LearningRule

SUBTRACTING = 2
"""As `lowered`: a spike takes the threshold off the voltage, as often as that goes."""
INTERNEURON = 3
"""As `lowered`: inhibition goes by way of one further neuron at each position."""

# Neurons that do not compete must fire more often to answer a faint stimulus too. By whether they
# still inhibit each other, and whether through an interneuron:
_FIRINGS = {(True, False): 1.5, (True, True): 2.0, (False, False): 3.0}
_FEEDBACK_THRESHOLDS = 8
_THRESHOLDS_PER_RISE = 3  # an interneuron also stands in for the adaptation
_INPUT_MAX = 2**15 - 1  # Lava declares a LIF's input as 16 bits
_MOST_FILTERS = 2**16
_STACKED_RISES = 8  # a burst of spikes adds up about this many rises of the threshold


class IntegerConvLIFLayer(IntegerLayer, ConvLIFLayer):
    """ConvLIFLayer in integers and time steps, with the bit widths of Loihi.

    In each tick the voltages decay and take all the tick's input. Then, at each position with
    input, the neuron furthest above its threshold fires and inhibits the others, until none is
    above. With `f_inst` and `f_long` at 0, that is exactly Lava's bit-accurate Conv and LIF.

    Args:
        shape, params, seed, learning, learning_rule: as for ConvLIFLayer.
        dt_us: the length of a tick (one time step), in µs.

    Attributes:
        weights, thresholds: 255 stands for `w_max`. A voltage above threshold · 2^6 fires.
        decay: the share of the voltage that leaks away in a tick, in 4096ths.
        weight_exp: (1,), from -6 to 0. An input adds its weight · 2^(6 + weight_exp).
        lowered: (1,). 1 in a lowered model, where `f_inst` and `f_long` have no effect. 2 in one
            for Sinabs, where a spike also subtracts the threshold rather than reset the voltage.
            3 in one with interneurons.
        feedback: (1,) stands in for those two: a spike lowers every voltage at its position by
            feedback · 2^6 in the next tick. An interneuron does so a tick later, and only once for
            all the spikes of a tick.
    """

    _twin = ConvLIFLayer
    _learned = ("weights", "thresholds", "weight_exp", "lowered", "feedback", "_random")
    _weight_type, _potential_type, _position_type = np.uint8, np.int32, POSITION_DTYPE
    _unreachable = THRESHOLD_MAX
    _ranges: ClassVar = {
        "thresholds": (0, THRESHOLD_MAX),
        "weight_exp": (-ALIGN_BITS, 0),
        "lowered": (0, INTERNEURON),
        "feedback": (0, THRESHOLD_MAX),
    }

    def __init__(
        self,
        shape: Iterable[int],
        params: ConvLIFParams | None = None,
        *,
        dt_us: int = 1000,
        seed: int = 0,
        learning: bool = False,
        learning_rule: LearningRule | None = None,
    ) -> None:
        shape = as_shape(shape)
        if params and params.filters > _MOST_FILTERS:
            raise InputError(f"an integer layer has at most {_MOST_FILTERS} filters")
        IntegerLayer.__init__(self, shape, shape, dt_us)
        ConvLIFLayer.__init__(
            self, shape, params, seed=seed, learning=learning, learning_rule=learning_rule
        )

    def voltages(self) -> np.ndarray:
        """(width, height, filters), after the last tick that has ended: the `potentials`."""
        return self.potentials

    def _potentials_now(self) -> np.ndarray:
        return voltages_at(self._last_tick(), *self._arguments()).reshape(self._potentials.shape)

    def _touch_all(self) -> None:
        own = self._positions
        idle = self._last_tick() - own["updated"]
        own["feedback"] = own["feedback"] * (idle == 0) + own["relayed"] * (idle == 1)
        own["relayed"] *= idle == 0
        own["updated"] = self._last_tick()

    def _bytes(self, lanes: int) -> int:
        (width, height, channels), size = self.in_shape, self.params.kernel_size
        return super()._bytes(lanes) + 48 * width * height + 5 * channels * size**2 * lanes

    def _prepare(self, weights: np.ndarray, seed: int) -> None:
        p = self.params
        self.weight_exp, self.lowered = np.zeros(1, np.int8), np.zeros(1, np.int8)
        self.feedback, self._random = np.zeros(1, np.int32), fixed.random_state(seed)
        self._round(weights, np.array(p.threshold))
        self._touched = np.empty(self._positions.size, np.int64)
        self.decay = fixed.to_decay(p.tau_us, self.dt_us)
        self._unit = max(round(min((WEIGHT_MAX << ALIGN_BITS) / p.w_max, 2**46)), 1)
        self._constants = _constants(p, self.dt_us, self.decay)

    def _round_from(self, layer: ConvLIFLayer) -> None:
        self._round(layer.weights, layer.thresholds)
        self.learning_rule = layer.learning_rule

    def _make_room(self) -> bool:
        if possible := bool(self.weight_exp[0] > -ALIGN_BITS):
            self.weight_exp -= 1
            self.thresholds[...] = (self.thresholds + 1) >> 1
        return possible

    def _stock(self) -> Stage:
        mode, feedback = int(self.lowered[0]), int(self.feedback[0])
        had_rivals = bool(self.params.f_inst or self.params.f_long)
        competes, relayed = had_rivals and not mode, mode == INTERNEURON or not (mode or feedback)
        neurons = Neurons(
            self.out_shape, self.thresholds[0], self.decay, subtracts=mode == SUBTRACTING
        )
        stage = self._stage(
            neurons, self.dt_us, feedback=feedback or int(competes), relayed=relayed
        )
        mantissa, exponent = split_weight(feedback)
        plain = not (competes or self.weight_exp[0] or np.ptp(self.thresholds))
        inhibition = "inhibition is fixed and a tick late" if feedback else "no inhibition"
        if feedback and relayed:
            inhibition = "an interneuron inhibits by a fixed amount, two ticks late"
        change = "no learning" + f"; no adaptation; {inhibition}" * had_rivals
        change += "; reset by subtraction" * neurons.subtracts
        return replace(stage, exact=plain and feedback == mantissa << exponent, change=change)

    def _lower(self, form: Form) -> float | None:
        """Competition becomes `feedback`, if the form has recurrence."""
        competed = "interneuron" in self._stock().neurons
        self._share_threshold(0)  # a stock Conv ignores its exponent on a CPU
        relayed = competed and form.interneurons
        self.lowered[0] = SUBTRACTING if form.subtracts else INTERNEURON if relayed else 1
        if not competed:
            return None
        self.feedback[0] = form.recurrent
        return _FIRINGS[form.recurrent, relayed]

    def _set_threshold(self, threshold: int) -> None:
        """Without an interneuron, all of a position's spikes may bring the feedback at once."""
        self.thresholds[...], relayed = threshold, self.lowered[0] == INTERNEURON
        if self.feedback[0]:
            times = _FEEDBACK_THRESHOLDS + _THRESHOLDS_PER_RISE * self.params.f_long * relayed
            most = _INPUT_MAX if relayed else _INPUT_MAX // self.params.filters
            mantissa, exponent = split_weight(round(min(times * threshold, most)))
            self.feedback[0] = mantissa << exponent

    def _round(self, weights: np.ndarray, thresholds: np.ndarray, exponent: int = 0) -> None:
        """Round float values, at the highest exponent up to `exponent` that lets them adapt."""
        p = self.params
        if not np.all((weights >= 0) & (weights <= 1)):
            raise InputError("only weights from 0 to 1 can be quantized")
        wanted = np.asarray(thresholds, np.float64) * WEIGHT_MAX / p.w_max
        highest = wanted.max() * (2 + _STACKED_RISES * p.f_long)
        while exponent > -ALIGN_BITS and highest * 2.0**exponent > THRESHOLD_MAX:
            exponent -= 1
        if wanted.max() * 2.0**exponent > THRESHOLD_MAX:
            raise InputError(
                f"a threshold of {np.max(thresholds):g} does not fit 17 bits beside a w_max of "
                f"{p.w_max:g}; lower the threshold or raise w_max"
            )
        self.weight_exp[0] = exponent
        self.weights[...] = np.rint(weights * WEIGHT_MAX)
        self.thresholds[...] = np.rint(np.maximum(wanted, 0) * 2.0**exponent)

    def _rounding_error(self, layer: ConvLIFLayer) -> float:
        return relative_error(self.weights / WEIGHT_MAX, layer.weights)

    def _reset(self) -> None:
        # Voltages last updated this long ago have decayed to 0.
        self._positions["updated"] = self._positions["spiked"] = -2 * FOREVER_US
        self._positions["feedback"] = self._positions["relayed"] = 0
        self._last_input = np.empty((0, 0, 0), np.int64)

    def _apply(self, events: np.ndarray, until_us: int, rule: Any) -> np.ndarray:
        events, width = self._whole_ticks(events, until_us), self.in_shape.width
        return integer_conv_lif_step(events, width, *self._arguments(), bool(self.learning))

    def _arguments(self) -> tuple[State, Constants]:
        exponent, c = int(self.weight_exp[0]), self._constants
        flat = self._potentials.reshape(-1), self._positions.reshape(-1)
        rest = self._touched, self._last_input, self._random, self._counts
        return State(self._weights, self._thresholds, *flat, *rest), c._replace(
            shift=ALIGN_BITS + exponent,
            unit=0 if self.params.inhibition == "rms" else max(self._unit >> -exponent, 1),
            feedback=int(self.feedback[0]) << ALIGN_BITS,
            subtracts=bool(self.lowered[0] == SUBTRACTING),
            interneuron=bool(self.lowered[0] == INTERNEURON),
            f_inst=0 if self.lowered[0] else c.f_inst,
            f_long=0 if self.lowered[0] else c.f_long,
        )


def _constants(p: ConvLIFParams, dt_us: int, decay: int) -> Constants:
    fall = p.homeostasis / p.filters
    return Constants(
        shift=0,
        unit=0,
        feedback=0,
        filters=p.filters,
        dt_us=dt_us,
        decay=decay,
        rest_ticks=fixed.ticks_to_rest(decay),
        ltp_ticks=max(fixed.to_ticks(p.tau_ltp_us, dt_us), 1),
        rise_ticks=max(fixed.to_ticks(p.t_thresh_us, dt_us), 1),
        a_ltp=fixed.to_fixed(p.a_ltp),
        a_ltd=fixed.to_fixed(p.a_ltd),
        f_inst=fixed.to_fixed(min(p.f_inst, fixed.STATE_MAX)),
        f_long=fixed.to_fixed(min(p.f_long, fixed.STATE_MAX)),
        raised=fixed.to_fixed(math.expm1(p.homeostasis - fall), BALANCE_BITS),
        lowered=fixed.to_fixed(-math.expm1(-fall), BALANCE_BITS),
    )
