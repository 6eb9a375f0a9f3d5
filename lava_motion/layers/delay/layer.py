"""Delay lines, which let neurons tell one order of events from another."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_motion.core.events import EVENT_DTYPE, as_shape, join
from lava_motion.core.load import Load
from lava_motion.core.numerics.fixed import to_ticks
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer
from lava_motion.layers.delay.kernel import delay_step
from lava_motion.layers.integer import FixedPointParams

__all__ = ["DelayLayer", "DelayParams"]


@dataclass(frozen=True, kw_only=True)
class DelayParams(Params):
    """The settings of a DelayLayer.

    Attributes:
        delays_us: one delay for each copy of the input.
    """

    delays_us: tuple[int, ...] = (0, 10_000, 20_000)

    def _check(self) -> None:
        valid = bool(self.delays_us) and all(0 <= d <= 10**10 for d in self.delays_us)
        self._require("delays_us", valid, "one or more times from 0 to 10^10 µs")


class DelayLayer(Layer):
    """Delay lines: each event comes out once for each delay, on a channel of its own.

    This lets the next layer see the present and the recent past together, and so detect motion. It
    maps (width, height, C) to (width, height, C × delays). Channel p at delay k becomes k·C + p.

    Args:
        shape: the input's (width, height) or (width, height, channels).
        params: the settings. None takes the defaults.

    >>> from lava_motion import make_events
    >>> from lava_motion.layers import DelayLayer, DelayParams
    >>> layer = DelayLayer((4, 4), DelayParams(delays_us=(0, 500)))
    >>> layer.run(make_events(t=100, x=2, y=3, p=1)).tolist()
    [(100, 2, 3, 1), (600, 2, 3, 3)]
    """

    def __init__(self, shape: Iterable[int], params: DelayParams | None = None) -> None:
        self.params = params or DelayParams()
        self._delays_us = np.array(self.params.delays_us, np.int64)
        shape = as_shape(shape)
        super().__init__(shape, shape._replace(channels=shape.channels * len(self._delays_us)))
        self.reset()

    def to_stock(self) -> Layer:
        """Return the layer itself: `lower` builds it from delayed synapses and relay neurons."""
        return self

    def _load(self) -> Load:
        return Load(self.out_shape, 1, len(self._delays_us), delay=longest_delay(self))

    def _reset(self) -> None:
        self._in_flight = np.empty(0, EVENT_DTYPE)
        self._cursors = np.zeros(len(self._delays_us), np.int64)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        events = join([self._in_flight, events])
        out = delay_step(events, self._cursors, self._delays_us, self.in_shape.channels, until_us)
        done = self._cursors.min()
        self._in_flight = events[done:]
        self._cursors -= done
        return out


def longest_delay(layer: Any) -> int:
    """Of a layer's `delays_us`, in its own ticks or the usual ones."""
    return to_ticks(max(layer.params.delays_us), getattr(layer, "dt_us", FixedPointParams.dt_us))
