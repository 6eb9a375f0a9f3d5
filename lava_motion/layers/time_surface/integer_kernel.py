"""Time surfaces in integers: ages are whole ticks, and a table gives their 12-bit traces."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.fixed import DECAY_BITS, STATE_MAX, decay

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
