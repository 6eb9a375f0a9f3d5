"""Time surfaces: how recently each pixel and channel has fired (Grimaldi et al. 2021).

Time surfaces in integers: ages are whole ticks, and a table gives their 12-bit traces.
"""

from typing import NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.fixed import DECAY_BITS, STATE_MAX, decay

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
def age(t_us: int, last_us: int, decay: Decay) -> np.float32:
    """t - t_last, up to the horizon, so that no span of time overflows."""
    return np.float32(np.int32(min(t_us - last_us, decay.horizon_us)))


@inlined
def trace(age_us: np.float32, decay: Decay) -> np.float32:
    """s = exp(-age / tau) (equation 2), or max(0, 1 - age / tau) if the decay is linear."""
    taus = age_us * decay.per_us
    value = np.float32(1) - taus if decay.linear else exp(-taus)
    return value if age_us < np.float32(decay.horizon_us) else np.float32(0)


@inlined
def remember(last_us: np.ndarray, radius: int, event: np.void) -> int:
    """t_last = t at the event's address (equation 1). Returns the time that stood there.

    last_us: (height + 2 radius, width + 2 radius, channels), whose border never fires.
    """
    at = np.uintp(event["y"] + radius), np.uintp(event["x"] + radius), np.uintp(event["p"])
    before_us = last_us[at]
    last_us[at] = event["t"]
    return before_us


@compiled
def read_surface(
    last_us: np.ndarray,
    x: int,
    y: int,
    width: int,
    height: int,
    t_us: int,
    decay: Decay,
    out: np.ndarray,
) -> None:
    """Write the surface of the window of `last_us` whose corner is (x, y) to the flat `out`."""
    _, columns, channels = last_us.shape
    flat, span = last_us.reshape(-1), np.uintp(width * channels)
    # Unsigned indices, and one long loop for the costly part, let both loops vectorise.
    for row in range(height):
        source, target = np.uintp(((y + row) * columns + x) * channels), np.uintp(row) * span
        for k in range(span):
            out[target + k] = age(t_us, flat[source + k], decay)
    for k in range(np.uintp(height) * span):
        out[k] = trace(out[k], decay)


@compiled
def time_surface_step(
    events: np.ndarray, last_us: np.ndarray, radius: int, decay: Decay, out: np.ndarray
) -> None:
    """Take in events. If `out` (events, size · size · channels) has rows, fill in their patches."""
    size = 2 * radius + 1
    for n in range(len(events)):
        event = events[n]
        remember(last_us, radius, event)
        if len(out):
            read_surface(last_us, event.x, event.y, size, size, event.t, decay, out[n])


@compiled
def sample_surfaces(
    events: np.ndarray,
    times_us: np.ndarray,
    last_us: np.ndarray,
    radius: int,
    decay: Decay,
    out: np.ndarray,
) -> None:
    """Take in events, and write the sensor's surface just before each time to a row of `out`."""
    height, width = last_us.shape[0] - 2 * radius, last_us.shape[1] - 2 * radius
    # A copy without the border is read as one long row, which vectorises far better.
    window = last_us[radius : radius + height, radius : radius + width]
    inside, n = window.copy(), 0
    flat, ages_us = inside.reshape(-1), np.empty(inside.size, np.float32)
    for row, t_us in enumerate(times_us):
        while n < len(events) and events[n].t < t_us:
            remember(inside, 0, events[n])
            n += 1
        surface = out[row]
        for k in range(np.uintp(len(flat))):
            ages_us[k] = age(t_us, flat[k], decay)
        for k in range(np.uintp(len(flat))):
            surface[k] = trace(ages_us[k], decay)
    for y in range(height):
        for x in range(width):
            for p in range(inside.shape[2]):
                window[y, x, p] = inside[y, x, p]


TRACE_BITS = 12
FRESH = 2**TRACE_BITS - 1
"""The trace of an input that has fired in this tick."""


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
def trace_at(traces: np.ndarray, age: int) -> int:
    """The trace after `age` ticks, however many."""
    return traces[np.uintp(min(age, len(traces) - 1))]


@inlined
def stamp(last: np.ndarray, radius: int, event: np.void, tick: int) -> int:
    """`time_surface.remember`, in ticks."""
    place = np.uintp(event["y"] + radius), np.uintp(event["x"] + radius), np.uintp(event["p"])
    before, last[place] = last[place], tick
    return before


@compiled
def read_traces(
    last: np.ndarray,
    window: tuple[int, int, int, int],
    tick: int,
    traces: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the surface of the window (x, y, width, height) of `last` to the flat `out`."""
    x, y, width, height = window
    flat, span = last.reshape(-1), np.uintp(width * last.shape[2])
    for row in range(height):
        first = np.uintp(((y + row) * last.shape[1] + x) * last.shape[2])
        for k in range(span):
            out[np.uintp(row) * span + k] = trace_at(traces, tick - flat[first + k])


@compiled
def integer_time_surface_step(
    events: np.ndarray,
    last: np.ndarray,
    radius: int,
    dt_us: int,
    traces: np.ndarray,
    patches: np.ndarray,
) -> None:
    """Take in events, and fill in a row of `patches` for each, unless it has none."""
    side, tick, next_us = 2 * radius + 1, 0, 0
    for n in range(len(events)):
        event = events[n]
        if n == 0 or event.t >= next_us:  # dividing for every event would double the cost
            tick = event.t // dt_us
            next_us = (tick + 1) * dt_us
        stamp(last, radius, event, tick)
        if len(patches):
            read_traces(last, (event.x, event.y, side, side), tick, traces, patches[n])
