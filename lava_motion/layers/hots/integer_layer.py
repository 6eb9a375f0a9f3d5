"""The HOTS layer in integers."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US
from lava_motion.core.numerics.fixed import WEIGHT_MAX, random_state, to_fixed
from lava_motion.core.stock import Form, Stage
from lava_motion.layers.hots.arithmetic import BLOCK, WEIGHT_BITS, Constants, State, integer_gains
from lava_motion.layers.hots.layer import HotsLayer, HotsParams
from lava_motion.layers.hots.lowered import KEPT_BITS, additive_hots_step, stock_parts
from lava_motion.layers.integer import LOWERED, IntegerLayer, relative_error
from lava_motion.layers.time_surface.kernel import FRESH

_LOWEST_EXP, _HIGHEST_EXP = -16, -3
_MOST_WINS = 2**44  # its product with a learning rate fits 64 bits
# An epoch ends at this trace, so an input keeps at least 7 of its 12 bits. Shorter ones would make
# sparse input slow, as it finds every tile behind.
_EPOCH_TRACE = FRESH // 32


class IntegerHotsLayer(IntegerLayer, HotsLayer):
    """HotsLayer with ages of whole ticks, `weights` from 0 to 255 and currents of 24 bits.

    Events come out at once, with their own times. Those of a lowered layer come as a tick ends.

    Args:
        shape, params, seed, learning: as for HotsLayer.
        dt_us: the length of a tick (one time step), in µs.

    Attributes:
        weight_exp: (1,), from -16 to -3. An input adds weight · trace · 2^weight_exp.
        lowered: (1,). 1 in a lowered layer: traces add up, the weights include the gains, and a
            pixel with events fires its best features once in a tick.
    """

    _twin = HotsLayer
    _learned = ("weights", "wins", "weight_exp", "lowered", "_random")
    _ranges: ClassVar = {"weight_exp": (_LOWEST_EXP, _HIGHEST_EXP), "lowered": (0, LOWERED)}
    _weight_type, _current_type, _gain_type, _block = np.uint8, np.int32, np.int64, BLOCK

    def __init__(
        self,
        shape: Iterable[int],
        params: HotsParams | None = None,
        *,
        dt_us: int = 1000,
        seed: int = 0,
        learning: bool = False,
    ) -> None:
        super().__init__(shape, params, dt_us=dt_us, seed=seed, learning=learning)

    def _prepare(self, seed: int) -> None:
        p, rng = self.params, np.random.default_rng(seed)
        self.weights[...] = rng.integers(0, 2**WEIGHT_BITS + 1, self.weights.shape)
        self._random, self.lowered, self._learn_every = random_state(seed), np.zeros(1, np.int8), 1
        # Room for a quarter of the inputs at once, each with the largest weight.
        exponent = np.clip(5 - self._constants.inputs.bit_length(), _LOWEST_EXP, _HIGHEST_EXP)
        self.weight_exp = np.array([exponent], np.int8)
        # Of a lowered layer's trace after a tick, in 256ths.
        self._kept = min(round(2**KEPT_BITS * math.exp(-self.dt_us / p.tau_us)), 2**KEPT_BITS - 1)
        self._constants = self._constants._replace(
            epoch=int(np.count_nonzero(self._memory.decay.table > _EPOCH_TRACE)),
            homeostasis=to_fixed(p.homeostasis),
            learning_rate=to_fixed(p.learning_rate),
            halving_wins=min(p.halving_wins, _MOST_WINS),
            min_activity=round(min(p.min_activity * FRESH, 2**62)),
        )

    def _round_from(self, layer: HotsLayer) -> None:
        """Scale each kernel to peak at 255. Matches are normalised, so scaling changes none."""
        if not np.all(np.isfinite(layer.weights) & (layer.weights >= 0)):
            raise InputError("only HOTS weights of 0 or more can be quantized")
        self.weights[...], self.wins[...] = np.rint(_peaking(layer.weights)), layer.wins

    @property
    def gains(self) -> np.ndarray:
        """The homeostatic gains, (features,), relative to the highest, which is 2^16."""
        gains = np.empty(self.params.features, np.int64)
        integer_gains(self._wins, self._constants.homeostasis, gains)
        return gains

    def _stock(self) -> Stage:
        exact = bool(self.lowered[0])
        return stock_parts(self.in_shape, self.weights, self._kept, self.dt_us, exact)

    def _lower(self, form: Form) -> None:
        """Put each feature's gain and norm into its weights."""
        lengths = np.linalg.norm(self.weights.reshape(self.params.features, -1), axis=1)
        scaled = self.weights * (self.gains / np.maximum(lengths, 1))[:, None, None, None]
        self.weights[...] = np.rint(scaled * (WEIGHT_MAX / (scaled.max() or 1)))
        self.lowered[0], self.learning = LOWERED, False
        self.reset()

    def _reset(self) -> None:
        super()._reset()
        self._sums: tuple[np.ndarray, ...] = ()

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        if not self.lowered[0]:
            return super()._step(events, until_us)
        if self.learning:
            raise InputError("a lowered HOTS layer does not learn")
        weights = np.ascontiguousarray(np.moveaxis(self.weights, 0, -1))
        self._sums = voltages, ticks = self._sums or (
            np.zeros(self.out_shape, np.int32),
            np.full((2, *self.out_shape[:2]), -2 * FOREVER_US),
        )
        events, counts = self._whole_ticks(events, until_us), self._counts
        return additive_hots_step(events, weights, voltages, ticks, counts, self._kept, self.dt_us)

    def _rounding_error(self, layer: HotsLayer) -> float:
        return relative_error(self.weights, _peaking(layer.weights))

    def _make_room(self) -> bool:
        if possible := bool(self.weight_exp[0] > _LOWEST_EXP):
            self.weight_exp -= 1
        return possible

    def _arguments(self, *more: Any) -> tuple[State, Constants]:
        state, constants = super()._arguments(self._random, self._counts)
        return state, constants._replace(shift=-int(self.weight_exp[0]))


def _peaking(weights: np.ndarray) -> np.ndarray:
    peaks = weights.max(axis=(1, 2, 3), keepdims=True).astype(np.float64)
    return weights * (WEIGHT_MAX / np.where(peaks > 0, peaks, 1))
