"""Tests for hot pixels, background activity and mains flicker, in whole numbers.

Each step returns the events that pass, in their order. Maps have a border of silent pixels, so
that every pixel has all its neighbours.
"""

import numpy as np

from lava_motion.core.events import FOREVER_US
from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.vector import count_true, loader, prefetch

ROW_LANES = 8
"""The times that the background filter reads of a row at once."""
_load_row = loader(ROW_LANES)
_PLACES = np.arange(ROW_LANES)
SLOTS_PER_S = 1200
"""The flicker filter's clock. A flash of 100 Hz lasts 12 slots, and one of 120 Hz lasts 10."""
_MOST_COUNT = 2**31 - 1
_HISTORY = 2**62 - 1
_AHEAD = 12  # events, for which memory is fetched in advance


@inlined
def _stands_out(counts: np.ndarray, at: int, row: int, least: int, ratio: int) -> bool:
    """Whether a count is at least `least`, and over `ratio` times all but one of its neighbours'.

    One is let off because hot pixels can touch, while a pixel on a line has two busy neighbours.
    `counts` is flat, with rows of `row` values.
    """
    centre = counts[np.uintp(at)]
    if centre < least:
        return False
    busy = 0
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            busy += counts[np.uintp(at + dy * row + dx)] * ratio >= centre
    return busy <= 2  # the pixel itself is among them


@compiled
def find_hot_pixels(counts: np.ndarray, least: int, ratio: int) -> np.ndarray:
    """Which pixels stand out, as (height, width), for counts of (height + 2, width + 2)."""
    hot = np.zeros((counts.shape[0] - 2, counts.shape[1] - 2), np.bool_)
    flat, row = counts.ravel(), counts.shape[1]
    for y in range(hot.shape[0]):
        for x in range(hot.shape[1]):
            hot[y, x] = _stands_out(flat, (y + 1) * row + x + 1, row, least, ratio)
    return hot


@compiled
def hot_pixel_step(
    events: np.ndarray,
    counts: np.ndarray,
    halved_us: np.ndarray,
    half_life_us: int,
    least: int,
    ratio: int,
) -> np.ndarray:
    """Count each event at its pixel, and drop it if that count stands out.

    counts: (height + 2, width + 2), all halved every `half_life_us` from the first event.
    halved_us: (1,), when that was last done.
    """
    out, kept = np.empty(len(events), events.dtype), 0
    flat, row = counts.reshape(-1), counts.shape[1]
    for event in events:
        if halved_us[0] == -FOREVER_US:
            halved_us[0] = event.t
        if event.t - halved_us[0] >= half_life_us:
            halvings = (event.t - halved_us[0]) // half_life_us
            halved_us[0] += halvings * half_life_us
            for pixel in range(len(flat)):
                flat[pixel] >>= min(halvings, 31)
        at = (event.y + 1) * row + event.x + 1
        flat[np.uintp(at)] = min(flat[np.uintp(at)] + 1, _MOST_COUNT)
        out[kept] = event
        kept += not _stands_out(flat, at, row, least, ratio)
    return out[:kept]


@compiled
def background_step(
    events: np.ndarray, last_us: np.ndarray, radius: int, window_us: int, support: int
) -> np.ndarray:
    """Keep an event if `support` other pixels within `radius` fired on its channel in the window.

    last_us: (channels, height + 2 · radius, width + ROW_LANES), each pixel's latest event.
    """
    out, kept = np.empty(len(events), events.dtype), 0
    flat, (_, rows, row), side = last_us.reshape(-1), last_us.shape, 2 * radius + 1
    in_reach = _load_row(_PLACES, 0) < side
    for n in range(len(events)):
        event, later = events[n], events[min(n + _AHEAD, len(events) - 1)]
        corner = (event.p * rows + event.y) * row + event.x
        later_corner = (later.p * rows + later.y) * row + later.x
        centre, since_us = np.uintp(corner + radius * row + radius), event.t - window_us
        recent = -1 if flat[centre] >= since_us else 0  # a pixel does not support itself
        for dy in range(side):
            prefetch(flat, later_corner + dy * row)
            prefetch(flat, later_corner + dy * row + ROW_LANES - 1)
            recent += count_true((_load_row(flat, corner + dy * row) >= since_us) & in_reach)
        flat[centre] = event.t
        out[kept] = event
        kept += recent >= support
    return out[:kept]


@inlined
def _widened(slots: int) -> int:
    return slots | slots << 1 | slots >> 1


@inlined
def _several(bits: int) -> bool:
    return bits & (bits - 1) != 0


@compiled
def flicker_step(
    events: np.ndarray, history: np.ndarray, first_us: np.ndarray, periods: np.ndarray
) -> np.ndarray:
    """Drop an event that continues its pixel's rhythm of ON and OFF at one of the `periods`.

    That is so if, of the last four cycles, at least two had an event of the same polarity at this
    phase, at least two had one of the other polarity at the opposite phase, and fewer had one of
    the same polarity there. Phases match within one slot, or two for the other polarity.

    history: (height, width, 3). For OFF and for ON, bit k is set if the pixel fired k slots before
    its latest event; the third value is that event's slot. first_us: (1,), when slot 0 began.
    """
    out, kept = np.empty(len(events), events.dtype), 0
    flat, width = history.reshape(-1), history.shape[1]
    cycles = 1 << periods | 1 << 2 * periods | 1 << 3 * periods | 1 << 4 * periods
    half_cycles = cycles >> periods // 2
    if len(events) and first_us[0] == -FOREVER_US:
        first_us[0] = events[0].t
    for n in range(len(events)):
        event, later = events[n], events[min(n + _AHEAD, len(events) - 1)]
        for part in (0, 2):
            prefetch(flat, 3 * (later.y * width + later.x) + part)
        at = 3 * (event.y * width + event.x)
        at_same, at_other = np.uintp(at + event.p), np.uintp(at + 1 - event.p)
        slot = (event.t - first_us[0]) * (SLOTS_PER_S // 400) // (1_000_000 // 400)
        shift = min(slot - flat[np.uintp(at + 2)], 63)
        same, other = flat[at_same] << shift & _HISTORY | 1, flat[at_other] << shift & _HISTORY
        flat[at_same], flat[at_other], flat[np.uintp(at + 2)] = same, other, slot
        same, other, flickers = _widened(same), _widened(_widened(other)), False
        for k in range(len(periods)):
            alternates = _several(other & half_cycles[k]) > _several(same & half_cycles[k])
            flickers |= _several(same & cycles[k]) & alternates
        out[kept] = event
        kept += not flickers
    return out[:kept]
