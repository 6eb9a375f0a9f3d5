"""Finding the free flights among the candidate tracks, as the frames come."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from lava_motion.tracking.detections import CONFIDENCE, RADIUS, SERIAL, XY, T
from lava_motion.tracking.flights import (
    Flight,
    could_fly,
    free_span,
    is_arc,
    is_falling,
    pace,
    serials,
)
from lava_motion.tracking.linking import FEWEST_POINTS, Candidate, Linker
from lava_motion.tracking.params import TrackerParams
from lava_motion.tracking.physics import fit_path, squared_residuals
from lava_motion.tracking.verdict import flaws, is_shadow, is_tethered, is_whole, signs_of

_FRAMES_KEPT = 4000
_EXAMINED = 3  # candidates, for one answer; and beyond them only clear ones
_LATEST, _WORTH_EXAMINING = 8, 0.5  # detections, and the mean confidence that they need
_RIVALRY = 0.3  # the share of its detections that makes a flight another version of the same one
_OFF_PATH, _ON_PATH_SHARE = 11.0, 0.85  # squared sigmas, and how many must be within them
_LOOSER, _LEAST_SCALE = 1.5, 0.3  # how much more noise a joined flight may have than its parts
_MOST_SURPRISE = 12.0
_SAME_SIZE = 0.4  # the most by which the log diameters of one ball differ
_FEWEST_RETURNED = 2  # detections on its path show that a ball has come back
_CLEAR = 0.9  # a mean confidence that leaves no doubt of a ball
_SURE = 0.7  # the confidence of a detection that shows the ball to be elsewhere
_RECENCY_S = 0.05  # a flight counts half for each such time that it has not been seen


class FlightFinder:
    """Follows every ball on a grid of (width, height), in bounded memory.

    Attributes:
        time_s: when the last frame was taken.
        linker: the candidate tracks, and the recent detections.
        ended: the flights that have ended, but may yet be joined to a later part or prove shadows.
        told: the last few that are over.
    """

    def __init__(self, size: tuple[int, int], params: TrackerParams) -> None:
        self.size, self.params, self.time_s = size, params, 0.0
        self.linker, self.ended = Linker(params), list[Flight]()
        self._views: deque[tuple[float, ...]] = deque(maxlen=_FRAMES_KEPT)
        self._examined: dict[tuple[float, ...], Flight | None] = {}
        self.told: deque[Flight] = deque(maxlen=8)

    def update(self, time_s: float, camera: np.ndarray, points: np.ndarray) -> list[Flight]:
        """Take one frame's table of points. Returns the flights that are now known to be over."""
        self.time_s = time_s
        self._views.append((time_s, *camera.tolist()))
        if ended := self.linker.update(time_s, points):
            self.ended = self._closed(ended, self.linker.live)
        goes_on = [self._may_go_on(flight) for flight in self.ended]
        over = [flight for flight, on in zip(self.ended, goes_on, strict=True) if not on]
        self.ended = [flight for flight, on in zip(self.ended, goes_on, strict=True) if on]
        self.told.extend(over := self._believed(over))
        return over

    def unfinished(self) -> list[Flight]:
        """The flights that `update` has not returned, as they are if the recording ends here."""
        return self._believed(self._closed(self.linker.live, []))

    def finish(self) -> list[Flight]:
        """End the recording. Returns what `unfinished` would."""
        over, self.ended = self.unfinished(), []
        self.told.extend(over)
        return over

    def under_way(self) -> list[Flight]:
        """The flights that are going on now, the clearest first."""
        flights = [self._resumed(flight) or flight for flight in self.ended]
        examined = dict[tuple[float, ...], Flight | None]()
        taken = serials(*(flight.points for flight in self.told))
        for _, points in self.linker.live:
            least = _WORTH_EXAMINING if len(examined) < _EXAMINED else _CLEAR
            if points[-_LATEST:, CONFIDENCE].mean() < least:
                continue
            if not _is_new(points[-FEWEST_POINTS:], taken):
                continue
            if not self._may_fly(points):
                taken |= serials(points) if len(points) > _LATEST else set()
                continue
            key = points[0, SERIAL], points[-1, SERIAL]
            if key not in self._examined:
                self._examined[key] = self._flight_at_end(points)
            examined[key] = flight = self._examined[key]
            flights = self._admitted(flights, flight) if flight else flights
            # A live answer has no time for other tracks through the same detections.
            taken |= serials(points)
        self._examined = examined
        return sorted(
            filter(self.is_flying, flights),
            key=lambda flight: -flight.merit * 0.5 ** ((self.time_s - flight.end_s) / _RECENCY_S),
        )

    def views(self, first_s: float, last_s: float) -> np.ndarray:
        """The frames between two times: rows of time, and how far the camera had moved."""
        views = []
        for view in reversed(self._views):
            if view[0] < first_s:
                break
            if view[0] <= last_s:
                views.append(view)
        return np.array(views[::-1] or [self._views[0]])

    def is_flying(self, flight: Flight) -> bool:
        """Whether it was just seen, or is out of sight without a sign that it was stopped."""
        unseen_s, frame_s = self.time_s - flight.end_s, flight.frame_s
        if unseen_s < 1.5 * frame_s or self._is_aloft(flight, self.time_s - frame_s):
            return True
        if unseen_s > max(self.params.max_gap_s, 4 * frame_s):
            return False
        later = self._alike_after(flight)
        reach = 1.2 * flight.speed(flight.end_s) * (later[:, T] - flight.end_s)
        near = np.hypot(*(later[:, XY] - flight.points[-1, XY]).T) < reach
        off = np.hypot(*(later[:, XY] - flight.fit.at(later[:, T])).T) > flight.diameter
        return np.count_nonzero(near & off) < 2

    def rebounds(self, early: Flight, late: Flight) -> bool:
        """Whether `late` starts soon after `early` ends, no farther off than the ball could get."""
        gap_s = abs(late.start_s - early.end_s)
        apart = np.hypot(*(late.points[0, XY] - early.points[-1, XY]))
        reach = early.speed(early.end_s) * gap_s + 2 * early.diameter
        return bool(gap_s < self.params.max_rebound_gap_s and apart < reach)

    def _alike_after(self, flight: Flight) -> np.ndarray:
        """The sure detections of about its size since it was last seen."""
        later = self.linker.since(flight.end_s + flight.frame_s / 2)
        alike = np.abs(np.log(2 * later[:, RADIUS] / flight.diameter)) < _SAME_SIZE
        return later[alike & (later[:, CONFIDENCE] > _SURE)]

    def _resumed(self, flight: Flight) -> Flight | None:
        """The flight with a ball that has just come back on its path, too briefly for a track."""
        later = self._alike_after(flight)
        later = later[later[:, T] > self.time_s - FEWEST_POINTS * flight.frame_s]
        if len(later) < _FEWEST_RETURNED:
            return None
        later = later[squared_residuals(flight.fit, later, 0) < _OFF_PATH]
        if len(later) < _FEWEST_RETURNED or not np.diff(later[:, T]).all():
            return None
        both = self._fitted(np.r_[flight.points, later])
        return both if _explains(both, flight.fit.noise, flight.points, later) else None

    def _believed(self, flights: list[Flight]) -> list[Flight]:
        """Those that are whole, or cut short by the recording's end, or rebounds of such ones."""
        kept = list[Flight]()
        for flight in flights:
            rebounds = any(self.rebounds(one, flight) for one in (*self.told, *kept))
            if rebounds or self.is_flying(flight) or is_whole(flight, self.size, self.params):
                kept.append(flight)
        return kept

    def _closed(self, ended: list[Candidate], live: list[Candidate]) -> list[Flight]:
        """`self.ended` with the flights in some candidates, unless better ones go on with them."""
        flights, told = self.ended, serials(*(flight.points for flight in self.told))
        taken = told | serials(*(flight.points for flight in flights))
        for score, points in ended:
            if not could_fly(points) or not _is_new(points, taken):
                continue
            if not _is_new(points, serials(*(one.points for one in live if one.score > score))):
                continue
            for flight in self._flights_in(points):
                if _is_new(flight.points, told):
                    flights = self._admitted(flights, flight)
            taken |= serials(*(flight.points for flight in flights))
        return flights

    def _flights_in(self, points: np.ndarray) -> Iterator[Flight]:
        """Split a track into free flights, since it can run through a hand or a bounce."""
        parts = [points]
        while parts:
            if could_fly(part := parts.pop()):
                span = free_span(part, False)
                parts += [part[: span.start], part[span.stop :]]
                if flight := self._flight(part[span]):
                    yield flight

    def _may_fly(self, points: np.ndarray) -> bool:
        return could_fly(points) and (pace(points) > self.params.fast_speed or is_falling(points))

    def _flight(self, points: np.ndarray) -> Flight | None:
        if not self._may_fly(points):
            return None
        flight = self._fitted(points)
        signs = signs_of(flight, self.size, self.params)
        if flaws(signs, flight.diameter, self.params) >= 1:
            return None
        around = self.linker.since(2.5 * flight.start_s - 1.5 * flight.end_s - 0.5)
        return None if is_tethered(flight, around) else flight

    def _flight_at_end(self, points: np.ndarray) -> Flight | None:
        """The flight that a track ends in. Where a film changes its speed, as slow motion often
        does, only the latest part follows one path."""
        points = points[free_span(points, True)]
        flight, half = self._flight(points), len(points) // 2
        if flight or half < _LATEST or points[:, CONFIDENCE].mean() < _CLEAR:
            return flight
        return self._flight(points[half:])

    def _fitted(self, points: np.ndarray) -> Flight:
        return Flight(points, fit_path(points), self.views(points[0, T], points[-1, T]))

    def _admitted(self, flights: list[Flight], new: Flight) -> list[Flight]:
        """Add a flight to `flights`: merge it with its other part, or keep the best of rivals."""
        for other in flights:
            if joined := self._joined(other, new):
                return self._admitted([one for one in flights if one is not other], joined)
        if any(are_rivals(one, new) and one.merit >= new.merit for one in flights):
            return flights
        if any(is_shadow(new, one) for one in (*flights, *self.told)):
            return flights
        kept = [one for one in flights if not are_rivals(one, new) and not is_shadow(one, new)]
        return sorted([*kept, new], key=lambda flight: flight.start_s)

    def _joined(self, *parts: Flight) -> Flight | None:
        """One flight, if one path explains both parts as well as their own paths do."""
        early, late = sorted(parts, key=lambda flight: flight.start_s)
        if late.end_s <= early.end_s or abs(np.log(early.diameter / late.diameter)) > 0.5:
            return None
        gap_s, meeting_s = late.start_s - early.end_s, np.array([(early.end_s + late.start_s) / 2])
        if gap_s >= self.params.max_hidden_s and not self._is_aloft(early, meeting_s[0]):
            return None
        points = np.r_[early.points, late.points[late.points[:, T] > early.end_s]]
        if not is_arc(points):
            return None
        jump = np.hypot(*(early.fit.velocity(meeting_s) - late.fit.velocity(meeting_s))[0])
        # A short part says little of its velocity in the middle of a long gap.
        near = gap_s < min(one.end_s - one.start_s for one in parts)
        fastest = max(one.speed(t) for one in parts for t in (one.start_s, one.end_s))
        if near and jump > 0.5 * fastest:
            return None
        both = self._fitted(points)
        noise = np.max([one.fit.noise for one in parts], 0)
        return both if _explains(both, noise, early.points, late.points) else None

    def _is_aloft(self, flight: Flight, time_s: float) -> bool:
        """Whether it has left the picture at the top, and is not yet due back."""
        if not flight.end_s < time_s < flight.end_s + self.params.max_aloft_s:
            return False
        (x, y), margin = flight.fit.at(np.array([time_s]))[0] - self._views[-1][1:], flight.diameter
        return bool(y < margin and -margin < x < self.size[0] + margin)

    def _may_go_on(self, flight: Flight) -> bool:
        unseen_s, hidden_s = self.time_s - flight.end_s, self.params.max_hidden_s
        if unseen_s < hidden_s or unseen_s > self.params.max_aloft_s:
            return unseen_s < hidden_s
        starts_s = [points[0, T] for _, points in self.linker.live]
        moments_s = {self.time_s, self.time_s - hidden_s}
        moments_s |= {start_s - self.params.max_gap_s for start_s in starts_s}
        return any(start_s < flight.end_s + hidden_s for start_s in starts_s) or any(
            self._is_aloft(flight, moment_s) for moment_s in moments_s
        )


def are_rivals(first: Flight, second: Flight) -> bool:
    """Whether two flights are versions of the same one."""
    shared = len(serials(first.points) & serials(second.points))
    return shared > _RIVALRY * min(len(first.points), len(second.points))


def _explains(flight: Flight, noise: Any, *parts: np.ndarray) -> bool:
    """Whether a likely path passes through each of some parts, within little more than a noise."""
    calm = flight.fit._replace(noise=(_LOOSER * noise[0] + _LEAST_SCALE, noise[1]))
    on_path = [np.mean(squared_residuals(calm, points, 0) < _OFF_PATH) for points in parts]
    return bool(min(on_path) > _ON_PATH_SHARE and flight.fit.surprise < _MOST_SURPRISE)


def _is_new(points: np.ndarray, taken: set[float]) -> bool:
    """Whether enough of the detections are not yet accounted for."""
    return len(serials(points) - taken) >= max(FEWEST_POINTS - 1, min(0.2 * len(points), _LATEST))
