"""Time surfaces: how recently each pixel and channel has fired (Grimaldi et al. 2021).

In integers, ages are whole ticks, and a table gives their 12-bit traces.
"""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.events import FOREVER_US
from lava_motion.core.numerics.compiling import borrowing, by_precision, compiled, inlined
from lava_motion.core.numerics.fixed import DECAY_BITS, STATE_MAX, decay

TRACE_BITS = 12
FRESH = 2**TRACE_BITS - 1
"""The integer trace of an input that has fired in this tick."""
_FORGOTTEN_TAUS = 24  # e^-24 is far below float32's precision
_LARGEST_POWER = np.float32(100)  # of two: results stay finite, and never denormal
_LOG2_E = np.float32(np.log2(np.e))
_TAYLOR = tuple(np.float32(np.log(2) ** n / np.prod(range(1, n + 1))) for n in range(6, -1, -1))


class Decay(NamedTuple):
    """A surface's fall with age, as the kernels take it. It is 0 from `horizon_us` on."""

    per_us: np.float32
    horizon_us: int
    linear: bool

    @classmethod
    def of(cls, tau_us: int, linear: bool) -> "Decay":
        """The decay with a time constant of `tau_us`."""
        return cls(np.float32(1 / tau_us), tau_us * (1 if linear else _FORGOTTEN_TAUS), linear)


class Traces(NamedTuple):
    """The same in integers: a `trace_table`, and the length of its ticks."""

    table: np.ndarray
    dt_us: int


@compiled
def trace_table(rate: int, linear: bool) -> np.ndarray:
    """The trace at each age, down to the first 0, as int16.

    It is the upper half of a 24-bit state that starts full. Each tick takes rate / 4096 of what is
    left, or, if the decay is linear, of what it started with.
    """
    value, traces = STATE_MAX, [FRESH]
    while traces[-1]:
        value = value - rate * ((STATE_MAX + 1) >> DECAY_BITS) if linear else decay(value, rate)
        traces.append(max(value, 0) // ((STATE_MAX + 1) >> TRACE_BITS))
    return np.array(traces, np.int16)


@inlined
def exp(x: np.float32) -> np.float32:
    """e^x in plain float32 arithmetic, which vectorises and is the same on every processor."""
    power = min(max(x * _LOG2_E, -_LARGEST_POWER), _LARGEST_POWER)
    whole = np.floor(power + np.float32(0.5))
    rest, series = power - whole, _TAYLOR[0]
    for coefficient in _TAYLOR[1:]:
        series = series * rest + coefficient
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@inlined
def _age(decay: Decay, age_us: int) -> np.float32:
    """Up to the horizon, so that no span of time overflows."""
    return np.float32(np.int32(min(age_us, decay.horizon_us)))


@inlined
def _fallen(decay: Decay, age_us: np.float32) -> np.float32:
    """s = exp(-age / tau) (equation 2), or max(0, 1 - age / tau) if the decay is linear."""
    taus = age_us * decay.per_us
    value = np.float32(1) - taus if decay.linear else exp(-taus)
    return value if age_us < np.float32(decay.horizon_us) else np.float32(0)


def _fall_all(decay: Decay, ages_us: np.ndarray, count: int) -> None:
    for k in range(np.uintp(count)):
        ages_us[k] = _fallen(decay, ages_us[k])


def _looked_up(traces: Traces, age: int) -> int:
    return traces.table[np.uintp(min(age, len(traces.table) - 1))]


clock = by_precision(lambda decay, t_us: t_us, lambda traces, t_us: t_us // traces.dt_us)
"""clock(decay, t_us): a time in the kernels' unit: µs for floats and ticks for integers."""
trace = by_precision(lambda decay, age_us: _fallen(decay, _age(decay, age_us)), _looked_up)
"""trace(decay, age): the surface's value at an age in that unit."""
_tick_end_us = by_precision(
    lambda decay, now: -FOREVER_US, lambda traces, now: (now + 1) * traces.dt_us
)
# A window is read in two passes. For floats the second, one long loop, has the costly part.
_first_pass = by_precision(lambda decay, age_us: _age(decay, age_us), _looked_up)
_second_pass = by_precision(_fall_all, lambda traces, values, count: None)


@inlined
def remember(last: np.ndarray, radius: int, event: np.void, now: int) -> int:
    """t_last = now at the event's address (equation 1). Returns the time that stood there.

    last: (height + 2 radius, width + 2 radius, channels), whose border never fires.
    """
    at = np.uintp(event["y"] + radius), np.uintp(event["x"] + radius), np.uintp(event["p"])
    before, last[at] = last[at], now
    return before


@borrowing
def read_surface(
    last: np.ndarray, window: tuple[int, ...], now: int, decay: Any, out: np.ndarray
) -> None:
    """Write the surface of the window (x, y, width, height) of `last` to the flat `out`."""
    (x, y, width, height), (_, columns, channels) = window, last.shape
    flat, span = last.reshape(-1), np.uintp(width * channels)
    for row in range(height):  # unsigned indices let the loop vectorise
        source, target = np.uintp(((y + row) * columns + x) * channels), np.uintp(row) * span
        for k in range(span):
            out[target + k] = _first_pass(decay, now - flat[source + k])
    _second_pass(decay, out, height * width * channels)


@borrowing
def time_surface_step(events: Any, last: Any, radius: int, decay: Any, patches: Any) -> None:
    """Take in events. If `patches` (events, size · size · channels) has rows, fill them in."""
    size, now, next_us = 2 * radius + 1, 0, -FOREVER_US
    for n in range(len(events)):
        event = events[n]
        if event.t >= next_us:  # dividing for every event would cost a third more
            now = clock(decay, event.t)
            next_us = _tick_end_us(decay, now)
        remember(last, radius, event, now)
        if len(patches):
            read_surface(last, (event.x, event.y, size, size), now, decay, patches[n])


@borrowing
def sample_surfaces(
    events: Any, last: Any, radius: int, decay: Any, times_us: Any, out: Any
) -> None:
    """Take in events, and write the sensor's surface just before each time to a row of `out`."""
    sensor, first = (radius, radius, last.shape[1] - 2 * radius, last.shape[0] - 2 * radius), 0
    for row, t_us in enumerate(times_us):
        while first < len(events) and events[first].t < t_us:
            remember(last, radius, events[first], clock(decay, events[first].t))
            first += 1
        read_surface(last, sensor, clock(decay, t_us), decay, out[row])
    time_surface_step(events[first:], last, radius, decay, out[:0])
