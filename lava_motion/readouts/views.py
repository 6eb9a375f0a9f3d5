"""Counting spikes in a frame that moves, grows and turns with the object."""

import math
from dataclasses import dataclass

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape
from lava_motion.core.params import Params
from lava_motion.readouts.structure import DIRECTIONS, NOTE_DTYPE, RADIUS, Structure, note_step
from lava_motion.readouts.tally import Tally, pool_points

_MOST_NOTES = 2**14
_LONE_WEIGHT = 1e-3
_OBJECT_CELLS, _OUTLINE_CELLS, _MOTION_CELLS = 5, 12, 3
_OBJECT_RADII = 3.2  # the side of the object's frame, in root-mean-square radii
_OUTLINE_SHARE = 5 / 12  # how far the outline's reaches, as a share of the sensor's longer side


@dataclass(frozen=True, kw_only=True)
class ViewParams(Params):
    """The weight of each way in which the HOTS classifier counts spikes. 0 leaves it out.

    Attributes:
        place: features in cells of the sensor, and in time windows. Only this one depends on where
            the object is.
        object: features in cells that are centred on the object, and scaled to its size.
        outline: all spikes alike, by their distances from the object's long and short axes.
        motion: eight directions of motion in time windows, and in cells as for `object`.
    """

    place: float = 1.0
    object: float = 0.5
    outline: float = 1.5
    motion: float = 0.5

    def _check(self) -> None:
        self._within(0, 1e6, *vars(self))
        if not any(vars(self).values()):
            raise InputError("at least one of the views must weigh more than 0")

    def _sizes(self, grid: tuple[int, int, int], features: int) -> dict[str, int]:
        """The number of values in each view that is in use."""
        sizes = {
            "place": math.prod(grid) * features,
            "object": _OBJECT_CELLS**2 * features,
            "outline": _OUTLINE_CELLS**2,
            "motion": _MOTION_CELLS**2 * grid[0] * DIRECTIONS,
        }
        return {name: size for name, size in sizes.items() if getattr(self, name)}


class Evidence(Tally):
    """All that HOTS's classifiers know of a recording, as its spikes come in.

    Its `layout` joins several views. Spikes within `horizon_us` are neighbours.
    The object's frame is known only afterwards, so it keeps an even sample of the spikes: all of
    a short recording, and every second, fourth, ... of a longer one.
    """

    def __init__(
        self,
        shape: Shape,
        grid: tuple[int, int, int],
        window_us: int,
        views: ViewParams,
        horizon_us: int,
    ) -> None:
        super().__init__(shape, grid, window_us)
        self._views, self._horizon_us = views, horizon_us
        self._names = list(views._sizes(grid, shape.channels))
        self._fired_us = np.zeros((shape.width + 2 * RADIUS, shape.height + 2 * RADIUS), np.int64)
        self._notes: np.ndarray = np.empty(0, NOTE_DTYPE)
        self._stride, self.structure = 1, Structure(shape)

    def layout(self) -> np.ndarray:
        """Each view's square roots of shares, weighted so that the whole has the length 1."""
        views = {"place": super().layout()}
        if self._names != ["place"]:
            views |= self._object_views()
        total = sum(vars(self._views).values())
        parts = [
            views[name] * math.sqrt(getattr(self._views, name) / total) for name in self._names
        ]
        return np.concatenate(parts, dtype=np.float32)

    def _count(self, spikes: np.ndarray) -> None:
        super()._count(spikes)
        self.structure.add(spikes)
        if self._names == ["place"]:
            return
        notes = np.empty(len(spikes), NOTE_DTYPE)
        note_step(spikes, notes, self._fired_us, self._first_us, self._horizon_us)
        while self.spikes + len(spikes) > _MOST_NOTES * self._stride:
            self._notes, self._stride = self._notes[::2], 2 * self._stride
        sample = notes[-self.spikes % self._stride :: self._stride]
        self._notes = np.concatenate([self._notes, sample])

    def _object_views(self) -> dict[str, np.ndarray]:
        notes, windows = self._notes, len(self._counts)
        weights = notes["support"].astype(float) ** 2 + _LONE_WEIGHT
        centred, turned, radius = _frame(np.array([notes["x"], notes["y"]], float), weights)
        scaled = centred / (_OBJECT_RADII * radius)
        outline = np.abs(turned) / (_OUTLINE_SHARE * max(self._shape[:2])) - 0.5
        turns = np.arctan2(notes["dy"], notes["dx"]) / (2 * np.pi)
        window = np.minimum((notes["t"] - self._first_us) // self._window_us, windows - 1)
        heading = window * DIRECTIONS + np.rint(turns * DIRECTIONS).astype(int) % DIRECTIONS
        moving = weights * np.hypot(notes["dx"], notes["dy"])
        return {
            "object": _view(scaled, notes["p"], weights, _OBJECT_CELLS, self._shape.channels),
            "outline": _view(outline, np.zeros(len(notes)), weights, _OUTLINE_CELLS, 1),
            "motion": _view(scaled, heading, moving, _MOTION_CELLS, windows * DIRECTIONS),
        }


def _frame(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Points (2, n) from their centre; the same along their principal axes; and their radius."""
    shares = weights / weights.sum()
    centred = points - (points @ shares)[:, None]
    variances, axes = np.linalg.eigh((centred * shares) @ centred.T + np.eye(2) / 4)
    return centred, axes.T @ centred, math.sqrt(variances.sum())


def _view(
    points: np.ndarray, channels: np.ndarray, weights: np.ndarray, cells: int, depth: int
) -> np.ndarray:
    counts = np.zeros((cells, cells, depth))
    pool_points(points, channels.astype(np.int64), weights, counts)
    return np.sqrt(counts.ravel() / (counts.sum() or 1))
