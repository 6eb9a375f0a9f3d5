"""Layers that drop an event camera's noise. They never delay, move or add an event."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, _check_state_size, as_shape
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer
from lava_motion.layers.denoise.kernel import (
    ROW_LANES,
    SLOTS_PER_S,
    background_step,
    flicker_step,
    hot_pixel_step,
)

_LONGEST_US = 3_600_000_000


@dataclass(frozen=True, kw_only=True)
class HotPixelParams(Params):
    """The settings of a HotPixelLayer.

    Attributes:
        min_events: the least count at which a pixel can be hot.
        ratio: a hot pixel's count is over this many times that of its second busiest neighbour.
        half_life_us: all counts are halved this often, so that a pixel can recover.
    """

    min_events: int = 16
    ratio: int = 5
    half_life_us: int = 1_000_000

    def _check(self) -> None:
        self._within(1, 2**30, "min_events", "ratio")
        self._within(1000, _LONGEST_US, "half_life_us")


class HotPixelLayer(Layer):
    """Drops the events of pixels that fire far more often than their neighbours.

    It counts as the stream goes, so a hot pixel's first `min_events - 1` events pass.

    Args:
        shape: the (width, height, channels) of the input and of the output.
        params: the settings. None takes the defaults.

    Attributes:
        counts: (height + 2, width + 2), the recent events of each pixel, inside a border of zeros.

    >>> from lava_motion import make_events
    >>> len(HotPixelLayer((8, 8)).run(make_events(range(0, 100_000, 100), 3, 3, 1)))
    15
    """

    _both_precisions = True
    _probed = ("counts",)

    def __init__(self, shape: Iterable[int], params: HotPixelParams | None = None) -> None:
        self.params = params or HotPixelParams()
        shape = as_shape(shape)
        super().__init__(shape, shape)
        self.counts = np.empty((shape.height + 2, shape.width + 2), np.int32)
        self._halved_us = np.empty(1, np.int64)
        self.reset()

    def _reset(self) -> None:
        self.counts[...], self._halved_us[...] = 0, -FOREVER_US

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        p = self.params
        return hot_pixel_step(
            events, self.counts, self._halved_us, p.half_life_us, p.min_events, p.ratio
        )


@dataclass(frozen=True, kw_only=True)
class BackgroundActivityParams(Params):
    """The settings of a BackgroundActivityLayer.

    Attributes:
        window_us: how long an event supports those near it. Longer keeps slower motion, and more
            noise.
        radius: how many pixels away, along x and y, it does so: 1 to 3.
        support: how many other pixels must support an event.
    """

    window_us: int = 20_000
    radius: int = 2
    support: int = 3

    def _check(self) -> None:
        self._within(0, _LONGEST_US, "window_us")
        self._within(1, (ROW_LANES - 1) // 2, "radius")
        self._within(1, (2 * self.radius + 1) ** 2 - 1, "support")


class BackgroundActivityLayer(Layer):
    """Drops lone events: a moving edge makes neighbours fire together, and noise does not.

    An event passes if at least `support` other pixels within `radius` have fired on the same
    channel in the last `window_us`. Dropped events give support too.

    Args:
        shape: the (width, height, channels) of the input and of the output.
        params: the settings. None takes the defaults.

    >>> from lava_motion import make_events
    >>> events = make_events(range(6), [0, 1, 0, 1, 7, 2], [0, 0, 1, 1, 7, 1], 1)
    >>> BackgroundActivityLayer((8, 8)).run(events)["t"].tolist()
    [3, 5]
    """

    _both_precisions = True

    def __init__(
        self, shape: Iterable[int], params: BackgroundActivityParams | None = None
    ) -> None:
        self.params = params or BackgroundActivityParams()
        shape = as_shape(shape)
        super().__init__(shape, shape)
        width, height = shape.width + ROW_LANES, shape.height + 2 * self.params.radius
        _check_state_size(8 * width * height * shape.channels, f"filtering {shape}")
        self._last_us = np.empty((shape.channels, height, width), np.int64)
        self.reset()

    def _reset(self) -> None:
        self._last_us[...] = -2 * FOREVER_US

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        p = self.params
        return background_step(events, self._last_us, p.radius, p.window_us, p.support)


@dataclass(frozen=True, kw_only=True)
class FlickerParams(Params):
    """The settings of a FlickerLayer.

    Attributes:
        mains_hz: 50 or 60; lamps flash at twice that rate. None removes both.
    """

    mains_hz: int | None = None

    def _check(self) -> None:
        self._require("mains_hz", self.mains_hz in (None, 50, 60), "50, 60 or None")


class FlickerLayer(Layer):
    """Drops events that alternate between ON and OFF at 100 or 120 Hz, as under mains lighting.

    Each pixel is judged alone, on its last four cycles, so the first two cycles pass. So do events
    that are out of phase, such as many of those of an object that crosses the lamp.

    Args:
        shape: the (width, height) of a camera, which has two channels.
        params: the settings. None takes the defaults.

    >>> from lava_motion import make_events
    >>> lamp = make_events(range(0, 1_000_000, 5000), 0, 0, [1, 0] * 100)
    >>> len(FlickerLayer((1, 1)).run(lamp))
    4
    """

    _both_precisions = True

    def __init__(self, shape: Iterable[int], params: FlickerParams | None = None) -> None:
        self.params = params or FlickerParams()
        shape = as_shape(shape)
        if shape.channels != 2:
            raise InputError(f"flicker is found in 2 channels, OFF and ON, not in {shape.channels}")
        super().__init__(shape, shape)
        mains_hz = [self.params.mains_hz] if self.params.mains_hz else [50, 60]
        self._periods = np.array([SLOTS_PER_S // (2 * hz) for hz in mains_hz])
        self._history = np.empty((shape.height, shape.width, 3), np.int64)
        self._first_us = np.empty(1, np.int64)
        self.reset()

    def _reset(self) -> None:
        self._history[...], self._first_us[...] = 0, -FOREVER_US

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        return flicker_step(events, self._history, self._first_us, self._periods)
