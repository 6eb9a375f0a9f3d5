"""Telling free flight from what else a ball, a hand or a shadow does."""

from typing import NamedTuple

import numpy as np

from lava_motion.tracking.detections import CONFIDENCE, ERROR, RADIUS, XY, T
from lava_motion.tracking.flights import Flight, pace
from lava_motion.tracking.params import TrackerParams
from lava_motion.tracking.physics import AY

_LEAST_SIGMAS, _LEAST_WAY = 2.0, 1.5  # below either it is no flight, whatever else speaks for it
_TELLING_COUNT, _BALL_LIKE = 6, 0.85  # detections, and their mean confidence
_LEAST_GRAVITY = 20.0  # diameters/s²: a beach ball's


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


def flaws(signs: Signs, diameter: float, params: TrackerParams) -> float:
    """Score the evidence against a flight: 0 if clear, 1 for one grave flaw or several slight.

    Each term is how far a sign is beyond its limit, over the excess that alone would be grave.
    """
    if (signs.sureness < _LEAST_SIGMAS and not signs.fast) or signs.way < _LEAST_WAY:
        return np.inf
    # Few things but a ball follow a long arc or a fast line, however little it looks like one.
    arc = min(signs.way / 12, max(signs.bow, signs.fast), signs.count / 8, 1)
    unsure = 1 - signs.sureness / params.gravity_sigmas
    beyond = [
        (params.flight_confidence - signs.confidence) / (0.22 + 0.35 * arc**2),
        (signs.residual - params.flight_residual - 0.15 / diameter) / (0.08 + 0.15 * arc**2),
        (signs.size - 0.14) / 0.25,
        (0.75 - signs.seen) / 0.6,
        (signs.surprise - 4) / 8,
        min(unsure, 4 / signs.count) if signs.fast else unsure,
        (params.flight_length - signs.way) / 3.5,
        # Some curve leads through almost any four or five specks, so these must look like a ball.
        max(_TELLING_COUNT - signs.count, 0) * (_BALL_LIKE - signs.confidence) / (0.3 + signs.fast),
        # Slow and straight is what rolls or drives towards the camera.
        0.7 * min((10 - signs.gravity) / 4, 1) * (signs.bow < 0.3 and not signs.fast),
    ]
    return float(np.maximum(beyond, 0).sum())


def is_whole(flight: Flight, size: tuple[int, int], params: TrackerParams) -> bool:
    """Whether a flight that is over went far enough, and fell surely enough, to be believed.

    A round spot on something larger, such as an eye or a lamp, can pass for the start of a flight.
    """
    signs = signs_of(flight, size, params)
    share = signs.way * flight.diameter / max(size)
    unsure = (2 * params.gravity_sigmas - signs.sureness) / 9
    short = [
        min(unsure, (0.5 - share) / 0.3) if signs.fast else unsure,
        1 - signs.way / (2 * params.flight_length),
        (0.15 - share) / 0.13,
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
    if np.std(np.abs(arms)) > max(0.1 * diameter, 1.5 * np.median(points[:, ERROR])):
        return False
    middle_s, angles = points[:, T].mean(), np.cumsum(np.angle(arms / np.append(1, arms[:-1])))
    tau, angle = points[:, T] - middle_s, angles.mean()
    rate = tau @ angles / (tau @ tau)
    frames_a_radian = 1 / (abs(rate) * flight.frame_s + 1e-9)
    apart_s = np.maximum(flight.start_s - around[:, T], around[:, T] - flight.end_s)
    alike = np.abs(np.log(2 * around[:, RADIUS] / diameter)) < 0.5
    others = around[alike & (apart_s > 0) & (apart_s * abs(rate) < 1.6)]
    arms = (others[:, XY] - centre) @ (1, 1j) * np.exp(-1j * angle)
    near = (np.abs(np.abs(arms) - radius) < 0.35 * radius) & (np.abs(np.angle(arms)) > 0.8)
    if np.count_nonzero(near) < (enough := max(3, 0.6 * frames_a_radian)):
        return False
    others, arms = others[near], arms[near]
    off_path = np.hypot(*(others[:, XY] - flight.fit.at(others[:, T])).T)
    on_circle = np.abs(np.abs(arms) - radius) < off_path / 2
    in_step = np.abs(arms - radius * np.exp(1j * rate * (others[:, T] - middle_s))) < 0.7 * off_path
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
    fainter = flight.points[:, CONFIDENCE].mean() < other.points[:, CONFIDENCE].mean() - 0.04
    if not fainter and flight.merit > other.merit / (1 if beside.all() else 3):
        return False
    first, second = (one.fit.velocity(times_s) for one in (flight, other))
    scales = ((first * second).sum(0) / ((second**2).sum(0) + 1e-9)).clip(0.3, 3)
    return bool(np.linalg.norm(first - scales * second) < 0.25 * np.linalg.norm(first))
