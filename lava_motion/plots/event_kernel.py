"""Counting and painting events."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled


@compiled
def tally(
    events: np.ndarray, pixels: np.ndarray, bins: np.ndarray, start_us: int, shift: int, group: int
) -> None:
    """Count events by place, and by time and channel.

    pixels: (height + 2, width + 2). bins: a row for each 2^shift µs, and a column for each `group`
    channels.
    """
    for event in events:
        pixels[event.y + 1, event.x + 1] += 1
        bins[(event.t - start_us) >> shift, event.p // group] += 1


@compiled
def paint(events: np.ndarray, cells: np.ndarray, cell_px: int) -> None:
    """Give each cell of `cell_px` pixels a side the channel of its latest event."""
    for event in events:
        cells[event.y // cell_px, event.x // cell_px] = event.p
