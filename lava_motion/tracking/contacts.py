"""Where a track changes its course at once: bounces, hits and catches.

The track is cut into the smooth pieces that explain it best, at a price for each piece. Where two
pieces meet with different velocities there is a contact, at the moment at which they are closest.
"""

import itertools
from typing import NamedTuple

import numpy as np

from lava_motion.tracking.detections import CONFIDENCE, ERROR, RADIUS, XY, T
from lava_motion.tracking.params import GRID_PX, TrackerParams
from lava_motion.tracking.physics import Parabola, median, powers

_LONGEST_PIECE = 40  # detections
_PIECE_COST, _OUTLIER_COST = 24.0, 16.0  # in squared sigmas
_STEP_SHARE = 0.06  # of the move between frames, which blur and uneven times add to an error
_ACCELERATION = 2.0  # pictures/s², beyond which a piece needs evidence
_BRAKING_PX = 100.0  # a shuttlecock loses most of its speed in this way
_NEAREST = 8  # detections on either side give the velocities
_SIGMAS = 4.0  # by which the velocity must change
_LEAST_SPEED = 12.0  # diameters a second, on one side; slower is a ball that is handled
_STRAIGHT_ON = 0.97  # the cosine of a turn that is none
_AT_REST = 0.2  # of the speed before a catch
_GONE_FRAMES, _PLAIN = 4, 0.85  # a ball of this confidence that vanishes for so long was caught
# A bounce pushes upwards, keeps a share of the sideways speed, and gives no more than a fall took.
_KEPT_SIDEWAYS, _SIDEWAYS_SLACK, _MOST_GAIN = (0.4, 1.15), 0.12, 1.3


class Turn(NamedTuple):
    """A contact on the tracker's grid."""

    time_s: float
    place: np.ndarray
    kind: str


class _Piece(NamedTuple):
    points: np.ndarray
    errors: np.ndarray

    def curve(self, part: slice) -> tuple[Parabola, np.ndarray]:
        """The parabola through some of it, and the covariance of its terms."""
        points, weights = self.points[part], 1 / self.errors[part, None]
        middle_s = points[:, T].mean()
        design = powers(points[:, T] - middle_s) * weights
        covariance = np.linalg.inv(design.T @ design + _prior(median(_speeds(points))))
        return Parabola(middle_s, covariance @ design.T @ (points[:, XY] * weights)), covariance


def _speeds(points: np.ndarray) -> np.ndarray:
    return np.hypot(*np.gradient(points[:, XY], points[:, T], axis=0).T)


def _prior(speeds: np.ndarray | float) -> np.ndarray:
    """The precision of position, velocity and acceleration, (..., 3, 3)."""
    doubt = _ACCELERATION * GRID_PX + np.square(speeds) / _BRAKING_PX
    return np.multiply.outer(doubt**-2, np.diag([0, 0, 1.0])) + np.diag([0, 1e-12, 0])


def smooth_pieces(points: np.ndarray) -> list[_Piece]:
    """The pieces, of two or more detections each. Outliers between them are left out."""
    count, speeds = len(points), _speeds(points)
    errors = np.hypot(points[:, ERROR], _STEP_SHARE * speeds * median(np.diff(points[:, T])))
    # costs[last, n] is that of the n + 1 detections that end at `last`.
    rows = np.maximum(np.arange(count)[:, None] - np.arange(_LONGEST_PIECE), 0)
    relative = (points[rows, :3] - points[:, None, :3]) / errors[rows, None]
    design = powers((points[rows, T] - points[:, None, T]).ravel()).reshape(*rows.shape, 3)
    terms = np.concatenate([design / errors[rows, None], relative[..., XY]], -1)
    sums = np.cumsum(terms[..., :, None] * terms[..., None, :], 1)
    fitted = np.linalg.solve(sums[..., :3, :3] + _prior(speeds[rows]), sums[..., :3, 3:])
    costs = sums[..., 3, 3] + sums[..., 4, 4] - (fitted * sums[..., :3, 3:]).sum((-1, -2))
    costs += _PIECE_COST
    costs[:, 0] = _OUTLIER_COST
    totals, lengths = np.zeros(count + 1), np.zeros(count + 1, int)
    for end in range(1, count + 1):
        options = totals[end - 1 :: -1][:_LONGEST_PIECE] + costs[end - 1, :end]
        totals[end], lengths[end] = options.min(), options.argmin() + 1
    pieces, end = [], count
    while end:
        start = end - lengths[end]
        if end - start > 1:
            pieces.append(_Piece(points[start:end], errors[start:end]))
        end = start
    return pieces[::-1]


def turns_of(points: np.ndarray, params: TrackerParams) -> list[Turn]:
    """The contacts of one track."""
    pieces, turns = smooth_pieces(points), list[Turn]()
    for before, after in itertools.pairwise(pieces):
        curves = before.curve(slice(-_NEAREST, None)), after.curve(slice(_NEAREST))
        first_s, last_s = before.points[-1, T], after.points[0, T]
        slack_s = (first_s - before.points[-2, T]) / 2
        times_s = np.linspace(first_s - slack_s, last_s + slack_s, 64)
        places = [curve.at(times_s) for curve, _ in curves]
        meeting = int(np.argmin(np.hypot(*(places[0] - places[1]).T)))
        time_s = float(times_s[meeting])
        incoming, outgoing = (curve.velocity(times_s[[meeting]])[0] for curve, _ in curves)
        slopes = [np.array([0, 1, time_s - curve.time_s]) for curve, _ in curves]
        doubt = sum(slope @ one[1] @ slope for slope, one in zip(slopes, curves, strict=True))
        speeds, change = np.hypot(*np.transpose([incoming, outgoing])), outgoing - incoming
        least = max(params.contact_speed_change * speeds.max(), _SIGMAS * np.sqrt(doubt))
        slow = speeds.max() < _LEAST_SPEED * 2 * median(before.points[:, RADIUS])
        braked = incoming @ outgoing > _STRAIGHT_ON * speeds.prod() > _STRAIGHT_ON * speeds[1] ** 2
        if np.hypot(*change) < least or slow or (braked and speeds[1] > speeds[0] / 2):
            continue
        kind = _kind(incoming, outgoing, np.sqrt(doubt))
        turns.append(Turn(time_s, (places[0][meeting] + places[1][meeting]) / 2, kind))
    return turns


def catch_of(points: np.ndarray, views: np.ndarray, size: tuple[int, int]) -> Turn | None:
    """The end of a flight that was in plain view, and was not found in the frames that follow.

    `views` has the time and the camera's shift of each frame from the last point's on.
    """
    last = points[-_NEAREST:]
    if len(views) <= _GONE_FRAMES or len(last) < 3 or last[:-1, CONFIDENCE].mean() < _PLAIN:
        return None
    curve, margin = Parabola.through(last[:, T], last[:, XY], last[:, ERROR]), 2 * last[-1, RADIUS]
    ahead = curve.at(views[:_GONE_FRAMES, 0]) - views[:_GONE_FRAMES, 1:]
    if np.any((ahead < margin) | (ahead > np.subtract(size, margin))):
        return None
    time_s = views[:2, 0].mean()
    return Turn(float(time_s), curve.at(np.array([time_s]))[0], "catch")


def _kind(incoming: np.ndarray, outgoing: np.ndarray, doubt: float) -> str:
    speed_in, speed_out = np.hypot(*incoming), np.hypot(*outgoing)
    if speed_out < _AT_REST * speed_in:
        return "catch"
    upwards, slack = incoming[1] - outgoing[1], _SIDEWAYS_SLACK * speed_in + 2 * doubt
    low, high = sorted(np.multiply(_KEPT_SIDEWAYS, incoming[0]))
    passive = low - slack < outgoing[0] < high + slack and speed_out < _MOST_GAIN * speed_in
    return "bounce" if upwards > 0 and passive else "hit"
