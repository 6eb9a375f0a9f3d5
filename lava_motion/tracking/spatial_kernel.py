"""A ball's flight in space, and its least-squares fit to one camera's detections.

In the air, dv/dt = g - drag |v| v + lift ω × v. At a bounce on z = 0 the upward speed is
`restitution` times the downward one, and friction slows the ball's slip until it rolls.
"""

import math
from typing import NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import compiled_with

GRAVITY = 9.81
# The unknowns of a flight: position and velocity at its start; topspin, sidespin and corkscrew spin
# in rad/s; logarithms of factors on the drag and the diameter; the restitution; and for each of the
# first bounces, a change of velocity as a share of the speed of impact, which an uneven ball gives.
POSITION, VELOCITY, SPIN, DRAG, SIZE, RESTITUTION, KICKS = 0, 3, 6, 9, 10, 11, 12
MOST_KICKS = 8
UNKNOWNS = KICKS + 3 * MOST_KICKS
MOST_BOUNCES = 64
TAIL = 5.0  # the degrees of freedom of Student's t, from which the detections' errors come
# The farther a ball, the more flights fit its detections: about depth ^ WIDENING as many. Without
# that factor the best fit lies nearer to the camera than most of the probability does.
WIDENING = 4

_STEP_S = 0.045
_ROLLING_M_PER_S = 0.15  # a ball that rebounds more slowly stays on the surface
_GRIP = 0.4  # the share of its slip that a hollow ball loses from its speed before it rolls
_NEAREST_M = 0.05
_DIFFERENCE = 1e-6  # in prior standard deviations, for the slopes
_CONVERGED = 0.02  # a gain in twice the log posterior

_kernel = compiled_with(error_model="numpy", nogil=True)


class Physics(NamedTuple):
    """A ball's constants. `sized` is 1 if its diameter is an unknown, and else 0."""

    diameter_m: float
    sized: float
    drag_per_m: float
    lift: float
    friction: float


@_kernel
def _acceleration(v: tuple, spin: tuple, drag: float, lift: float) -> tuple[float, float, float]:
    slowing = drag * math.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2)
    return (
        lift * (spin[1] * v[2] - spin[2] * v[1]) - slowing * v[0],
        lift * (spin[2] * v[0] - spin[0] * v[2]) - slowing * v[1],
        lift * (spin[0] * v[1] - spin[1] * v[0]) - slowing * v[2] - GRAVITY,
    )


@_kernel
def _moved(start: tuple, rate: tuple, time_s: float) -> tuple[float, float, float]:
    return start[0] + rate[0] * time_s, start[1] + rate[1] * time_s, start[2] + rate[2] * time_s


@_kernel
def _step(p: tuple, v: tuple, spin: tuple, drag: float, lift: float, dt_s: float) -> tuple:
    """Position and velocity after `dt_s` in the air, by Kutta's rule of the third order."""
    first = _acceleration(v, spin, drag, lift)
    middle = _acceleration(_moved(v, first, dt_s / 2), spin, drag, lift)
    last = _acceleration(_moved(_moved(v, first, -dt_s), middle, 2 * dt_s), spin, drag, lift)
    mean_v = _moved(_moved(v, first, dt_s / 6), middle, dt_s / 3)
    end_v = _moved(_moved(_moved(v, first, dt_s / 6), middle, 2 * dt_s / 3), last, dt_s / 6)
    return _moved(p, mean_v, dt_s), end_v


@_kernel
def _rebound(v: tuple, spin: tuple, radius: float, restitution: float, friction: float) -> tuple:
    """Velocity and spin after a bounce."""
    slip_x, slip_y = v[0] - radius * spin[1], v[1] + radius * spin[0]
    share = min(_GRIP, friction * (1 + restitution) * -v[2] / (math.hypot(slip_x, slip_y) + 1e-9))
    turn = share * (1 / _GRIP - 1) / radius
    return (
        (v[0] - share * slip_x, v[1] - share * slip_y, -restitution * v[2]),
        (spin[0] - turn * slip_y, spin[1] + turn * slip_x, spin[2]),
    )


@_kernel
def fly(
    flight: np.ndarray,
    ball: Physics,
    limit: int,
    times_s: np.ndarray,
    states: np.ndarray,
    bounces: np.ndarray,
) -> int:
    """Follow a flight from time 0, and return the number of its bounces.

    Args:
        flight: its unknowns, (UNKNOWNS,).
        ball: the constants.
        limit: after this many bounces the ball has left the surface behind, and falls past it.
        times_s: ascending, (n,). Before 0, the ball is taken to be in the air.
        states: receives position and velocity at those times, (n, 6).
        bounces: receives the time, x, y and z of each bounce, (MOST_BOUNCES, 4).
    """
    p, v = (flight[0], flight[1], flight[2]), (flight[3], flight[4], flight[5])
    heading = math.atan2(v[1], v[0])
    cos, sin, top, cork = math.cos(heading), math.sin(heading), flight[SPIN], flight[SPIN + 2]
    spin = (cork * cos - top * sin, cork * sin + top * cos, flight[SPIN + 1])
    drag = ball.drag_per_m * math.exp(flight[DRAG])
    radius = ball.diameter_m / 2 * math.exp(ball.sized * flight[SIZE])
    now_s, count, rolling = 0.0, 0, False
    for index in range(len(times_s)):
        while abs(times_s[index] - now_s) > 1e-9:
            dt_s = max(min(times_s[index] - now_s, _STEP_S), -_STEP_S)
            end_p, end_v = _step(p, v, spin, drag, ball.lift, dt_s)
            if rolling:
                end_p, end_v = (end_p[0], end_p[1], radius), (end_v[0], end_v[1], 0.0)
            elif count < limit and dt_s > 0 and now_s > -1e-9 and end_p[2] < radius <= p[2]:
                pull = 2 * (p[2] + v[2] * dt_s - end_p[2]) / dt_s**2
                impact = math.sqrt(max(v[2] ** 2 + 2 * pull * (p[2] - radius), 0.0))
                falling_s = 2 * (p[2] - radius) / (impact - v[2] + 1e-12)
                dt_s = min((v[2] + impact) / pull if v[2] > 0 else falling_s, dt_s)
                end_p, end_v = _step(p, v, spin, drag, ball.lift, dt_s)
                end_p = (end_p[0], end_p[1], radius)
                end_v, spin = _rebound(end_v, spin, radius, flight[RESTITUTION], ball.friction)
                if count < MOST_KICKS:
                    at = KICKS + 3 * count
                    end_v = _moved(end_v, (flight[at], flight[at + 1], flight[at + 2]), impact)
                bounces[count, 0], bounces[count, 3] = now_s + dt_s, radius
                bounces[count, 1], bounces[count, 2] = end_p[0], end_p[1]
                count += 1
                rolling = end_v[2] < _ROLLING_M_PER_S or count == MOST_BOUNCES
            p, v, now_s = end_p, end_v, now_s + dt_s
        for axis in range(3):
            states[index, axis], states[index, 3 + axis] = p[axis], v[axis]
    return count


@_kernel
def fly_all(
    flights: np.ndarray,
    ball: Physics,
    limits: np.ndarray,
    times_s: np.ndarray,
    states: np.ndarray,
    bounces: np.ndarray,
) -> None:
    """`fly` for each row of `flights` and `limits`, into the rows of `states` and `bounces`."""
    for n in range(len(flights)):
        fly(flights[n], ball, limits[n], times_s, states[n], bounces[n])


@_kernel
def _depth(pose: np.ndarray, point: np.ndarray) -> float:
    along = pose[2, 0] * point[0] + pose[2, 1] * point[1] + pose[2, 2] * point[2] + pose[2, 3]
    return max(along, _NEAREST_M)


@_kernel
def _residuals(
    flight: np.ndarray,
    ball: Physics,
    pose: np.ndarray,
    seen: np.ndarray,
    weights: np.ndarray,
    states: np.ndarray,
    out: np.ndarray,
) -> None:
    """The errors in x, y and diameter, (3 n,), in standard deviations."""
    diameter_m = ball.diameter_m * math.exp(flight[SIZE])
    for n in range(len(seen)):
        x, y, z = states[n, 0], states[n, 1], states[n, 2]
        depth = _depth(pose, states[n])
        for axis in range(2):
            aside = pose[axis, 0] * x + pose[axis, 1] * y + pose[axis, 2] * z + pose[axis, 3]
            out[3 * n + axis] = (aside / depth - seen[n, axis]) * weights[n, axis]
        out[3 * n + 2] = (diameter_m / depth - seen[n, 2]) * weights[n, 2]


@_kernel
def _cost(errors: np.ndarray, flight: np.ndarray, prior: np.ndarray, pose: np.ndarray) -> float:
    """Minus twice the log posterior, but for a constant."""
    cost = -2 * WIDENING * math.log(_depth(pose, flight))
    for error in errors:
        cost += (TAIL + 1) * math.log1p(error * error / TAIL)
    for i in range(UNKNOWNS):
        cost += ((flight[i] - prior[0, i]) / prior[1, i]) ** 2
    return cost


@_kernel
def _solve(matrix: np.ndarray, size: int, damping: float, lower: np.ndarray, x: np.ndarray) -> None:
    """Solve (A + damping · I) x = b by Cholesky's method. `matrix` holds A, and then b."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j] + damping * (i == j)
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(rest) if i == j else rest / lower[j, j]
        x[i] = matrix[UNKNOWNS, i]
        for k in range(i):
            x[i] -= lower[i, k] * x[k]
        x[i] /= lower[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            x[i] -= lower[k, i] * x[k]
        x[i] /= lower[i, i]


@_kernel
def refine(
    flight: np.ndarray,
    ball: Physics,
    limit: int,
    prior: np.ndarray,
    pose: np.ndarray,
    times_s: np.ndarray,
    seen: np.ndarray,
    weights: np.ndarray,
    steps: int,
    normal: np.ndarray,
    errors: np.ndarray,
) -> float:
    """Improve `flight` in place by Levenberg and Marquardt's method, and return its `_cost`.

    Args:
        flight: as for `fly`.
        ball: likewise.
        limit: likewise.
        times_s: likewise.
        prior: the unknowns' means and standard deviations, (2, UNKNOWNS).
        pose: the camera's [R | t], (3, 4).
        seen: each detection's x, y and diameter over the focal length, (n, 3).
        weights: 1 / their standard deviations, (n, 3). A weight of 0 leaves a value out.
        steps: the most steps to take.
        normal: receives the posterior's precision in its lower triangle, in units of the prior's
            standard deviations, and the gradient in its last row, (UNKNOWNS + 1, UNKNOWNS).
        errors: receives the residuals, (3 n,).
    """
    states, bounces = np.empty((len(seen), 6)), np.empty((MOST_BOUNCES, 4))
    slopes, lower = np.empty((UNKNOWNS, len(errors))), np.empty((UNKNOWNS, UNKNOWNS))
    trial, change, others = np.empty(UNKNOWNS), np.empty(UNKNOWNS), np.empty(len(errors))
    cost, damping = 0.0, 1.0
    for _ in range(steps):
        size = KICKS + 3 * min(fly(flight, ball, limit, times_s, states, bounces), MOST_KICKS)
        for i in range(UNKNOWNS):
            trial[i] = flight[i] = flight[i] if i < size else 0.0
        _residuals(flight, ball, pose, seen, weights, states, errors)
        cost = _cost(errors, flight, prior, pose)
        for i in range(size):
            trial[i] += _DIFFERENCE * prior[1, i]
            fly(trial, ball, limit, times_s, states, bounces)
            _residuals(trial, ball, pose, seen, weights, states, slopes[i])
            trial[i] = flight[i]
        for i in range(UNKNOWNS):
            normal[UNKNOWNS, i] = (prior[0, i] - flight[i]) / prior[1, i]
            for j in range(i + 1):
                normal[i, j] = 1.0 if i == j else 0.0
        for i in range(3):
            normal[UNKNOWNS, i] += WIDENING * pose[2, i] * prior[1, i] / _depth(pose, flight)
        for n in range(len(errors)):
            trust = (TAIL + 1) / (TAIL + errors[n] ** 2)
            for i in range(size if weights[n // 3, n % 3] else 0):
                slopes[i, n] = (slopes[i, n] - errors[n]) / _DIFFERENCE
                normal[UNKNOWNS, i] -= trust * slopes[i, n] * errors[n]
                for j in range(i + 1):
                    normal[i, j] += trust * slopes[i, n] * slopes[j, n]
        gain = 0.0
        while not gain > 0 and damping < 1e9:
            _solve(normal, size, damping, lower, change)
            for i in range(size):
                trial[i] = flight[i] + change[i] * prior[1, i]
            fly(trial, ball, limit, times_s, states, bounces)
            _residuals(trial, ball, pose, seen, weights, states, others)
            gain = cost - _cost(others, trial, prior, pose)
            damping = damping / 10 if gain > 0 else max(damping * 10, 1.0)
        if not gain > _CONVERGED:
            break
        cost -= gain
        for i in range(size):
            flight[i] = trial[i]
    return cost
