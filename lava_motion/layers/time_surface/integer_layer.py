"""Time surfaces in integers."""

from collections.abc import Iterable

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import as_shape
from lava_motion.core.numerics.fixed import DECAY_BITS, to_decay, to_fixed
from lava_motion.layers.integer import IntegerLayer, relative_error
from lava_motion.layers.time_surface.integer_kernel import (
    FRESH,
    integer_time_surface_step,
    read_traces,
    trace_table,
)
from lava_motion.layers.time_surface.layer import TimeSurfaceLayer, TimeSurfaceParams

__all__ = ["IntegerTimeSurfaceLayer"]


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
