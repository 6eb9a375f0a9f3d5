"""A ball's path in the picture, with air drag and perspective, and how well detections fix it.

With τ the time since a reference, and k the share of its speed that drag takes in each pixel:

    position = p + (v · f + a · h) / (1 + κ · f + λ · h)
    f'' = -k · speed · f',   h'' = 1 - k · speed · h'       (f = τ and h = τ² / 2 without drag)

The divisor is the ball's distance from the camera, relative to that at the reference. Without k, κ
and λ this is the plain parabola. A few detections cannot fix them, so several priors compete, from
"none of it" to "much", beside several levels of noise. Each is weighted by its evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import borrowing, embedded
from lava_motion.tracking.detections import ERROR, RADIUS, XY, T
from lava_motion.tracking.least_squares import inverse, robust_step
from lava_motion.tracking.params import GRID_PX

X, Y, VX, VY, AX, AY, RECEDING, TILT, DRAG = range(9)
"""The order of a path's parameters: p, v, a, κ, λ and k."""

# For each prior: how oblique the view is (1: 23°, as a standard deviation), the mean of the drag
# in ball diameters⁻¹ (a basketball has 0.005, a tennis ball 0.001), and its weight.
_PRIORS = np.array([[0.01, 0.00003, 0.1], [0.3, 0.003, 0.3], [1, 0.005, 0.4], [1.6, 0.014, 0.2]])
_OBLIQUE, _ROLL, _PITCH = 0.4, 0.03, 0.15
# Noise as a multiple of the network's own estimate; and errors of the timestamps, in frames.
_SCALES, _SCALE_WEIGHTS = np.array([0.1, 0.2, 0.4, 0.8, 1.6]), np.array([1, 4, 8, 6, 1]) / 20
_JITTERS, _JITTER_WEIGHTS = np.array([0.002, 0.05, 0.25]), np.array([0.6, 0.25, 0.15])
_NOISES = np.array([(scale, jitter) for scale in _SCALES for jitter in _JITTERS])
_NOISE_ODDS = np.log(np.outer(_SCALE_WEIGHTS, _JITTER_WEIGHTS)).ravel()
# Gravity in diameters/s², which matters only if a flight is too brief to show its own.
_GRAVITY, _GRAVITY_DOUBT = 100.0, 300.0
_MOST_POINTS = 24
_SIZE_DRIFT = 0.1  # the share by which blur and background change a ball's apparent size
_MOST_STEPS, _STEP_LOSS = 40.0, 0.25  # of an integration; and the share of the speed lost in one
_DRAG_NUDGE = 1e-7
# What is known of a path at a time, after its place and velocity: the divisor, f, h, f' and h'.
_DEPTH, _F, _H, _DF, _DH = range(4, 9)


@embedded
def _rates(paths: np.ndarray, i: int, df: float, dh: float) -> tuple[float, float]:
    vx, vy = paths[VX, i] * df + paths[AX, i] * dh, paths[VY, i] * df + paths[AY, i] * dh
    loss = min(max(paths[DRAG, i] * math.sqrt(vx * vx + vy * vy), -2.0), 8.0)
    return -loss * df, 1 - loss * dh


@borrowing
def _integrate(paths: np.ndarray, tau: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, (9, n, m), for paths (9, m) at times (n, m). `work` is (2, m).

    It uses Runge and Kutta's method, and starts each time from the one before it. All paths take
    each step together, since one alone would keep the processor waiting for its square roots.
    """
    count, paces, spans = paths.shape[1], work[0], work[1]
    for i in range(count):
        drag = abs(paths[DRAG, i])
        paces[i] = math.sqrt(paths[VX, i] ** 2 + paths[VY, i] ** 2) * drag
        paces[i] += 2 * math.sqrt(math.sqrt(paths[AX, i] ** 2 + paths[AY, i] ** 2) * drag)
    for n in range(len(tau)):
        most = 0.0
        for i in range(count):
            spans[i] = tau[n, i] - (tau[n - 1, i] if n else 0.0)
            most = max(most, abs(spans[i]) * paces[i])
        for value in range(_F, _DH + 1):
            for i in range(count):
                out[value, n, i] = out[value, n - 1, i] if n else value == _DF
        steps = int(min(most / _STEP_LOSS, _MOST_STEPS)) + 1
        for _ in range(steps):
            for i in range(count):
                step, df, dh = spans[i] * (1 / steps), out[_DF, n, i], out[_DH, n, i]
                half, sixth = step / 2, step * (1 / 6)
                f1, h1 = _rates(paths, i, df, dh)
                f2, h2 = _rates(paths, i, df + half * f1, dh + half * h1)
                f3, h3 = _rates(paths, i, df + step * (2 * f2 - f1), dh + step * (2 * h2 - h1))
                out[_F, n, i] += step * (df + sixth * (f1 + 2 * f2))
                out[_H, n, i] += step * (dh + sixth * (h1 + 2 * h2))
                out[_DF, n, i] = df + sixth * (f1 + 4 * f2 + f3)
                out[_DH, n, i] = dh + sixth * (h1 + 4 * h2 + h3)
        for i in range(count):
            f, h, df, dh = out[_F, n, i], out[_H, n, i], out[_DF, n, i], out[_DH, n, i]
            out[_DEPTH, n, i] = max(1 + paths[RECEDING, i] * f + paths[TILT, i] * h, 0.1)
            scale, receding = 1 / out[_DEPTH, n, i], paths[RECEDING, i] * df + paths[TILT, i] * dh
            for axis in range(2):
                v, a = paths[VX + axis, i], paths[AX + axis, i]
                moved = (v * f + a * h) * scale
                out[X + axis, n, i] = paths[X + axis, i] + moved
                out[VX + axis, n, i] = (v * df + a * dh - moved * receding) * scale


def _flown(path: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """For a path (9,) or paths (m, 9) at times (n,) or (m, n): (n, 9) or (m, n, 9)."""
    paths = path.reshape(-1, 9).T.copy()
    shape = tau.shape[-1], paths.shape[1]
    times, out = np.empty(shape), np.empty((9, *shape))
    times.T[:] = tau
    _integrate(paths, times, np.empty((2, shape[1])), out)
    return out.T if path.ndim > 1 else out.T[0]


def position(path: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """A path (9,) or paths (m, 9), at times (n,) or (m, n) since their reference → (..., n, 2)."""
    return _flown(path, tau)[..., X:VX]


def rebased(path: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """The same paths (..., 9), with their reference later by `tau` (...)."""
    flown = _flown(path, tau[..., None])[..., 0, :]
    depth, df, dh = (flown[..., n, None] for n in (_DEPTH, _DF, _DH))
    receding, tilt, drag = (path[..., n, None] for n in (RECEDING, TILT, DRAG))
    pull = path[..., AX:RECEDING] - (flown[..., X:VX] - path[..., X:VX]) * tilt
    rates = np.concatenate([pull, receding * df + tilt * dh, tilt], -1)
    return np.concatenate([flown[..., :AX], rates / depth, drag * depth], -1)


def _linearised(paths: np.ndarray, tau: np.ndarray, xy: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Along each detection's two axes: how the positions of paths (m, 9) change with each
    parameter, and then the residual. The result is (m, 2 n, 10)."""
    both, rows = np.concatenate([paths, paths]), np.empty((len(paths), 2 * len(tau), 10))
    both[len(paths) :, DRAG] += _DRAG_NUDGE
    _fill_rows(paths, _flown(both, tau).T, np.ascontiguousarray(xy), axes, rows)
    return rows


@borrowing
def _fill_rows(
    paths: np.ndarray, flown: np.ndarray, xy: np.ndarray, axes: np.ndarray, rows: np.ndarray
) -> None:
    for i in range(len(paths)):
        for index in range(rows.shape[1]):
            n, row = index // 2, rows[i, index]
            f, h = flown[_F, n, i] / flown[_DEPTH, n, i], flown[_H, n, i] / flown[_DEPTH, n, i]
            moved = nudged = residual = 0.0
            for axis in range(2):
                share, place = axes[n, index % 2, axis], flown[axis, n, i]
                row[X + axis], row[VX + axis], row[AX + axis] = share, share * f, share * h
                moved += share * (place - paths[i, axis])
                nudged += share * (flown[axis, n, i + len(paths)] - place)
                residual += share * (xy[n, axis] - place)
            row[RECEDING], row[TILT] = -moved * f, -moved * h
            row[DRAG], row[-1] = nudged / _DRAG_NUDGE, residual


def median(values: np.ndarray, share: float = 0.5) -> float:
    """The median or another quantile, at a twentieth of NumPy's cost for a few values."""
    ordered, place = np.sort(values), share * (len(values) - 1)
    low, high = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    return low + place % 1 * (high - low)


class Parabola(NamedTuple):
    """The least-squares curve of second degree in x and y: rows p, v and a at `time_s`."""

    time_s: float
    terms: np.ndarray

    @classmethod
    def through(cls, t: np.ndarray, xy: np.ndarray, errors: np.ndarray) -> "Parabola":
        """Fit three or more points."""
        middle = float(t[0] + t[-1]) / 2
        design = powers(t - middle) / errors[:, None]
        return cls(middle, inverse(design.T @ design) @ (design.T @ (xy / errors[:, None])))

    @classmethod
    def of(cls, points: np.ndarray) -> "Parabola":
        """The same for a table of points."""
        return cls.through(points[:, T], points[:, XY], points[:, ERROR])

    def at(self, t: np.ndarray) -> np.ndarray:
        """Positions (n, 2)."""
        return powers(t - self.time_s) @ self.terms

    def velocity(self, t: np.ndarray) -> np.ndarray:
        """Velocities (n, 2)."""
        return self.terms[1] + (t - self.time_s)[:, None] * self.terms[2]


def powers(tau: np.ndarray) -> np.ndarray:
    """What multiplies p, v and a at some times, (n, 3)."""
    return np.array([tau**0, tau, tau * tau / 2]).T


class Fit(NamedTuple):
    """What is known of a path: a mixture of normal distributions, one for each prior.

    Attributes:
        time_s: the paths' reference time.
        paths, covariances, weights: (priors, 9), (priors, 9, 9) and (priors,).
        roughness: the obliqueness that each prior assumes.
        noise: the likeliest multiple of the network's errors, and error of the timestamps in s.
        surprise: the squared distance of the likeliest path from the broadest prior, in sigmas.
    """

    time_s: float
    paths: np.ndarray
    covariances: np.ndarray
    weights: np.ndarray
    roughness: np.ndarray
    noise: tuple[float, float]
    surprise: float

    @property
    def path(self) -> np.ndarray:
        """The mean path."""
        return self.weights @ self.paths

    @property
    def gravity_error(self) -> float:
        """The standard deviation of the downward acceleration."""
        spreads = self.covariances[:, AY, AY] + (self.paths[:, AY] - self.path[AY]) ** 2
        return math.sqrt(self.weights @ spreads)

    def at(self, t_s: np.ndarray) -> np.ndarray:
        """The mean path's positions (n, 2)."""
        return position(self.path, np.asarray(t_s) - self.time_s)

    def velocity(self, t_s: np.ndarray) -> np.ndarray:
        """Its velocities (n, 2)."""
        return _flown(self.path, t_s - self.time_s)[:, VX:AX]

    def draw(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A path for each row of standard normal numbers (n, 9), and its prior's roughness.

        Rows 2i and 2i + 1 come from the same prior.
        """
        shares = (np.arange(len(normals)) // 2 * 2 + 1) / len(normals)
        prior = np.minimum(np.searchsorted(np.cumsum(self.weights), shares), len(self.weights) - 1)
        sizes = np.sqrt(np.einsum("pii->pi", self.covariances))
        values, axes = np.linalg.eigh(self.covariances / (sizes[:, :, None] * sizes[:, None]))
        roots = sizes[:, :, None] * (axes * np.sqrt(values.clip(0))[:, None]) @ axes.swapaxes(1, 2)
        paths = self.paths[prior] + np.einsum("nij,nj->ni", roots[prior], normals)
        return paths, self.roughness[prior]


def _priors(curve: Parabola, diameter: float) -> tuple[np.ndarray, np.ndarray]:
    """The parameters' means and precisions under each prior, (priors, 9)."""
    (vx, vy), gravity = np.abs(curve.terms[1]), np.hypot(*curve.terms[2]) + diameter
    gravity = min(gravity, (_GRAVITY + 2 * _GRAVITY_DOUBT) * diameter)
    oblique, drag = _PRIORS[:, 0], _PRIORS[:, 1] / diameter
    means, sizes = np.zeros((len(_PRIORS), 9)), np.full((len(_PRIORS), 9), 1e6)
    means[:, AY], sizes[:, AY] = _GRAVITY * diameter, _GRAVITY_DOUBT * diameter
    means[:, DRAG], sizes[:, DRAG] = drag, 0.7 * drag
    sizes[:, AX] = oblique * gravity * np.hypot(_ROLL, 0.25 * _PITCH)
    sizes[:, RECEDING] = oblique * (_OBLIQUE * vx + _PITCH * vy + diameter) / GRID_PX
    sizes[:, TILT] = oblique * _PITCH * gravity / GRID_PX
    return means, sizes**-2


def _shrinking(points: np.ndarray) -> tuple[float, float]:
    """κ as the ball's size tells it, and its standard deviation. Blur makes that a rough guide."""
    tau, sizes = points[:, T] - points[:, T].mean(), np.log(points[:, RADIUS])
    slope = tau @ sizes / (tau @ tau)
    scatter = np.std(sizes - slope * tau, ddof=2)
    return -slope, math.hypot(2 * scatter / math.sqrt(tau @ tau), _SIZE_DRIFT / np.ptp(tau))


def _thinned(points: np.ndarray, curve: Parabola) -> np.ndarray:
    """At most _MOST_POINTS. Neighbouring frames err alike, so their mean is little surer."""
    if len(points) <= _MOST_POINTS:
        return points
    firsts = np.linspace(0, len(points), _MOST_POINTS, endpoint=False).astype(int)
    rests = points.copy()
    rests[:, XY] -= curve.at(points[:, T])
    weights = points[:, ERROR] ** -2
    totals, counts = np.add.reduceat(weights, firsts), np.diff(firsts, append=len(points))
    means = np.add.reduceat(rests * weights[:, None], firsts) / totals[:, None]
    means[:, XY] += curve.at(means[:, T])
    means[:, ERROR] = totals**-0.5 * counts**0.25
    return means


def _path_axes(velocities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors along and across the path (n, 2, 2), and the speeds."""
    speeds = np.hypot(*velocities.T) + 1e-9
    along = (velocities + np.array([1e-9, 0])) / speeds[:, None]
    return np.stack([along, along[:, ::-1] * (-1, 1)], 1), speeds


def _variances(
    errors: np.ndarray, speeds: np.ndarray, scale: object, jitter_s: object
) -> np.ndarray:
    """Along and across the path. A wrong timestamp moves a detection along it."""
    across = np.multiply.outer(scale, errors) ** 2  # type: ignore[call-overload]
    return np.stack([across + np.multiply.outer(jitter_s, speeds) ** 2, across], -1)  # type: ignore[call-overload]


def fit_path(points: np.ndarray) -> Fit:
    """Fit four or more detections, by Gauss-Newton steps in which outliers count for less."""
    curve = Parabola.of(points)
    means, precisions = _priors(curve, 2 * median(points[:, RADIUS]))
    receding, doubt = _shrinking(points)
    total = precisions[:, RECEDING] + doubt**-2
    means[:, RECEDING], precisions[:, RECEDING] = receding / doubt**2 / total, total
    frame_s = median(np.diff(points[:, T]))
    points = _thinned(points, curve)
    tau, (axes, speeds) = points[:, T] - curve.time_s, _path_axes(curve.velocity(points[:, T]))
    noises = _NOISES * (1, frame_s)
    plain = 1 / _variances(points[:, ERROR], speeds, *noises.T).reshape(len(noises), -1)
    paths, trust = means.copy(), np.ones((len(means), *plain.shape))
    paths[:, :RECEDING] = curve.terms.ravel()
    means[:, :AX] = paths[:, :AX]
    steps, odds = np.empty((*trust.shape[:2], 9)), np.empty(trust.shape[:2])
    known = (np.log(plain).sum(1) + np.log(precisions).sum(1)[:, None]) / 2
    known += _NOISE_ODDS + np.log(_PRIORS[:, 2:])
    for _ in range(3):
        rows = _linearised(paths, tau, points[:, XY], axes)
        products = (rows[..., None] * rows[..., None, :]).reshape(len(paths), -1, 100)
        normal = ((plain * trust) @ products).reshape(*odds.shape, 10, 10)
        robust_step(rows, plain, precisions, means - paths, normal.copy(), trust, steps, odds)
        odds += known
        shares = np.exp(odds - odds.max(1, keepdims=True))
        shares /= shares.sum(1, keepdims=True)
        paths = paths + (shares[:, None] @ steps)[:, 0]
    information = normal[..., :9, :9] + precisions[:, None, None] * np.eye(9)
    evidence = np.exp(odds - odds.max())
    covariances = np.einsum("pn,pnij->pij", shares, inverse(information))
    noise = noises[evidence.sum(0).argmax()].tolist()
    weights = evidence.sum(1) / evidence.sum()
    surprise = float((precisions[-1] * (weights @ paths - means[-1]) ** 2).sum())
    return Fit(curve.time_s, paths, covariances, weights, _PRIORS[:, 0], tuple(noise), surprise)


def squared_residuals(fit: Fit, points: np.ndarray, least_scale: float) -> np.ndarray:
    """The squared distances of detections from a path, in sigmas that include its uncertainty."""
    best, tau = fit.weights.argmax(), points[:, T] - fit.time_s
    axes, speeds = _path_axes(fit.velocity(points[:, T]))
    rows = _linearised(fit.paths[[best]], tau, points[:, XY], axes).reshape(-1, 2, 10)
    slopes, residuals = rows[..., :9], rows[..., 9]
    doubt = (slopes @ fit.covariances[best] * slopes).sum(-1)
    noise = _variances(points[:, ERROR], speeds, max(fit.noise[0], least_scale), fit.noise[1])
    return (residuals**2 / (noise + doubt)).sum(1)
