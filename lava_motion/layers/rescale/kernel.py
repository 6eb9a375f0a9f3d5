"""Moving events from one grid to another."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled


@compiled
def rescale_step(
    events: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    last_us: np.ndarray,
    refractory_us: int,
    most: int,
) -> np.ndarray:
    """Send each event to the pixels that it covers, unless they fired within `refractory_us`.

    columns[x] and rows[y] are the first pixel covered and the one after the last; an event covers
    `most` pixels at most. last_us: (height, width, channels).
    """
    out = np.empty(len(events) * most, events.dtype)
    count = 0
    for event in events:
        for y in range(rows[event.y, 0], rows[event.y, 1]):
            for x in range(columns[event.x, 0], columns[event.x, 1]):
                if event.t - last_us[y, x, event.p] >= refractory_us:
                    last_us[y, x, event.p] = event.t
                    out[count] = event
                    out[count].x, out[count].y = x, y
                    count += 1
    return out[:count].copy()
