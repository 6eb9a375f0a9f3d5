"""Linking sightings from frame to frame into candidate tracks, many at once.

Each candidate is a Kalman filter of constant acceleration, and has a score: the log of how much
likelier its sightings are as one ball than as clutter. Every sighting starts new candidates with
those of the frames before it, and of candidates that end in the same sightings the best is kept.
"""

import functools
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_motion.tracking.physics import BELIEF, ERROR, RADIUS, XY, T

_GATE = 14.0  # squared sigmas
_CLUTTER_PER_PX2 = 1 / 20_000
_JITTER = 0.22  # of a frame, by which a timestamp may be wrong
_LEAST_BELIEF_TO_START = 0.3
_FASTEST = 0.3  # of the picture's longer side in one frame
_LONGEST_GAP_S, _LONGEST_GAP_FRAMES = 0.3, 5
# In radii/s²: gravity is 80 for a basketball and 1000 for a marble, and less in slow motion.
_GRAVITY, _GRAVITY_DOUBT = np.array([0, 200]), np.array([120, 400])
_MISS = 1.0
_YOUNG = 5  # sightings
_MOST_CANDIDATES = 60
_MOST_SIGHTINGS = 4000


class Candidate(NamedTuple):
    """A chain of sightings, newest first, which shares its older links with other candidates."""

    point: np.ndarray
    before: "Candidate | None"
    length: int
    first_s: float

    def then(self, point: np.ndarray) -> "Candidate":
        """The chain with one more sighting."""
        return Candidate(point, self, self.length + 1, self.first_s)

    def points(self, most: int = _MOST_SIGHTINGS) -> np.ndarray:
        """Its sightings, or the last few, in order of time."""
        rows, link = list[np.ndarray](), self
        while link is not None and len(rows) < most:
            rows.append(link.point)
            link = link.before  # type: ignore[assignment]
        return np.array(rows[::-1])

    def __reduce__(self) -> tuple[object, ...]:
        return _chained, (self.points(),)  # pickling link by link would recurse too deeply


def _chained(points: Sequence[np.ndarray]) -> Candidate:
    return functools.reduce(Candidate.then, points[1:], Candidate(points[0], None, 1, points[0][T]))


class Linker:
    """Takes each frame's sightings, as rows of time, x, y, radius, error and belief.

    Attributes:
        candidates, scores: those that may still go on.
    """

    def __init__(self, side_px: float) -> None:
        self._side, self._time = side_px, 0.0
        self._recent: deque[np.ndarray] = deque(maxlen=3)
        self.candidates: list[Candidate] = []
        self.scores = np.zeros(0)
        self._states, self._covariances = np.zeros((0, 6)), np.zeros((0, 6, 6))  # p, v, a
        self._radii, self._misses = np.zeros(0), np.zeros(0)

    def update(self, time_s: float, points: np.ndarray) -> list[tuple[float, Candidate]]:
        """Take a frame. Returns the candidates that have ended, with their scores."""
        step_s, self._time, ended = time_s - self._time, time_s, []
        if self.candidates:
            self._coast(step_s)
            self._extend(points, step_s)
            last_s = np.array([one.point[T] for one in self.candidates])
            young = np.array([one.length < _YOUNG - 1 for one in self.candidates])
            lost = time_s - last_s > np.where(self._misses > _LONGEST_GAP_FRAMES, _LONGEST_GAP_S, 1)
            lost |= young & (self._misses > 2)
            ended = [(self.scores[n], self.candidates[n]) for n in np.flatnonzero(lost & ~young)]
            self._keep(np.flatnonzero(~lost))
        strong = points[points[:, BELIEF] >= _LEAST_BELIEF_TO_START]
        if len(strong) and self._recent:
            self._start(np.concatenate(self._recent), strong, step_s)
        self._recent.append(strong)
        self._prune()
        return ended

    def _coast(self, step_s: float) -> None:
        motion = np.eye(6) + step_s * np.eye(6, k=2) + step_s**2 / 2 * np.eye(6, k=4)
        self._states = self._states @ motion.T
        speeds, pulls = (np.hypot(*self._states[:, n : n + 2].T) for n in (2, 4))
        # Drag and perspective change the acceleration a little with every pixel travelled.
        drift = (0.3 * pulls + 0.3 * speeds**2 / self._side) ** 2 * speeds * step_s / 150
        self._covariances[:, [4, 5], [4, 5]] += drift[:, None]
        self._covariances = motion @ self._covariances @ motion.T

    def _extend(self, points: np.ndarray, step_s: float) -> None:
        self._misses += 1
        if not len(points):
            return
        noise = _noise(points[None], self._states[:, None, 2:4], step_s)
        spread = self._covariances[:, None, :2, :2] + noise
        inverse, misses = np.linalg.inv(spread), points[:, XY] - self._states[:, None, :2]
        squares = np.einsum("cpi,cpij,cpj->cp", misses, inverse, misses)
        gains = _worth(points, self._radii[:, None]) - squares / 2
        gains -= np.log(2 * np.pi * np.sqrt(np.linalg.det(spread)))
        gains[squares > _GATE] = -np.inf
        hit = np.flatnonzero(gains.max(1) > 0)
        taken = gains[hit].argmax(1)
        kalman = self._covariances[hit, :, :2] @ inverse[hit, taken]
        self._states[hit] += (kalman @ misses[hit, taken, :, None])[..., 0]
        self._covariances[hit] -= kalman @ self._covariances[hit, :2]
        self.scores[hit] += gains[hit, taken] - _MISS * np.minimum(self._misses[hit] - 1, 4)
        self._radii[hit] += 0.3 * (points[taken, RADIUS] - self._radii[hit])
        self._misses[hit] = 0
        for own, point in zip(hit.tolist(), points[taken], strict=True):
            self.candidates[own] = self.candidates[own].then(point)

    def _start(self, earlier: np.ndarray, later: np.ndarray, step_s: float) -> None:
        apart = np.linalg.norm(later[None, :, XY] - earlier[:, None, XY], axis=-1)
        alike = np.abs(np.log(later[None, :, RADIUS] / earlier[:, None, RADIUS])) < 0.6
        rows, columns = np.nonzero(alike & (apart < _FASTEST * self._side))
        first, second = earlier[rows], later[columns]
        spans = (second[:, T] - first[:, T])[:, None]
        velocities, radii = (second[:, XY] - first[:, XY]) / spans, second[:, RADIUS]
        gravity = radii[:, None] * _GRAVITY
        doubts = (radii[:, None] * _GRAVITY_DOUBT) ** 2 + (velocities**2 / self._side) ** 2
        noise = _noise(second, velocities, step_s)
        # The state is a linear function of the two positions and the acceleration.
        mixing = np.zeros((len(first), 3, 3))
        mixing[:, 0, 1] = mixing[:, 2, 2] = 1
        mixing[:, 1] = np.concatenate([-1 / spans, 1 / spans, spans / 2], 1)
        mixing = (mixing[:, :, None, :, None] * np.eye(2)[:, None]).reshape(-1, 6, 6)
        known = np.zeros((len(first), 6, 6))
        known[:, :2, :2] = known[:, 2:4, 2:4] = noise
        known[:, [4, 5], [4, 5]] = doubts
        given = np.concatenate([first[:, XY], second[:, XY], gravity], 1)
        states = (mixing @ given[..., None])[..., 0]
        area = 2 * np.pi * (apart[rows, columns] + 10) ** 2
        scores = _worth(first, radii) + _worth(second, radii) + np.log(_CLUTTER_PER_PX2 / area)
        scores -= _MISS * (spans[:, 0] / step_s - 1).clip(0, 2)
        self.candidates += map(_chained, zip(first, second, strict=True))
        self._states = np.concatenate([self._states, states])
        self._covariances = np.concatenate(
            [self._covariances, mixing @ known @ mixing.swapaxes(1, 2)]
        )
        self.scores = np.concatenate([self.scores, scores])
        self._radii = np.concatenate([self._radii, radii])
        self._misses = np.concatenate([self._misses, 0 * radii])

    def _prune(self) -> None:
        """A young candidate is spared, since it may be the start of a rebound."""
        kept: dict[bytes, int] = {}
        for index in np.argsort(-self.scores, kind="stable").tolist():
            one = self.candidates[index]
            key = one.point.tobytes() + one.before.point.tobytes()
            kept.setdefault(key + bytes([min(one.length, _YOUNG)]), index)
        self._keep(np.array(list(kept.values())[:_MOST_CANDIDATES], int))

    def _keep(self, indices: np.ndarray) -> None:
        self.candidates = [self.candidates[index] for index in indices.tolist()]
        self._states, self._covariances = self._states[indices], self._covariances[indices]
        self.scores, self._radii = self.scores[indices], self._radii[indices]
        self._misses = self._misses[indices]


def _noise(points: np.ndarray, velocities: np.ndarray, step_s: float) -> np.ndarray:
    """A sighting's covariance: the network's error, and a wrong timestamp's along the path."""
    slip = _JITTER * min(step_s, 0.05) * velocities
    own = (0.9 * points[..., ERROR] + 0.1) ** 2
    return own[..., None, None] * np.eye(2) + slip[..., :, None] * slip[..., None, :]


def _worth(points: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The log odds that a sighting is the ball and not clutter, from its confidence and size."""
    odds = np.log(points[:, BELIEF] / (1.03 - points[:, BELIEF]))
    return 0.7 * odds - np.log(points[:, RADIUS] / radii) ** 2 / 0.15 - np.log(_CLUTTER_PER_PX2) - 2
