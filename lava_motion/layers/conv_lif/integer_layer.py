"""The convolutional STDP layer in integers."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US
from lava_motion.core.numerics import fixed
from lava_motion.core.numerics.fixed import ALIGN_BITS, THRESHOLD_MAX, WEIGHT_MAX
from lava_motion.core.stock import Form, Neurons, Stage, split_weight
from lava_motion.layers.conv_lif.integer_kernel import (
    BALANCE_BITS,
    POSITION_DTYPE,
    Constants,
    integer_conv_lif_step,
    voltages_at,
)
from lava_motion.layers.conv_lif.layer import ConvLIFLayer, ConvLIFParams
from lava_motion.layers.integer import INTERNEURON, LOWERED, SUBTRACTING
from lava_motion.rules.plastic import IntegerPlasticLayer

# Neurons that do not compete must fire more often to answer a faint stimulus too. By whether they
# still inhibit each other, and whether through an interneuron:
_FIRINGS = {(True, False): 1.5, (True, True): 2.0, (False, False): 3.0}
_FEEDBACK_THRESHOLDS = 8
_THRESHOLDS_PER_RISE = 3  # an interneuron also stands in for the adaptation
_INPUT_MAX = 2**15 - 1  # Lava declares a LIF's input as 16 bits
_MOST_FILTERS = 2**16
_LARGEST_UNIT = 2**46  # the square of the highest voltage
_STACKED_RISES = 8  # a burst of spikes adds up about this many rises of the threshold


class IntegerConvLIFLayer(IntegerPlasticLayer, ConvLIFLayer):
    """ConvLIFLayer in integers and time steps, with the bit widths of Loihi.

    In each tick the voltages decay and take all the tick's input. Then, at each position with
    input, the neuron furthest above its threshold fires and inhibits the others, until none is
    above. With `f_inst` and `f_long` at 0, that is exactly Lava's bit-accurate Conv and LIF.

    Attributes:
        weights, thresholds: 255 stands for `w_max`.
        weight_exp: (1,), from -6 to 0.
        feedback: (1,) stands in for `f_inst` and `f_long` in a lowered layer: a spike lowers every
            voltage at its position by feedback · 2^6 in the next tick. An interneuron does so a
            tick later, and only once for all the spikes of a tick.
    """

    _twin = ConvLIFLayer
    _learned = ("weights", "thresholds", "weight_exp", "lowered", "feedback", "_random")
    _weight_type, _potential_type, _position_type = np.uint8, np.int32, POSITION_DTYPE
    _unreachable, _weight_unit = THRESHOLD_MAX, 1 / WEIGHT_MAX
    _ranges: ClassVar = {
        "thresholds": (0, THRESHOLD_MAX),
        "weight_exp": (-ALIGN_BITS, 0),
        "lowered": (0, INTERNEURON),
        "feedback": (0, THRESHOLD_MAX),
    }

    def _prepare(self, weights: np.ndarray) -> None:
        p, self.feedback = self.params, np.zeros(1, np.int32)
        if p.filters > _MOST_FILTERS:
            raise InputError(f"an integer layer has at most {_MOST_FILTERS} filters")
        self._round(weights, np.array(p.threshold))
        self._constants = _constants(p, self.dt_us)

    def _potentials_now(self) -> np.ndarray:
        return voltages_at(self._last_tick(), *self._arguments()).reshape(self._potentials.shape)

    def _touch_all(self) -> float:
        positions = self._positions
        idle, relayed = self._last_tick() - positions["updated"], positions["relayed"]
        positions["feedback"] = positions["feedback"] * (idle == 0) + relayed * (idle == 1)
        positions["relayed"], positions["updated"] = relayed * (idle == 0), self._last_tick()
        return 1

    def _round_from(self, layer: ConvLIFLayer) -> None:
        self._round(layer.weights, layer.thresholds)
        self.learning_rule = layer.learning_rule

    def _stock(self) -> Stage:
        mode, feedback = int(self.lowered[0]), int(self.feedback[0])
        had_rivals = bool(self.params.f_inst or self.params.f_long)
        competes, relayed = had_rivals and not mode, mode == INTERNEURON or not (mode or feedback)
        neurons = Neurons(
            self.out_shape, self.thresholds[0], self._constants.decay, subtracts=mode == SUBTRACTING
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
        self.lowered[0] = SUBTRACTING if form.subtracts else INTERNEURON if relayed else LOWERED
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
        if not self._round_thresholds(wanted, 2 + _STACKED_RISES * p.f_long, exponent):
            raise InputError(
                f"a threshold of {np.max(thresholds):g} does not fit 17 bits beside a w_max of "
                f"{p.w_max:g}; lower the threshold or raise w_max"
            )
        self.weights[...] = np.rint(weights * WEIGHT_MAX)

    def _reset(self) -> None:
        # Voltages last updated this long ago have decayed to 0.
        self._positions["updated"] = self._positions["spiked"] = -2 * FOREVER_US
        self._positions["feedback"] = self._positions["relayed"] = 0
        self._last_input = np.empty((0, 0, 0), np.int64)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        return super()._step(self._whole_ticks(events, until_us), until_us)

    def _apply(self, events: np.ndarray, rule: Any) -> np.ndarray:
        return integer_conv_lif_step(events, *self._arguments(), bool(self.learning))

    def _arguments(self) -> tuple[Any, Constants]:
        """The kernel's state, and its constants with what the learned arrays say."""
        exponent, mode, c = int(self.weight_exp[0]), int(self.lowered[0]), self._constants
        return self._state(self._random, self._counts), c._replace(
            shift=ALIGN_BITS + exponent,
            unit=c.unit and max(c.unit >> -exponent, 1),
            feedback=int(self.feedback[0]) << ALIGN_BITS,
            subtracts=mode == SUBTRACTING,
            interneuron=mode == INTERNEURON,
            f_inst=0 if mode else c.f_inst,
            f_long=0 if mode else c.f_long,
        )


def _constants(p: ConvLIFParams, dt_us: int) -> Constants:
    unit = max(round(min((WEIGHT_MAX << ALIGN_BITS) / p.w_max, _LARGEST_UNIT)), 1)
    decay, fall = fixed.to_decay(p.tau_us, dt_us), p.homeostasis / p.filters
    return Constants(
        unit=0 if p.inhibition == "rms" else unit,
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
