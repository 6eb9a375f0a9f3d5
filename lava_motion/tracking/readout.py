"""The ball network's read-out: spikes in, answers in the source's pixels out."""

import functools
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_motion.core.geometry import Placement
from lava_motion.networks.ball.sightings import Sighting, sightings_of
from lava_motion.tracking.answers import BallFlight, BallPrediction, BallUpdate
from lava_motion.tracking.arrivals import COVERAGE
from lava_motion.tracking.flights import Flight
from lava_motion.tracking.forecast import Forecast, Rebound
from lava_motion.tracking.physics import AY
from lava_motion.tracking.targets import Question
from lava_motion.tracking.tracker import SAME_THROW_S, Tracker

_GRAVITY = 9.81
_BALLS_M = 0.015, 0.4  # a size outside these means that the film is not at its real speed
_FLAWS_IF_ASKED = 1.4
_QUANTILES = 0.5, (1 - COVERAGE) / 2, (1 + COVERAGE) / 2


class Readout:
    """Follows the flights of one recording, and answers a question about them."""

    def __init__(self, placement: Placement, question: Question, start_us: int = 0) -> None:
        self.placement, self.question, self.start_us = placement, question, start_us
        self.tracker, self._rebound = Tracker(placement.scaled), Rebound()
        self._throw: deque[Flight] = deque(maxlen=50)
        self._numbered: deque[tuple[int, Flight]] = deque(maxlen=4)

    def add(self, frame: Any, spikes: np.ndarray) -> list[Flight]:
        """Take a frame's `t` and `camera`, and its spikes. Returns the flights that are over."""
        time_s = (int(frame["t"]) - self.start_us) / 1e6
        return self.add_sightings(time_s, frame["camera"], sightings_of(spikes))

    def add_sightings(
        self, time_s: float, camera: np.ndarray, found: Sequence[Sighting]
    ) -> list[Flight]:
        """The same for balls that are found already."""
        over = self.tracker.update(time_s, camera, found)
        self._throw, self._rebound = self._with(over)
        return over

    def _with(self, flights: Sequence[Flight]) -> tuple[deque[Flight], Rebound]:
        """Return the latest throw's flights and the bounce estimate, updated with `flights`."""
        throw, rebound = self._throw.copy(), self._rebound
        for flight in flights:
            if throw and flight.start_s > throw[-1].end_s + SAME_THROW_S:
                throw.clear()
            rebound = rebound.learned(throw[-1], flight) if throw else rebound
            throw.append(flight)
        return throw, rebound

    def chosen(self) -> Flight | None:
        """The flight under way. If there is none, or it is a rebound that does not reach the
        target: of the latest throw's flights the first that crossed the target, or the first."""
        flying = self.tracker.under_way()
        if flying and self.tracked(flying).arrival_time_s is not None:
            return flying
        throw, _ = self._with(self.tracker.unfinished())
        now_s = flying.start_s if flying else self.tracker.time_s
        recent = bool(throw) and throw[-1].end_s >= now_s - SAME_THROW_S
        # Whoever asks about a recording's end expects a flight there.
        if not recent and (flying := flying or self.tracker.under_way(_FLAWS_IF_ASKED)):
            return flying
        crossing = (one for one in throw if self.tracked(one).crossed)
        return next(crossing, flying or (throw[0] if throw else None))

    def prediction(self, doubts: Sequence[str] = ()) -> BallPrediction:
        """The answer for the recording so far."""
        if (flight := self.chosen()) is None:
            return BallPrediction(
                message="; ".join(["no flight in view", *doubts]), doubts=tuple(doubts)
            )
        return BallPrediction(**self._facts(self.forecast(flight)))

    def update(self, dropped: int = 0) -> BallUpdate:
        """The answer for the flight that is under way now."""
        now: dict[str, Any] = {"time_s": round(self.tracker.time_s, 6), "dropped": dropped}
        if (flight := self.tracker.under_way()) is None:
            return BallUpdate(flight=None, message="no flight in view", **now)
        return BallUpdate(flight=self._number(flight), **self._facts(self.forecast(flight)), **now)

    def _number(self, flight: Flight) -> int:
        own = set(flight.points[:, 1].tolist())
        for index, (number, known) in enumerate(self._numbered):
            if len(own.intersection(known.points[:, 1].tolist())) > 0.3 * len(own):
                self._numbered[index] = number, flight
                return number
        self._numbered.append((self._numbered[-1][0] + 1 if self._numbered else 1, flight))
        return self._numbered[-1][0]

    def tracked(self, flight: Flight) -> BallFlight:
        """All that is known of a flight."""
        forecast = self.forecast(flight)
        facts, course = self._facts(forecast), functools.partial(_course, forecast, self.placement)
        scales, when_s = self._scales(), facts.get("arrival_time_s")
        margin_s = flight.start_s - forecast.first_s
        return BallFlight(
            **facts,
            position_px=_rounded(course(flight.start_s)),
            velocity_px_per_s=_rounded(scales * flight.fit.velocity(np.array([flight.start_s]))[0]),
            gravity_px_per_s2=_rounded(scales[1] * flight.fit.path[AY]),
            crossed=when_s is not None and bool(when_s <= flight.end_s + margin_s),
            _course=course,
        )

    def forecast(self, flight: Flight) -> Forecast:
        """The courses that a flight may take, on the grid."""
        if self.question.floor_y is None:
            return Forecast(flight, self.placement.scaled)
        earlier = [one for one in self.tracker.unfinished() if one.end_s < flight.start_s + 0.05]
        floor_y = self.placement.to_grid(self.question.floor_y, 1)
        return Forecast(flight, self.placement.scaled, floor_y, self._with([*earlier, flight])[1])

    def _scales(self) -> np.ndarray:
        return np.divide(self.placement.size, self.placement.scaled)

    def _facts(self, forecast: Forecast) -> dict[str, Any]:
        flight = forecast.flight
        direction = _direction(flight)
        question = self.question.towards(direction, self.placement.size)
        facts = {
            "line_x": question.line_x,
            "line_y": question.line_y,
            "target": question.target if question.target is None else tuple(question.target),
            "start_s": flight.start_s,
            "end_s": flight.end_s,
            "diameter_px": flight.diameter * self._scales()[1],
            **self._launch(forecast),
            **self._arrival(forecast, question),
        }
        return {"direction": direction} | {name: _rounded(value) for name, value in facts.items()}

    def _launch(self, forecast: Forecast) -> dict[str, Any]:
        flight, facts = forecast.flight, dict[str, Any]()
        times_s = np.linspace(flight.start_s, forecast.last_s, 200)
        (vx, vy), heights = flight.fit.velocity(times_s[:1])[0], flight.fit.at(times_s)[:, 1]
        facts["launch_angle_deg"] = np.degrees(np.arctan2(-vy, abs(vx)))
        if vy < 0:
            facts["apex_px"] = _course(forecast, self.placement, times_s[heights.argmin()])
        given = self.question.ball_diameter_m
        metres = given / flight.diameter if given else _GRAVITY / flight.fit.path[AY]
        if given or _BALLS_M[0] < metres * flight.diameter < _BALLS_M[1]:
            facts["scale_from"] = "diameter" if given else "gravity"
            facts["speed_m_per_s"] = metres * np.hypot(vx, vy)
            facts["apex_m"] = metres * (heights[0] - heights.min()) if vy < 0 else None
        return facts

    def _arrival(self, forecast: Forecast, question: Question) -> dict[str, Any]:
        ends, size = question.ends(), np.array(self.placement.size)
        if ends is None:
            return {"message": "it crosses no vertical line; ask for a horizontal one"}
        if question.is_far(self.placement.size):
            return {"message": f"{question} is too far outside the picture for an answer"}
        times_s, places = forecast.crossings(
            (ends + 0.5) / self._scales() - 0.5, question.line_y is not None
        )
        places, facts, choice = (places + 0.5) * self._scales() - 0.5, dict[str, Any](), 0
        if question.target is not None:
            span = ends[1] - ends[0]
            off_middle = np.nan_to_num(
                np.abs((places - ends.mean(0)) @ span) / (span @ span), nan=1e9
            )
            facts["hit_probability"] = np.mean(off_middle.min(1) <= 0.5)
            choice = int(np.argmin(np.maximum(np.median(off_middle, 0), 0.5)))
        values = np.c_[times_s[:, choice], places[:, choice]]
        values = values[~np.isnan(values[:, 0])]
        if len(values) < len(times_s) / 2:
            return facts | {
                "message": f"it does not reach {question}"
                + (" on its way down" * (question.line_y is not None))
            }
        tails = np.clip(0.5 + (np.array(_QUANTILES) - 0.5) * len(times_s) / len(values), 0.02, 0.98)
        middle, low, high = np.quantile(values, tails, axis=0)
        if np.any(np.abs(middle[1:] - size / 2) > size / 2 + size.max()):
            return facts | {"message": f"it would cross {question} far outside the picture"}
        if np.any((high - low)[1:] > size):
            return {"message": "it is too early to say where it will arrive"}
        for axis, line in ((1, question.line_x), (2, question.line_y)):
            if line is not None:
                middle[axis] = low[axis] = high[axis] = line
        for index, name in enumerate(("time_s", "x", "y")):
            facts |= {
                f"arrival_{name}": middle[index],
                f"interval_{name}": (low[index], high[index]),
            }
        return facts


def _course(forecast: Forecast, placement: Placement, t_s: Any) -> tuple[Any, Any]:
    x, y = forecast.seen(np.ravel(t_s).astype(float)).T.reshape(2, *np.shape(t_s))
    return placement.to_source(x[()], 0), placement.to_source(y[()], 1)


def _direction(flight: Flight) -> str:
    x, y = flight.fit.at(np.linspace(flight.start_s, flight.end_s, 9)).T
    if abs(x[-1] - x[0]) < min(0.5 * flight.diameter, 0.05 * np.ptp(y)):
        return "down" if y[-1] > y[-2] else "up"
    return "right" if x[-1] > x[0] else "left"


def _rounded(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    return (
        tuple(map(_rounded, value))
        if isinstance(value, tuple | np.ndarray)
        else round(float(value), 4)
    )
