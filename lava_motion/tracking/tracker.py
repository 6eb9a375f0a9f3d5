"""The tracker: any detector's detections in, flights, arrivals and tracks out."""

import dataclasses
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import as_shape
from lava_motion.core.geometry import Placement
from lava_motion.tracking.answering import Replay, facts_of, misses, motion_of, rounded
from lava_motion.tracking.answers import BallFlight, BallPrediction, BallUpdate
from lava_motion.tracking.contacts import turns_of
from lava_motion.tracking.detections import COLUMNS, CONFIDENCE, ERROR, RADIUS, XY, Detections, T
from lava_motion.tracking.finder import FlightFinder, are_rivals
from lava_motion.tracking.flights import Flight, free_span, serials
from lava_motion.tracking.forecast import Forecast, Rebound
from lava_motion.tracking.linking import FEWEST_POINTS, MOST_DETECTIONS
from lava_motion.tracking.metres import Space, spatial_facts
from lava_motion.tracking.params import GRID_PX, TrackerParams
from lava_motion.tracking.physics import Parabola, fit_path
from lava_motion.tracking.targets import Question
from lava_motion.tracking.tracks import Track, best_paths, tracks_of

_USUAL_DIAMETER, _USUAL_ERROR = 0.02, 0.1  # of the picture's longer side, and of the diameter
_MOST_GAIN = 1.2  # a ball that leaves faster than it came was struck, which starts a new throw
_LONGEST_THROW = 50  # flights
_SPATIAL_S = 1.5  # so much of the track before a flight helps to fix its depth
_LATEST, _SURE = 6, 0.5  # so many detections, this sure, give the present position


class Tracker:
    """Follows thrown things through the detections of one recording, from any detector.

    Give each frame to `update`, in order of time. `latest` is the live answer, and `prediction` the
    one that `predict` gives. At the end call `finish` for the last flights, and `tracks`.

    Args:
        size: the picture's (width, height). All positions are in its pixels.
        params: the limits. None takes the defaults.
        pixel_aspect: a pixel's width / height.
        hindsight: keep every detection, for `tracks`. Without it, memory stays bounded.
        asked: the target and the rest, as for `lava_motion.predict`.

    >>> from lava_motion import Detections, Tracker
    >>> tracker = Tracker((640, 360), line_x=500)
    >>> for t in np.arange(0, 0.7, 1 / 30):
    ...     _ = tracker.update(t, Detections((50 + 450 * t, 300 - 600 * t + 400 * t * t), 14))
    >>> answer = tracker.latest()
    >>> answer.outcome, round(answer.arrival_time_s, 1), round(answer.arrival_y, -1)
    ('expected', 1.0, 100.0)
    """

    def __init__(
        self,
        size: Sequence[int],
        params: TrackerParams | None = None,
        *,
        pixel_aspect: float = 1.0,
        hindsight: bool = True,
        **asked: Any,
    ) -> None:
        self.params, self.question = params or TrackerParams(), Question.of(asked)
        self.size = as_shape(size)[:2]
        if camera := self.question.calibration:
            self.question = dataclasses.replace(
                self.question, calibration=camera.resized(self.size)
            )
        self._grid = Placement.scaled_to(self.size, GRID_PX, pixel_aspect)
        self._finder, self._rebound = FlightFinder(self._grid.scaled, self.params), Rebound()
        self._throw: deque[Flight] = deque(maxlen=_LONGEST_THROW)  # the latest one's flights
        self._untold, self._sized, self._frames = 0, False, 0
        self._verdict: tuple[Flight, bool] | None = None
        self._stretched: tuple[bytes, list[Any]] = b"", []
        self._numbered: deque[tuple[int, Flight]] = deque(maxlen=4)
        self._history: tuple[list[Any], ...] | None = ([], [], []) if hindsight else None

    @property
    def time_s(self) -> float:
        """When the last frame was taken."""
        return self._finder.time_s

    def update(
        self, time_s: float, detections: Detections, camera: Sequence[float] = (0, 0)
    ) -> list[BallFlight]:
        """Take one frame, and return the flights that are now known to be over.

        Args:
            time_s: when the frame was taken, in seconds.
            detections: what was found in it. Give frames without any too. The 16 surest are used.
            camera: how far the view has moved since the first frame, as x and y in pixels.
        """
        if not np.isfinite(time_s) or (self._frames and time_s <= self._finder.time_s):
            raise InputError(f"a frame at {time_s} s follows one at {self._finder.time_s} s")
        self._frames, moved = self._frames + 1, np.divide(camera, self._grid.scales)
        points = self._points(detections, time_s, moved)
        told = self._told(self._finder.update(float(time_s), moved, points), False)
        if self._history:
            self._history[0].append((time_s, *moved))
            self._history[1].extend([points] * (len(points) > 0))
        return told

    def finish(self) -> list[BallFlight]:
        """End the recording, and return the flights that `update` has not returned."""
        return self._told(self._finder.finish(), True)

    def tracks(self) -> list[Track]:
        """After `finish`: the paths of the object in play, flying or not, with their contacts."""
        if not self._history:
            raise InputError("tracks need a Tracker with hindsight")
        views, frames, flights = self._history
        points = np.concatenate([np.empty((0, COLUMNS)), *frames])
        return tracks_of(points, np.reshape(views, (-1, 3)), flights, self.params, self._space())

    def latest(self, dropped: int = 0) -> BallUpdate:
        """The answer for the flight that is under way now, without hindsight.

        Args:
            dropped: the number of frames left out so far, which is passed on.
        """
        now: dict[str, Any] = {"time_s": round(self._finder.time_s, 6), "dropped": dropped}
        if not (flying := self._finder.under_way() or self._flying_in_space()):
            return BallUpdate(message="no flight in view", **now, **self._present(None))
        now |= {"flight": self._number(flying[0]), "other_balls": len(flying) - 1}
        return BallUpdate(**now, **self._present(flying[0]), **self._all_facts(flying[0]))

    def prediction(self, doubts: Sequence[str] = ()) -> BallPrediction:
        """The answer for the flight under way or, if there is none, for the latest throw.

        Args:
            doubts: what to mention if no flight was found.
        """
        if (flight := self._chosen()) is None:
            message = "; ".join(["no flight in view", *doubts])
            return BallPrediction(message=message, doubts=tuple(doubts))
        throw, facts = self._with(self._finder.unfinished())[0], self._all_facts(flight)
        judged = self._judged(throw) if any(are_rivals(flight, one) for one in throw) else None
        if judged:
            flight, facts = judged[0], self._all_facts(judged[0]) | _hit(judged[1])
        others = [
            one
            for one in (*self._finder.unfinished(), *self._finder.told)
            if min(one.end_s, flight.end_s) - max(one.start_s, flight.start_s) > 3 * flight.frame_s
            and not are_rivals(one, flight)
        ]
        return BallPrediction(**facts, other_balls=len(others))

    def replay(self, answer: BallPrediction, time_s: float) -> Replay | None:
        """What would have been said of a flight at an earlier time. None if it was too early.

        Args:
            answer: a flight or a prediction from this tracker.
            time_s: only the flight's detections up to then count.
        """
        flight = answer._flight
        if (
            flight is None
            or len(points := flight.points[flight.points[:, T] <= time_s]) < FEWEST_POINTS
        ):
            return None
        flight = Flight(points, fit_path(points), flight.views[flight.views[:, 0] <= points[-1, T]])
        forecast = self._forecast(flight)
        facts = facts_of(forecast, self.question, self._grid, self._sized, None)
        return Replay._of(BallPrediction(**facts), forecast, self._grid)

    def _space(self) -> Space:
        return Space(self.question, self._grid, self._sized)

    def _paths(self, first_s: float, last_s: float, flights: Sequence[Flight]) -> list[np.ndarray]:
        """The best paths between two times. If there are `flights`, only those through them."""
        around, views = self._finder.linker.since(first_s), self._finder.views(first_s, last_s)
        around, flown = around[around[:, T] <= last_s], serials(*(one.points for one in flights))
        paths = [around[rows] for rows in best_paths(around, views, flown, self.params)]
        return [path for path in paths if not flown or serials(path) & flown]

    def _stretches(self, path: np.ndarray) -> list[Any]:
        key = path[[0, -1]].tobytes()
        if self._stretched[0] != key:
            self._stretched = key, self._space().stretches(path, turns_of(path, self.params))
        return self._stretched[1]

    def _flying_in_space(self) -> list[Flight]:
        """A flight that only a calibration shows to be one, as from behind."""
        now_s = self._finder.time_s
        paths = self._paths(now_s - _SPATIAL_S, now_s, ()) if self.question.in_space else []
        stretches = self._stretches(paths[-1]) if paths else []
        if not stretches or stretches[-1].end_s < now_s or not stretches[-1].landing:
            return []
        first_s = max([stretches[-1].start_s, *(one.time_s.value for one in stretches[-1].bounces)])
        points = paths[-1][
            min(np.searchsorted(paths[-1][:, T], first_s), len(paths[-1]) - FEWEST_POINTS) :
        ]
        points = points[free_span(points, True)]
        return [Flight(points, fit_path(points), self._finder.views(points[0, T], now_s))]

    def _all_facts(self, flight: Flight, forecast: Forecast | None = None) -> dict[str, Any]:
        facts, middle_s = self._facts(flight, forecast), (flight.start_s + flight.end_s) / 2
        if not self.question.in_space:
            return facts
        first_s = min(flight.start_s, flight.end_s - _SPATIAL_S)
        paths = self._paths(first_s, flight.end_s + self.params.max_hidden_s, [flight])
        for stretch in (one for path in [*paths, flight.points] for one in self._stretches(path)):
            if stretch.start_s <= middle_s <= stretch.end_s:
                found = spatial_facts(stretch, flight.start_s, flight.end_s)
                return facts | {name: rounded(value) for name, value in found.items()}
        return facts

    def _points(self, found: Detections, time_s: float, moved: np.ndarray) -> np.ndarray:
        points, scale = np.zeros((len(found), COLUMNS)), self._grid.scales[1]
        if not len(found):
            return points
        self._sized |= found.diameter is not None
        diameter = _USUAL_DIAMETER * GRID_PX if found.diameter is None else found.diameter / scale
        points[:, T], points[:, XY] = time_s, self._grid.on_grid(found.xy) + moved
        points[:, RADIUS], points[:, CONFIDENCE] = diameter / 2, found.confidence
        points[:, ERROR] = _USUAL_ERROR * diameter if found.error is None else found.error / scale
        return points[np.argsort(-found.confidence, kind="stable")[:MOST_DETECTIONS]]

    def _continues(self, throw: Sequence[Flight], flight: Flight) -> bool:
        if not throw or flight.start_s > (last := throw[-1]).end_s + self.params.max_hidden_s:
            return False
        fell_on = self._finder.rebounds(last, flight)  # unseen, just before the bounce
        came = max(last.speed(last.end_s), fell_on * last.speed(flight.start_s))
        struck = flight.speed(flight.start_s) > _MOST_GAIN * came
        return flight.start_s < last.end_s - last.frame_s * 3 or not struck

    def _with(self, flights: Sequence[Flight]) -> tuple[deque[Flight], Rebound]:
        """The latest throw's flights and the estimate of a bounce, after some more flights."""
        throw, rebound = self._throw.copy(), self._rebound
        for flight in flights:
            if not self._continues(throw, flight):
                throw.clear()
            rebound = rebound.learned(throw[-1], flight) if throw else rebound
            throw.append(flight)
        return throw, rebound

    def _told(self, over: list[Flight], at_end: bool) -> list[BallFlight]:
        """The answers that are due. With a segment as the target they wait for the throw's end."""
        told, waits = list[BallFlight](), self.question.target is not None
        for flight in over:
            if not self._continues(self._throw, flight) or self._untold == _LONGEST_THROW:
                told, self._verdict = told + self._released(), None
            self._throw, self._rebound = self._with([flight])
            self._untold += 1
            told += [] if waits else self._released()
        if self._untold and (
            at_end or not any(self._continues(self._throw, one) for one in self._finder.ended)
        ):
            told += self._released()
        return told

    def _released(self) -> list[BallFlight]:
        flights, self._untold = list(self._throw)[len(self._throw) - self._untold :], 0
        if self._history:
            self._history[2].extend(flights)
        self._verdict = self._judged(self._throw) if flights else self._verdict
        answers = [self._described(flight) for flight in flights]
        if not self._verdict:
            return answers
        return [
            dataclasses.replace(
                answer, **_hit(self._verdict[1] if one is self._verdict[0] else None)
            )
            for one, answer in zip(flights, answers, strict=True)
        ]

    def _judged(self, throw: Sequence[Flight]) -> tuple[Flight, bool] | None:
        """For a segment: the flight that a throw's one verdict goes with, and whether it was seen
        to go through. None if that has yet to show."""
        if self.question.target is None or not throw:
            return None
        if self._verdict and self._verdict[0] is throw[0]:
            return self._verdict
        last_s = throw[-1].end_s + self.params.max_hidden_s
        views, paths = (
            self._finder.views(throw[0].start_s, last_s),
            self._paths(throw[0].start_s, last_s, throw),
        )
        path = np.concatenate([*(one.points for one in throw), *paths])
        path = path[np.unique(path[:, T], return_index=True)[1]]
        camera = np.transpose([np.interp(path[:, T], views[:, 0], one) for one in views[:, 1:].T])
        places = self._grid.in_source(path[:, XY] - camera)
        if self.question.is_passed(places, throw[0].diameter * self._grid.scales[1]):
            return throw[0], True
        undecided = self._finder.is_flying(throw[-1]) and len(throw) == 1
        still_open = self._facts(throw[-1])
        expected = still_open["outcome"] == "expected" and still_open.get("hit_probability")
        return None if undecided or (expected and len(throw) == 1) else (throw[0], False)

    def _chosen(self) -> Flight | None:
        """The flight under way. If there is none, or it is a rebound that does not reach the
        target: of the latest throw's flights the first that crossed the target, or the first."""
        flying = self._finder.under_way() or self._flying_in_space()
        lands = self.question.in_space and self.question.ends() is None
        if flying and (lands or self._facts(flying[0]).get("arrival_time_s") is not None):
            return flying[0]
        throw, _ = self._with(self._finder.unfinished())
        now_s = flying[0].start_s if flying else self._finder.time_s
        recent = bool(throw) and throw[-1].end_s >= now_s - self.params.max_rebound_gap_s
        if flying and not recent:
            return flying[0]
        crossing = (one for one in throw if self._facts(one).get("arrival_time_s") is not None)
        turned_back = flying and misses(self._facts(flying[0]))
        return next(crossing, next(iter(throw if turned_back else [*flying, *throw]), None))

    def _number(self, flight: Flight) -> int:
        for index, (number, known) in enumerate(self._numbered):
            if are_rivals(flight, known):
                self._numbered[index] = number, flight
                return number
        self._numbered.append((self._numbered[-1][0] + 1 if self._numbered else 1, flight))
        return self._numbered[-1][0]

    def _present(self, flight: Flight | None) -> dict[str, Any]:
        """The position and velocity of a flight, or else of the surest thing that is being seen."""
        now_s, curve = np.array([self._finder.time_s]), flight.fit if flight else None
        for _, points in () if flight else self._finder.linker.live:
            last = points[-_LATEST:]
            if last[-1, T] == now_s and last[:, CONFIDENCE].mean() > _SURE:
                curve = Parabola.of(last)  # type: ignore[assignment]
                break
        if curve is None:
            return {}
        place = curve.at(now_s)[0] - self._finder.views(now_s[0], now_s[0])[0, 1:]
        return {
            "position_px": rounded(self._grid.in_source(place)),
            "velocity_px_per_s": rounded(curve.velocity(now_s)[0] * self._grid.scales),
        }

    def _forecast(self, flight: Flight) -> Forecast:
        if self.question.floor_y is None:
            return Forecast(flight, self._grid.scaled)
        earlier = [one for one in self._finder.unfinished() if one.end_s < flight.start_s + 0.05]
        floor_y = self._grid.to_grid(self.question.floor_y, 1)
        return Forecast(flight, self._grid.scaled, floor_y, self._with([*earlier, flight])[1])

    def _facts(self, flight: Flight, forecast: Forecast | None = None) -> dict[str, Any]:
        stopped_by_s = None if self._finder.is_flying(flight) else self._finder.time_s
        forecast = forecast or self._forecast(flight)
        return facts_of(forecast, self.question, self._grid, self._sized, stopped_by_s)

    def _described(self, flight: Flight) -> BallFlight:
        forecast = self._forecast(flight)
        facts = self._all_facts(flight, forecast)
        motion = motion_of(forecast, self._grid)
        return BallFlight(**facts, **motion, crossed=facts["outcome"] == "seen")


def _hit(verdict: bool | None) -> dict[str, Any]:
    return {"hit": verdict, "hit_probability": None if verdict is None else float(verdict)}
