"""Linking detections from frame to frame into candidate tracks, many at once.

Each candidate is a Kalman filter of constant acceleration, and has a score: the log of how much
likelier its detections are as one ball than as clutter. Every detection starts new candidates with
those of the frames before it, and of candidates that end in the same two the best is kept.
"""

import bisect
import functools
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import compiled, unlocked
from lava_motion.tracking.detections import COLUMNS, CONFIDENCE, ERROR, RADIUS, SERIAL, T
from lava_motion.tracking.params import GRID_PX, TrackerParams

FEWEST_POINTS = 4
MOST_DETECTIONS = 16  # in a frame
_YOUNG = 5  # a shorter candidate is spared beside a longer one, as it may be a rebound
_LONGEST = 2048  # detections of one candidate
_KEPT = 2**15  # detections in all
_START_FRAMES = 3  # the most frames between a candidate's first two detections
_GAP_FRAMES, _YOUNG_GAP_FRAMES, _LONGEST_GAP_S = 5, 2, 1.0
_CLUTTER = math.log(1 / 20_000)  # false detections in a square pixel
_MISS_COST, _DETECTION_COST = 1.0, 2.0
_TRUST, _SIZE_VARIANCE, _SIZE_RATE = 0.7, 0.15, 0.3  # of log odds; of log radii; of a new radius
# In radii/s²: gravity is 80 for a basketball and 1000 for a marble, and less in slow motion.
_GRAVITY, _GRAVITY_DOUBT = (0.0, 200.0), (120.0, 400.0)
_BRAKING_PX = 384.0  # the way in which drag and perspective may take most of the speed
_DRIFT_PX = 1700.0  # and that in which they may change the acceleration by its own size
_LONGEST_FRAME_S = 0.05
_RESIZED = 0.6  # the most by which the log radii of a first pair differ
_NEAR_PX = 10.0  # first steps that are shorter than this are equally likely

FREE, LIVE, ENDED = range(3)
_SLOT = np.dtype(
    [
        *((name, int) for name in ("status", "length", "misses")),
        *((name, float) for name in ("score", "radius")),
        ("state", float, 6),  # position, velocity and acceleration, each as x and y
        ("covariance", float, (6, 6)),
        ("serials", np.int32, _LONGEST),
    ],
    align=True,
)


class Candidate(NamedTuple):
    """A candidate track: its score, and its table of points."""

    score: float
    points: np.ndarray


class Linker:
    """Takes each frame's table of points, and follows candidates in bounded memory."""

    def __init__(self, params: TrackerParams) -> None:
        self._params, self._time_s, self._count = params, 0.0, 0
        self._slots = np.zeros(params.max_candidates, _SLOT)
        self._points = np.zeros((_KEPT, COLUMNS))
        self._recent: deque[np.ndarray] = deque(maxlen=_START_FRAMES)

    def update(self, time_s: float, points: np.ndarray) -> list[Candidate]:
        """Take a frame, and fill in its SERIAL column. Returns the candidates that have ended."""
        p, slots, step_s, self._time_s = self._params, self._slots, time_s - self._time_s, time_s
        serials = np.arange(self._count, self._count + len(points))
        points[:, SERIAL], self._count = serials, self._count + len(points)
        self._points[serials % _KEPT] = points
        jitter_s = p.timestamp_jitter * min(step_s, _LONGEST_FRAME_S)
        ended = []
        vars(self).pop("live", None)
        if _advance(
            slots, self._points, points, time_s, step_s, jitter_s, p.gate_sigmas, p.max_gap_s
        ):
            ended = self._having(ENDED)
            slots["status"][slots["status"] == ENDED] = FREE
        strong = points[points[:, CONFIDENCE] >= p.start_confidence]
        for earlier in self._recent if len(strong) else ():
            _start(slots, earlier, strong, step_s, jitter_s, p.max_step * GRID_PX)
        self._recent.append(strong)
        return ended

    @functools.cached_property
    def live(self) -> list[Candidate]:
        """The candidates that may still go on, best first."""
        return self._having(LIVE)

    def since(self, time_s: float) -> np.ndarray:
        """All the points from a time on, as far as they are kept."""
        serials, times_s = range(max(self._count - _KEPT, 0), self._count), self._points[:, T]
        first = bisect.bisect_left(serials, time_s, key=lambda serial: times_s[serial % _KEPT])
        return self._points[np.arange(serials.start + first, serials.stop) % _KEPT]

    def _having(self, status: int) -> list[Candidate]:
        slots: Any = self._slots
        lengths, scores, serials = slots["length"], slots["score"], slots["serials"]
        chosen = np.flatnonzero((slots["status"] == status) & (lengths >= FEWEST_POINTS))
        return [
            Candidate(scores[n], self._points[serials[n, : lengths[n]] % _KEPT])
            for n in chosen[np.argsort(-scores[chosen], kind="stable")]
        ]


@compiled
def _worth(point: np.ndarray, radius: float) -> float:
    """The log odds that a detection is the ball and not clutter, from its confidence and size."""
    odds = math.log(max(point[CONFIDENCE], 1e-6) / (1.03 - point[CONFIDENCE]))
    resized = math.log(point[RADIUS] / radius) ** 2 / _SIZE_VARIANCE
    return _TRUST * odds - resized - _CLUTTER - _DETECTION_COST


@compiled
def _noise(point: np.ndarray, slip_x: float, slip_y: float) -> tuple[float, float, float]:
    """A detection's covariance xx, xy, yy: its error, and a wrong timestamp's along the path."""
    variance = (0.9 * point[ERROR] + 0.1) ** 2
    return variance + slip_x * slip_x, slip_x * slip_y, variance + slip_y * slip_y


@compiled
def _coast(state: np.ndarray, covariance: np.ndarray, step_s: float) -> None:
    """The Kalman filter's prediction."""
    for i in range(4):
        state[i] += step_s * state[i + 2] + (step_s**2 / 2 * state[i + 4] if i < 2 else 0.0)
    speed, pull = math.hypot(state[2], state[3]), math.hypot(state[4], state[5])
    for i in (4, 5):
        covariance[i, i] += (pull + speed**2 / _BRAKING_PX) ** 2 * speed * step_s / _DRIFT_PX
    for _ in range(2):  # F · P · Fᵀ, as twice (F · P)ᵀ
        for i in range(4):
            for j in range(6):
                covariance[i, j] += step_s * covariance[i + 2, j]
                covariance[i, j] += step_s**2 / 2 * covariance[i + 4, j] if i < 2 else 0.0
        for i in range(6):
            for j in range(i):
                covariance[i, j], covariance[j, i] = covariance[j, i], covariance[i, j]


@compiled
def _extend(slot: Any, points: np.ndarray, jitter_s: float, gate_sigmas: float) -> None:
    """The Kalman filter's correction, by the detection that raises the score most, if any does."""
    state, covariance = slot.state, slot.covariance
    best, most, inverse = -1, 0.0, (0.0, 0.0, 0.0)
    for index in range(len(points)):
        xx, xy, yy = _noise(points[index], jitter_s * state[2], jitter_s * state[3])
        xx, xy, yy = xx + covariance[0, 0], xy + covariance[0, 1], yy + covariance[1, 1]
        dx, dy, det = points[index, 1] - state[0], points[index, 2] - state[1], xx * yy - xy * xy
        if det <= 0:
            continue
        square = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / det
        gain = _worth(points[index], slot.radius) - square / 2 - math.log(2 * math.pi * det**0.5)
        if square <= gate_sigmas**2 and gain > most:
            best, most, inverse = index, gain, (yy / det, -xy / det, xx / det)
    if best < 0:
        slot.misses += 1
        return
    dx, dy = points[best, 1] - state[0], points[best, 2] - state[1]
    with_x, with_y = covariance[0].copy(), covariance[1].copy()
    for i in range(6):
        by_x = with_x[i] * inverse[0] + with_y[i] * inverse[1]
        by_y = with_x[i] * inverse[1] + with_y[i] * inverse[2]
        state[i] += by_x * dx + by_y * dy
        for j in range(6):
            covariance[i, j] -= by_x * with_x[j] + by_y * with_y[j]
    slot.score += most - _MISS_COST * min(slot.misses, 4)
    slot.radius += _SIZE_RATE * (points[best, RADIUS] - slot.radius)
    slot.serials[slot.length] = points[best, SERIAL]
    slot.length, slot.misses = slot.length + 1, 0


@unlocked
def _advance(
    slots: np.ndarray,
    kept: np.ndarray,
    points: np.ndarray,
    time_s: float,
    step_s: float,
    jitter_s: float,
    gate_sigmas: float,
    gap_s: float,
) -> bool:
    """Take every live candidate to the new frame. Returns whether one has ended."""
    ended = False
    for slot in slots:
        if slot.status != LIVE:
            continue
        _coast(slot.state, slot.covariance, step_s)
        _extend(slot, points, jitter_s, gate_sigmas)
        unseen_s = time_s - kept[slot.serials[slot.length - 1] % _KEPT, T]
        lost = unseen_s > (gap_s if slot.misses > _GAP_FRAMES else max(_LONGEST_GAP_S, gap_s))
        overrun = len(points) > 0 and points[-1, SERIAL] - slot.serials[0] > _KEPT / 2
        if slot.length < FEWEST_POINTS and (lost or slot.misses > _YOUNG_GAP_FRAMES):
            slot.status = FREE
        elif lost or overrun or slot.length == _LONGEST:
            slot.status, ended = ENDED, True
    for slot in slots:
        for other in slots:
            if slot.status == other.status == LIVE and _repeats(slot, other):
                slot.status = FREE
    return ended


@compiled
def _repeats(slot: Any, other: Any) -> bool:
    """Whether a candidate has run into a better one of the same age."""
    if slot.score >= other.score or min(slot.length, _YOUNG) != min(other.length, _YOUNG):
        return False
    last, others_last = slot.length - 1, other.length - 1
    return (
        slot.serials[last] == other.serials[others_last]
        and slot.serials[last - 1] == other.serials[others_last - 1]
    )


@unlocked
def _start(
    slots: np.ndarray,
    earlier: np.ndarray,
    later: np.ndarray,
    step_s: float,
    jitter_s: float,
    longest_step: float,
) -> None:
    """Begin a candidate for each pair of detections, in a free slot or that of a worse one."""
    for first in earlier:
        for second in later:
            apart = math.hypot(second[1] - first[1], second[2] - first[2])
            span_s, radius = second[T] - first[T], second[RADIUS]
            if apart > longest_step or abs(math.log(first[RADIUS] / radius)) > _RESIZED:
                continue
            score = _worth(first, radius) + _worth(second, radius) + _CLUTTER
            score -= math.log(2 * math.pi * (apart + _NEAR_PX) ** 2)
            score -= _MISS_COST * min(max(span_s / step_s - 1, 0), 2)
            worst, least = -1, score
            for index in range(len(slots)):
                worth = slots[index].score if slots[index].status == LIVE else -math.inf
                if worth < least:
                    worst, least = index, worth
            if worst >= 0:
                slot = slots[worst]
                slot.status, slot.length, slot.misses = LIVE, 2, 0
                slot.score, slot.radius = score, radius
                slot.serials[0], slot.serials[1] = first[SERIAL], second[SERIAL]
                _through(slot.state, slot.covariance, first, second, jitter_s)


@compiled
def _through(
    state: np.ndarray,
    covariance: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    jitter_s: float,
) -> None:
    """The state at the second of two detections: a linear function of both and of gravity."""
    span_s, radius = second[T] - first[T], second[RADIUS]
    velocity = (second[1] - first[1]) / span_s, (second[2] - first[2]) / span_s
    noise = _noise(second, jitter_s * velocity[0], jitter_s * velocity[1])
    by_first, by_second = (0.0, -1 / span_s, 0.0), (1.0, 1 / span_s, 0.0)
    by_pull, speed = (0.0, span_s / 2, 1.0), math.hypot(*velocity)
    for i in range(6):
        row, axis = i // 2, i % 2
        state[i] = by_first[row] * first[1 + axis] + by_second[row] * second[1 + axis]
        state[i] += by_pull[row] * radius * _GRAVITY[axis]
        for j in range(6):
            column, other = j // 2, j % 2
            doubt = (radius * _GRAVITY_DOUBT[axis]) ** 2 * (axis == other)
            doubt += velocity[axis] * velocity[other] * (speed / _BRAKING_PX) ** 2
            shared = by_first[row] * by_first[column] + by_second[row] * by_second[column]
            covariance[i, j] = shared * noise[axis + other] + by_pull[row] * by_pull[column] * doubt
