"""The trajectory network's read-outs, as they follow one stream."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk
from lava_motion.core.geometry import Placement
from lava_motion.networks.throws import LINE_TOLERANCE_PX, Arrival
from lava_motion.networks.trajectory.detector import Detector
from lava_motion.networks.trajectory.polynomial import PolynomialWatcher
from lava_motion.tracking.answering import rounded
from lava_motion.tracking.answers import BallFlight, BallPrediction
from lava_motion.tracking.detections import ERROR, RADIUS, XY, T
from lava_motion.tracking.params import TrackerParams
from lava_motion.tracking.physics import AY, powers
from lava_motion.tracking.targets import Question
from lava_motion.tracking.tracker import Tracker

_P = TypeVar("_P", bound=BallPrediction)

_NO_FLIGHT = BallPrediction(message="no flight in view")
READOUTS = ("combined", "ballistic", "polynomial")
# The fit's constants were chosen on simulated throws of seven scenes, not those of the tests.
_LEAST_GRAVITY_SPREAD = 0.01  # as a share
_OTHER_SCENE_SIGMAS = 5.0  # a flight whose gravity is this far off is not of the training scene
_HELD_PARTS, _FEWEST_FREE = (3, 2), 5  # the first third or half may be in the hand, if 5 are left
_ANY_GRAVITY = 500.0, 400.0  # the mean and spread in px/s², for a throw that fills the view
_USUAL_SQUARE, _USUAL_COUNT = 0.3, 6  # residuals that stand in for those that a short flight lacks
_BALL_QUANTILE, _SIZE_SLACK = 0.3, 0.1  # a cluster that is wider than most holds more than the ball
_ROUNDS, _OUTLIER_SQUARE = 4, 8.0  # of reweighting; the squared sigmas that halve a weight
_MARGIN_SIGMAS = 2.5  # neighbouring detections err alike, so 90% takes more than 1.64
_HALF_HIDDEN_S = 0.15  # a ball that goes behind something is seen off its path for a while
_FAST_SPEED = 15.0  # diameters/s: with this much, the tracker takes a flight before its fall shows
_LENGTH = 3.2  # diameters: an answer is wanted after 15% of a throw, which is hardly more
_FALLING_SIGMAS = 2.0  # until it shows this plainly, the flight must fit the training's gravity
_CROSSING_SLACK_S = 0.05  # a ball that meets a wall at the line is last seen just before it
_DOUBT = 1.5  # widens the polynomial's interval, which was measured on the training scene only
_SETTLED_PX = 2.0  # a ballistic interval this narrow needs no help


class UntrainedLineError(InputError):
    """The polynomial read-out was asked about a line that it was not trained on."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class TrajectoryPrediction(BallPrediction):
    """Where the ball crosses a vertical line. What training adds to the answer gives no time."""

    def _crossing(self) -> str:
        if self.interval_y is None or self.arrival_time_s is not None:
            return super()._crossing()
        where, (low, high) = f"x = {self.line_x:g} at y = {self.arrival_y:.1f}", self.interval_y
        return f"is expected to cross {where} (90%: {low:.1f} to {high:.1f})"


@dataclasses.dataclass(frozen=True, kw_only=True)
class _TrainedLines(Question):
    """Without a line, the question is about that of the training throws in the same direction."""

    lines: Mapping[str, float]

    def towards(self, direction: str, size: tuple[int, int]) -> Question:
        if self.line_x is not None:
            return self
        return Question(line_x=self.lines.get(direction, next(iter(self.lines.values()))))


class Parabola(NamedTuple):
    """A flight's detections on the network's grid, and the plain parabola through them.

    With s the time since `middle_s`: x = x[0] + x[1] · s, and y = y[0] + y[1] · s + y[2] · s² / 2.
    `precision` is that of y, (3, 3), and its upper left part is that of x.
    """

    middle_s: float
    x: np.ndarray
    y: np.ndarray
    precision: np.ndarray

    @classmethod
    def through(cls, times_s: np.ndarray, xy: np.ndarray, errors: np.ndarray) -> "Parabola":
        """Least squares with Cauchy's weights. The errors' scale is taken from the residuals."""
        terms, weights = powers(times_s - times_s.mean()), 1 / errors
        freedom = xy.size - 5 + _USUAL_COUNT
        for _ in range(_ROUNDS):
            design = terms * weights[:, None]
            x = np.linalg.lstsq(design[:, :2], xy[:, 0] * weights, None)[0]
            y = np.linalg.lstsq(design, xy[:, 1] * weights, None)[0]
            squares = (terms[:, :2] @ x - xy[:, 0]) ** 2 + (terms @ y - xy[:, 1]) ** 2
            variance = (squares @ weights**2 + _USUAL_COUNT * _USUAL_SQUARE) / freedom
            weights = 1 / np.sqrt(errors**2 + squares / (_OUTLIER_SQUARE * variance))
        return cls(float(times_s.mean()), x, y, design.T @ design / variance)

    def at(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y."""
        terms = powers(times_s - self.middle_s)
        return terms[:, :2] @ self.x, terms @ self.y

    def falls_by(self, gravity: float, spread: float) -> bool:
        """Whether its own gravity may be one of this mean and standard deviation."""
        doubt = math.sqrt(np.linalg.inv(self.precision)[2, 2] + spread**2)
        return abs(self.y[2] - gravity) <= _OTHER_SCENE_SIGMAS * doubt

    def crossing(self, line_x: float, gravity: float, spread: float) -> tuple[float, float, float]:
        """The time, the height and its 90% margin, given gravity's prior mean and deviation."""
        known = np.diag([0, 0, spread**-2])
        covariance = np.linalg.inv(self.precision + known)
        y = covariance @ (self.precision @ self.y + known[2] * gravity)
        when_s = (line_x - self.x[0]) / self.x[1]
        terms, slope = powers(np.array([when_s]))[0], (y[1] + y[2] * when_s) / self.x[1]
        sideways = terms[:2] @ np.linalg.inv(self.precision[:2, :2]) @ terms[:2]
        sigma = math.sqrt(terms @ covariance @ terms + slope**2 * sideways)
        return self.middle_s + when_s, float(terms @ y), _MARGIN_SIGMAS * sigma


class Watcher:
    """Takes a network's input and output as they come. Chunking never changes an answer.

    Args:
        network: a TrajectoryNetwork.
        readout: one of `READOUTS`.
        line_x: the line, in the source's pixels. None takes the training lines.
        start_us: when the stream begins.
        placement: where the source lies on the grid. None is the grid itself.
        familiar: the scene may be the training one, so what training has learned may count.
        live: answer only for the flight that is in the air, and not for the first crossing.
        lag_s: how much later than the ball the events are.
    """

    def __init__(
        self,
        network: Any,
        readout: str,
        line_x: float | None,
        start_us: int,
        *,
        placement: Placement | None = None,
        familiar: bool = True,
        live: bool = False,
        lag_s: float = 0.0,
    ) -> None:
        if readout not in READOUTS:
            raise InputError(f"the read-out must be one of {', '.join(READOUTS)}, not {readout!r}")
        if line_x is not None and not abs(line_x) < 1e6:
            raise InputError(f"the line must be at a finite x near the picture, not {line_x}")
        size, self._limits = network.params.size, network.params.ballistic
        self._place = place = placement or Placement(size, size, (0, 0))
        low, gravity, high = np.quantile(network._gravities, [0.16, 0.5, 0.84])
        spread = max((high - low) / 2, _LEAST_GRAVITY_SPREAD * gravity)
        self._gravity = (gravity, spread) if familiar and gravity else None
        self._polynomial, self._ballistic, self._live = None, readout != "polynomial", live
        if readout != "ballistic" and network._polynomial.reliability.any():
            self._polynomial = PolynomialWatcher(network._polynomial, network.lines)
        elif readout == "polynomial":
            raise InputError(
                "this model has no polynomial read-out, which needs training throws that make "
                "spikes and have one arrival_x for each direction; use the ballistic read-out"
            )
        if line_x is None and not network.lines:
            raise InputError("an untrained network knows no line; give line_x")
        self._detector = Detector(size, place, self._limits.tolerance_px, start_us, lag_s)
        max_gap_s = self._limits.max_gap_s + _HALF_HIDDEN_S
        limits = TrackerParams(max_gap_s=max_gap_s, fast_speed=_FAST_SPEED, flight_length=_LENGTH)
        self.tracker = Tracker(place.size, limits, hindsight=False)
        lines = {way: round(place.to_source(x, 0), 3) for way, x in network.lines.items()}
        self.tracker.question = self._question = _TrainedLines(line_x=line_x, lines=lines)
        if not self._ballistic:
            self._check_asked(*network.lines.values())
        self._first_crossing: BallFlight | None = None
        self._tracked: BallPrediction | None = None

    def update(self, events: Chunk, spikes: Chunk) -> list[BallFlight]:
        """Take the next chunks, and return the flights that are now known to be over."""
        if self._polynomial:
            self._polynomial.update(spikes.events)
        over = []
        for frame in self._detector.update(events, spikes) if self._ballistic else ():
            over += self._accepted(self.tracker.update(*frame))
            self._tracked = None
        return over

    def finish(self) -> list[BallFlight]:
        """The flights that `update` has not returned."""
        return self._accepted(self.tracker.finish())

    def answer(self) -> TrajectoryPrediction:
        """The first crossing of the line, seen or still to come, in the source's pixels."""
        answer = self._fitted() if self._ballistic else _NO_FLIGHT
        learned = self._polynomial.arrival() if self._polynomial else None
        if learned and not self._ballistic:
            self._check_asked(learned.x)
            line_x = rounded(self._place.to_source(learned.x, 0))
            answer = BallPrediction(direction=learned.direction, line_x=line_x, outcome="expected")
            answer = self._at_height(answer, learned.y, learned.high - learned.y)
        elif learned and (fitted := self._on_grid(answer)):
            answer = self._combined(answer, fitted, learned)
        return TrajectoryPrediction(
            **{one.name: getattr(answer, one.name) for one in dataclasses.fields(BallPrediction)}
        )

    def arrival(self) -> Arrival | None:
        """The same in short, or None if there is no height."""
        return Arrival.of(self.answer())

    def parabola(self, answer: BallPrediction, first: int = 0) -> Parabola:
        """The plain parabola through an answer's flight, from one of its detections on."""
        points, grid = answer._flight.points, self.tracker._grid
        excess = points[:, RADIUS] / np.quantile(points[:, RADIUS], _BALL_QUANTILE) - 1
        errors = points[:, ERROR] * np.hypot(1, excess.clip(0) / _SIZE_SLACK)
        xy = self._place.on_grid(grid.in_source(points[:, XY]))
        errors *= grid.scales[1] / self._place.scales[1]
        return Parabola.through(points[first:, T], xy[first:], errors[first:])

    def _check_asked(self, *trained_x: float) -> None:
        """Refuse a question about none of these lines on the grid."""
        asked, lines = self._question.line_x, self._question.lines
        wanted = trained_x if asked is None else self._place.to_grid(asked, 0)
        if not (np.abs(np.subtract(trained_x, wanted)) <= LINE_TOLERANCE_PX).any():
            known = " and ".join(f"x = {x:.6g} for throws going {way}" for way, x in lines.items())
            raise UntrainedLineError(
                f"the polynomial read-out answers only for the lines it was trained on, {known}; "
                "the ballistic read-out takes any line"
            )

    def _fitted(self) -> BallPrediction:
        if self._first_crossing and not self._live:
            return self._first_crossing
        if self._tracked is None:
            found = self.tracker.latest() if self._live else self.tracker.prediction()
            if not self._live and found.start_s is not None:
                unfinished = self.tracker._finder.unfinished()
                earlier = [one for one in unfinished if one.end_s <= found.start_s]
                found = next(filter(_has_crossed, map(self.tracker._described, earlier)), found)
            self._tracked = self._sharpened(found) if self._is_flight(found) else _NO_FLIGHT
        return self._tracked

    def _accepted(self, flights: list[BallFlight]) -> list[BallFlight]:
        flights = [self._sharpened(flight) for flight in flights if self._is_flight(flight)]
        self._first_crossing = self._first_crossing or next(filter(_has_crossed, flights), None)
        return flights

    def _is_flight(self, answer: BallPrediction) -> bool:
        """Whether the tracker's flight is long, fast and curved enough for the network's limits."""
        if (flight := answer._flight) is None:
            return False
        limits, scale = self._limits, self.tracker._grid.scales[1] / self._place.scales[1]
        length_px = scale * np.hypot(*np.diff(flight.points[:, XY], axis=0).T).sum()
        least_px = max(
            limits.min_length_px, limits.min_speed_px_per_s * (flight.end_s - flight.start_s)
        )
        gravity = scale * (flight.fit.path[AY] + flight.fit.gravity_error)
        if length_px < least_px or gravity < limits.min_gravity_px_per_s2:
            return False
        falls = flight.fit.path[AY] > _FALLING_SIGMAS * flight.fit.gravity_error
        return falls or self._as_trained(answer) is not None

    def _as_trained(self, answer: BallPrediction) -> Parabola | None:
        """The flight's parabola, if its gravity may be the training scene's.

        A hand that drives the ball at first makes it seem lower, so later parts are tried too.
        """
        if self._gravity is None:
            return None
        curves, count = [self.parabola(answer)], len(answer._flight.points)
        if curves[0].y[2] < self._gravity[0] and not curves[0].falls_by(*self._gravity):
            firsts = (count // part for part in _HELD_PARTS)
            curves = [self.parabola(answer, n) for n in firsts if count - n >= _FEWEST_FREE]
        return next((curve for curve in curves if curve.falls_by(*self._gravity)), None)

    def _sharpened(self, answer: _P) -> _P:
        """The tracker allows for drag and perspective, which clusters of spikes are too coarse to
        show. A plain parabola tells the height sooner, above all with the training's gravity."""
        if answer.outcome == "stopped" or answer.line_x is None:
            return answer
        trained, tracked = self._as_trained(answer), self._on_grid(answer)
        curve, line_x = trained or self.parabola(answer), self._place.to_grid(answer.line_x, 0)
        if trained and self._gravity and curve.x[1]:
            when_s, y, margin = curve.crossing(line_x, *self._gravity)
        elif tracked and curve.x[1] and answer.outcome != "seen":
            # In another scene, the interval must still allow for drag and perspective.
            when_s, y, margin = curve.crossing(line_x, *_ANY_GRAVITY)
            margin = max(margin, (tracked.high - tracked.low) / 2)
        else:
            return answer
        if when_s < answer._flight.start_s or margin > self._place.scaled[1] / 2:
            return answer
        return self._at_height(answer, y, margin)

    def _combined(self, answer: _P, fitted: Arrival, learned: Arrival) -> _P:
        """Weigh the two heights by their intervals, for the same line in the training scene."""
        margin, other = fitted.high - fitted.y, _DOUBT * (learned.high - learned.y)
        alike = (
            learned.direction == fitted.direction and abs(learned.x - fitted.x) <= LINE_TOLERANCE_PX
        )
        if margin < _SETTLED_PX or answer.outcome == "seen" or not alike:
            return answer
        if not self._as_trained(answer):
            return answer
        share = margin**2 / (margin**2 + other**2)
        return self._at_height(
            answer, fitted.y + share * (learned.y - fitted.y), margin * math.sqrt(1 - share)
        )

    def _on_grid(self, answer: BallPrediction) -> Arrival | None:
        if (arrival := Arrival.of(answer)) is None:
            return None
        heights = (self._place.to_grid(y, 1) for y in arrival[2:])
        return Arrival(arrival.direction, self._place.to_grid(arrival.x, 0), *heights)

    def _at_height(self, answer: _P, y: float, margin: float) -> _P:
        """The answer with another arrival, which is given on the grid."""
        y, *interval = rounded(self._place.to_source(np.array([y, y - margin, y + margin]), 1))
        return dataclasses.replace(
            answer, arrival_x=answer.line_x, arrival_y=y, interval_y=tuple(interval), message=None
        )


def _has_crossed(flight: BallFlight) -> bool:
    return (flight.arrival_time_s or np.inf) <= flight.end_s + _CROSSING_SLACK_S


def replay(
    watcher: Watcher, events: np.ndarray, spikes: np.ndarray, times_us: list[int]
) -> list[Arrival | None]:
    """A watcher's answer at each of some ascending times, from nothing later than that time."""
    answers = []
    pieces = (np.split(a, np.searchsorted(a["t"], times_us, "right")) for a in (events, spikes))
    for time_us, seen, fired in zip(times_us, *pieces, strict=False):
        watcher.update(Chunk(seen, time_us + 1), Chunk(fired, time_us + 1))
        answers.append(watcher.arrival())
    return answers
