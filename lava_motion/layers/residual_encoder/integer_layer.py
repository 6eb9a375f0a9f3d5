"""The residual encoder in integers."""

from collections.abc import Iterable

import numpy as np

from lava_motion.core.events import as_shape
from lava_motion.layers.integer import IntegerLayer
from lava_motion.layers.residual_encoder.integer_kernel import (
    THRESHOLD,
    digitise,
    integer_encode_residual,
)
from lava_motion.layers.residual_encoder.layer import ResidualEncoderLayer, ResidualEncoderParams

__all__ = ["IntegerResidualEncoderLayer"]


class IntegerResidualEncoderLayer(IntegerLayer, ResidualEncoderLayer):
    """ResidualEncoderLayer in integers and time steps.

    Grey levels are counted in 256ths of the threshold, in 24 bits. A frame's events come in the
    last microsecond of the tick in which it starts.

    Args:
        shape, params: as for ResidualEncoderLayer.
        dt_us: the length of a tick (one time step), in µs.
    """

    _twin = ResidualEncoderLayer
    _level_type = np.int32

    def __init__(
        self,
        shape: Iterable[int],
        params: ResidualEncoderParams | None = None,
        *,
        dt_us: int = 1000,
    ) -> None:
        shape = as_shape(shape)
        IntegerLayer.__init__(self, shape, shape, dt_us)
        ResidualEncoderLayer.__init__(self, shape, params)
        self._gain = np.float32(min(THRESHOLD / self.params.threshold, 1e38))

    def _levels(self, image: np.ndarray) -> np.ndarray:
        levels = np.empty(image.shape, np.int32)
        self._counts[0] += digitise(image.ravel(), self._gain, levels.ravel())
        return levels

    def _encode(self, levels: np.ndarray, before: np.ndarray, t_us: int) -> np.ndarray:
        last_us = (t_us // self.dt_us + 1) * self.dt_us - 1
        return integer_encode_residual(levels, before, self._residual, last_us, self._counts)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        encoded = super()._step(events, until_us)
        return self._whole_ticks(encoded, self.time_us)
