"""The fully connected STDP layer in integers."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import _check_state_size, as_shape
from lava_motion.core.numerics import fixed
from lava_motion.core.numerics.fixed import ALIGN_BITS, THRESHOLD_MAX
from lava_motion.core.numerics.vector import padded
from lava_motion.core.stock import OUT, Form, Stage
from lava_motion.layers.delay.layer import DelayLayer, DelayParams
from lava_motion.layers.dense_lif.integer_kernel import (
    FALL_BITS,
    STEP_BITS,
    Constants,
    integer_dense_lif_step,
    voltages_at,
)
from lava_motion.layers.dense_lif.layer import DenseLIFLayer, DenseLIFParams
from lava_motion.layers.integer import IntegerLayer, relative_error
from lava_motion.rules.base import LearningRule

UNBLOCKED = {"refractory_us": 0, "inhibition_us": 0, "one_winner": False}
"""The settings with which the outputs are stock LIF neurons."""
SIGNED_EXP = 1
"""Stock weights with a sign are the even numbers from -256 to 254."""

_MORE_FIRINGS = 1.5  # neurons that do not compete must fire more to answer a faint stimulus too
_LARGEST = 127
_BOUND_SPREADS = 4  # how far beyond their means the bounds can be held
_HIGHEST_EXP = 4  # a voltage then has room for 64 of the largest weight
_THRESHOLD_ROOM = 8  # how many times over a threshold can grow


class IntegerDenseLIFLayer(IntegerLayer, DenseLIFLayer):
    """DenseLIFLayer in integers and time steps, with the bit widths of Loihi.

    Delays and other times are whole ticks. `weights` are int8, and `plasticity` counts 128ths of a
    weight.

    Args:
        shape, params, seed, learning, learning_rule: as for DenseLIFLayer.
        dt_us: the length of a tick (one time step), in µs.

    Attributes:
        weight_mv: what a weight of 1 stands for. The widest bound is about 127.
        weight_exp: (1,), from -6 to 4. An input adds its weight · 2^(6 + weight_exp).
        thresholds: (outputs,), of 17 bits. A voltage above threshold · 2^6 fires.
    """

    _twin = DenseLIFLayer
    _learned = ("weights", "thresholds", "plasticity", "weight_exp", "_random")
    _plasticity_unit = 2**STEP_BITS
    _ranges: ClassVar = {
        "thresholds": (0, THRESHOLD_MAX),
        "plasticity": (-_LARGEST << STEP_BITS, 2**15 - 1),
        "weight_exp": (-ALIGN_BITS, _HIGHEST_EXP),
    }

    def __init__(
        self,
        shape: Iterable[int],
        params: DenseLIFParams | None = None,
        *,
        dt_us: int = 1000,
        seed: int = 0,
        learning: bool = False,
        learning_rule: LearningRule | None = None,
    ) -> None:
        shape = as_shape(shape)
        IntegerLayer.__init__(self, shape, shape, dt_us)
        DenseLIFLayer.__init__(
            self, shape, params, seed=seed, learning=learning, learning_rule=learning_rule
        )
        p, drawn = self.params, (self.weights, self.plasticity, self.thresholds)
        widest_mv = max(abs(mean) + _BOUND_SPREADS * sd for mean, sd in (p.w_min_mv, p.w_max_mv))
        self.weight_mv = widest_mv / _LARGEST
        self._weights = np.zeros(self._weights.shape, np.int8)
        self._plasticity = np.zeros(self._plasticity.shape, np.int16)
        self.thresholds = np.zeros(p.outputs, np.int32)
        self.weight_exp, self._random = np.zeros(1, np.int8), fixed.random_state(seed)
        self._round(*drawn)
        delays_us = tuple(fixed.to_ticks(us, self.dt_us) * self.dt_us for us in p.delays_us)
        self._delays = DelayLayer(self._delays.in_shape, DelayParams(delays_us=delays_us))
        voltages = np.zeros((len(self._state.potentials), padded(p.outputs)), np.int32)
        self._state = self._state._replace(potentials=voltages)
        self._integers = self._in_ticks()
        self.reset()

    def _round_from(self, layer: DenseLIFLayer) -> None:
        self._round(layer.weights, layer.plasticity, layer.thresholds)
        self.learning_rule = layer.learning_rule
        if "delays_us" in self._learned:
            self.delays_us[...] = layer.delays_us

    def _potentials_now(self) -> np.ndarray:
        return voltages_at(self._last_tick(), self._state, self._integers)

    def _touch_all(self) -> float:
        self._state.updated_us.fill(self._last_tick())
        return 1

    def _round(self, weights: np.ndarray, plasticity: np.ndarray, thresholds: np.ndarray) -> None:
        """Round values in mV to integers, as finely as leaves the thresholds room to rise."""
        wanted, exponent = np.maximum(thresholds, 0) / self.weight_mv, _HIGHEST_EXP
        highest = wanted.max()
        while exponent > -ALIGN_BITS and _THRESHOLD_ROOM * highest * 2.0**exponent > THRESHOLD_MAX:
            exponent -= 1
        if not highest * 2.0**exponent <= THRESHOLD_MAX:
            raise InputError(
                f"a threshold of {thresholds.max():g} mV does not fit 17 bits beside weights of up "
                f"to {_LARGEST * self.weight_mv:g} mV; lower threshold_mv or widen their bounds"
            )
        self.weight_exp[0], self.thresholds[...] = exponent, np.rint(wanted * 2.0**exponent)
        self.weights[...] = np.clip(np.rint(weights / self.weight_mv), -_LARGEST, _LARGEST)
        bounds, steps = np.split(plasticity / self.weight_mv, 2)
        bounds, steps = np.clip(np.rint(bounds), -_LARGEST, _LARGEST), steps.clip(0, 2 * _LARGEST)
        self.plasticity[...] = np.rint(np.concatenate([bounds, steps]) * 2**STEP_BITS)

    def _rounding_error(self, layer: DenseLIFLayer) -> float:
        return relative_error(self.weights * self.weight_mv, layer.weights)

    def _make_room(self) -> bool:
        """Halve voltages and thresholds, so that they saturate less. False if at the limit."""
        if self.weight_exp[0] == -ALIGN_BITS:
            return False
        self.weight_exp -= 1
        self.thresholds[...] = (self.thresholds + 1) >> 1
        return True

    def _stock(self) -> Stage:
        stage, subtracts = super()._stock(), self.params.subtract_threshold
        plain = self.weight_exp[0] == SIGNED_EXP and not (
            self._competes() or np.ptp(self.thresholds)
        )
        return replace(
            stage,
            neurons={OUT: replace(stage.out, subtracts=subtracts)},
            synapses=tuple(replace(one, exponent=SIGNED_EXP) for one in stage.synapses),
            exact=bool(plain),
            change="no learning; no refractory time; no inhibition"
            + "; reset by subtraction" * subtracts,
        )

    def _competes(self) -> bool:
        return any(getattr(self.params, name) for name in UNBLOCKED)

    def _lower(self, form: Form) -> float | None:
        competed = self._competes()
        self._share_threshold(SIGNED_EXP)
        self.params = self.params.updated({**UNBLOCKED, "subtract_threshold": form.subtracts})
        self._integers = self._in_ticks()
        return _MORE_FIRINGS if competed else None

    def _set_threshold(self, threshold: int) -> None:
        self.thresholds[...] = threshold

    def _in_ticks(self) -> Constants:
        p, dt_us = self.params, self.dt_us
        decay = fixed.to_decay(p.tau_us, dt_us)
        return Constants(
            0,
            dt_us,
            *p.window,
            delays=len(p.delays_us),
            columns=self.out_shape.width,
            decay=decay,
            rest=fixed.ticks_to_rest(decay),
            tau=min(max(fixed.to_ticks(p.tau_us, dt_us), 1), 2**30),
            refractory=fixed.to_ticks(p.refractory_us, dt_us),
            inhibition=fixed.to_ticks(p.inhibition_us, dt_us),
            ltp=fixed.to_ticks(p.ltp_us, dt_us),
            one_winner=p.one_winner,
            block_input=p.block_input,
            norm=fixed.to_fixed(min(p.weight_norm_mv / self.weight_mv, 2**20), 8),
            rise=fixed.to_fixed(p.threshold_rise),
            fall=fixed.to_fixed(-math.expm1(-p.threshold_fall_per_s * dt_us / 1e6), FALL_BITS),
            subtracts=p.subtract_threshold,
        )

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        clocked = self._whole_ticks(events, until_us).copy()
        clocked["t"] = (clocked["t"] // self.dt_us + 1) * self.dt_us - 1
        spikes = super()._step(clocked, until_us)
        if not self.params.subtract_threshold:
            return spikes
        further, spikes["p"] = np.divmod(spikes["p"], self.params.outputs)
        _check_state_size(spikes.itemsize * int(further.sum()), "the spikes of so low a threshold")
        return np.repeat(spikes, further + 1)

    def _apply(self, arrivals: np.ndarray, out: np.ndarray, rule: Any) -> tuple[int, int]:
        learned = self._weights, self._plasticity, self.thresholds, self._random
        c = self._integers._replace(shift=ALIGN_BITS + int(self.weight_exp[0]))
        return integer_dense_lif_step(
            arrivals,
            out,
            *learned,
            self._counts,
            self._state,
            c,
            bool(self.learning),
            self._moving(self.dt_us),
        )
