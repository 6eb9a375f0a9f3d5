"""Events of any sensor on a network's grid."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lava_motion.core.events import FOREVER_US, _check_state_size, as_shape
from lava_motion.core.geometry import Placement
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer
from lava_motion.layers.rescale.kernel import rescale_step


@dataclass(frozen=True, kw_only=True)
class RescaleParams(Params):
    """The settings of a RescaleLayer.

    Attributes:
        size: the (width, height) of the output.
        refractory_us: a pixel and channel of the output fires at most once in this time, so that a
            large sensor does not flood the network. 0 passes every event.
    """

    size: tuple[int, int] = (128, 120)
    refractory_us: int = 4000

    def _check(self) -> None:
        as_shape(self.size)
        self._within(0, math.inf, "refractory_us")


class RescaleLayer(Layer):
    """Scales events to a sensor of another size, centred and without distortion.

    It maps (width, height, C) to `size` with C channels. An event of a smaller sensor goes to every
    pixel that it covers.

    Args:
        shape: the input's (width, height) or (width, height, channels).
        params: the settings. None takes the defaults.
    """

    _both_precisions = True
    _before_chip = True
    _host_reason = "it is the camera's part"

    def __init__(self, shape: Iterable[int], params: RescaleParams | None = None) -> None:
        self.params = params or RescaleParams()
        shape = as_shape(shape)
        super().__init__(shape, as_shape((*self.params.size, shape.channels)))
        width, height, channels = self.out_shape
        _check_state_size(8 * width * height * channels, f"rescaling to {self.out_shape}")
        placement = Placement.fit((shape.width, shape.height), self.params.size)
        self._covered = [_covered(placement, axis) for axis in (0, 1)]
        self._most = math.prod(int(np.diff(spans).max()) for spans in self._covered)
        self._last_us = np.empty((height, width, channels), np.int64)
        self.reset()

    def _reset(self) -> None:
        self._last_us[...] = -FOREVER_US

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        columns, rows = self._covered
        refractory_us = self.params.refractory_us
        return rescale_step(events, columns, rows, self._last_us, refractory_us, self._most)


def _covered(placement: Placement, axis: int) -> np.ndarray:
    """For each source pixel, the first grid pixel that it covers and the one after the last."""
    pixels = np.arange(placement.size[axis])
    if placement.scaled[axis] < placement.size[axis]:
        first = np.floor(placement.to_grid(pixels, axis) + 0.5)
        return np.c_[first, first + 1].astype(np.int64)
    edges = np.ceil(placement.to_grid(np.c_[pixels - 0.5, pixels + 0.5], axis))
    return edges.astype(np.int64)
