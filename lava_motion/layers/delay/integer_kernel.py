"""Events onto a clock."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled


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
