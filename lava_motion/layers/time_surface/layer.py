"""Time surfaces, of the whole sensor or around each event."""

import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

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
    integer_time_surface_step,
    read_surface,
    read_traces,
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


class _Memory:
    """When each input last fired, with a border as wide as a patch's radius.

    Integer layers keep ticks in `last_us`.
    """

    def __init__(self, shape: Shape, params: TimeSurfaceParams) -> None:
        sizes = shape.height + 2 * params.radius, shape.width + 2 * params.radius, shape.channels
        _check_state_size(8 * sizes[0] * sizes[1] * sizes[2], f"time surfaces on {shape}")
        self.last_us = np.full(sizes, -FOREVER_US)
        self.decay = Decay.of(params.tau_us, params.decay == "linear")
        self.used = False

    def clear(self) -> None:
        if self.used:
            self.last_us.fill(-FOREVER_US)
        self.used = False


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

    _trace_type: ClassVar[type] = np.float32
    _before_chip = True
    _host_reason = "a stock synapse adds to a trace, and cannot set it back to 1"

    def __init__(self, shape: Iterable[int], params: TimeSurfaceParams | None = None) -> None:
        self.params = params or TimeSurfaceParams()
        shape = as_shape(shape)
        super().__init__(shape, shape)
        self._memory = _Memory(shape, self.params)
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
        (width, height, channels), radius = self.in_shape, self.params.radius
        out: np.ndarray = np.zeros((height, width, channels), self._trace_type)
        if self._memory.used:
            self._read((radius, radius, width, height), t_us, out.reshape(-1))
        return out.transpose(1, 0, 2)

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
        (width, height, channels), count = self.in_shape, len(times_us)
        _check_state_size(4 * count * width * height * channels, f"{count} surfaces at once")
        out: np.ndarray = np.empty((count, height * width * channels), self._trace_type)
        self._sample(events, times_us, out)
        # `np.searchsorted` would first copy all the times.
        taken = bisect.bisect_left(events["t"], times_us[-1]) if count else 0
        self._step(events[max(taken - 1, 0) :], FOREVER_US)
        self.time_us = max(self.time_us, self._latest_us)
        return out.reshape(count, height, width, channels).transpose(0, 2, 1, 3)

    def patches(self, events: Any) -> np.ndarray:
        """Take the next events, like `step`, and return the surface around each as it arrives.

        The shape is (events, width, height, channels), with sides of 2 · radius + 1 and the event
        in the middle. What lies off the sensor is 0.

        Args:
            events: the next events, in order of time.
        """
        events = self._checked(events)
        size, channels = 2 * self.params.radius + 1, self.in_shape.channels
        inputs = size * size * channels
        _check_state_size(4 * len(events) * inputs, f"the patches of {len(events)} events at once")
        out: np.ndarray = np.empty((len(events), inputs), self._trace_type)
        self._take(events, out)
        self.time_us = max(self.time_us, self._latest_us)
        return out.reshape(-1, size, size, channels).transpose(0, 2, 1, 3)

    def _reset(self) -> None:
        self._memory.clear()
        self._latest_us = -FOREVER_US

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        self._take(events, np.empty((0, 0), self._trace_type))
        return events

    def _take(self, events: np.ndarray, out: np.ndarray) -> None:
        self._write(events, out)
        if len(events):
            self._memory.used, self._latest_us = True, int(events["t"][-1])

    def _read(self, window: tuple[int, int, int, int], t_us: int, out: np.ndarray) -> None:
        read_surface(self._memory.last_us, *window, t_us, self._memory.decay, out)

    def _sample(self, events: np.ndarray, times_us: np.ndarray, out: np.ndarray) -> None:
        memory = self._memory
        sample_surfaces(events, times_us, memory.last_us, self.params.radius, memory.decay, out)

    def _write(self, events: np.ndarray, out: np.ndarray) -> None:
        time_surface_step(events, self._memory.last_us, self.params.radius, self._memory.decay, out)


class IntegerTimeSurfaceLayer(IntegerLayer, TimeSurfaceLayer):
    """TimeSurfaceLayer with ages of whole ticks. Surfaces are int16, and 4095 stands for 1.

    Events pass on at once, with their own times.

    Args:
        shape, params: as for TimeSurfaceLayer.
        dt_us: the length of a tick (one time step), in µs.
    """

    _twin = TimeSurfaceLayer
    _trace_type = np.int16

    def __init__(
        self, shape: Iterable[int], params: TimeSurfaceParams | None = None, *, dt_us: int = 1000
    ) -> None:
        shape = as_shape(shape)
        IntegerLayer.__init__(self, shape, shape, dt_us)
        TimeSurfaceLayer.__init__(self, shape, params)
        self._traces = traces_for(self.params, self.dt_us)

    def _rounding_error(self, layer: TimeSurfaceLayer) -> float:
        taus = np.arange(len(self._traces)) * self.dt_us / layer.params.tau_us
        exact = np.maximum(1 - taus, 0) if layer.params.decay == "linear" else np.exp(-taus)
        return relative_error(self._traces / FRESH, exact)

    def _read(self, window: tuple[int, int, int, int], t_us: int, out: np.ndarray) -> None:
        read_traces(self._memory.last_us, window, t_us // self.dt_us, self._traces, out)

    def _sample(self, events: np.ndarray, times_us: np.ndarray, out: np.ndarray) -> None:
        window = self.params.radius, self.params.radius, self.in_shape.width, self.in_shape.height
        parts = np.split(events, np.searchsorted(events["t"], times_us))
        for part, t_us, row in zip(parts, times_us.tolist(), out, strict=False):
            self._step(part, t_us)
            self._read(window, t_us, row)

    def _write(self, events: np.ndarray, out: np.ndarray) -> None:
        last, radius = self._memory.last_us, self.params.radius
        integer_time_surface_step(events, last, radius, self.dt_us, self._traces, out)


def traces_for(params: TimeSurfaceParams, dt_us: int) -> np.ndarray:
    """A surface's value at each age in ticks."""
    if params.tau_us > dt_us << DECAY_BITS:
        raise InputError(
            f"a tau_us of {params.tau_us} is too slow for a 12-bit decay at a tick of {dt_us} µs; "
            f"dt_us must be at least {-(-params.tau_us >> DECAY_BITS)}"
        )
    if params.decay == "linear":
        return trace_table(to_fixed(min(dt_us / params.tau_us, 1), DECAY_BITS), True)
    return trace_table(to_decay(params.tau_us, dt_us), False)
