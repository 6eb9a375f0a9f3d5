"""Finding a free flight among sightings.

A path is the array (t0, x0, vx, y0, vy, g):  x = x0 + vx·s,  y = y0 + vy·s + g·s²/2,  s = t - t0.
"""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import compiled

LEAST_SIGHTINGS = 3

_SEED_SLICES = (2, 4)
_CLEAR, _CROWDED = 0.9, 0.6  # clarities
_CLOSE_PX = 0.7
_LIMB_PX = 42.0  # a swinging arm or leg draws short parabolas too
_PLAIN_BEND = 6.0  # standard deviations
_GROWTH = 1.5
_SETTLING_ROUNDS = 2
_POLISHING_ROUNDS = 5
_LEAST_IN_FREE_FALL = 7
_LEAVING_COST = 4.0
_FLOOR_PX = 0.1
_SPREAD_SLACK = 0.1  # a cluster wider than the others holds more than the ball
_MAX_SPEED_PX_PER_S = 3000.0
_TIMING_S = 0.012  # a frame's spikes come over this long, which scatters them along the path


class Limits(NamedTuple):
    """What counts as a flight."""

    tolerance_px: float
    max_gap_s: float
    min_speed_px_per_s: float
    min_length_px: float
    min_gravity_px_per_s2: float


@compiled
def position(path: np.ndarray, t: Any) -> tuple[Any, Any]:
    """Where a path is at a time, or at an array of times."""
    s = t - path[0]
    return path[1] + path[2] * s, path[3] + path[4] * s + path[5] * s * s / 2


@compiled
def _heading(path: np.ndarray, t: float) -> tuple[float, float, float]:
    """The unit vector along a path, and the speed."""
    vx, vy = path[2], path[4] + path[5] * (t - path[0])
    speed = np.sqrt(vx * vx + vy * vy)
    return (vx / speed, vy / speed, speed) if speed > 1e-9 else (1.0, 0.0, 0.0)


@compiled
def miss(path: np.ndarray, t: float, x: float, y: float) -> tuple[float, float, float]:
    """How far a point lies across a path and along it, and the speed there."""
    at_x, at_y = position(path, t)
    ux, uy, speed = _heading(path, t)
    return (y - at_y) * ux - (x - at_x) * uy, (x - at_x) * ux + (y - at_y) * uy, speed


@compiled
def _fit(seen: np.ndarray, members: np.ndarray, path: np.ndarray) -> float:
    """Least squares into `path`. Returns the deviation of g for an error of 1 px in each sighting.

    A slight pull of g towards 0 keeps two sightings enough.
    """
    t0 = (seen[members[0]].t + seen[members[-1]].t) / 2
    n = s1 = s2 = s3 = s4 = x0 = x1 = y0 = y1 = y2 = 0.0
    for i in members:
        s, w = seen[i].t - t0, seen[i].clarity
        n, s1, s2, s3, s4 = n + w, s1 + w * s, s2 + w * s**2, s3 + w * s**3, s4 + w * s**4
        x0, x1 = x0 + w * seen[i].x, x1 + w * seen[i].x * s
        y0, y1, y2 = y0 + w * seen[i].y, y1 + w * seen[i].y * s, y2 + w * seen[i].y * s**2
    spread = n * s2 - s1 * s1 + 1e-18
    # s² less its own straight-line fit, a + b·s, is what tells g apart from y0 and vy.
    a, b = (s2 * s2 - s1 * s3) / spread, (n * s3 - s1 * s2) / spread
    bend = max(s4 - a * s2 - b * s3, 0.0) + 4 / 1500.0**2
    half_g = (y2 - a * y0 - b * y1) / bend
    path[0], path[5] = t0, 2 * half_g
    path[1], path[2] = (s2 * x0 - s1 * x1) / spread, (n * x1 - s1 * x0) / spread
    path[3] = (s2 * y0 - s1 * y1) / spread - a * half_g
    path[4] = (n * y1 - s1 * y0) / spread - b * half_g
    return 2 / np.sqrt(bend)


@compiled
def _gather(
    seen: np.ndarray, path: np.ndarray, seed: int, reach_s: float, limits: Limits
) -> tuple[np.ndarray, float]:
    """Collect the sightings near a path, at most one per time slice, and return their score too.

    Only the run around `seed` without a gap of over `max_gap_s` is kept. The score is the distance
    over which the path is clearly seen, so things at rest score nothing.
    """
    members, worth = np.empty(len(seen), np.int64), np.empty(len(seen))
    count, seed_t = 0, seen[seed].t
    for i in range(len(seen)):
        if abs(seen[i].t - path[0]) > reach_s:
            continue
        across, along, speed = miss(path, seen[i].t, seen[i].x, seen[i].y)
        off = (across / limits.tolerance_px) ** 2
        off += (along / (1.5 * limits.tolerance_px + speed * _TIMING_S)) ** 2
        if off >= 1:
            continue
        value = (1 - off) * seen[i].clarity ** 2 * min(speed, 8 * limits.min_speed_px_per_s)
        if count and seen[members[count - 1]].slice == seen[i].slice:
            if value <= worth[count - 1]:
                continue
            count -= 1
        elif count and seen[i].t - seen[members[count - 1]].t > limits.max_gap_s:
            if seen[i].t > seed_t:
                break
            count = 0
        members[count], worth[count] = i, value
        count += 1
    return members[:count], worth[:count].sum()


@compiled
def _is_ball(seen: np.ndarray, members: np.ndarray, path: np.ndarray, gravity_sd: float) -> bool:
    """Whether a path is a ball's, since any busy scene has some path through it by chance.

    The sightings must stand out clearly, or else lie closely on a long, clearly curved parabola.
    """
    clarity = seen["clarity"][members]
    if np.median(clarity) >= _CLEAR:
        return True
    squares = 0.0
    for i in members:
        squares += miss(path, seen[i].t, seen[i].x, seen[i].y)[0] ** 2
    scatter = np.sqrt((squares + _CLOSE_PX**2) / max(len(members) - 2, 1))
    bends = path[5] > _PLAIN_BEND * scatter * gravity_sd
    far = abs(seen[members[-1]].x - seen[members[0]].x) >= _LIMB_PX
    return far and clarity.mean() >= _CROWDED and scatter <= _CLOSE_PX and bends


@compiled
def _grow(
    seen: np.ndarray, first: int, second: int, limits: Limits, path: np.ndarray
) -> tuple[np.ndarray, float]:
    """Widen a path through two sightings for as long as more join it. Non-flights score 0."""
    members, score, rounds = np.array([first, second]), 0.0, 0
    gravity_sd = _fit(seen, members, path)
    while rounds < _SETTLING_ROUNDS:
        half_s = (seen[members[-1]].t - seen[members[0]].t) / 2
        reach_s = _GROWTH * half_s + limits.max_gap_s * (0.25 + rounds)
        wider, new_score = _gather(seen, path, first, reach_s, limits)
        if len(wider) < LEAST_SIGHTINGS:
            return members, 0.0
        rounds = 0 if new_score > 1.02 * score else rounds + 1
        members, score = wider, max(score, new_score)
        gravity_sd = _fit(seen, members, path)
    start, end = seen[members[0]], seen[members[-1]]
    length = 0.0
    for part in range(8):
        length += _heading(path, start.t + (end.t - start.t) * (part + 0.5) / 8)[2]
    length *= (end.t - start.t) / 8
    falls = path[5] + gravity_sd >= limits.min_gravity_px_per_s2
    # A longer flight must have been seen to bend.
    falls &= path[5] > gravity_sd or gravity_sd > 2 * limits.min_gravity_px_per_s2
    moves = length >= max(limits.min_length_px, limits.min_speed_px_per_s * (end.t - start.t))
    steady = 3 * len(members) >= end.slice - start.slice + 1
    flies = falls and moves and steady and _is_ball(seen, members, path, gravity_sd)
    return members, new_score if flies else 0.0


@compiled
def best_flight(seen: np.ndarray, limits: Limits) -> tuple[np.ndarray, np.ndarray, float]:
    """The best flight among sightings in order of slice: its members, path and score (0: none)."""
    best, best_path, best_score = np.empty(0, np.int64), np.zeros(6), 0.0
    path, tried = np.zeros(6), np.zeros(len(seen), np.int64)
    for i in range(len(seen)):
        for j in range(i + 1, len(seen)):
            apart = seen[j].slice - seen[i].slice
            if apart > _SEED_SLICES[1] or tried[i] > 3:
                break
            step = np.hypot(seen[j].x - seen[i].x, seen[j].y - seen[i].y)
            speed = step / max(seen[j].t - seen[i].t, 1e-6)
            if apart >= _SEED_SLICES[0] and limits.min_speed_px_per_s < speed < _MAX_SPEED_PX_PER_S:
                members, score = _grow(seen, i, j, limits, path)
                if len(members) > 12:
                    tried[members] += 1
                if score > best_score:
                    best, best_path, best_score = members, path.copy(), score
    return best, best_path, best_score


@compiled
def divide(seen: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A flight's own sightings, and those of the slices before it and after it."""
    first, end = members[0], members[-1] + 1
    while first and seen[first - 1].slice == seen[first].slice:
        first -= 1
    while end < len(seen) and seen[end].slice == seen[end - 1].slice:
        end += 1
    return seen[members], seen[:first], seen[end:]


@compiled
def extent_px(seen: np.ndarray) -> float:
    """The diagonal of the box around some sightings."""
    x, y = seen["x"], seen["y"]
    return np.hypot(x.max() - x.min(), y.max() - y.min())


@compiled
def release(seen: np.ndarray) -> int:
    """The first of a flight's sightings that is in free fall, and not still driven by a hand.

    Leaving a sighting out costs as much as a miss of about two standard deviations.
    """
    count, path = len(seen), np.zeros(6)
    if count <= _LEAST_IN_FREE_FALL:
        return 0
    squares = np.zeros(count - _LEAST_IN_FREE_FALL + 1)
    for first in range(len(squares)):
        _fit(seen, np.arange(first, count), path)
        for i in range(first, count):
            across, along, _ = miss(path, seen[i].t, seen[i].x, seen[i].y)
            # The last sighting may be of a slice that has only begun.
            squares[first] += (across**2 + along**2 / 2) * (0.2 if i == count - 1 else 1.0)
    starts = np.arange(len(squares))
    variances = squares / (count - starts - 2.5)
    variance = variances[len(squares) * 2 // 3] + _FLOOR_PX**2
    return int(np.argmin(squares / variance + _LEAVING_COST * starts))


@compiled
def polish(seen: np.ndarray, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Refit a path to its own sightings. Returns it, and the precision of its last five values.

    Errors across the path and along it each get their own scale, since late spikes shift a
    sighting along the path only. Tukey's weights leave out what is not the ball, such as a hand.
    """
    count = len(seen)
    path = path.copy()
    rows, errors = np.zeros((2, count, 5)), np.empty((2, count))
    mass, spread = np.median(seen["mass"]), np.percentile(seen["spread"], 30)
    weight = np.minimum(seen["mass"] / mass, 1.0) * seen["clarity"] ** 4
    weight /= 1 + (np.maximum(seen["spread"] / (spread + 0.1) - 1, 0) / _SPREAD_SLACK) ** 2
    weight /= np.percentile(weight, 70)
    precision = np.zeros((5, 5))
    for _ in range(_POLISHING_ROUNDS):
        for i in range(count):
            s = seen[i].t - path[0]
            ux, uy, _ = _heading(path, seen[i].t)
            errors[0, i], errors[1, i], _ = miss(path, seen[i].t, seen[i].x, seen[i].y)
            rows[0, i] = -uy, -uy * s, ux, ux * s, ux * s * s / 2
            rows[1, i] = ux, ux * s, uy, uy * s, uy * s * s / 2
        precision, pull = np.zeros((5, 5)), np.zeros(5)
        precision += np.eye(5) / 3000.0**2
        for axis in range(2):
            scaled = np.abs(errors[axis]) * np.sqrt(weight)
            # Few sightings say little about their own scatter, so a floor stands in for four.
            floor = _FLOOR_PX * (1 + 2 * axis)
            variance = (count * (1.48 * np.median(scaled)) ** 2 + 4 * floor**2) / (count + 1.5)
            trust = weight * np.maximum(1 - scaled**2 / (25 * variance), 0.03) ** 2 / variance
            for i in range(count):
                for j in range(5):
                    pull[j] += trust[i] * errors[axis, i] * rows[axis, i, j]
                    for k in range(5):
                        precision[j, k] += trust[i] * rows[axis, i, j] * rows[axis, i, k]
        path[1:] += np.linalg.solve(precision, pull)
    return path, precision


@compiled
def crossings(
    path: np.ndarray, covariance: np.ndarray, gravities: np.ndarray, x: float
) -> tuple[np.ndarray, np.ndarray]:
    """The height at which a path crosses a line, and its variance, for each of `gravities`."""
    heights, variances = np.empty(len(gravities)), np.zeros(len(gravities))
    gain, given = covariance[4] / covariance[4, 4], path.copy()
    for n, gravity in enumerate(gravities):
        for i in range(5):
            given[i + 1] = path[i + 1] + gain[i] * (gravity - path[5])
        vx = given[2] if abs(given[2]) > 1e-3 else 1e-3
        s = (x - given[1]) / vx
        heights[n] = position(given, given[0] + s)[1]
        slope = (given[4] + gravity * s) / vx
        change = (-slope, -slope * s, 1.0, s)
        for i in range(4):
            for j in range(4):
                left = covariance[i, j] - gain[i] * covariance[4, j]
                variances[n] += change[i] * left * change[j]
    return heights, np.maximum(variances, 0.0)
