"""From the network's spikes, frame by frame, to free flights."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from lava_motion.networks.ball.sightings import Sighting
from lava_motion.tracking.flights import (
    FEWEST_SIGHTINGS,
    Flight,
    could_fly,
    free_span,
    is_falling,
)
from lava_motion.tracking.linking import Candidate, Linker
from lava_motion.tracking.physics import BELIEF, RADIUS, XY, T, fit_path, median, squared_misses
from lava_motion.tracking.verdict import is_free, is_shadow, is_whole

SAME_THROW_S = 0.35  # between a flight and its rebound
_FRAMES_KEPT = 4000
_HIDDEN_S = 0.7  # how long a ball may be hidden within the picture
_ALOFT_S = 6.0  # and how long above it
_OFF_PATH = 11.0  # squared sigmas
_EXAMINED = 3  # candidates, for one answer


class Tracker:
    """Follows every ball in a picture of (width, height), in bounded memory.

    Attributes:
        time_s: when the last frame was taken.
    """

    def __init__(self, size: tuple[int, int]) -> None:
        self.size, self.time_s = size, 0.0
        self._linker = Linker(max(size))
        self._views: deque[tuple[float, ...]] = deque(maxlen=_FRAMES_KEPT)
        self._seen: deque[np.ndarray] = deque(maxlen=_FRAMES_KEPT)
        self._ended: list[Flight] = []
        self._examined: dict[tuple[float, bytes], Flight | None] = {}
        self._told: deque[Flight] = deque(maxlen=8)

    def update(self, time_s: float, camera: np.ndarray, found: Sequence[Sighting]) -> list[Flight]:
        """Take one frame's sightings. Returns the flights that are now known to be over."""
        points = np.array([(time_s, *one) for one in found], float).reshape(-1, 6)
        points[:, XY] += np.round(camera)
        self.time_s = time_s
        self._views.append((time_s, *camera.tolist()))
        if len(points):
            self._seen.append(points)
        self._close(self._linker.update(time_s, points), self._live())
        over = [flight for flight in self._ended if not self._may_go_on(flight)]
        self._ended = [flight for flight in self._ended if not any(flight is one for one in over)]
        self._told.extend(over := self._believed(over))
        return over

    def unfinished(self) -> list[Flight]:
        """The flights that `update` has not returned, as they are if the recording ends here."""
        kept = self._ended
        self._close(self._live(), [])
        found, self._ended = self._ended, kept
        return self._believed(found)

    def under_way(self, flaws: float = 1.0) -> Flight | None:
        """The flight that is going on now. Of several, the clearest. See `verdict.flaws`."""
        flights, examined = list(self._ended), dict[tuple[float, bytes], Flight | None]()
        taken = _keys(flight.points for flight in self._told)
        for _, candidate in sorted(self._live(), key=lambda pair: -pair[0]):
            if len(examined) >= _EXAMINED * flaws**2:
                break
            last = candidate.points(8)
            if last[:, BELIEF].sum() < 0.5 / flaws * len(last):
                continue
            if not _is_new(last[-FEWEST_SIGHTINGS:], taken):
                continue
            if not (could_fly(points := candidate.points()) and is_falling(points)):
                taken |= _keys([points] if flaws == 1 and len(points) > 8 else [])
                continue
            key = flaws, points[[0, -1]].tobytes()
            if key not in self._examined:
                self._examined[key] = self._flight(points[free_span(points, True)], flaws)
            examined[key] = flight = self._examined[key]
            flights = self._admitted(flights, flight) if flight else flights
            # A live answer has no time for other tracks through the same sightings.
            taken |= _keys([points] if flight or flaws == 1 else [])
        self._examined = examined
        flying = [flight for flight in flights if self._is_flying(flight)]
        recency = [0.5 ** ((self.time_s - flight.end_s) / 0.05) for flight in flying]
        merits = [flight.merit * recent for flight, recent in zip(flying, recency, strict=True)]
        return flying[np.argmax(merits)] if flying else None

    def _believed(self, flights: list[Flight]) -> list[Flight]:
        """Those that are whole, or cut short by the recording's end, or rebounds of such ones."""
        kept = list[Flight]()
        for flight in flights:
            rebounds = any(_rebounds(one, flight) for one in (*self._told, *kept))
            if rebounds or self._is_flying(flight) or is_whole(flight, self.size):
                kept.append(flight)
        return kept

    def _live(self) -> list[tuple[float, Candidate]]:
        pairs = zip(self._linker.scores.tolist(), self._linker.candidates, strict=True)
        return [(score, one) for score, one in pairs if one.length >= FEWEST_SIGHTINGS]

    def _close(
        self, ended: list[tuple[float, Candidate]], live: list[tuple[float, Candidate]]
    ) -> None:
        """Keep the flights in candidates that have ended, unless better ones go on with them."""
        if not ended:
            return
        taken = _keys(flight.points for flight in (*self._told, *self._ended))
        for score, candidate in sorted(ended, key=lambda pair: -pair[0]):
            points = candidate.points()
            if not could_fly(points) or not _is_new(points, taken):
                continue
            if not _is_new(points, _keys(one.points() for own, one in live if own > score)):
                continue
            for flight in self._flights_in(points):
                if _is_new(flight.points, _keys(one.points for one in self._told)):
                    self._ended = self._admitted(self._ended, flight)
            taken |= _keys(flight.points for flight in self._ended)

    def _flights_in(self, points: np.ndarray) -> Iterator[Flight]:
        """Split a track into free flights, since it can run through a hand or a bounce."""
        parts = [points]
        while parts:
            if could_fly(part := parts.pop()):
                span = free_span(part, False)
                parts += [part[: span.start], part[span.stop :]]
                if flight := self._flight(part[span]):
                    yield flight

    def _flight(self, points: np.ndarray, flaws: float = 1.0) -> Flight | None:
        if not (could_fly(points) and is_falling(points)):
            return None
        flight = self._fitted(points)
        around = self._since(2.5 * flight.start_s - 1.5 * flight.end_s - 0.5)
        return flight if is_free(flight, self.size, around, flaws) else None

    def _fitted(self, points: np.ndarray) -> Flight:
        views = []
        for view in reversed(self._views):
            if view[0] < points[0, T]:
                break
            if view[0] <= points[-1, T]:
                views.append(view)
        fit = fit_path(points, max(self.size))
        return Flight(points, fit, np.array(views[::-1] or [self._views[0]]))

    def _since(self, time_s: float) -> np.ndarray:
        frames = [np.empty((0, 6))]
        for points in reversed(self._seen):
            if points[0, T] < time_s:
                break
            frames.append(points)
        return np.concatenate(frames[::-1])

    def _admitted(self, flights: list[Flight], new: Flight) -> list[Flight]:
        """Add a flight to `flights`: merge it with its other part, or keep the best of rivals."""
        for other in flights:
            if joined := self._joined(other, new):
                return self._admitted([one for one in flights if one is not other], joined)
        own = _keys([new.points])
        rivals = [
            one
            for one in flights
            if _share(one.points, own) > 0.3 or _share(new.points, _keys([one.points])) > 0.3
        ]
        if any(one.merit >= new.merit for one in rivals):
            return flights
        if any(is_shadow(new, one) for one in (*flights, *self._told)):
            return flights
        kept = [
            one for one in flights if not any(one is r for r in rivals) and not is_shadow(one, new)
        ]
        return sorted([*kept, new], key=lambda flight: flight.start_s)

    def _joined(self, *parts: Flight) -> Flight | None:
        """One flight, if one path explains both parts as well as their own paths do."""
        early, late = sorted(parts, key=lambda flight: flight.start_s)
        if late.end_s <= early.end_s or abs(np.log(early.diameter / late.diameter)) > 0.5:
            return None
        meeting_s = np.array([(early.end_s + late.start_s) / 2])
        own, other = (one.fit.velocity(meeting_s)[0] for one in parts)
        if np.hypot(*(own - other)) > 0.5 * max(
            np.hypot(*one.fit.velocity(one.points[[0, -1], T]).T).max() for one in parts
        ):
            return None
        both = self._fitted(np.r_[early.points, late.points[late.points[:, T] > early.end_s]])
        scale = 1.5 * max(one.fit.noise[0] for one in parts) + 0.3
        calm = both.fit._replace(noise=(scale, max(one.fit.noise[1] for one in parts)))
        fits = all(np.mean(squared_misses(calm, one.points, 0) < _OFF_PATH) > 0.85 for one in parts)
        return both if fits and both.fit.surprise < 12 else None

    def _is_aloft(self, flight: Flight, time_s: float) -> bool:
        """Whether it has left the picture at the top, and is not yet due back."""
        if not flight.end_s < time_s < flight.end_s + _ALOFT_S:
            return False
        (x, y), margin = flight.fit.at(np.array([time_s]))[0] - self._views[-1][1:], flight.diameter
        return bool(y < margin and -margin < x < self.size[0] + margin)

    def _is_flying(self, flight: Flight) -> bool:
        """Whether it was just seen, or is out of sight without a sign that it was stopped."""
        unseen_s, frame_s = self.time_s - flight.end_s, median(np.diff(flight.points[:, T]))
        if unseen_s < 1.5 * frame_s or self._is_aloft(flight, self.time_s - frame_s):
            return True
        if unseen_s > max(0.3, 4 * frame_s):
            return False
        later = self._since(flight.end_s + frame_s / 2)
        alike = np.abs(np.log(2 * later[:, RADIUS] / flight.diameter)) < 0.4
        later = later[alike & (later[:, BELIEF] > 0.7)]
        reach = 1.2 * np.hypot(*flight.fit.velocity(flight.points[-1:, T])[0])
        near = np.hypot(*(later[:, XY] - flight.points[-1, XY]).T) < reach * (
            later[:, T] - flight.end_s
        )
        off = np.hypot(*(later[:, XY] - flight.fit.at(later[:, T])).T) > flight.diameter
        return np.count_nonzero(near & off) < 2

    def _may_go_on(self, flight: Flight) -> bool:
        """Whether a flight that has ended may yet be joined to a later part, or prove a shadow."""
        if self.time_s - flight.end_s > _ALOFT_S:
            return False
        aloft = any(self._is_aloft(flight, self.time_s - ago_s) for ago_s in (0, _HIDDEN_S))
        if aloft or self.time_s - flight.end_s < _HIDDEN_S:
            return True
        for _, candidate in self._live():
            first_s = candidate.first_s
            if first_s < flight.end_s + _HIDDEN_S or self._is_aloft(flight, first_s - 0.3):
                return True
        return False


def _rebounds(early: Flight, late: Flight) -> bool:
    """Whether `late` starts soon after `early` ends, and no farther off than the ball could get."""
    gap_s, apart = late.start_s - early.end_s, late.points[0, XY] - early.points[-1, XY]
    reach = np.hypot(*early.fit.velocity(early.points[-1:, T])[0]) * abs(gap_s)
    return bool(abs(gap_s) < SAME_THROW_S and np.hypot(*apart) < reach + 2 * early.diameter)


def _keys(tables: Iterable[np.ndarray]) -> set[complex]:
    """What identifies each sighting: its time and x."""
    return {key for points in tables for key in (points[:, T] + 1j * points[:, 1]).tolist()}


def _share(points: np.ndarray, keys: set[complex]) -> float:
    return len(_keys([points]) & keys) / len(points)


def _is_new(points: np.ndarray, taken: set[complex]) -> bool:
    """Whether enough of the sightings are not yet accounted for."""
    left = len(_keys([points]) - taken)
    return left >= max(FEWEST_SIGHTINGS - 1, min(0.2 * len(points), 8))
