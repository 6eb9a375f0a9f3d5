"""The HOTS layer in integers."""

import math
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, as_shape
from lava_motion.core.numerics.aligned import aligned_zeros
from lava_motion.core.numerics.fixed import WEIGHT_MAX, random_state, to_fixed
from lava_motion.core.stock import Form
from lava_motion.layers.hots.integer_kernel import (
    KEPT_BITS,
    WEIGHT_BITS,
    Constants,
    additive_hots_step,
    epoch_ticks,
    gains_of,
    integer_hots_step,
    integer_integrator_step,
    lengths_of,
    padded_inputs,
    scales_of,
)
from lava_motion.layers.hots.layer import HotsLayer, HotsParams
from lava_motion.layers.integer import IntegerLayer, relative_error
from lava_motion.layers.time_surface.kernel import FRESH
from lava_motion.layers.time_surface.layer import traces_for

_LOWEST_EXP, _HIGHEST_EXP = -16, -3
_MOST_WINS = 2**44  # its product with a learning rate fits 64 bits


class IntegerHotsLayer(IntegerLayer, HotsLayer):
    """HotsLayer with ages of whole ticks, `weights` from 0 to 255 and currents of 24 bits.

    Events come out at once, with their own times. Those of a lowered layer come as a tick ends.

    Args:
        shape, params, seed, learning: as for HotsLayer.
        dt_us: the length of a tick (one time step), in µs.

    Attributes:
        weight_exp: (1,), from -16 to -3. An input adds weight · trace · 2^weight_exp.
    """

    _twin = HotsLayer
    _learned = ("weights", "wins", "weight_exp", "_random")
    _ranges: ClassVar = {"weight_exp": (_LOWEST_EXP, _HIGHEST_EXP)}
    _current_type = np.int32

    def __init__(
        self,
        shape: Iterable[int],
        params: HotsParams | None = None,
        *,
        dt_us: int = 1000,
        seed: int = 0,
        learning: bool = False,
    ) -> None:
        shape = as_shape(shape)
        IntegerLayer.__init__(self, shape, shape, dt_us)
        HotsLayer.__init__(self, shape, params, seed=seed, learning=learning)
        p = self.params
        self._traces = traces_for(p, self.dt_us)
        self._epoch = epoch_ticks(self._traces)
        self._integers = Constants(
            shift=0,
            dt_us=self.dt_us,
            radius=p.radius,
            homeostasis=to_fixed(p.homeostasis),
            learning_rate=to_fixed(p.learning_rate),
            halving_wins=min(p.halving_wins, _MOST_WINS),
            min_activity=round(min(p.min_activity * FRESH, 2**62)),
            copy_first_inputs=p.initial_weights == "first_inputs",
        )

    def _round_from(self, layer: HotsLayer) -> None:
        """Scale each kernel to peak at 255. Matches are normalised, so scaling changes none."""
        if not np.all(np.isfinite(layer.weights) & (layer.weights >= 0)):
            raise InputError("only HOTS weights of 0 or more can be quantized")
        self.weights[...], self.wins[...] = np.rint(_peaking(layer.weights)), layer.wins

    @property
    def gains(self) -> np.ndarray:
        """The homeostatic gains, (features,), relative to the highest, which is 2^16."""
        return gains_of(self._wins, self._integers.homeostasis)

    @property
    def lowered(self) -> bool:
        """Whether stock parts compute it as it is."""
        return self.params.lowered

    @property
    def kept(self) -> int:
        """In a lowered layer, the fraction of a trace that is left after a tick, in 256ths."""
        kept = round(2**KEPT_BITS * math.exp(-self.dt_us / self.params.tau_us))
        return min(kept, 2**KEPT_BITS - 1)

    def _lower(self, form: Form) -> None:
        """Put each feature's gain and norm into its weights."""
        lengths = np.linalg.norm(self.weights.reshape(self.params.features, -1), axis=1)
        scaled = self.weights * (self.gains / np.maximum(lengths, 1))[:, None, None, None]
        self.weights[...] = np.rint(scaled * (WEIGHT_MAX / (scaled.max() or 1)))
        self.params, self.learning = self.params.updated({"lowered": True}), False
        self.reset()

    def _reset(self) -> None:
        super()._reset()
        if self.lowered:
            self._sums = np.zeros(self.out_shape, np.int32)
            self._ticks = np.full((2, *self.out_shape[:2]), -2 * FOREVER_US)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        if not self.lowered:
            return super()._step(events, until_us)
        if self.learning:
            raise InputError("a lowered HOTS layer does not learn")
        weights = np.ascontiguousarray(np.moveaxis(self.weights, 0, -1))
        state = self._sums, self._ticks, self._counts
        events = self._whole_ticks(events, until_us)
        return additive_hots_step(events, weights, *state, self.kept, self.dt_us)

    def _rounding_error(self, layer: HotsLayer) -> float:
        return relative_error(self.weights, _peaking(layer.weights))

    def _make_room(self) -> bool:
        """Lower `weight_exp` by 1, so that currents saturate less. False if it is at its lowest."""
        if possible := bool(self.weight_exp[0] > _LOWEST_EXP):
            self.weight_exp -= 1
        return possible

    def _draw_weights(self, inputs: int, seed: int) -> None:
        self._weights = aligned_zeros((self.params.features, padded_inputs(inputs)), np.uint8)
        rng = np.random.default_rng(seed)
        self.weights[...] = rng.integers(0, 2**WEIGHT_BITS + 1, self.weights.shape)
        self._random = random_state(seed)
        # Room for a quarter of the inputs at once, each with the largest weight.
        exponent = np.clip(5 - inputs.bit_length(), _LOWEST_EXP, _HIGHEST_EXP)
        self.weight_exp = np.array([exponent], np.int8)

    def _wire(self) -> None:
        super()._wire()
        self._lengths = lengths_of(self._weights)

    def _match(self, events: np.ndarray) -> np.ndarray:
        learned = self._weights, self._wins, self._random
        return integer_hots_step(
            events,
            self._memory.last_us,
            self._traces,
            *learned,
            self._counts,
            self._shifted(),
            bool(self.learning),
        )

    def _integrate(self, events: np.ndarray) -> np.ndarray:
        return integer_integrator_step(
            events,
            self._memory.last_us,
            self._traces,
            self._currents,
            self._tile_ends_us,
            self._synapses,
            scales_of(self._wins, self._integers.homeostasis, self._lengths),
            self._counts,
            self._shifted(),
            self._origin_us // self.dt_us,
            self._epoch,
        )

    def _shifted(self) -> Constants:
        return self._integers._replace(shift=-int(self.weight_exp[0]))


def _peaking(weights: np.ndarray) -> np.ndarray:
    peaks = weights.max(axis=(1, 2, 3), keepdims=True).astype(np.float64)
    return weights * (WEIGHT_MAX / np.where(peaks > 0, peaks, 1))
