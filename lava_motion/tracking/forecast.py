"""The courses that a ball may take from here, and where each crosses a line."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lava_motion.tracking.detections import T
from lava_motion.tracking.flights import Flight
from lava_motion.tracking.physics import AY, RECEDING, VX, VY, position, rebased

_COURSES = 256
_MOMENTS = np.r_[np.arange(-8, 0) / 8, np.linspace(0, 1, 20)]  # 0 is the last detection
_LATER = np.geomspace(0.05, 30, 40)  # as multiples of the time for which a flight was seen
# What the path leaves out, such as spin and the lens: an acceleration after the last detection, as
# a share of gravity in an oblique view; and an error of the centre, in diameters and pixels.
_SWERVE, _OFF_DIAMETERS, _OFF_PX = 0.03, 0.07, 0.2
_TAILS = 3.5  # two courses in five err this much more, and the others this much less
_SETTLING_S = 0.15  # of a shaking camera


class Rebound(NamedTuple):
    """The fractions of vertical and horizontal speed that a bounce keeps, with uncertainties."""

    up: float = 0.72
    along: float = 0.85
    doubt: float = 0.12
    count: int = 0  # type: ignore[assignment]

    def learned(self, before: Flight, after: Flight) -> "Rebound":
        """With one more bounce taken in, if `after` is `before`'s rebound from a floor."""
        if not -0.05 < after.start_s - before.end_s < 0.3:
            return self
        times_s = np.linspace(before.end_s - 0.05, after.start_s + 0.05, 200)
        apart = before.fit.at(times_s) - after.fit.at(times_s)
        when = np.argmin(np.abs(apart[:, 1]))
        (vx, vy), (ux, uy) = (one.fit.velocity(times_s[[when]])[0] for one in (before, after))
        if np.hypot(*apart[when]) > before.diameter or not 0.1 * vy < -uy < vy:
            return self
        share = 1 / min(self.count + 1, 5)
        # A ball that is dropped says nothing about the sideways speed.
        along = np.clip(
            (ux * vx + self.along * (0.05 * vy) ** 2) / (vx**2 + (0.05 * vy) ** 2), 0.3, 1.1
        )
        up, along = (
            self.up + share * (-uy / vy - self.up),
            self.along + share * (along - self.along),
        )
        return Rebound(float(up), float(along), 0.03, self.count + 1)


@functools.cache
def _normals() -> np.ndarray:
    """Standard normal numbers in opposite pairs, evenly spread, and the same every time."""
    half, rng = _COURSES // 2, np.random.default_rng(0)
    numbers = rng.permuted(np.tile(ndtri((np.arange(half) + 0.5) / half), (16, 1)), axis=1).T
    numbers = np.linalg.qr(numbers)[0] * np.sqrt(half)
    return np.stack([numbers, -numbers], 1).reshape(_COURSES, -1)


class Forecast:
    """A sample of the courses that fit a flight, in the picture's own place at each time.

    With `floor_y`, each bounces once there. Positions are on the grid.
    """

    def __init__(
        self,
        flight: Flight,
        size: tuple[int, int],
        floor_y: float | None = None,
        rebound: Rebound | None = None,
    ) -> None:
        self.flight, normals, fit = flight, _normals(), flight.fit
        self._paths, roughness = fit.draw(normals[:, :9])
        unmodelled = normals[:, 9:13] * _TAILS ** np.sign(np.abs(normals[:, 15:]) - 0.84)
        self._swerve = _SWERVE * fit.path[AY] * roughness.clip(0.2, 1)[:, None] * unmodelled[:, :2]
        self._camera = _Camera(flight.views)
        off = np.hypot(_OFF_DIAMETERS * flight.diameter, _OFF_PX)
        self._paths[:, :VX] += off * unmodelled[:, 2:] + self._camera.shake * normals[:, 13:15]
        self._bounce_s, self._rebounds = np.full((_COURSES, 1), np.inf), self._paths
        self.first_s = flight.start_s - flight.frame_s
        self.last_s = self._gone_s(size)
        if floor_y is not None:
            self._bounce(floor_y - flight.diameter / 2, rebound or Rebound(), normals[:, 13:15])

    def at(self, t_s: np.ndarray) -> np.ndarray:
        """Every course at times (n,) or (courses, n) → (courses, n, 2)."""
        places = position(self._paths, t_s - self.flight.fit.time_s)
        if self._rebounds is not self._paths:
            after = position(self._rebounds, np.maximum(t_s - self._bounce_s, 0))
            places = np.where((t_s > self._bounce_s)[..., None], after, places)
        unseen, camera = np.maximum(t_s - self.flight.end_s, 0) ** 2 / 2, self._camera.at(t_s)
        for axis in (0, 1):  # NumPy is slow along an axis of two
            places[..., axis] += self._swerve[:, axis, None] * unseen
            places[..., axis] -= camera[..., axis]
        return places

    def seen(self, t_s: np.ndarray) -> np.ndarray:
        """The likeliest course without any bounce, (n, 2)."""
        return self.flight.fit.at(t_s) - self._camera.at(t_s)

    def crossings(self, ends: np.ndarray, downward: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """When (courses, 2) and where (courses, 2, 2) each course first and next crosses the line
        through two points; NaN if it does not. `downward` counts only growing y."""
        normal = (ends[1] - ends[0])[::-1] * (-1, 1)
        times_s = np.interp(_MOMENTS, (-1, 0, 1), (self.first_s, self.flight.end_s, self.last_s))

        def side_of(places: np.ndarray) -> np.ndarray:
            return places[..., 0] * normal[0] + places[..., 1] * normal[1] - ends[0] @ normal

        sides = side_of(self.at(times_s))
        rising = (sides[:, :-1] < 0) & (sides[:, 1:] >= 0)
        crossed = rising if downward else rising | ((sides[:, :-1] >= 0) & (sides[:, 1:] < 0))
        courses, first = np.arange(len(sides))[:, None], crossed.argmax(1)
        again = crossed & (np.arange(crossed.shape[1]) > first[:, None])
        index = np.column_stack([first, again.argmax(1)])
        early_s, late_s = times_s[index], times_s[index + 1]
        early, late = sides[courses, index], sides[courses, index + 1]
        for _ in range(3):  # the rule of false position
            gap = np.where(early == late, 1, early - late)
            when_s = early_s + (late_s - early_s) * (early / gap).clip(0, 1)
            side = side_of(places := self.at(when_s))
            before = side * early > 0
            early_s, early = np.where(before, when_s, early_s), np.where(before, side, early)
            late_s, late = np.where(before, late_s, when_s), np.where(before, late, side)
        missing = np.where(np.column_stack([crossed.any(1), again.any(1)]), 0, np.nan)
        return when_s + missing, places + missing[..., None]

    def _gone_s(self, size: tuple[int, int]) -> float:
        """When the ball will be far outside the picture."""
        flight = self.flight
        times_s = flight.end_s + (flight.end_s - self.first_s) * _LATER
        x, y = self.seen(times_s).T
        far = (np.abs(x - size[0] / 2) > size[0] / 2 + max(size)) | (y > size[1] + 1.5 * max(size))
        return float(times_s[far.argmax() if far.any() else -1])

    def _bounce(self, centre_y: float, rebound: Rebound, normals: np.ndarray) -> None:
        when_s = self.crossings(np.array([[0, centre_y], [1, centre_y]]), True)[0][:, 0]
        when_s[when_s < self.flight.points[-2, T]] = np.nan  # it was seen to go on
        if np.isnan(when_s).all():
            return
        paths = rebased(self._paths, np.nan_to_num(when_s - self.flight.fit.time_s))
        along, up = ((rebound.along, rebound.up) + rebound.doubt * normals).T
        paths[:, [VX, RECEDING]] *= along[:, None]
        paths[:, VY] *= -up.clip(0.05, 1)
        self._rebounds, self._bounce_s = paths, np.nan_to_num(when_s, nan=np.inf)[:, None]
        aloft_s = -2 * paths[:, VY] / np.maximum(paths[:, AY], 1e-9)
        self.last_s = float(np.nanmedian(when_s + aloft_s))


class _Camera:
    """Where the view is: as measured during the flight, and after it along its trend."""

    def __init__(self, views: np.ndarray) -> None:
        self._views, self._speed, self._offset, self.shake = views, *np.zeros((3, 2))
        self._moves = np.ptp(views[:, 1:], axis=0).any()
        recent = views[views[:, 0] >= views[-1, 0] - 0.7]
        if len(recent) > 2 and np.ptp(recent[:, 1:], axis=0).any():
            tau, places = recent[:, 0] - recent[:, 0].mean(), recent[:, 1:] - recent[:, 1:].mean(0)
            speed = tau @ places / (tau @ tau)
            trend, rest = (
                np.mean(v**2, 0) for v in (np.outer(tau, speed), places - np.outer(tau, speed))
            )
            self._speed = speed * trend / (trend + 3 * rest + 1e-9)
            self._offset = places[-1] - self._speed * tau[-1]
            self.shake = np.sqrt(np.mean((places - np.outer(tau, self._speed)) ** 2, 0))

    def at(self, t_s: np.ndarray) -> np.ndarray:
        if not self._moves:
            return self._views[0, 1:]
        times_s, x, y = self._views.T
        later_s = np.maximum(t_s - times_s[-1], 0)[..., None]
        known = np.stack([np.interp(t_s, times_s, x), np.interp(t_s, times_s, y)], -1)
        return known + self._speed * later_s + self._offset * np.expm1(-later_s / _SETTLING_S)
