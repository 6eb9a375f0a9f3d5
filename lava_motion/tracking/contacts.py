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
_PIECE_COST, _OUTLIER_COST = 16.0, 14.0  # in squared sigmas
_STEP_SHARE = 0.06  # of the move between frames, which blur and uneven times add to an error
_ACCELERATION = 2.0  # pictures/s², beyond which a piece needs evidence
_BRAKING_PX = 100.0  # a shuttlecock loses most of its speed in this way
_NEAREST = 8  # detections on either side give the velocities
_SIGMAS = 3.0  # by which the velocity must change
_LEAST_SPEED = 12.0  # diameters a second, on one side; slower is a ball that is handled
_STRAIGHT_ON, _BRAKED = 0.97, 0.6  # the air alone turns a ball less, and leaves more of its speed
_AT_REST = 0.25  # of the speed before a catch
_GONE_FRAMES, _PLAIN = 4, 0.85  # a ball of this confidence that vanishes for so long was caught
_ALIKE = 0.3  # the share by which one ball's detections differ in size
_KEPT_SIDEWAYS, _SIDEWAYS_SLACK = (0.4, 1.15), 0.08
_MOST_GAIN, _MOST_GIVEN_BACK, _LONGEST_FALL_S = 1.1, 1.6, 1.5


class Turn(NamedTuple):
    """A contact on the tracker's grid."""

    time_s: float
    place: np.ndarray
    kind: str


class _Piece(NamedTuple):
    points: np.ndarray
    errors: np.ndarray

    @property
    def top_speed(self) -> float:
        """The higher of the speeds at its two ends."""
        curve = self.curve(slice(None))[0]
        return float(np.hypot(*curve.velocity(self.points[[0, -1], T]).T).max())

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
    turns, radius = list[Turn](), median(points[:, RADIUS])
    for before, after in itertools.pairwise(smooth_pieces(points)):
        curves = before.curve(slice(-_NEAREST, None)), after.curve(slice(_NEAREST))
        first_s, last_s = before.points[-1, T], after.points[0, T]
        slack_s = (first_s - before.points[-2, T]) / 2
        times_s = np.linspace(first_s - slack_s, last_s + slack_s, 64)
        places = [curve.at(times_s) for curve, _ in curves]
        meeting = int(np.argmin(np.hypot(*(places[0] - places[1]).T)))
        time_s = float(times_s[meeting])
        incoming, outgoing = (curve.velocity(times_s[[meeting]])[0] for curve, _ in curves)
        slopes = [np.array([0, 1, time_s - curve.time_s]) for curve, _ in curves]
        variances = (slope @ one[1] @ slope for slope, one in zip(slopes, curves, strict=True))
        speeds, doubt = np.hypot(*np.transpose([incoming, outgoing])), np.sqrt(sum(variances))
        least = max(params.contact_speed_change * speeds.max(), _SIGMAS * doubt)
        slow = max(before.top_speed, after.top_speed) < _LEAST_SPEED * 2 * radius
        straight_on = incoming @ outgoing > _STRAIGHT_ON * speeds.prod()
        if np.hypot(*(outgoing - incoming)) < least or slow:
            continue
        if straight_on and _BRAKED * speeds[0] < speeds[1] < speeds[0]:
            continue
        if after.top_speed < _AT_REST * speeds[0] and len(after.points) > 2:
            kind = "catch"
        else:
            aloft_s = time_s - (turns[-1].time_s if turns else -np.inf)
            rebounding = bool(turns) and turns[-1].kind == "bounce"
            fallen = before.curve(slice(None))[0].terms[2, 1] * min(aloft_s, _LONGEST_FALL_S)
            kind = "bounce" if _bounces(incoming, outgoing, doubt, fallen, rebounding) else "hit"
        turns.append(Turn(time_s, (places[0][meeting] + places[1][meeting]) / 2, kind))
    return turns


def catch_of(
    points: np.ndarray, later: np.ndarray, views: np.ndarray, size: tuple[int, int]
) -> Turn | None:
    """The end of a flight that was in plain view, and was not found in the frames that follow.

    `later` has all detections after it. `views` has the time and the camera's shift of each frame
    from the last point's on.
    """
    last = points[-_NEAREST:]
    if len(views) <= _GONE_FRAMES or len(last) < 3 or last[:-1, CONFIDENCE].mean() < _PLAIN:
        return None
    curve, margin = Parabola.of(last), 2 * last[-1, RADIUS]
    ahead = curve.at(views[:_GONE_FRAMES, 0]) - views[:_GONE_FRAMES, 1:]
    if np.any((ahead < margin) | (ahead > np.subtract(size, margin))):
        return None
    soon = later[: np.searchsorted(later[:, T], views[_GONE_FRAMES, 0], "right")]
    soon = soon[
        (soon[:, CONFIDENCE] > _PLAIN) & (np.abs(2 * soon[:, RADIUS] / margin - 1) < _ALIKE)
    ]
    apart = np.hypot(*(soon[:, XY] - last[-1, XY]).T)
    if np.any((apart > margin / 2) & (apart < np.hypot(*(ahead[-1] - ahead[0])))):
        return None  # it moves on
    time_s = views[:2, 0].mean()
    return Turn(float(time_s), curve.at(np.array([time_s]))[0], "catch")


def _bounces(
    incoming: np.ndarray, outgoing: np.ndarray, doubt: float, fallen: float, rebounding: bool
) -> bool:
    """Whether a surface explains a change of velocity, in any upright view.

    It pushes upwards and keeps a share of the sideways speed. It gives back no more than the speed
    `fallen` that the ball has gained since the last contact, unless it was struck downwards then.
    """
    speed_in, upwards = np.hypot(*incoming), incoming[1] - outgoing[1]
    slack = _SIDEWAYS_SLACK * max(speed_in, upwards) + 2 * doubt
    low, high = sorted(np.multiply(_KEPT_SIDEWAYS, incoming[0]))
    passive = np.hypot(*outgoing) < _MOST_GAIN * speed_in and not rebounding
    given_back = upwards < _MOST_GIVEN_BACK * fallen + 2 * doubt
    return bool(
        upwards > 0 and low - slack < outgoing[0] < high + slack and (passive or given_back)
    )
