"""Measuring the camera's own motion, so that shake and pans make no spikes and no flights.

The shift between two frames is found by Lucas and Kanade's method, with outliers weighted down. It
is believed only if it improves the match in tiles across the picture: a ball or a person in front
of a bare wall must not pass for the camera's motion.
"""

from typing import Any

import numpy as np
from scipy import fft

from lava_motion.tracking.physics import median

_TILES = 6, 8  # rows and columns
_LEAST_TILES = 7
_SMALLEST_PX = 32
_CUT = 22.0  # the mean difference, in grey levels, of most tiles after a cut to another scene
_CUT_PX = 10_000.0


class Steadier:
    """Follows the view through a video.

    Attributes:
        camera: how far the view has moved, as x and y. A cut counts as a leap out of sight.
    """

    def __init__(self) -> None:
        self.camera = np.zeros(2)
        self._before: list[np.ndarray] = []

    def steady(self, image: np.ndarray) -> np.ndarray:
        """The next RGB frame, moved by under a pixel to where the view would be at the nearest
        whole pixel. The encoder follows whole pixels."""
        if min(image.shape[:2]) < _SMALLEST_PX:
            return image
        half = _halved(image[..., 1])
        now = [half, _halved(half)]
        if self._before:
            self.camera = self.camera + _motion(now, self._before)
        self._before = now
        rest = np.round(self.camera) - self.camera
        return image if np.abs(rest).max() < 0.01 else _resampled(image, rest)


def _halved(image: np.ndarray) -> np.ndarray:
    height, width = (side // 2 * 2 for side in image.shape)
    rows = np.add(image[0:height:2], image[1:height:2], dtype=np.float32)
    return (rows[:, 0:width:2] + rows[:, 1:width:2]) / 4


def _motion(now: list[np.ndarray], before: list[np.ndarray]) -> np.ndarray:
    """The shift d, in full pixels, for which now(p) is before(p + d)."""
    still = _mismatch(now[0], before[0], np.zeros(2))
    best, most, left = np.zeros(2), 0, still
    if np.count_nonzero(still > 0.15) < _LEAST_TILES:
        return best
    for leap in (False, True):
        if leap and (np.count_nonzero(left > 1) < _LEAST_TILES or most > still.size / 2):
            break
        shift = _correlated(now[1], before[1]) if leap else np.zeros(2)
        if leap and not shift.any():
            break
        shift = _refined(now[0], before[0], 2 * _refined(now[1], before[1], shift))
        if np.abs(shift).max() < 0.015:
            continue
        moved = _mismatch(now[0], before[0], shift)
        better, worse = moved < 0.8 * still - 0.03, still < 0.8 * moved - 0.03
        votes = int(better.sum() - 2 * worse.sum())
        wide = max(better.any(0).mean(), better.any(1).mean() / 1.5) > 0.6
        if votes > most and wide and better.sum() >= _LEAST_TILES:
            best, most, left = 2 * shift, votes, moved
    return np.array([_CUT_PX, 0]) if median(left.ravel()) > _CUT else best


def _overlap(now: np.ndarray, before: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, ...]:
    """The parts of now(p) and before(p + shift) that both frames have."""
    (height, width), (dx, dy) = now.shape, np.floor(shift).astype(int)
    a, b = (shift - (dx, dy)).astype(np.float32)
    top, bottom, left, right = max(-dy, 0), height - max(dy, 0), max(-dx, 0), width - max(dx, 0)
    part = before[top + dy : bottom + dy, left + dx : right + dx]
    part = part[:-1] + b * (part[1:] - part[:-1]) if b else part[:-1]
    part = part[:, :-1] + a * (part[:, 1:] - part[:, :-1]) if a else part[:, :-1]
    own = now[top : bottom - 1, left : right - 1]
    ratios = own[::5, ::5] / (part[::5, ::5] + 1e-3)
    gain = min(max(median(ratios.ravel()) or 1, 0.5), 2)  # flicker
    return own, part * gain


def _mismatch(now: np.ndarray, before: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The mean absolute difference in each tile."""
    own, other = _overlap(now, before, shift)
    (rows, columns), (high, wide) = _TILES, np.array(own.shape) // _TILES
    difference = np.abs(own - other)[: rows * high, : columns * wide]
    return difference.reshape(rows, high, -1).mean(1).reshape(rows, columns, -1).mean(2)


def _correlated(now: np.ndarray, before: np.ndarray) -> np.ndarray:
    """A shift in whole pixels, up to a fifth of the picture, by phase correlation."""
    window = np.outer(*map(np.hanning, now.shape)).astype(np.float32)
    own, other = (fft.rfft2((image - image.mean()) * window) for image in (now, before))
    cross = other * own.conj()
    peaks = fft.irfft2(cross / (np.abs(cross) + 1e-3 * np.abs(cross).max() + 1e-9), now.shape)
    sides = np.array(now.shape)
    shift = (
        np.array(np.unravel_index(peaks.argmax(), now.shape)) + sides // 2
    ) % sides - sides // 2
    return shift[::-1] * float(np.all(np.abs(shift) <= sides / 5))


def _refined(now: np.ndarray, before: np.ndarray, shift: np.ndarray) -> np.ndarray:
    limit = np.array(now.shape[::-1]) / 4
    for _ in range(5):
        own, other = _overlap(now, before, shift)
        both, error = own + other, (own - other)[1:-1, 1:-1].ravel()
        slopes = np.array([both[1:-1, 2:] - both[1:-1, :-2], both[2:, 1:-1] - both[:-2, 1:-1]])
        slopes = slopes.reshape(2, -1) / 4
        # A pixel that would need a shift of its own has little say, however strong its edge.
        steepness = slopes[0] ** 2 + slopes[1] ** 2
        weighted = slopes / (4 + 0.1 * steepness + error**2)
        step = np.linalg.solve(weighted @ slopes.T + np.eye(2), weighted @ error)
        shift = np.clip(shift + step, -limit, limit)
        if np.abs(step).max() < 0.02:
            break
    return shift


def _resampled(image: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """image(p + shift) for a shift under a pixel, by cubic interpolation, which keeps edges."""
    values = np.pad(image, ((2, 2), (2, 2), (0, 0)), "edge").astype(np.float32)
    for axis, amount in ((0, shift[1]), (1, shift[0])):
        whole, size = int(np.floor(amount)), image.shape[axis]
        f = float(amount - whole)  # NumPy 1 and 2 round their own scalars differently
        taps = (
            f * (2 * f - f * f - 1),
            2 + f * f * (3 * f - 5),
            f * (1 + f * (4 - 3 * f)),
            f * f * (f - 1),
        )
        lines = values.swapaxes(0, axis)
        total: Any = sum(tap / 2 * lines[1 + whole + n :][:size] for n, tap in enumerate(taps))
        values = total.swapaxes(0, axis)
    return (values + 0.5).clip(0, 255).astype(np.uint8)
