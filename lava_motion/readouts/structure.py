"""What surrounds each spike, and telling a recording of something from noise and hot pixels."""

import math
from collections.abc import Sequence

import numpy as np

from lava_motion.core.events import Shape
from lava_motion.core.numerics.compiling import compiled

RADIUS = 3
DIRECTIONS = 8
NOTE_DTYPE = np.dtype(
    [("t", "i8"), ("x", "i4"), ("y", "i4"), ("p", "i4")]
    + [(name, "f4") for name in ("support", "dx", "dy")]
)
"""A spike, its weight from 0 to 1, and the way from its neighbours' recent spikes to it."""

BLOCK, PIXELS, PAIRS, EXPECTED, BEST, MOST_PIXELS = range(6)
"""The entries of `clustering_step`'s totals."""

_FULL_SUPPORT = 4
_NEAR = 2


@compiled
def note_step(
    spikes: np.ndarray, notes: np.ndarray, last_us: np.ndarray, first_us: int, horizon_us: int
) -> None:
    """For each spike, record how many neighbours fired recently, and the direction of motion.

    Support is the number of other pixels within RADIUS that fired within the horizon, as a share of
    four. (dx, dy) is the mean offset from them, with weights that fall from 1 to 0 with age.

    last_us: (width, height) with a border of RADIUS, zeros at first. It counts from a horizon
    before `first_us`, the first spike's time.
    """
    for n in range(len(spikes)):
        spike, note = spikes[n], notes[n]
        t, x, y = spike.t - first_us + horizon_us, spike.x, spike.y
        last_us[x + RADIUS, y + RADIUS] = 0
        count, total, dx, dy = 0, 0, 0, 0
        for i in range(2 * RADIUS + 1):
            for j in range(2 * RADIUS + 1):
                left_us = max(last_us[np.uintp(x + i), np.uintp(y + j)] - t + horizon_us, 0)
                count, total = count + (left_us > 0), total + left_us
                dx, dy = dx + left_us * (RADIUS - i), dy + left_us * (RADIUS - j)
        last_us[x + RADIUS, y + RADIUS] = t
        note.t, note.x, note.y, note.p = spike.t, x, y, spike.p
        note.support = min(count / _FULL_SUPPORT, 1.0)
        note.dx, note.dy = dx / max(total, 1), dy / max(total, 1)


@compiled
def surprise(pairs: float, expected: float) -> float:
    """How far a Poisson count lies above its mean, in standard deviations: the deviance's root."""
    if pairs <= expected:
        return 0.0
    return math.sqrt(max(2 * (pairs * math.log(pairs / expected) - pairs + expected), 0.0))


@compiled
def clustering_step(
    spikes: np.ndarray, seen_in: np.ndarray, totals: np.ndarray, block_pixels: int
) -> None:
    """Count the pairs of pixels that fire near each other, and how many chance would give.

    A block ends once `block_pixels` pixels have fired, and a pixel counts once in a block. So
    neither the rate of noise nor that of a hot pixel matters. BEST is the greatest `surprise` of
    a finished block. seen_in: (width, height), the last block in which each pixel fired, from 1.
    """
    width, height = seen_in.shape
    for spike in spikes:
        x, y, block = spike.x, spike.y, totals[BLOCK]
        if seen_in[x, y] == block:
            continue
        around = -1
        for i in range(max(x - _NEAR, 0), min(x + _NEAR + 1, width)):
            for j in range(max(y - _NEAR, 0), min(y + _NEAR + 1, height)):
                around += 1
                totals[PAIRS] += seen_in[i, j] == block
        totals[EXPECTED] += totals[PIXELS] * around / max(seen_in.size - 1, 1)
        seen_in[x, y] = block
        totals[PIXELS] += 1
        totals[MOST_PIXELS] = max(totals[MOST_PIXELS], totals[PIXELS])
        if totals[PIXELS] == block_pixels:
            totals[BEST] = max(totals[BEST], surprise(totals[PAIRS], totals[EXPECTED]))
            totals[BLOCK] += 1
            totals[PIXELS] = totals[PAIRS] = totals[EXPECTED] = 0


_LEAST_PIXELS = 10
_LEAST_CLUSTERING = 4.5
_BLOCK_SHARE, _BLOCK_PIXELS = 8, (16, 1024)


class Structure:
    """Running measures of where spikes fall. Neither depends on their times or channels."""

    def __init__(self, shape: Shape) -> None:
        self._seen_in, self._totals = np.zeros(shape[:2], np.int32), np.zeros(MOST_PIXELS + 1)
        self._totals[BLOCK] = 1
        self._block_pixels = int(np.clip(self._seen_in.size // _BLOCK_SHARE, *_BLOCK_PIXELS))

    def add(self, spikes: np.ndarray) -> None:
        """Count the next spikes, which must lie on the sensor."""
        clustering_step(spikes, self._seen_in, self._totals, self._block_pixels)

    def measures(self) -> tuple[float, float]:
        """How many pixels have fired, up to a block's; and by how many standard deviations they
        have lain closer together than chance puts them."""
        totals = self._totals
        latest = surprise(totals[PAIRS], totals[EXPECTED])
        return totals[MOST_PIXELS], max(totals[BEST], latest)

    def lack(self, least: np.ndarray) -> str | None:
        """Return why the spikes look like noise, if a measure is below its entry in `least`."""
        pixels, clustering = self.measures()
        if pixels < least[0]:
            return "too few pixels fired"
        return "the events are scattered like noise" if clustering < least[1] else None


def least_structure(measures: Sequence[tuple[float, float]], classes: np.ndarray) -> np.ndarray:
    """The thresholds for `Structure.lack`, lower if a training class is sparse or noisy."""
    by_class = [np.median(np.array(measures)[classes == c], axis=0) for c in np.unique(classes)]
    pixels, clustering = np.min(by_class, axis=0)
    usual = _LEAST_PIXELS, _LEAST_CLUSTERING
    return np.minimum(usual, [pixels / 2, clustering - _LEAST_CLUSTERING])
