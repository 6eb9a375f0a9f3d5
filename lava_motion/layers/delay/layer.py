"""Delay lines, which let neurons tell one order of events from another."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, _check_state_size, as_shape, join
from lava_motion.core.numerics.fixed import to_ticks
from lava_motion.core.params import Params
from lava_motion.core.stock import OUT, Neurons, Stage, Synapses
from lava_motion.layers.base import Layer
from lava_motion.layers.delay.kernel import clock_events, delay_step
from lava_motion.layers.integer import FixedPointParams, IntegerLayer, relative_error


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
        shape, lines = as_shape(shape), len(self.params.delays_us)
        super().__init__(shape, shape._replace(channels=shape.channels * lines))
        self._prepare()
        self.reset()

    def _prepare(self) -> None:
        self._delays_us = np.array(self.params.delays_us, np.int64)

    def _stock(self) -> Stage:
        dt_us = getattr(self, "dt_us", FixedPointParams.dt_us)
        ticks = [to_ticks(delay_us, dt_us) for delay_us in self.params.delays_us]
        lines = Synapses.delay_lines(OUT, self.in_shape.channels, ticks)
        relays, exact = {OUT: Neurons.relays(self.out_shape)}, self.precision == "fixed_pt"
        return Stage(self.in_shape, relays, (lines,), dt_us, exact)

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


class IntegerDelayLayer(IntegerLayer, DelayLayer):
    """DelayLayer with delays of whole ticks. Events of one pixel, channel and tick count as one.

    Attributes:
        delays: in ticks.
    """

    _twin = DelayLayer

    def _prepare(self) -> None:
        _check_state_size(8 * math.prod(self.in_shape), f"delays on {self.in_shape}")
        width, height, channels = self.in_shape
        self._last_us = np.empty((height, width, channels), np.int64)
        self.delays = tuple(to_ticks(delay_us, self.dt_us) for delay_us in self.params.delays_us)
        self._delays_us = np.array(self.delays, np.int64) * self.dt_us

    def _rounding_error(self, layer: DelayLayer) -> float:
        return relative_error(self._delays_us, layer.params.delays_us)

    def _reset(self) -> None:
        self._last_us.fill(-FOREVER_US)
        super()._reset()

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        clocked = clock_events(self._whole_ticks(events, until_us), self.dt_us, self._last_us)
        return super()._step(clocked, until_us)
