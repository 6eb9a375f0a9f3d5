"""The encoder in integers."""

import math
from collections.abc import Iterable

import numpy as np

from lava_motion.core.events import as_shape, join
from lava_motion.core.numerics.fixed import STATE_MAX, to_fixed
from lava_motion.layers.encoder.integer_kernel import (
    RESPONSE_UNIT,
    Taps,
    Thresholds,
    digitise,
    integer_encode_frame,
)
from lava_motion.layers.encoder.layer import EncoderLayer, EncoderParams
from lava_motion.layers.integer import IntegerLayer, relative_error

__all__ = ["IntegerEncoderLayer"]

_SIGMAS_PER_MEAN = math.sqrt(math.pi / 2)  # of the magnitude of Gaussian noise


class IntegerEncoderLayer(IntegerLayer, EncoderLayer):
    """EncoderLayer in integers and time steps. Grey levels are clipped to 0 to 1, in 12 bits.

    Args:
        shape, params: as for EncoderLayer.
        dt_us: the length of a tick (one time step), in µs.
    """

    _twin = EncoderLayer

    def __init__(
        self, shape: Iterable[int], params: EncoderParams | None = None, *, dt_us: int = 1000
    ) -> None:
        shape = as_shape(shape)
        IntegerLayer.__init__(self, shape, shape, dt_us)
        EncoderLayer.__init__(self, shape, params)
        p = self.params
        self._taps = [Taps.of(taps) for taps in self._filter[:2]]
        usual, lowest = (
            min(int(level * RESPONSE_UNIT), STATE_MAX)
            for level in (p.threshold, p.lowest_threshold or p.threshold)
        )
        noise = to_fixed(min(p.noise_sigmas * _SIGMAS_PER_MEAN, 2**20))
        self._thresholds = Thresholds(usual, lowest, to_fixed(p.peak_share), noise)
        self._levels = np.zeros(self.in_shape.width * self.in_shape.height, np.int32)

    def _rounding_error(self, layer: EncoderLayer) -> float:
        rounded = np.concatenate([weights / 2**bits for weights, bits in self._taps])
        return relative_error(rounded, np.concatenate(layer._filter[:2]))

    def _reset(self) -> None:
        self._started = False

    def _encode(self, image: np.ndarray, start_us: int, span_us: int) -> np.ndarray:
        change = np.empty(image.shape, np.int32)
        self._counts[0] += digitise(image.ravel(), self._levels, change.ravel())
        started, self._started = self._started, True
        if not started:
            return join([])
        filters = self._taps[0], self._taps[1], self._thresholds
        return integer_encode_frame(change, start_us, span_us, *filters)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        encoded = super()._step(events, until_us)
        out = self._whole_ticks(encoded, self.time_us)
        out["t"] += self.dt_us - 1 - out["t"] % self.dt_us
        return out
