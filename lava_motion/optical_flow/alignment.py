"""Reading between the layer's classes: how well a motion aligns the events, and a better one."""

from collections.abc import Sequence

import numpy as np

from lava_motion.optical_flow import kernel
from lava_motion.optical_flow.cells import CELL_PX, around, cells_of
from lava_motion.optical_flow.kernel import DXX, DYY, EE, GXE, GXX, GYY, SQUARES
from lava_motion.optical_flow.window import Window

_TINY = np.float32(1e-12)
_EDGE_PX, _SWEEPS = 0.3, 10
_SAMPLE_PX = 5  # the area over which blurred noise is alike
# A cell's misfit is taken to be at least this share of its contrast, and that of a few events.
_LEAST_MISFIT, _SHOT_NOISE = 0.2, 1.5
_REACHES, _JUMP_PX, _JUMPING_SHARE = (3, 1), 2.0, 0.02
_FAINT = 0.05  # of the mean contrast; a cell with less has less of a say
_EVENTS_A_PIXEL = 4  # more add little to a picture


class Alignment:
    """The two halves of a window, as pictures whose pixels are `scale` of the sensor's.

    A travel is as in `kernel`, for `cells` of CELL_PX such pixels a side.
    """

    def __init__(self, window: Window, scale: int) -> None:
        self._scale, self._pixels = scale, cells_of(window.size, scale)
        self.cells = cells_of(window.size, scale * CELL_PX)
        every = max(1, len(window.points) // (_EVENTS_A_PIXEL * int(np.prod(self._pixels))))
        self._halves = [half[::every].copy() for half in np.split(window.points, [window.middle])]
        for half in self._halves:
            half[:, 3] *= len(window.points) / (2 * every * len(half))
        self._apart = float(self._halves[1][:, 2].mean() - self._halves[0][:, 2].mean())

    def compare(self, travel: np.ndarray) -> np.ndarray:
        """The sums of `kernel.compare`, once the events are moved back along `travel`."""
        pictures = np.zeros((2, *self._pixels), np.float32)
        for half, picture in zip(self._halves, pictures, strict=True):
            kernel.warp(half, travel, self._scale * CELL_PX, self._scale, picture)
        return kernel.compare(pictures[0], pictures[1], travel / self._scale, CELL_PX)

    def improved(self, travel: np.ndarray, steps: int, stiffness: float) -> np.ndarray:
        """`travel` after some Gauss-Newton steps, in which neighbours pull with `stiffness`."""
        gain, scale = self._apart / self._scale, self._scale
        for step in range(steps):
            sums = self.compare(travel)
            terms = np.concatenate([gain**2 * sums[GXX : GYY + 1], -gain * sums[GXE : GXE + 2]])
            terms *= trust(sums)
            # Neighbours pull towards the whole view's rotation and zoom, not towards no change.
            if step % 2 == 0:
                trend = _trend(travel, terms[0] + terms[2])
            smoothing = stiffness / scale**3, _EDGE_PX * scale, _SWEEPS
            travel = kernel.relax(travel - trend, terms, *smoothing) + trend
        return travel

    def outlined(self, travel: np.ndarray, counts: np.ndarray, stiffness: float) -> np.ndarray:
        """Let each cell try its neighbours' motions, to sharpen outlines and remove outliers.

        Nothing is tried where all cells with events, by `counts`, move as one smooth sheet.
        """
        rows, columns = self.cells
        for reach in _REACHES:
            trend = _trend(travel, counts)
            wider = np.pad(travel - trend, [(reach, reach), (reach, reach), (0, 0)], "edge")
            shifts = reach * np.array([(1, 1), (0, 1), (2, 1), (1, 0), (1, 2)])
            tried = np.array([wider[y : y + rows, x : x + columns] + trend for y, x in shifts])
            differs = np.abs(tried - travel).max(axis=0).max(axis=-1) > _JUMP_PX
            if counts[differs].sum() > _JUMPING_SHARE * counts.sum():
                travel = self.improved(self._locally_best(list(tried)), 1, stiffness)
        return travel

    def _locally_best(self, travels: Sequence[np.ndarray]) -> np.ndarray:
        """Like `best`, but a cell of faint texture is not outvoted by a strong edge beside it."""
        sums = np.stack([self.compare(travel)[: DYY + 1] for travel in travels], axis=1)
        own = _alike(sums) / (contrast(sums) + _FAINT * contrast(sums).mean() + _TINY)
        scores = own + around(own) / 4
        return np.take_along_axis(np.array(travels), scores.argmax(axis=0)[None, ..., None], 0)[0]

    def best(self, travels: Sequence[np.ndarray]) -> np.ndarray:
        """In each cell, the one of `travels` that aligns its surroundings best."""
        sums = np.stack([self.compare(travel)[: DYY + 1] for travel in travels], axis=1)
        scores = likeness(sums + around(sums) + 0.02 * sums.mean(axis=(2, 3), keepdims=True))
        return np.take_along_axis(np.array(travels), scores.argmax(axis=0)[None, ..., None], 0)[0]


def contrast(sums: np.ndarray) -> np.ndarray:
    """Σ (|∇A|² + |∇B|²) / 2"""
    return sums[GXX] + sums[GYY] + sums[DXX] + sums[DYY]


def likeness(sums: np.ndarray) -> np.ndarray:
    """Σ ∇A · ∇B over the contrast: 1 for equal pictures, and about 0 for unrelated ones."""
    return _alike(sums) / (contrast(sums) + _TINY)


def significance(sums: np.ndarray) -> np.ndarray:
    """Σ ∇A · ∇B in standard deviations of what unrelated pictures would give."""
    return _alike(sums) / np.sqrt(_SAMPLE_PX * sums[SQUARES] + _TINY)


def trust(sums: np.ndarray) -> np.ndarray:
    """Each cell's weight in a least-squares fit: 1 over the variance of its misfit."""
    least = _LEAST_MISFIT * (sums[GXX] + sums[GYY]) + _SHOT_NOISE
    return CELL_PX**2 / _SAMPLE_PX / (around(sums[EE]) / 8 + sums[EE] / 2 + least)


def _alike(sums: np.ndarray) -> np.ndarray:
    return sums[GXX] + sums[GYY] - sums[DXX] - sums[DYY]


def _trend(travel: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The linear field with the median slopes of `travel`, taken where `weights` are high."""
    trend = np.zeros_like(travel)
    for axis in (0, 1) if min(weights.shape) > 2 else ():
        values, own, out = (array.swapaxes(0, axis) for array in (travel, weights, trend))
        shared = np.minimum(own[2:], own[:-2])
        slopes = (values[2:] - values[:-2])[shared >= shared.mean() / 2] / 2
        middle = len(slopes) // 2
        out += np.arange(len(out))[:, None, None] * np.partition(slopes, middle, axis=0)[middle]
    return trend
