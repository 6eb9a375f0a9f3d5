"""Telling free flight from what else a ball, a hand or a shadow does."""

from typing import NamedTuple

import numpy as np

from lava_motion.tracking.detections import CONFIDENCE, ERROR, RADIUS, XY, T
from lava_motion.tracking.flights import Flight, pace
from lava_motion.tracking.linking import FEWEST_POINTS
from lava_motion.tracking.params import TrackerParams
from lava_motion.tracking.physics import AY, median

_LEAST_SIGMAS, _LEAST_WAY = 2.0, 1.5  # below either it is no flight, whatever else speaks for it
_TELLING_COUNT, _BALL_LIKE = 6, 0.85  # detections, and their mean confidence
_LEAST_GRAVITY = 20.0  # diameters/s²: a beach ball's
_LONG_WAY, _LONG_COUNT = 12, 8  # diameters and detections, which make a whole arc
_RESIDUAL_PX = 0.15  # that any detector has
_SLOW_GRAVITY, _STRAIGHT_BOW, _ROLLING = 10.0, 0.3, 0.7  # and what both together count for
# For each sign, its limit and the excess that alone is grave; and how much more a whole arc allows.
_SIZE, _SEEN, _SURPRISE, _GRAVE_WAY = (0.14, 0.25), (0.75, 0.6), (4.0, 8.0), 3.5
_GRAVE_DOUBT, _GRAVE_RESIDUAL, _GRAVE_FEW, _GRAVE_SLOWNESS = (0.22, 0.35), (0.08, 0.15), 0.3, 4.0
# The same for a flight that is over: the share of the picture that it crosses, or that a fast one
# does; and its sureness.
_SHARE, _FAST_SHARE, _GRAVE_SURENESS = (0.15, 0.13), (0.5, 0.3), 9.0

# A ball on a string. Its flight is this near a circle, in diameters or else in errors.
_ROUND_DIAMETERS, _ROUND_ERRORS = 0.1, 1.5
# It is looked for within so many radians of turning, beyond so many from the flight's middle, and
# within a share of the radius; and must be seen along so many radians.
_TURNING, _BEYOND, _BAND, _CIRCLED = 1.6, 0.8, 0.35, 0.6
_SAME_SIZE = 0.5  # in log diameters
_IN_STEP = 0.7  # of its distance from the flight's path, it may be from the turning point

# A shadow is fainter by so much, or has this share of the merit. Its velocity is the ball's, scaled
# within some limits, but for a share.
_FAINTER, _LESSER, _SCALES, _OUT_OF_STEP = 0.04, 1 / 3, (0.3, 3.0), 0.25


class Signs(NamedTuple):
    """What speaks for or against a flight. Lengths are in the ball's diameters.

    Attributes:
        confidence: the detections' mean.
        seen: the share of the frames in which it was seen, of those in which it was in view.
        gravity, sureness: the downward acceleration (per s²), and that over its own doubt.
        way, bow: the path's length, and how far it departs from a straight line.
        residual: the detections' root mean square distance from the path.
        surprise: how much more drag and perspective it needs than flights have; see `Fit`.
        size: the standard deviation of the radius's logarithm.
        fast: whether it is too brief to show a fall, and too fast for anything but a flight.
    """

    count: int  # type: ignore[assignment]
    confidence: float
    seen: float
    gravity: float
    sureness: float
    way: float
    bow: float
    residual: float
    surprise: float
    size: float
    fast: bool


def signs_of(flight: Flight, size: tuple[int, int], params: TrackerParams) -> Signs:
    """Measure a flight in a picture of (width, height)."""
    (points, fit, views), diameter, path = flight, flight.diameter, flight.fit.path
    doubt = fit.gravity_error
    on_path, velocities = fit.at(points[:, T]), fit.velocity(points[:, T])
    across = _cross(points[:, XY] - on_path, velocities) / (np.hypot(*velocities.T) + 1e-9)
    chord, shown = on_path[-1] - on_path[0], fit.at(views[:, 0]) - views[:, 1:]
    in_view = np.count_nonzero(((shown > 0) & (shown < size)).all(1))
    return Signs(
        count=len(points),
        confidence=points[:, CONFIDENCE].mean(),
        seen=len(points) / max(in_view, len(points)),
        gravity=path[AY] / diameter,
        sureness=path[AY] / doubt,
        way=np.hypot(*np.diff(on_path, axis=0).T).sum() / diameter,
        bow=np.abs(_cross(on_path - on_path[0], chord)).max() / np.hypot(*chord) / diameter,
        residual=np.sqrt(np.average(across**2, weights=1 / points[:, ERROR])) / diameter,
        surprise=fit.surprise,
        size=np.log(points[:, RADIUS]).std(),
        fast=pace(points) > params.fast_speed
        and path[AY] + _LEAST_SIGMAS * doubt > _LEAST_GRAVITY * diameter,
    )


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _excess(sign: float, scale: tuple[float, float]) -> float:
    limit, grave = scale
    return (sign - limit) / grave


def flaws(signs: Signs, diameter: float, params: TrackerParams) -> float:
    """Score the evidence against a flight: 0 if clear, 1 for one grave flaw or several slight.

    Each term is how far a sign is beyond its limit, over the excess that alone would be grave.
    """
    if (signs.sureness < _LEAST_SIGMAS and not signs.fast) or signs.way < _LEAST_WAY:
        return np.inf
    # Few things but a ball follow a long arc or a fast line, however little it looks like one.
    arc = min(signs.way / _LONG_WAY, max(signs.bow, signs.fast), signs.count / _LONG_COUNT, 1)
    unsure = 1 - signs.sureness / params.gravity_sigmas
    residual = signs.residual - params.flight_residual - _RESIDUAL_PX / diameter
    few = max(_TELLING_COUNT - signs.count, 0)
    straight = signs.bow < _STRAIGHT_BOW and not signs.fast
    beyond = [
        (params.flight_confidence - signs.confidence) / np.dot(_GRAVE_DOUBT, (1, arc**2)),
        residual / np.dot(_GRAVE_RESIDUAL, (1, arc**2)),
        _excess(signs.size, _SIZE),
        -_excess(signs.seen, _SEEN),
        _excess(signs.surprise, _SURPRISE),
        min(unsure, FEWEST_POINTS / signs.count) if signs.fast else unsure,
        (params.flight_length - signs.way) / _GRAVE_WAY,
        # Some curve leads through almost any four or five specks, so these must look like a ball.
        few * (_BALL_LIKE - signs.confidence) / (_GRAVE_FEW + signs.fast),
        # Slow and straight is what rolls or drives towards the camera.
        _ROLLING * straight * min((_SLOW_GRAVITY - signs.gravity) / _GRAVE_SLOWNESS, 1),
    ]
    return float(np.maximum(beyond, 0).sum())


def is_whole(flight: Flight, size: tuple[int, int], params: TrackerParams) -> bool:
    """Whether a flight that is over went far enough, and fell surely enough, to be believed.

    A round spot on something larger, such as an eye or a lamp, can pass for the start of a flight.
    """
    signs = signs_of(flight, size, params)
    share = signs.way * flight.diameter / max(size)
    unsure = (2 * params.gravity_sigmas - signs.sureness) / _GRAVE_SURENESS
    short = [
        min(unsure, -_excess(share, _FAST_SHARE)) if signs.fast else unsure,
        1 - signs.way / (2 * params.flight_length),
        -_excess(share, _SHARE),
    ]
    return flaws(signs, flight.diameter, params) + float(np.maximum(short, 0).sum()) < 1


def is_tethered(flight: Flight, around: np.ndarray) -> bool:
    """Whether the ball keeps turning on a circle, as on a string, before or after the flight."""
    points, diameter = flight.points, flight.diameter
    middle = points[:, XY].mean(0)
    offsets = points[:, XY] - middle
    terms = np.linalg.lstsq(
        np.column_stack([2 * offsets, np.ones(len(offsets))]), (offsets**2).sum(1), rcond=None
    )[0]
    centre, radius = middle + terms[:2], np.sqrt(terms[2] + terms[:2] @ terms[:2])
    arms = (points[:, XY] - centre) @ (1, 1j)
    most_off = max(_ROUND_DIAMETERS * diameter, _ROUND_ERRORS * median(points[:, ERROR]))
    if np.std(np.abs(arms)) > most_off:
        return False
    middle_s, angles = points[:, T].mean(), np.cumsum(np.angle(arms / np.append(1, arms[:-1])))
    tau, angle = points[:, T] - middle_s, angles.mean()
    rate = tau @ angles / (tau @ tau)
    frames_a_radian = 1 / (abs(rate) * flight.frame_s + 1e-9)
    apart_s = np.maximum(flight.start_s - around[:, T], around[:, T] - flight.end_s)
    alike = np.abs(np.log(2 * around[:, RADIUS] / diameter)) < _SAME_SIZE
    others = around[alike & (apart_s > 0) & (apart_s * abs(rate) < _TURNING)]
    arms = (others[:, XY] - centre) @ (1, 1j) * np.exp(-1j * angle)
    near = (np.abs(np.abs(arms) - radius) < _BAND * radius) & (np.abs(np.angle(arms)) > _BEYOND)
    if np.count_nonzero(near) < (enough := max(3, _CIRCLED * frames_a_radian)):
        return False
    others, arms = others[near], arms[near]
    off_path = np.hypot(*(others[:, XY] - flight.fit.at(others[:, T])).T)
    on_circle = np.abs(np.abs(arms) - radius) < off_path / 2
    turned = radius * np.exp(1j * rate * (others[:, T] - middle_s))
    in_step = np.abs(arms - turned) < _IN_STEP * off_path
    circling = on_circle & in_step & (off_path > diameter)
    # A hand that lingers near the circle is seen often, but at few places along it.
    places = np.unique(np.round(np.angle(arms[circling]) * frames_a_radian))
    return len(places) >= enough


def is_shadow(flight: Flight, other: Flight) -> bool:
    """Whether `flight` moves in step with `other`, and is fainter, far shorter or close beside."""
    first_s, last_s = max(flight.start_s, other.start_s), min(flight.end_s, other.end_s)
    if last_s - first_s < 0.5 * (flight.end_s - flight.start_s):
        return False
    times_s = np.linspace(first_s, last_s, 8)
    beside = np.hypot(*(flight.fit.at(times_s) - other.fit.at(times_s)).T) < 2 * other.diameter
    fainter = flight.points[:, CONFIDENCE].mean() < other.points[:, CONFIDENCE].mean() - _FAINTER
    if not fainter and flight.merit > other.merit * (1 if beside.all() else _LESSER):
        return False
    first, second = (one.fit.velocity(times_s) for one in (flight, other))
    scales = ((first * second).sum(0) / ((second**2).sum(0) + 1e-9)).clip(*_SCALES)
    return bool(np.linalg.norm(first - scales * second) < _OUT_OF_STEP * np.linalg.norm(first))
