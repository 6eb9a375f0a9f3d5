"""Delay lines."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled


@compiled
def delay_step(
    events: np.ndarray, cursors: np.ndarray, delays_us: np.ndarray, channels: int, until_us: int
) -> np.ndarray:
    """Emit, in order of time and then of line, every delayed copy that falls before `until_us`.

    Line k turns (t, x, y, p) into (t + delays_us[k], x, y, k * channels + p).
    `cursors[k]` is the first of `events` that line k has not emitted yet, and is advanced.
    """
    out = np.empty(len(delays_us) * len(events) - cursors.sum(), events.dtype)
    count = 0
    while True:
        line, t = -1, until_us
        for k in range(len(delays_us)):
            if cursors[k] < len(events) and events[cursors[k]].t + delays_us[k] < t:
                line, t = k, events[cursors[k]].t + delays_us[k]
        if line < 0:
            return out[:count]
        out[count] = events[cursors[line]]
        out[count].t = t
        out[count].p += line * channels
        cursors[line] += 1
        count += 1


@compiled
def clock_events(events: np.ndarray, dt_us: int, last_us: np.ndarray) -> np.ndarray:
    """Move each event to the last microsecond of its tick, and keep one per input and tick.

    last_us: (height, width, channels), the time of each input's last spike.
    """
    out = np.empty(len(events), events.dtype)
    count = 0
    for event in events:
        t = event.t - event.t % dt_us + dt_us - 1
        if last_us[event.y, event.x, event.p] != t:
            last_us[event.y, event.x, event.p] = t
            out[count] = event
            out[count].t = t
            count += 1
    return out[:count]
