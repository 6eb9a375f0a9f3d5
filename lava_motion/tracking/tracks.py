"""The object in play, with hindsight: the best path through all detections, from any view.

It is found by dynamic programming over pairs of detections, since a pair gives a velocity. A path
gains from sure detections and from speed, as shoes and heads move slowly. It pays for every missed
frame, for straying from a constant velocity, and for a sudden turn, which is how it gets through a
hit or a bounce. At most one path runs at a time, and each pays for its start.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import compiled, unlocked
from lava_motion.tracking.answering import rounded
from lava_motion.tracking.answers import Contact, TrackPoint
from lava_motion.tracking.contacts import Turn, catch_of, turns_of
from lava_motion.tracking.detections import CONFIDENCE, ERROR, RADIUS, SERIAL, XY, T
from lava_motion.tracking.flights import Flight, serials
from lava_motion.tracking.metres import Space
from lava_motion.tracking.params import GRID_PX, TrackerParams

_AT_ONCE = 20_000  # detections; a track is cut where there are more, to bound the memory
_IN_FLIGHT_CONFIDENCE = 0.97  # what a detection counts for if it is part of a flight
_CERTAIN_GAIN = 9.0  # of a confidence of 1: it pays for one turn, but not for an outlier's three
_USUAL_FRAME_S = 1 / 30  # frames that come faster than this say less each
_REBOUND_STEPS, _REBOUND_REACH = 2.5, 1.3  # in frames, and in moves at the speed before
_MOST_PAIRS = 48  # that end in one detection
_MOST_GAP_FRAMES = 16
_CONFIDENCE_WEIGHT, _DETECTION_GAIN, _MISS_COST = 0.5, 1.0, 0.4
_SPEED_GAIN, _BRISK = 0.9, 0.22  # the latter in pictures a second
_RESIZING_COST = 1.0
# The spread of the next position: a share of the step, and an acceleration in pictures/s².
_STEP_SPREAD, _ACCELERATION, _LEAST_SPREAD_PX = 0.2, 1.0, 1.5
_FASTEST = 6.0  # pictures a second


class Track(NamedTuple):
    """The path of the object in play, from where it is found to where it is lost.

    Attributes:
        points: a TrackPoint for each frame.
        contacts: its bounces, hits and catches.
    """

    points: list[TrackPoint]
    contacts: list[Contact]


def tracks_of(
    points: np.ndarray,
    views: np.ndarray,
    flights: Sequence[Flight],
    params: TrackerParams,
    space: Space,
) -> list[Track]:
    """The tracks of a whole recording. A flight that is not on the best path is one of its own.

    `views` has each frame's time and how far the camera had moved.
    """
    flown = serials(*(flight.points for flight in flights))
    paths = [points[rows] for rows in best_paths(points, views, flown, params)]
    paths = _rejoined([_completed(path, flights) for path in paths], flown)
    taken = serials(*paths)
    paths += [
        one.points for one in flights if 2 * len(serials(one.points) & taken) < len(one.points)
    ]
    numbers = {serial: n for n, one in enumerate(flights, 1) for serial in serials(one.points)}
    return [
        _track(path, number, numbers, points, views, params, space)
        for number, path in enumerate(sorted(paths, key=lambda path: path[0, T]), 1)
    ]


def _completed(path: np.ndarray, flights: Sequence[Flight]) -> np.ndarray:
    """A path that begins or ends within a flight, with the rest of that flight."""
    for points in (flight.points for flight in flights):
        if path[0, SERIAL] in points[:, SERIAL]:
            path = np.r_[points[points[:, T] < path[0, T]], path]
        if path[-1, SERIAL] in points[:, SERIAL]:
            path = np.r_[path, points[points[:, T] > path[-1, T]]]
    return path


def _rejoined(paths: Sequence[np.ndarray], flown: set[float]) -> list[np.ndarray]:
    """Paths that share a flight, or that a hard rebound has parted, as one."""
    joined = list(paths[:1])
    for path in paths[1:]:
        before, last, first = joined[-1][-2], joined[-1][-1], path[0]
        steps = (first[T] - last[T]) / (last[T] - before[T])
        reach = _REBOUND_REACH * steps * np.hypot(*(last - before)[XY])
        rebounds = 0 < steps < _REBOUND_STEPS and np.hypot(*(first - last)[XY]) < reach
        if last[SERIAL] in path[:, SERIAL] or (rebounds and {last[SERIAL], first[SERIAL]} <= flown):
            path = np.r_[joined.pop(), path[path[:, T] > last[T]]]
        joined.append(path)
    return joined


def _track(
    path: np.ndarray,
    number: int,
    flight_of: dict[float, int],
    found: np.ndarray,
    views: np.ndarray,
    params: TrackerParams,
    space: Space,
) -> Track:
    first, last = np.searchsorted(views[:, 0], path[[0, -1], T])
    grid, turns = space.grid, turns_of(path, params)
    times_s, cameras = views[first : last + 1, 0], views[first : last + 1, 1:]
    stretches = space.stretches(path, turns) if space.question.in_space else []
    turns = space.corrected(turns, stretches)
    rest = found[np.searchsorted(found[:, T], path[-1, T], "right") :]
    caught = path[-1, SERIAL] in flight_of and catch_of(path, rest, views[last:], grid.scaled)
    turns += [caught] if caught else []
    scene = _bridged(path, turns, times_s)
    places, metres = grid.in_source(scene - cameras), space.places(stretches, times_s, scene, 0)
    sizes = 2 * np.interp(times_s, path[:, T], path[:, RADIUS]) * grid.scales[1]
    points = []
    for time_s, place, size, in_metres in zip(times_s, places, sizes, metres, strict=True):
        after = int(np.searchsorted(path[:, T], time_s))
        seen = int(path[after, T] == time_s)
        later, earlier = (flight_of.get(path[n, SERIAL]) for n in (after, after - 1 + seen))
        if seen or np.all((place > -1) & (place < grid.size)):
            measures = rounded(
                (*place, size if space.sized else None, path[after, CONFIDENCE] * seen)
            )
            numbers = seen, number, later if later == earlier else None
            points.append(
                TrackPoint._make(
                    [round(float(time_s), 6), *measures, *numbers, *rounded(in_metres)]
                )
            )
    contacts, frame_s = [], float(np.median(np.diff(times_s)))
    for time_s, place, kind in turns:
        camera = [np.interp(time_s, times_s, one) for one in cameras.T]
        (in_metres,) = space.places(stretches, np.array([time_s]), place[None], frame_s)
        where = rounded((time_s, *grid.in_source(place - camera)))
        contacts.append(Contact._make([*where, kind, *rounded(in_metres)]))
    return Track(points, contacts)


def _bridged(path: np.ndarray, turns: Sequence[Turn], times_s: np.ndarray) -> np.ndarray:
    """The places at some times: the detections', and between them a curve with corners at turns."""
    from scipy.interpolate import Akima1DInterpolator  # slow to load, and `predict` needs none

    corners = [(turn.time_s, *turn.place) for turn in turns if turn.time_s not in path[:, T]]
    knots = np.array(sorted([*map(tuple, path[:, :3].tolist()), *corners]))
    if len(knots) < 3:
        return np.transpose([np.interp(times_s, knots[:, T], one) for one in knots[:, XY].T])
    return Akima1DInterpolator(knots[:, T], knots[:, XY])(times_s)


def best_paths(
    points: np.ndarray, views: np.ndarray, flown: set[float], params: TrackerParams
) -> list[np.ndarray]:
    """The rows of `points` that make up each track. `flown` are those known to be in flight."""
    points, frames = points.copy(), np.searchsorted(views[:, 0], points[:, T])
    in_flight = np.isin(points[:, SERIAL], list(flown))
    points[:, CONFIDENCE] = np.maximum(points[:, CONFIDENCE], in_flight * _IN_FLIGHT_CONFIDENCE)
    edges = [*np.searchsorted(frames, frames[::_AT_ONCE]).tolist(), len(points)]
    return [
        first + rows
        for first, last in itertools.pairwise(edges)
        for rows in _paths(points[first:last], frames[first:last], params)
    ]


def _paths(points: np.ndarray, frames: np.ndarray, params: TrackerParams) -> list[np.ndarray]:
    pairs = len(points), _MOST_PAIRS
    scores, sources, links = np.full(pairs, -np.inf), *np.full((2, *pairs), -1, np.int32)
    limits = params.max_gap_s, params.max_step, params.turn_cost, params.track_start_cost
    best = np.zeros(len(points), np.int64)
    _search(points, frames, *limits, scores, sources, links, best)
    paths, row = [], len(points) - 1
    while row >= 0 and best[row] >= 0:
        row, pair = divmod(int(best[row]), _MOST_PAIRS)
        path = [row]
        while pair >= 0:
            row, pair = sources[row, pair], links[row, pair]
            path.append(row)
        paths.append(np.array(path[::-1]))
        row = int(np.searchsorted(frames, frames[row])) - 1
    return paths[::-1]


@compiled
def _gain(point: np.ndarray) -> float:
    odds = math.log((point[CONFIDENCE] + 0.02) / (1.05 - point[CONFIDENCE]))
    return _CONFIDENCE_WEIGHT * odds + _DETECTION_GAIN if point[CONFIDENCE] < 1 else _CERTAIN_GAIN


@compiled
def _turn_cost(first: np.ndarray, second: np.ndarray, third: np.ndarray, sudden: float) -> float:
    """The negative log likelihood of the third detection, given the two before it."""
    before_s, after_s = second[T] - first[T], third[T] - second[T]
    ratio = after_s / before_s
    step_x, step_y = (second[1] - first[1]) * ratio, (second[2] - first[2]) * ratio
    moved_x, moved_y = third[1] - second[1], third[2] - second[2]
    variance = _LEAST_SPREAD_PX**2 + (second[ERROR] * (1 + ratio)) ** 2 + third[ERROR] ** 2
    variance += _STEP_SPREAD**2 * (step_x**2 + step_y**2)
    variance += (_ACCELERATION * GRID_PX * after_s * (before_s + after_s) / 2) ** 2
    square = (moved_x - step_x) ** 2 + (moved_y - step_y) ** 2
    smooth = square / (2 * variance) + 0.25 * math.log(variance / _LEAST_SPREAD_PX**2)
    return min(smooth, sudden + math.log(1 + (moved_x**2 + moved_y**2) / 25))


@unlocked
def _search(
    points: np.ndarray,
    frames: np.ndarray,
    gap_s: float,
    max_step: float,
    turn_cost: float,
    start_cost: float,
    scores: np.ndarray,
    sources: np.ndarray,
    links: np.ndarray,
    best: np.ndarray,
) -> None:
    """Fill in the best pairs that end in each point.

    For each: the score of all tracks up to it, its first point, and which of that point's pairs
    comes before it, or -1 at a track's start. `best[n]` is the flat index of the pair that ends the
    best set of tracks among the points up to n, or -1 if none is worth its start.
    """
    finished = np.zeros(len(points))  # the best score of the frames before each point's
    most, where, before_frame = 0.0, -1, 0.0
    for last in range(len(points)):
        third = points[last]
        before_frame = before_frame if last and frames[last] == frames[last - 1] else most
        finished[last] = before_frame
        for middle in range(last - 1, -1, -1):
            second, steps = points[middle], frames[last] - frames[middle]
            span_s = third[T] - second[T]
            if steps > _MOST_GAP_FRAMES or (steps > 2 and span_s > gap_s):
                break
            moved = math.hypot(third[1] - second[1], third[2] - second[2]) / GRID_PX
            if (
                not steps
                or moved > max_step * steps
                or moved > max(_FASTEST * span_s, max_step / 3)
            ):
                continue
            weight = min(span_s / steps / _USUAL_FRAME_S, 1.0) ** 0.5
            brisk = min(max(math.log((moved / span_s + 1e-9) / _BRISK), -1.5), 0.7)
            gain = weight * (_gain(third) + _SPEED_GAIN * brisk - _MISS_COST * (steps - 1))
            gain -= _RESIZING_COST * min(math.log(third[RADIUS] / second[RADIUS]) ** 2, 1.0)
            score, link = finished[middle] + weight * _gain(second) - start_cost, -1
            for pair in range(_MOST_PAIRS):
                if scores[middle, pair] > score:
                    first = points[sources[middle, pair]]
                    through = scores[middle, pair] - _turn_cost(first, second, third, turn_cost)
                    if through > score:
                        score, link = through, pair
            worst = 0
            for pair in range(_MOST_PAIRS):
                worst = pair if scores[last, pair] < scores[last, worst] else worst
            if score + gain > scores[last, worst]:
                scores[last, worst], sources[last, worst] = score + gain, middle
                links[last, worst] = link
        for pair in range(_MOST_PAIRS):
            if scores[last, pair] > most:
                most, where = scores[last, pair], last * _MOST_PAIRS + pair
        best[last] = where
