"""The fully connected STDP layer in integers."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import _check_state_size
from lava_motion.core.numerics import fixed
from lava_motion.core.numerics.fixed import ALIGN_BITS, THRESHOLD_MAX
from lava_motion.core.numerics.vector import padded
from lava_motion.core.stock import OUT, Form, Stage
from lava_motion.layers.dense_lif.kernel import FALL_BITS, MEAN_BITS, STEP_BITS, Constants, State
from lava_motion.layers.dense_lif.layer import DenseLIFLayer
from lava_motion.layers.integer import LOWERED, SUBTRACTING
from lava_motion.rules.plastic import IntegerPlasticLayer

UNBLOCKED = {"refractory_us": 0, "inhibition_us": 0, "one_winner": False}
"""The settings with which the outputs are stock LIF neurons."""
SIGNED_EXP = 1
"""Stock weights with a sign are the even numbers from -256 to 254."""

_MORE_FIRINGS = 1.5  # neurons that do not compete must fire more to answer a faint stimulus too
_LARGEST = 127
_BOUND_SPREADS = 4  # how far beyond their means the bounds can be held
_HIGHEST_EXP = 4  # a voltage then has room for 64 of the largest weight
_THRESHOLD_ROOM = 8  # how many times over a threshold can grow
_LONGEST_TAU, _LARGEST_NORM = 2**30, 2**20  # so that their products fit 64 bits


class IntegerDenseLIFLayer(IntegerPlasticLayer, DenseLIFLayer):
    """DenseLIFLayer in integers and time steps, with the bit widths of Loihi.

    Delays and other times are whole ticks. `weights` are int8, and `plasticity` counts 128ths of a
    weight.

    Attributes:
        weight_mv: what a weight of 1 stands for. The widest bound is about 127.
        weight_exp: (1,), from -6 to 4.
    """

    _twin = DenseLIFLayer
    _learned = ("weights", "thresholds", "plasticity", "weight_exp", "lowered", "_random")
    _plasticity_unit = 2**STEP_BITS
    _ranges: ClassVar = {
        "thresholds": (0, THRESHOLD_MAX),
        "plasticity": (-_LARGEST << STEP_BITS, 2**15 - 1),
        "weight_exp": (-ALIGN_BITS, _HIGHEST_EXP),
        "lowered": (0, SUBTRACTING),
    }

    def _prepare(self) -> None:
        p, dt_us, drawn = self.params, self.dt_us, (self.weights, self.plasticity, self.thresholds)
        widest_mv = max(abs(mean) + _BOUND_SPREADS * sd for mean, sd in (p.w_min_mv, p.w_max_mv))
        self.weight_mv = self._weight_unit = widest_mv / _LARGEST
        self._weights = np.zeros(self._weights.shape, np.int8)
        self._plasticity = np.zeros(self._plasticity.shape, np.int16)
        self.thresholds, self._means = (
            np.zeros(p.outputs, np.int32),
            np.empty(len(p.delays_us), np.int64),
        )
        self._potentials = np.zeros((*self._potentials.shape[:2], padded(p.outputs)), np.int32)
        self._round(*drawn)
        decay = fixed.to_decay(p.tau_us, dt_us)
        self._constants = self._constants._replace(
            dt_us=dt_us,
            tau=min(max(fixed.to_ticks(p.tau_us, dt_us), 1), _LONGEST_TAU),
            refractory=fixed.to_ticks(p.refractory_us, dt_us),
            inhibition=fixed.to_ticks(p.inhibition_us, dt_us),
            ltp=fixed.to_ticks(p.ltp_us, dt_us),
            norm=fixed.to_fixed(min(p.weight_norm_mv / self.weight_mv, _LARGEST_NORM), MEAN_BITS),
            rise=fixed.to_fixed(p.threshold_rise),
            fall=fixed.to_fixed(-math.expm1(-p.threshold_fall_per_s * dt_us / 1e6), FALL_BITS),
            decay=decay,
            rest_ticks=fixed.ticks_to_rest(decay),
        )
        super()._prepare()

    def _round_from(self, layer: DenseLIFLayer) -> None:
        self._round(layer.weights, layer.plasticity, layer.thresholds)
        self.learning_rule = layer.learning_rule
        if "delays_us" in self._learned:
            self.delays_us[...] = layer.delays_us

    def _potentials_now(self) -> np.ndarray:
        voltages, c = self._potentials.copy(), self._constants
        for v, updated in zip(voltages.reshape(len(self._updated), -1), self._updated, strict=True):
            fixed.leak(v, 0, len(v), self._last_tick() - updated, c.decay, c.rest_ticks)
        return voltages

    def _touch_all(self) -> float:
        self._updated.fill(self._last_tick())
        return 1

    def _round(self, weights: np.ndarray, plasticity: np.ndarray, thresholds: np.ndarray) -> None:
        """Round values in mV to integers, as finely as leaves the thresholds room to rise."""
        if not self._round_thresholds(thresholds / self.weight_mv, _THRESHOLD_ROOM, _HIGHEST_EXP):
            raise InputError(
                f"a threshold of {thresholds.max():g} mV does not fit 17 bits beside weights of up "
                f"to {_LARGEST * self.weight_mv:g} mV; lower threshold_mv or widen their bounds"
            )
        self.weights[...] = np.clip(np.rint(weights / self.weight_mv), -_LARGEST, _LARGEST)
        bounds, steps = np.split(plasticity / self.weight_mv, 2)
        bounds, steps = np.clip(np.rint(bounds), -_LARGEST, _LARGEST), steps.clip(0, 2 * _LARGEST)
        self.plasticity[...] = np.rint(np.concatenate([bounds, steps]) * 2**STEP_BITS)

    def _stock(self) -> Stage:
        stage, subtracts = super()._stock(), bool(self.lowered[0] == SUBTRACTING)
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
        return not self.lowered[0] and any(getattr(self.params, name) for name in UNBLOCKED)

    def _lower(self, form: Form) -> float | None:
        competed = self._competes()
        self._share_threshold(SIGNED_EXP)
        self.lowered[0] = SUBTRACTING if form.subtracts else LOWERED
        return _MORE_FIRINGS if competed else None

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        spikes = super()._step(self._clocked(events, until_us), until_us)
        if self.lowered[0] != SUBTRACTING:
            return spikes
        further, spikes["p"] = np.divmod(spikes["p"], self.params.outputs)
        _check_state_size(spikes.itemsize * int(further.sum()), "the spikes of so low a threshold")
        return np.repeat(spikes, further + 1)

    def _arguments(self, *more: np.ndarray) -> tuple[State, Constants]:
        state, c = super()._arguments(self._random, self._counts)
        if mode := int(self.lowered[0]):
            c = c._replace(
                refractory=0, inhibition=0, one_winner=False, subtracts=mode == SUBTRACTING
            )
        return state, c._replace(shift=ALIGN_BITS + int(self.weight_exp[0]))
