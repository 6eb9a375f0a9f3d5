"""An event camera's events as pictures of how the brightness has lately changed.

Each pixel of the grid keeps a leaky sum of its ON minus its OFF events. A ball's leading edge adds
to it what the trailing edge takes away, so the sum shows the ball where it is now, as a video does.
"""

import math
from collections.abc import Iterator

import numpy as np

from lava_motion.core.events import FOREVER_US, Stream
from lava_motion.core.geometry import Placement
from lava_motion.core.numerics.compiling import unlocked
from lava_motion.layers.base import _checked_events

_KEPT = np.float32(0.9)  # of the sum, from one tick to the next
_FEWEST_EVENTS = 4  # in the leaky sum. Fewer show no ball, and their ticks are passed over


def as_picture(trace: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Add a tick's signed `counts` to `trace`, and return that as grey RGB bytes."""
    trace *= _KEPT
    trace += counts
    grey = 128.5 + 127 * trace / (np.abs(trace) + 5)
    return np.repeat(grey.astype(np.uint8), 3).reshape(*trace.shape, 3)


@unlocked
def _count(
    events: np.ndarray,
    first: int,
    end_us: int,
    columns: np.ndarray,
    rows: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Add ON minus OFF events from `first` on, up to `end_us`. Returns the first one left."""
    for index in range(first, len(events)):
        event = events[index]
        if event["t"] >= end_us:
            return index
        counts[rows[event["y"]], columns[event["x"]]] += 2 * event["p"] - 1
    return len(events)


def pictures_of(
    stream: Stream, placement: Placement, tick_us: int
) -> Iterator[tuple[int, int, np.ndarray]]:
    """(start_us, end_us, picture) at the end of every tick. Idle time costs nothing."""
    (width, height), size = placement.scaled, placement.size
    columns, rows = (
        np.floor(placement.to_grid(np.arange(size[axis]), axis) + 0.5).astype(np.int32)
        for axis in (0, 1)
    )
    # Noise grows with the root of the number of pixels that share a cell. A cell that has one
    # pixel more than its neighbour must not see a brighter ball.
    shares = np.outer(np.bincount(rows), np.bincount(columns))
    gains = (math.sqrt(shares.mean()) / shares).astype(np.float32)
    trace, counts = np.zeros((height, width), np.float32), np.zeros((height, width), np.int32)

    def picture(time_us: int) -> tuple[int, int, np.ndarray]:
        image = as_picture(trace, counts * gains)
        counts[...] = 0
        return time_us, time_us + 1, image

    yield picture(stream.start_us)
    end_us, shown_us = stream.start_us + tick_us, stream.start_us
    activity, reached_us = 0.0, -FOREVER_US
    for events, until_us in stream:
        events = _checked_events(events, stream.shape, reached_us)
        first = 0
        while True:
            after = _count(events, first, end_us, columns, rows, counts)
            activity, first = activity + after - first, after
            next_us = int(events["t"][first]) if first < len(events) else until_us
            if next_us < end_us:
                break
            if activity >= _FEWEST_EVENTS:
                shown_us, ticks = end_us, 1
                yield picture(shown_us)
            else:
                ticks = (next_us - end_us) // tick_us + 1
                trace[...] = counts[...] = 0
            end_us, activity = end_us + ticks * tick_us, activity * float(_KEPT) ** ticks
        reached_us = int(events["t"][-1]) if len(events) else reached_us
    if counts.any():
        yield picture(max(reached_us, shown_us + 1))
