"""Flights in three dimensions from one calibrated camera.

One picture leaves a ball's depth open. Gravity, drag and the bounces on z = 0 fix it over time.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.tracking import spatial_kernel as kernel
from lava_motion.tracking.camera import Camera
from lava_motion.tracking.spatial_kernel import MOST_BOUNCES, UNKNOWNS, WIDENING

FEWEST_DETECTIONS = 4
_MOST_DETECTIONS = 120  # a longer track is thinned evenly
_LONGEST_S = 60.0
_NOISE_SHARE = 1 / 640  # a detection's usual error, as a share of the picture's longer side
_NOISE_WEIGHT = 6  # that guess counts as much as this many residuals
_DIAMETER_ERROR = 0.15  # of each detection's diameter, and again of all of them together
_UNKNOWN_DIAMETER_M, _UNKNOWN_DIAMETER_SD = 0.1, 0.7  # the second of its logarithm
_SIDESPIN, _CORKSCREW, _MEAN_TOPSPIN = 0.4, 0.2, 0.15  # as shares of `Ball.spin_rad_per_s`
_KICK_SD = 0.07, 0.07, 0.025
_KINK_SPACING_S, _KINK_SHARE = 0.03, 0.3  # a kink counts from this share of the sharpest
_FIRST_WINDOW_S, _GROWTH = 0.3, 1.4
_STEPS = 25
_MISS_COST = 6.0  # in twice the log odds: one ball in twenty falls past the surface
_HOPELESS = 100.0  # a start whose cost is this much above the best one's is given up
_SAMPLES = 200
_SPREADS = 1.25, 2.0  # intervals widen by this for what the physics omits: a known ball, or any
_SURELY_BELOW = 0.1  # with fewer samples above the surface, the flight may start below it
_HORIZON_S = 5.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Ball(Params):
    """How a ball flies and bounces, and how it is usually played. The defaults suit any ball.

    Attributes:
        diameter_m: None if it is unknown.
        drag_per_m: the air slows it by this times its speed squared: ρ C_D A / 2m.
        lift: the Magnus force accelerates it by this times ω × v.
        restitution: its upward speed after a bounce, over the downward one before.
        friction: the coefficient of sliding friction on the surface.
        drag_sd, restitution_sd: how far the logarithm of the drag, and the restitution, may be off.
        speed_m_per_s, spin_rad_per_s: the usual size of its speed and topspin.
        reach_m: how far from the camera's `centre_m` it usually is.
    """

    diameter_m: float | None = None
    drag_per_m: float = 0.04
    lift: float = 0.002
    restitution: float = 0.78
    friction: float = 0.4
    drag_sd: float = 1.2
    restitution_sd: float = 0.15
    speed_m_per_s: float = 12.0
    spin_rad_per_s: float = 200.0
    reach_m: float = 6.0

    def _check(self) -> None:
        self._require("diameter_m", self.diameter_m is None or self.diameter_m > 0, "above 0")
        self._within(0, 1, "drag_per_m", "lift", "restitution")
        self._within(0, 10, "friction")
        self._positive("drag_sd", "restitution_sd", "speed_m_per_s", "spin_rad_per_s", "reach_m")


_COLUMNS = "diameter_m drag_per_m lift restitution friction speed_m_per_s spin_rad_per_s reach_m"
_TABLE = {
    "table-tennis": (0.04, 0.14, 0.0025, 0.93, 0.25, 6, 250, 1.5),
    "tennis": (0.067, 0.02, 0.001, 0.75, 0.6, 25, 200, 12),
    "basketball": (0.24, 0.022, 0.003, 0.78, 0.6, 7, 12, 10),
    "football": (0.22, 0.016, 0.0047, 0.7, 0.6, 18, 35, 30),
    "volleyball": (0.21, 0.027, 0.0057, 0.75, 0.6, 12, 25, 9),
    "handball": (0.19, 0.017, 0.0025, 0.7, 0.6, 15, 25, 15),
    "baseball": (0.074, 0.0062, 0.0007, 0.45, 0.5, 30, 200, 20),
    "cricket": (0.072, 0.0069, 0.0005, 0.55, 0.4, 28, 100, 15),
    "golf": (0.043, 0.005, 0.0006, 0.45, 0.5, 40, 300, 50),
    "shuttlecock": (0.06, 0.21, 0, 0.1, 0.6, 25, 1, 7),
}
BALLS = {
    name: Ball(drag_sd=0.25, restitution_sd=0.05).updated(
        dict(zip(_COLUMNS.split(), row, strict=True))
    )
    for name, row in _TABLE.items()
}
"""The usual balls, by the names that `--ball` takes."""


class Estimate(NamedTuple):
    """A number or an array, with its uncertainty.

    Attributes:
        value: the estimate.
        low, high: the ends of its 90% interval.
    """

    value: Any
    low: Any
    high: Any


class Bounce(NamedTuple):
    """The ball meets the surface.

    Attributes:
        time_s, position_m: when, and where its centre is then, (3,).
    """

    time_s: Estimate
    position_m: Estimate


class _Fit(NamedTuple):
    """One explanation of the detections: a flight, and the most bounces that it may have."""

    flight: np.ndarray
    limit: int
    cost: float
    normal: np.ndarray
    errors: np.ndarray


class SpatialFlight:
    """A flight in metres, as `fit_flight` returns it. Times are on the detections' clock.

    Args:
        problem, fits, residual_px: what `fit_flight` has found.

    Attributes:
        start_s, end_s: the times of the first and the last detection.
        residual_px: the root mean square distance of the detections from the fitted flight. If it
            is well above the detector's error, they were no free flight in real time.
    """

    def __init__(self, problem: "_Problem", fits: list[_Fit], residual_px: float) -> None:
        self.start_s, self.end_s = problem.start_s, problem.start_s + float(problem.times_s[-1])
        self.residual_px, self._physics = residual_px, problem.physics
        self._flights, self._limits = problem.samples(fits)

    def position(self, time_s: Any) -> Estimate:
        """Return where the ball's centre is, in metres: (3,), or (n, 3) for n times.

        Args:
            time_s: a time or an array of them, within a minute of the flight.
        """
        return _estimate(self._states(time_s)[..., :3])

    def velocity(self, time_s: Any) -> Estimate:
        """Return its velocity in metres a second: (3,), or (n, 3).

        Args:
            time_s: as for `position`.
        """
        return _estimate(self._states(time_s)[..., 3:])

    def speed(self, time_s: Any) -> Estimate:
        """Return its speed in metres a second: a number, or (n,).

        Args:
            time_s: as for `position`.
        """
        return _estimate(np.linalg.norm(self._states(time_s)[..., 3:], axis=-1))

    @property
    def bounces(self) -> list[Bounce]:
        """Those between the first and the last detection."""
        found = []
        for time_s, *place in self._all_bounces[0][self._all_bounces[0, :, 0] <= self.end_s]:
            if near := self._chosen(np.abs(self._all_bounces[..., 0] - time_s)):
                when, where = near.time_s, near.position_m
                found.append(Bounce(_around(time_s, when), _around(np.array(place), where)))
        return found

    @property
    def landing(self) -> Bounce | None:
        """The first bounce after the last detection; None if the ball rolls or has fallen past."""
        return self._chosen(
            np.where(self._all_bounces[..., 0] > self.end_s, self._all_bounces[..., 0], np.inf)
        )

    def _states(self, time_s: Any) -> np.ndarray:
        since_s = np.ravel(time_s).astype(float) - self.start_s
        if not np.all(np.abs(since_s) <= 2 * _LONGEST_S):
            raise InputError("a flight is known only within a minute of its detections")
        ordered, places = np.unique(since_s, return_inverse=True)
        states = _fly(self._flights, self._physics, self._limits, ordered)[0]
        return states[:, places].reshape(len(states), *np.shape(time_s), 6)

    @functools.cached_property
    def _all_bounces(self) -> np.ndarray:
        """Each sample's time, x, y and z of every bounce, then NaN: (samples, MOST_BOUNCES, 4)."""
        until_s = np.array([self.end_s - self.start_s + _HORIZON_S])
        bounces = _fly(self._flights, self._physics, self._limits, until_s)[1]
        bounces[..., 0] += self.start_s
        return bounces

    def _chosen(self, ranks: np.ndarray) -> Bounce | None:
        """From each sample's bounce of least rank, unless most have none with a finite one."""
        ranks = np.nan_to_num(ranks, nan=np.inf, posinf=np.inf)
        found = np.flatnonzero(np.isfinite(ranks).any(axis=1))
        if 2 * len(found) < len(ranks):
            return None
        chosen = self._all_bounces[found, ranks[found].argmin(axis=1)]
        return Bounce(_estimate(chosen[:, 0]), _estimate(chosen[:, 1:]))


def fit_flight(
    times_s: Any,
    points_px: Any,
    camera: Camera,
    ball: Ball | str | None = None,
    *,
    diameters_px: Any = None,
    confidences: Any = None,
) -> SpatialFlight | None:
    """Fit a flight in space to one stretch of a track between two hits, and find its bounces.

    Returns None for fewer than four usable detections. A few stray ones do no harm.

    Args:
        times_s: ascending, in real seconds, (n,). They may span a minute.
        points_px: the ball's centre in the camera's picture, (n, 2). NaN leaves a detection out.
        camera: one with a pose. For one with only a scale, use its `to_metres`.
        ball: a Ball, a name in `BALLS`, or None for any ball.
        diameters_px: the ball's size in the picture, (n,), which helps with the depth. NaN or 0
            where it is unknown.
        confidences: from 0 to 1, (n,). A detection's error is taken as 1 / √confidence times the
            usual one, which is estimated from the residuals.
    """
    if camera.metres_per_px is not None:
        raise InputError("a flight in space needs a camera from four or more points, not a scale")
    if isinstance(ball, str) and ball not in BALLS:
        raise InputError(f"there is no ball {ball!r}; choose from {', '.join(BALLS)}")
    rows = _detections(times_s, points_px, diameters_px, confidences)
    if len(rows) < FEWEST_DETECTIONS:
        return None
    problem = _Problem(rows, camera, BALLS[ball] if isinstance(ball, str) else ball or Ball())
    fits = problem.distinct(list(problem.explanations()))
    if not fits:
        return None
    problem.estimate_noise(fits[0])
    fits = problem.distinct([problem.refine(fit.flight, fit.limit) for fit in fits])
    return SpatialFlight(problem, fits, problem.residual_px(fits[0]))


def _detections(times_s: Any, points_px: Any, diameters_px: Any, confidences: Any) -> np.ndarray:
    """The usable ones, as rows of time, x, y, diameter and confidence."""
    count = np.size(times_s)
    diameters_px = np.zeros(count) if diameters_px is None else np.nan_to_num(diameters_px)
    confidences = np.ones(count) if confidences is None else confidences
    try:
        columns = times_s, np.reshape(points_px, (count, 2)), diameters_px, confidences
        rows = np.column_stack(columns).astype(float)
    except ValueError:
        raise InputError(f"each of the {count} times needs one point (x, y) and value") from None
    rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 4] > 0)]
    if np.any(np.diff(rows[:, 0]) <= 0) or np.any(rows[:, 0] - rows[:1, 0] > _LONGEST_S):
        raise InputError("the times of a flight must ascend, and span at most a minute")
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_DETECTIONS)).round().astype(int)]


class _Problem:
    """The detections, the camera and the prior, in the kernel's form."""

    def __init__(self, rows: np.ndarray, camera: Camera, ball: Ball) -> None:
        self.start_s, self.times_s = float(rows[0, 0]), rows[:, 0] - rows[0, 0]
        self.pose, self.origin = np.c_[camera.rotation, camera.tvec], camera.position_m
        self.focal_px = camera.camera_matrix[0, 0]
        self.seen = np.c_[camera.normalised(rows[:, 1:3]), rows[:, 3] / self.focal_px]
        self.rays = np.c_[self.seen[:, :2], np.ones(len(rows))] @ self.pose[:, :3]
        noise_px = max(1.0, _NOISE_SHARE * max(camera.width, camera.height))
        sized = (rows[:, 3] > 0) / np.hypot(noise_px, _DIAMETER_ERROR * rows[:, 3])
        trust = self.focal_px * np.sqrt(rows[:, 4:] / rows[:, 4].max())
        self.weights = trust * np.c_[np.full((len(rows), 2), 1 / noise_px), sized]
        diameter_m, unknown = ball.diameter_m or _UNKNOWN_DIAMETER_M, ball.diameter_m is None
        self.physics = kernel.Physics(
            diameter_m, float(unknown), ball.drag_per_m, ball.lift, ball.friction
        )
        # The centre may lie far from where the camera looks.
        aside_m = np.linalg.norm(
            np.cross(self.origin - camera.centre_m, self.rays[0])
        ) / np.linalg.norm(self.rays[0])
        reach_m, speed, spin = (
            np.hypot(ball.reach_m, aside_m),
            ball.speed_m_per_s,
            ball.spin_rad_per_s,
        )
        self.prior = np.zeros((2, UNKNOWNS))
        self.prior[:, : kernel.KICKS] = np.transpose(
            [
                (camera.centre_m[0], reach_m),
                (camera.centre_m[1], reach_m),
                (ball.reach_m / 5, ball.reach_m / 4),
                (0, speed),
                (0, speed),
                (0, max(speed / 3, 3)),
                (_MEAN_TOPSPIN * spin, spin),
                (0, _SIDESPIN * spin),
                (0, _CORKSCREW * spin),
                (0, ball.drag_sd),
                (0, _UNKNOWN_DIAMETER_SD if unknown else _DIAMETER_ERROR),
                (ball.restitution, ball.restitution_sd),
            ]
        )
        self.prior[1, kernel.KICKS :] = _KICK_SD * kernel.MOST_KICKS

    def refine(self, flight: np.ndarray, limit: int, count: int | None = None) -> _Fit:
        """The nearest optimum for the first `count` detections."""
        flight, seen = (
            flight.copy(),
            (self.times_s[:count], self.seen[:count], self.weights[:count]),
        )
        normal, errors = np.zeros((UNKNOWNS + 1, UNKNOWNS)), np.empty(3 * len(seen[0]))
        given = self.physics, limit, self.prior, self.pose, *seen
        return _Fit(
            flight, limit, kernel.refine(flight, *given, _STEPS, normal, errors), normal, errors
        )

    def explanations(self) -> Iterator[_Fit]:
        """Flights from several starts, each fitted to ever more of the detections."""
        least = np.inf
        for flight, limit, until_s in self._starts():
            count = 0
            while count < len(self.times_s):
                count = max(int(np.sum(self.times_s <= until_s)), count + 2, FEWEST_DETECTIONS)
                fit = self.refine(flight, limit, count)
                flight, until_s = fit.flight, until_s * _GROWTH
                if not fit.cost < least + _HOPELESS:
                    break
            else:
                least = min(least, fit.cost)
                yield fit
                if (bounces := self._course(fit)[1]) > 1:  # the last may have been a miss
                    yield self.refine(flight, bounces - 1)

    def distinct(self, fits: list[_Fit]) -> list[_Fit]:
        """The different ones, likeliest first. Their cost is now minus twice the log evidence."""
        kept: list[_Fit] = []
        for fit in sorted(fits, key=lambda fit: fit.cost):
            states = self._course(fit)[0]
            missed = states[:, 2].min() < 0
            fit = fit._replace(limit=fit.limit if missed else MOST_BOUNCES)
            factors = [
                _factor(other).T @ ((fit.flight - other.flight) / self.prior[1]) for other in kept
            ]
            if np.isfinite(fit.normal).all() and all(apart @ apart > 1 for apart in factors):
                depth_m = abs(self.pose[2] @ [*fit.flight[:3], 1])
                volume = 2 * (np.log(np.diag(_factor(fit))).sum() + WIDENING * np.log(depth_m))
                kept.append(fit._replace(cost=fit.cost + volume + _MISS_COST * missed))
        return sorted(kept, key=lambda fit: fit.cost)

    def estimate_noise(self, fit: _Fit) -> None:
        """Scale the positions' weights to a fit's residuals."""
        squares = fit.errors.reshape(-1, 3)[:, :2] ** 2
        robust = np.sum(squares * (kernel.TAIL + 1) / (kernel.TAIL + squares))
        fitted = UNKNOWNS - np.sum(np.linalg.inv(_factor(fit)) ** 2)
        freedom = max(squares.size - fitted, 0)
        self.weights[:, :2] /= np.sqrt((_NOISE_WEIGHT + robust) / (_NOISE_WEIGHT + freedom))

    def residual_px(self, fit: _Fit) -> float:
        errors_px = self.focal_px * fit.errors.reshape(-1, 3)[:, :2] / self.weights[:, :2]
        return float(np.sqrt(2 * np.mean(errors_px**2)))

    def samples(self, fits: list[_Fit]) -> tuple[np.ndarray, np.ndarray]:
        """The likeliest flight, then others from a Gaussian around each fit; and their limits."""
        odds = np.exp([(fits[0].cost - fit.cost) / 2 for fit in fits])
        counts = (_SAMPLES * odds / odds.sum()).astype(int)
        scales = self.prior[1] * _SPREADS[int(self.physics.sized)]
        flights = [
            fit.flight + _normal_draws()[:count] @ np.linalg.inv(_factor(fit)) * scales
            for fit, count in zip(fits, counts, strict=True)
            if count
        ]
        limits = np.repeat([fit.limit for fit in fits], counts)
        drawn, limits = np.vstack([fits[0].flight, *flights]), np.r_[fits[0].limit, limits]
        above = drawn[:, 2] >= self.physics.diameter_m / 2
        if above.mean() < _SURELY_BELOW:
            return drawn, limits
        above[0] = True
        return drawn[above], limits[above]

    def _course(self, fit: _Fit) -> tuple[np.ndarray, int]:
        """A fit's states at the detections, and its number of bounces."""
        states, bounces = _fly(fit.flight[None], self.physics, np.array([fit.limit]), self.times_s)
        return states[0], int(np.isfinite(bounces[0, :, 0]).sum())

    def _starts(self) -> Iterator[tuple[np.ndarray, int, float]]:
        """Rough flights, each with its limit of bounces and the time up to which it may hold."""
        for time_s in self._kinks():
            ray = self._ray_at(time_s)
            if (depth := (self.physics.diameter_m / 2 - self.origin[2]) / ray[2]) > 0:
                yield self._thrown(time_s, depth), MOST_BOUNCES, time_s + _FIRST_WINDOW_S / 2
        ray, spread = (
            self.rays[0] / self.prior[1, :3],
            (self.prior[0, :3] - self.origin) / self.prior[1, :3],
        )
        depth = max(ray @ spread / (ray @ ray), self.prior[1, 2])  # the likeliest before any motion
        time_s = min(_FIRST_WINDOW_S, self.times_s[-1])
        for limit in MOST_BOUNCES, 0:
            yield self._thrown(time_s, depth), limit, time_s

    def _kinks(self) -> list[float]:
        """Times around the first and the sharpest upward turn of the track in the picture."""
        picked = np.unique(self.times_s // _KINK_SPACING_S, return_index=True)[1]
        if len(picked) < 3:
            return []
        times_s, seen = self.times_s[picked], self.seen[picked, :2]
        turns = np.diff(np.diff(seen, axis=0) / np.diff(times_s)[:, None], axis=0)
        upward = np.sum(turns * (self.pose[:2, 2] - seen[1:-1] * self.pose[2, 2]), axis=1)
        if upward.max() <= 0:
            return []
        nodes = {upward.argmax(), np.argmax(upward >= _KINK_SHARE * upward.max())}
        middles_s = (times_s[1:] + times_s[:-1]) / 2
        return sorted({middles_s[node + side] for node in nodes for side in (0, 1)})

    def _ray_at(self, time_s: float) -> np.ndarray:
        return np.array([np.interp(time_s, self.times_s, axis) for axis in self.rays.T])

    def _thrown(self, time_s: float, depth_m: float) -> np.ndarray:
        """The parabola between the first detection and that at a time, both at one depth."""
        flight = self.prior[0].copy()
        flight[:3] = self.origin + depth_m * self.rays[0]
        flight[3:6] = depth_m * (self._ray_at(time_s) - self.rays[0]) / time_s
        flight[5] += kernel.GRAVITY * time_s / 2
        return flight


def _factor(fit: _Fit) -> np.ndarray:
    """L, where L Lᵀ is the posterior's precision."""
    return np.linalg.cholesky(fit.normal[:UNKNOWNS])


@functools.cache
def _normal_draws() -> np.ndarray:
    """The same each time, so that intervals do not flicker; and in opposite pairs."""
    half = np.random.default_rng(0).standard_normal((_SAMPLES // 2, UNKNOWNS))
    return np.stack([half, -half], axis=1).reshape(_SAMPLES, UNKNOWNS)


def _fly(
    flights: np.ndarray, physics: kernel.Physics, limits: np.ndarray, times_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    states = np.empty((len(flights), len(times_s), 6))
    bounces = np.full((len(flights), MOST_BOUNCES, 4), np.nan)
    kernel.fly_all(flights, physics, limits, times_s, states, bounces)
    return states, bounces


def _estimate(samples: np.ndarray) -> Estimate:
    ordered, count = np.sort(samples, axis=0), len(samples)
    return Estimate(ordered[count // 2], ordered[count // 20], ordered[-1 - count // 20])


def _around(value: Any, spread: Estimate) -> Estimate:
    """For a bounce that was seen, the best fit is more exact than the median of the samples."""
    return Estimate(value, np.minimum(spread.low, value), np.maximum(spread.high, value))
