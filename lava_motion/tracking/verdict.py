"""Telling free flight from what else a ball, a hand or a shadow does."""

from typing import NamedTuple

import numpy as np

from lava_motion.tracking.flights import Flight
from lava_motion.tracking.physics import AY, BELIEF, ERROR, RADIUS, XY, T, median


class Signs(NamedTuple):
    """What speaks for or against a flight. Lengths are in the ball's diameters.

    Attributes:
        belief: the network's mean probability of a ball.
        seen: the share of the frames in which it was seen, of those in which it was in view.
        gravity, sureness: the downward acceleration (per s²), and that over its own doubt.
        way, bow: the path's length, and how far it departs from a straight line.
        scatter: the sightings' root mean square distance from the path.
        surprise: how much more drag and perspective it needs than flights have; see `Fit`.
        size: the standard deviation of the radius's logarithm.
    """

    count: int  # type: ignore[assignment]
    belief: float
    seen: float
    gravity: float
    sureness: float
    way: float
    bow: float
    scatter: float
    surprise: float
    size: float


def signs_of(flight: Flight, size: tuple[int, int]) -> Signs:
    """Measure a flight in a picture of (width, height)."""
    (points, fit, views), diameter, path = flight, flight.diameter, flight.fit.path
    doubt = np.sqrt(fit.weights @ (fit.covariances[:, AY, AY] + (fit.paths[:, AY] - path[AY]) ** 2))
    on_path, velocities = fit.at(points[:, T]), fit.velocity(points[:, T])
    across = _cross(points[:, XY] - on_path, velocities) / (np.hypot(*velocities.T) + 1e-9)
    chord, shown = on_path[-1] - on_path[0], fit.at(views[:, 0]) - views[:, 1:]
    in_view = np.count_nonzero(((shown > 0) & (shown < size)).all(1))
    return Signs(
        count=len(points),
        belief=points[:, BELIEF].mean(),
        seen=len(points) / max(in_view, len(points)),
        gravity=path[AY] / diameter,
        sureness=path[AY] / doubt,
        way=np.hypot(*np.diff(on_path, axis=0).T).sum() / diameter,
        bow=np.abs(_cross(on_path - on_path[0], chord)).max() / np.hypot(*chord) / diameter,
        scatter=np.sqrt(np.average(across**2, weights=1 / points[:, ERROR])) / diameter,
        surprise=fit.surprise,
        size=np.log(points[:, RADIUS]).std(),
    )


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def flaws(signs: Signs, diameter: float) -> float:
    """Score the evidence against a flight: 0 if clear, 1 for one grave flaw or several slight."""
    if signs.sureness < 2 or signs.way < 1.5:
        return np.inf
    # Few things but a ball follow a long arc, however little it looks like one.
    arc = min(signs.way / 12, signs.bow, signs.count / 8, 1)
    beyond = [
        (0.85 - signs.belief) / (0.22 + 0.35 * arc**2),
        (signs.scatter - 0.035 - 0.15 / diameter) / 0.08,
        (signs.size - 0.14) / 0.25,
        (0.75 - signs.seen) / 0.6,
        (signs.surprise - 4) / 8,
        (6 - signs.sureness) / 6,
        (4 - signs.way) / 3.5,
        # Slow and straight is what rolls or drives towards the camera.
        0.7 * (signs.bow < 0.3 and signs.gravity < 9),
    ]
    return float(np.maximum(beyond, 0).sum())


def is_free(flight: Flight, size: tuple[int, int], around: np.ndarray, limit: float) -> bool:
    """Whether it is a ball in free flight. `around` are all sightings from shortly before it on."""
    return flaws(signs_of(flight, size), flight.diameter) < limit and not is_tethered(
        flight, around
    )


def is_whole(flight: Flight, size: tuple[int, int]) -> bool:
    """Whether a flight that is over went far enough, and fell surely enough, to be believed.

    A round spot on something larger, such as an eye or a lamp, can pass for the start of a flight.
    """
    signs = signs_of(flight, size)
    share = signs.way * flight.diameter / max(size)
    short = [(12 - signs.sureness) / 9, (8 - signs.way) / 8, (0.15 - share) / 0.13]
    return flaws(signs, flight.diameter) + float(np.maximum(short, 0).sum()) < 1


def is_tethered(flight: Flight, around: np.ndarray) -> bool:
    """Whether the ball keeps turning on a circle, as on a string, before or after the flight."""
    points, diameter = flight.points, flight.diameter
    middle = points[:, XY].mean(0)
    own = points[:, XY] - middle
    terms = np.linalg.lstsq(
        np.column_stack([2 * own, np.ones(len(own))]), (own**2).sum(1), rcond=None
    )[0]
    centre, radius = middle + terms[:2], np.sqrt(terms[2] + terms[:2] @ terms[:2])
    arms = (points[:, XY] - centre) @ (1, 1j)
    if np.std(np.abs(arms)) > 0.1 * diameter:
        return False
    middle_s, angles = points[:, T].mean(), np.cumsum(np.angle(arms / np.append(1, arms[:-1])))
    tau, angle = points[:, T] - middle_s, angles.mean()
    rate = tau @ angles / (tau @ tau)
    frames_a_radian = 1 / (abs(rate) * median(np.diff(points[:, T])) + 1e-9)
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
    fainter = flight.points[:, BELIEF].mean() < other.points[:, BELIEF].mean() - 0.04
    if not fainter and flight.merit > other.merit / (1 if beside.all() else 3):
        return False
    own, others = (one.fit.velocity(times_s) for one in (flight, other))
    scales = ((own * others).sum(0) / ((others**2).sum(0) + 1e-9)).clip(0.3, 3)
    return bool(np.linalg.norm(own - scales * others) < 0.25 * np.linalg.norm(own))
