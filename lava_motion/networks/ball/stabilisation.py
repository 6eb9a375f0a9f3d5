"""Measuring the camera's own motion, so that shake and pans make no spikes and no flights.

The shift between two frames is found by Lucas and Kanade's method, with outliers weighted down. It
is believed only if it improves the match in tiles across the picture: a ball or a person in front
of a bare wall must not pass for the camera's motion.
"""

import numpy as np
from scipy import fft

from lava_motion.core.numerics.compiling import compiled_with, unlocked
from lava_motion.tracking.physics import median

_MEASURED_PX = 192  # about the longer side of the picture on which the shift is measured
_TILES = 6, 8  # rows and columns
_LEAST_TILES = 7
_SMALLEST_PX = 16
_CUT = 22.0  # the mean difference, in grey levels, of most tiles after a cut to another scene
_CUT_PX = 10_000.0
# Mean differences in a tile, in grey levels: of one that has changed, and of one left unexplained.
_CHANGED, _UNEXPLAINED = 0.15, 1.0
_BETTER_SHARE, _BETTER_LEVELS = 0.8, 0.03  # what is left of it, and less, if a match is better
_WIDE_SHARES = 0.6, 0.9  # of the columns, or of the rows, must have a tile that matches better
_FLICKER = 0.5, 2.0  # the limits of the gain between two frames
# In pixels of the measured picture: a shift that counts as none, and a step that ends the search.
_NO_SHIFT, _LAST_STEP, _MOST_STEPS = 0.015, 0.02, 12
_NO_RESAMPLING_PX = 0.01
_TAP_UNIT = 256


class Stabiliser:
    """Follows the view through a video.

    Attributes:
        camera: how far the view has moved, as x and y. A cut counts as a leap out of sight.
    """

    def __init__(self) -> None:
        self.camera = np.zeros(2)
        self._before: list[np.ndarray] = []

    def stabilise(self, image: np.ndarray, out: np.ndarray) -> None:
        """Copy the next RGB frame to `out`, moved by under a pixel to where the view would be at
        the nearest whole pixel. The encoder follows whole pixels."""
        factor = 4 if max(image.shape) >= 3 * _MEASURED_PX else 2
        if min(image.shape[:2]) >= factor * _SMALLEST_PX:
            small = _green_shrunk(np.ascontiguousarray(image), factor)
            height, width = (side // 2 * 2 for side in small.shape)
            rows = small[0:height:2, :width] + small[1:height:2, :width]
            now = [small, (rows[:, ::2] + rows[:, 1::2]) / 4]
            if self._before:
                self.camera = self.camera + factor * _motion(now, self._before)
            self._before = now
        rest = np.round(self.camera) - self.camera
        if np.abs(rest).max() < _NO_RESAMPLING_PX:
            out[...] = image
        else:
            rows_in, rows_out = (one.reshape(len(one), -1) for one in (image, out))
            _resample(np.ascontiguousarray(rows_in), _taps(rest[0]), _taps(rest[1]), rows_out)


@unlocked
def _green_shrunk(image: np.ndarray, factor: int) -> np.ndarray:
    """The mean of the green in each square of `factor` pixels a side."""
    rows = image.reshape(len(image), -1)
    out = np.zeros((image.shape[0] // factor, image.shape[1] // factor), np.float32)
    sums, share = np.zeros(rows.shape[1], np.uint16), 1 / factor**2
    for y in range(len(out)):
        sums[:] = 0
        for row in range(factor * y, factor * (y + 1)):
            line = rows[row]
            for i in range(len(sums)):
                sums[i] += line[i]
        for x in range(out.shape[1]):
            total = 0
            for column in range(factor * x, factor * (x + 1)):
                total += sums[np.uint64(3 * column + 1)]
            out[y, x] = total * share
    return out


def _motion(now: list[np.ndarray], before: list[np.ndarray]) -> np.ndarray:
    """The shift d for which now(p) is before(p + d)."""
    still = _mismatch(now[0], before[0], np.zeros(2))
    best, most, left = np.zeros(2), 0, still
    if np.count_nonzero(still > _CHANGED) < _LEAST_TILES:
        return best
    for leap in (False, True):
        explained = most > still.size / 2 and median(left.ravel()) < median(still.ravel()) / 2
        if leap and (np.count_nonzero(left > _UNEXPLAINED) < _LEAST_TILES or explained):
            break
        shift = _correlated(now[1], before[1]) if leap else np.zeros(2)
        if leap and not shift.any():
            break
        shift = _refined(now[0], before[0], 2 * _refined(now[1], before[1], shift))
        if np.abs(shift).max() < _NO_SHIFT:
            continue
        moved = _mismatch(now[0], before[0], shift)
        better, worse = _is_better(moved, still), _is_better(still, moved)
        votes = int(better.sum() - 2 * worse.sum())
        wide = any(better.any(axis).mean() > share for axis, share in enumerate(_WIDE_SHARES))
        if votes >= max(most, 1) and wide and better.sum() >= _LEAST_TILES:
            best, most, left = shift, votes, moved
    return np.array([_CUT_PX, 0]) if median(left.ravel()) > _CUT else best


def _is_better(mismatch: np.ndarray, other: np.ndarray) -> np.ndarray:
    return mismatch < _BETTER_SHARE * other - _BETTER_LEVELS


def _overlap(now: np.ndarray, before: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, ...]:
    """The parts of now(p) and before(p + shift) that both frames have."""
    (height, width), (dx, dy) = now.shape, np.floor(shift).astype(int)
    a, b = (shift - (dx, dy)).astype(np.float32)
    top, bottom, left, right = max(-dy, 0), height - max(dy, 0), max(-dx, 0), width - max(dx, 0)
    part = before[top + dy : bottom + dy, left + dx : right + dx]
    part = part[:-1] + b * (part[1:] - part[:-1]) if b else part[:-1]
    part = part[:, :-1] + a * (part[:, 1:] - part[:, :-1]) if a else part[:, :-1]
    present = now[top : bottom - 1, left : right - 1]
    ratios = present[::5, ::5] / (part[::5, ::5] + 1e-3)
    gain = min(max(median(ratios.ravel()) or 1, _FLICKER[0]), _FLICKER[1])
    return np.ascontiguousarray(present), part * np.float32(gain)


def _mismatch(now: np.ndarray, before: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The mean absolute difference in each tile."""
    present, other = _overlap(now, before, shift)
    (rows, columns), (high, wide) = _TILES, np.array(present.shape) // _TILES
    difference = np.abs(present - other)[: rows * high, : columns * wide]
    return difference.reshape(rows, high, -1).mean(1).reshape(rows, columns, -1).mean(2)


def _correlated(now: np.ndarray, before: np.ndarray) -> np.ndarray:
    """A shift in whole pixels, up to a fifth of the picture, by phase correlation."""
    window = np.outer(*map(np.hanning, now.shape)).astype(np.float32)
    present, other = (fft.rfft2((image - image.mean()) * window) for image in (now, before))
    cross = other * present.conj()
    peaks = fft.irfft2(cross / (np.abs(cross) + 1e-3 * np.abs(cross).max() + 1e-9), now.shape)
    sides = np.array(now.shape)
    shift = (
        np.array(np.unravel_index(peaks.argmax(), now.shape)) + sides // 2
    ) % sides - sides // 2
    return shift[::-1] * float(np.all(np.abs(shift) <= sides / 5))


def _refined(now: np.ndarray, before: np.ndarray, shift: np.ndarray) -> np.ndarray:
    limit = np.array(now.shape[::-1]) / 4
    for _ in range(_MOST_STEPS):
        xx, xy, yy, along_x, along_y = _normal_equations(*_overlap(now, before, shift))
        step = np.array([yy * along_x - xy * along_y, xx * along_y - xy * along_x])
        step /= xx * yy - xy * xy
        shift = np.clip(shift + step, -limit, limit)
        if np.abs(step).max() < _LAST_STEP:
            break
    return shift


@compiled_with(nogil=True, fastmath=True, error_model="numpy")
def _normal_equations(now: np.ndarray, before: np.ndarray) -> tuple[float, ...]:
    """Of one Lucas-Kanade step: the matrix's xx, xy and yy, and the right side's x and y."""
    xx = yy = np.float32(1)
    xy = along_x = along_y = np.float32(0)
    for y in range(1, len(now) - 1):
        above, here, below = now[y - 1], now[y], now[y + 1]
        was_above, was, was_below = before[y - 1], before[y], before[y + 1]
        for x in range(now.shape[1] - 2):
            dx = (here[x + 2] + was[x + 2] - here[x] - was[x]) / np.float32(4)
            dy = (below[x + 1] + was_below[x + 1] - above[x + 1] - was_above[x + 1]) / np.float32(4)
            error = here[x + 1] - was[x + 1]
            # A pixel that would need a shift of its own has little say, however strong its edge.
            doubt = np.float32(4) + np.float32(0.1) * (dx * dx + dy * dy) + error * error
            xx, xy, yy = xx + dx * dx / doubt, xy + dx * dy / doubt, yy + dy * dy / doubt
            along_x, along_y = along_x + dx * error / doubt, along_y + dy * error / doubt
    return float(xx), float(xy), float(yy), float(along_x), float(along_y)


def _taps(shift: float) -> np.ndarray:
    """The weights of the five pixels around p that give image(p + shift), by cubic interpolation,
    which keeps edges. They add up to _TAP_UNIT."""
    away = np.abs(np.arange(-2, 3) - shift)
    weights = np.where(away < 1, 1 + away**2 * (1.5 * away - 2.5), (1 - away) * (2 - away) ** 2 / 2)
    taps = np.round(_TAP_UNIT * weights * (away < 2)).astype(np.int32)
    taps[2] += _TAP_UNIT - taps.sum()
    return taps


@unlocked
def _resample(rows: np.ndarray, across: np.ndarray, down: np.ndarray, out: np.ndarray) -> None:
    """Filter rows of RGB bytes, (height, 3 · width), with the edges repeated."""
    height, width = rows.shape
    line, sums = np.empty(width + 12, np.int32), np.empty(width, np.int32)
    inner = line[6:-6]
    for y in range(height):
        inner[:] = 0
        for tap in range(5):
            row, weight = rows[min(max(y + tap - 2, 0), height - 1)], down[tap]
            for i in range(width):
                inner[i] += weight * np.int32(row[i])
        for i in range(6):
            line[i], line[width + 6 + i] = inner[i % 3], inner[width - 3 + i % 3]
        sums[:] = _TAP_UNIT**2 // 2
        for tap in range(5):
            moved, weight = line[3 * tap :], across[tap]
            for i in range(width):
                sums[i] += weight * moved[i]
        target = out[y]
        for i in range(width):
            target[i] = min(max(np.int32(sums[i] >> 16), np.int32(0)), np.int32(255))
