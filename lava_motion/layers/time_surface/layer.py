"""Time surfaces, of the whole sensor or around each event."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Shape, _check_state_size, as_shape
from lava_motion.core.numerics.fixed import DECAY_BITS, to_decay, to_fixed
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer
from lava_motion.layers.integer import IntegerLayer, relative_error
from lava_motion.layers.time_surface.kernel import (
    FRESH,
    Decay,
    Traces,
    sample_surfaces,
    time_surface_step,
    trace_table,
)


@dataclass(frozen=True, kw_only=True)
class TimeSurfaceParams(Params):
    """How a surface is made from the time since each pixel and channel last fired, its age.

    Attributes:
        radius: an event's patch reaches this many pixels to each side.
        tau_us: the time constant.
        decay: `exponential` is exp(-age / tau), and `linear` is max(0, 1 - age / tau).
    """

    radius: int = 2
    tau_us: int = 20_000
    decay: Literal["exponential", "linear"] = "exponential"

    def _check(self) -> None:
        self._within(0, 64, "radius")
        self._within(1, 60_000_000, "tau_us")


class Memory:
    """When each input last fired, with a border as wide as a patch's radius, and how that fades.

    With a `dt_us` it computes in integers, and `last` holds ticks.
    """

    def __init__(self, shape: Shape, params: TimeSurfaceParams, dt_us: int | None) -> None:
        sizes = shape.height + 2 * params.radius, shape.width + 2 * params.radius, shape.channels
        _check_state_size(8 * math.prod(sizes), f"time surfaces on {shape}")
        self.last, self.used = np.full(sizes, -FOREVER_US), False
        tau_us, linear = params.tau_us, params.decay == "linear"
        self.decay: Any = _traces(tau_us, linear, dt_us) if dt_us else Decay.of(tau_us, linear)
        self.dtype = np.int16 if dt_us else np.float32

    def clear(self) -> None:
        if self.used:
            self.last.fill(-FOREVER_US)
        self.used = False


def _traces(tau_us: int, linear: bool, dt_us: int) -> Traces:
    if tau_us > dt_us << DECAY_BITS:
        raise InputError(
            f"a tau_us of {tau_us} is too slow for a 12-bit decay at a tick of {dt_us} µs; "
            f"dt_us must be at least {-(-tau_us >> DECAY_BITS)}"
        )
    rate = to_fixed(min(dt_us / tau_us, 1), DECAY_BITS) if linear else to_decay(tau_us, dt_us)
    return Traces(trace_table(rate, linear), dt_us)


class TimeSurfaceLayer(Layer):
    """Keeps a time surface: a picture of how recently each pixel fired, from 1 (now) to 0.

    Events pass through unchanged. Read the surface with `surface`, `surfaces` or `patches`.

    Args:
        shape: the input's (width, height) or (width, height, channels).
        params: the settings. None takes the defaults.

    >>> from lava_motion import make_events
    >>> from lava_motion.layers import TimeSurfaceLayer, TimeSurfaceParams
    >>> layer = TimeSurfaceLayer((4, 4), TimeSurfaceParams(tau_us=1000))
    >>> _ = layer.step(make_events(t=0, x=2, y=3, p=1))
    >>> round(float(layer.surface(t_us=1000)[2, 3, 1]), 2)  # exp(-1)
    0.37
    """

    _before_chip = True
    _host_reason = "a stock synapse adds to a trace, and cannot set it back to 1"

    def __init__(self, shape: Iterable[int], params: TimeSurfaceParams | None = None) -> None:
        self.params = params or TimeSurfaceParams()
        shape = as_shape(shape)
        super().__init__(shape, shape)
        self._memory = Memory(shape, self.params, getattr(self, "dt_us", None))
        self.reset()

    def surface(self, t_us: int | None = None) -> np.ndarray:
        """Return the whole sensor's surface, (width, height, channels) from 0 to 1.

        Args:
            t_us: a time at or after the last event. The default is the time that the layer has
                reached.
        """
        t_us = self.time_us if t_us is None else min(int(t_us), FOREVER_US)
        if t_us < self._latest_us:
            raise InputError(f"the surface at {t_us} µs is gone: events reach {self._latest_us} µs")
        surface = self.surfaces(np.empty(0, self.in_dtype), [t_us])[0]
        return surface if self._memory.used else np.zeros_like(surface)

    def surfaces(self, events: Any, times_us: Any) -> np.ndarray:
        """Take the next events, like `step`, and return the surface at each of some times.

        The shape is (times, width, height, channels). Each holds the events before its time.

        Args:
            events: the next events, in order of time.
            times_us: the times at which to take the surface, in rising order.
        """
        events, times_us = self._checked(events), np.asarray(times_us)
        if times_us.ndim != 1 or (len(times_us) and times_us.dtype.kind not in "iu"):
            raise InputError("times_us must be a list of whole microseconds")
        times_us = np.minimum(times_us.astype(np.int64), FOREVER_US)
        if np.any(np.diff(times_us, prepend=self._latest_us) < 0):
            raise InputError("times_us must ascend, from the last event taken or later")
        size = len(times_us), self.in_shape.height, self.in_shape.width
        return self._take(sample_surfaces, events, size, times_us)

    def patches(self, events: Any) -> np.ndarray:
        """Take the next events, like `step`, and return the surface around each as it arrives.

        The shape is (events, width, height, channels), with sides of 2 · radius + 1 and the event
        in the middle. What lies off the sensor is 0.

        Args:
            events: the next events, in order of time.
        """
        events, side = self._checked(events), 2 * self.params.radius + 1
        return self._take(time_surface_step, events, (len(events), side, side))

    def _reset(self) -> None:
        self._memory.clear()
        self._latest_us = -FOREVER_US

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        self._take(time_surface_step, events, (0, 0, 0))
        return events

    def _take(self, kernel: Any, events: np.ndarray, size: tuple[int, ...], *more: Any) -> Any:
        """Remember events with a kernel, and return its (count, height, width) of pictures."""
        memory, values = self._memory, math.prod(size[1:]) * self.in_shape.channels
        _check_state_size(4 * size[0] * values, f"{size[0]} surfaces at once")
        out: np.ndarray = np.empty((size[0], values), memory.dtype)
        kernel(events, memory.last, self.params.radius, memory.decay, *more, out)
        if len(events):
            memory.used, self._latest_us = True, int(events["t"][-1])
            self.time_us = max(self.time_us, self._latest_us)
        return out.reshape(*size, self.in_shape.channels).swapaxes(1, 2)


class IntegerTimeSurfaceLayer(IntegerLayer, TimeSurfaceLayer):
    """TimeSurfaceLayer with ages of whole ticks. Surfaces are int16, and 4095 stands for 1.

    Events pass on at once, with their own times.
    """

    _twin = TimeSurfaceLayer

    def _rounding_error(self, layer: TimeSurfaceLayer) -> float:
        traces = self._memory.decay.table
        taus = np.arange(len(traces)) * self.dt_us / layer.params.tau_us
        exact = np.maximum(1 - taus, 0) if layer.params.decay == "linear" else np.exp(-taus)
        return relative_error(traces / FRESH, exact)
