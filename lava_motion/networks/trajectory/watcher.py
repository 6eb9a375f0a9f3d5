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
from lava_motion.networks.trajectory.polynomial import PolynomialWatcher, UntrainedLineError
from lava_motion.tracking.answering import rounded
from lava_motion.tracking.answers import BallFlight, BallPrediction
from lava_motion.tracking.detections import ERROR, XY, T
from lava_motion.tracking.params import TrackerParams
from lava_motion.tracking.physics import AY, powers
from lava_motion.tracking.targets import Question
from lava_motion.tracking.tracker import Tracker

_P = TypeVar("_P", bound=BallPrediction)

READOUTS = ("combined", "ballistic", "polynomial")
_LEAST_GRAVITY_SPREAD = 0.01  # as a share
_OTHER_SCENE_SIGMAS = 3.5  # a flight whose gravity is this far off is not of the training scene
_USUAL_SQUARE, _USUAL_COUNT = (
    0.1,
    2,
)  # a residual that stands in for those that a short flight lacks
_MARGIN_SIGMAS = 2.5  # neighbouring detections err alike, so 90% takes more than 1.64
_HALF_HIDDEN_S = 0.15  # a ball that goes behind something is seen off its path for a while
_FEWEST_TO_SHARPEN = 6  # detections; fewer do not tell their own scatter
_CROSSING_SLACK_S = 0.05  # a ball that meets a wall at the line is last seen just before it
_DOUBT = 1.5  # widens the polynomial's interval, which was measured on the training scene only
_SETTLED_PX = 2.0  # a ballistic interval this narrow needs no help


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
        """Weighted least squares, with the errors' scale taken from the residuals."""
        design, (x, y) = powers(times_s - times_s.mean()) / errors[:, None], xy.T / errors
        (across, *_), (down, *_) = (
            np.linalg.lstsq(design[:, :2], x, None),
            np.linalg.lstsq(design, y, None),
        )
        squares = np.sum((design[:, :2] @ across - x) ** 2) + np.sum((design @ down - y) ** 2)
        variance = (squares + _USUAL_COUNT * _USUAL_SQUARE) / (2 * len(x) - 5 + _USUAL_COUNT)
        return cls(float(times_s.mean()), across, down, design.T @ design / variance)

    def at(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y."""
        terms = powers(times_s - self.middle_s)
        return terms[:, :2] @ self.x, terms @ self.y

    def crossing(self, line_x: float, gravities: np.ndarray) -> tuple[float, float, float] | None:
        """The time, the height and its 90% margin, given the training flights' gravities.

        None if this flight's own gravity is plainly another.
        """
        low, gravity, high = np.quantile(gravities, [0.16, 0.5, 0.84])
        spread = max((high - low) / 2, _LEAST_GRAVITY_SPREAD * gravity)
        doubt = math.sqrt(np.linalg.inv(self.precision)[2, 2] + spread**2)
        if abs(self.y[2] - gravity) > _OTHER_SCENE_SIGMAS * doubt or not self.x[1]:
            return None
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
        self._gravities = network._gravities if familiar and network._gravities.all() else None
        self._polynomial, self._ballistic, self._live = None, readout != "polynomial", live
        if not self._ballistic:
            asked = None if line_x is None else place.to_grid(line_x, 0)
            self._polynomial = PolynomialWatcher(network._polynomial, network.lines, asked)
        elif line_x is None and not network.lines:
            raise InputError("an untrained network knows no line; give line_x")
        elif readout == "combined" and familiar and network._polynomial.reliability.any():
            self._polynomial = PolynomialWatcher(network._polynomial, network.lines, None)
        self._detector = Detector(size, place, self._limits.tolerance_px, start_us, lag_s)
        self.tracker = Tracker(
            place.size,
            TrackerParams(max_gap_s=self._limits.max_gap_s + _HALF_HIDDEN_S),
            hindsight=False,
        )
        lines = {way: round(place.to_source(x, 0), 3) for way, x in network.lines.items()}
        self.tracker.question = _TrainedLines(line_x=line_x, lines=lines)
        self._first_crossing: BallFlight | None = None
        self._tracked: BallPrediction | None = None

    def update(self, events: Chunk, spikes: Chunk) -> list[BallFlight]:
        """Take the next chunks, and return the flights that are now known to be over."""
        if self._polynomial:
            self._polynomial.update(spikes.events)
        over = []
        for frame in self._detector.update(events, spikes) if self._ballistic else ():
            over += self._believed(self.tracker.update(*frame))
            self._tracked = None
        return over

    def finish(self) -> list[BallFlight]:
        """The flights that `update` has not returned."""
        return self._believed(self.tracker.finish())

    def answer(self) -> TrajectoryPrediction:
        """The first crossing of the line, seen or still to come, in the source's pixels."""
        answer = self._fitted() if self._ballistic else BallPrediction(message="no flight in view")
        try:
            learned = self._polynomial.arrival() if self._polynomial else None
        except UntrainedLineError:
            if not self._ballistic:
                raise
            learned = None
        if learned and not self._ballistic:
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

    def parabola(self, answer: BallPrediction) -> Parabola:
        """The plain parabola through the flight that an answer is about."""
        points, grid = answer._flight.points, self.tracker._grid
        errors = points[:, ERROR] * grid.scales[1] / self._place.scales[1]
        return Parabola.through(
            points[:, T], self._place.on_grid(grid.in_source(points[:, XY])), errors
        )

    def _fitted(self) -> BallPrediction:
        if self._first_crossing and not self._live:
            return self._first_crossing
        if self._tracked is None:
            found = self.tracker.latest() if self._live else self.tracker.prediction()
            if not self._live and found.start_s is not None:
                earlier = (
                    one for one in self.tracker._finder.unfinished() if one.end_s <= found.start_s
                )
                found = next(filter(_has_crossed, map(self.tracker._described, earlier)), found)
            flies = self._is_flight(found)
            self._tracked = (
                self._sharpened(found) if flies else BallPrediction(message="no flight in view")
            )
        return self._tracked

    def _believed(self, flights: list[BallFlight]) -> list[BallFlight]:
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
        return bool(length_px >= least_px and gravity >= limits.min_gravity_px_per_s2)

    def _sharpened(self, answer: _P) -> _P:
        """The tracker allows for any gravity, drag and perspective. In the training scene, whose
        gravity is known, a plain parabola tells the height much sooner."""
        if self._gravities is None or answer.outcome == "stopped" or answer.line_x is None:
            return answer
        if len(answer._flight.points) < _FEWEST_TO_SHARPEN:
            return answer
        line_x = self._place.to_grid(answer.line_x, 0)
        found = self.parabola(answer).crossing(line_x, self._gravities)
        if (
            found is None
            or found[0] < answer._flight.start_s
            or found[2] > self._place.scaled[1] / 2
        ):
            return answer
        return self._at_height(answer, *found[1:])

    def _combined(self, answer: _P, fitted: Arrival, learned: Arrival) -> _P:
        """Weigh the two heights by their intervals, where both are about the same line."""
        margin, other = fitted.high - fitted.y, _DOUBT * (learned.high - learned.y)
        alike = (
            learned.direction == fitted.direction and abs(learned.x - fitted.x) <= LINE_TOLERANCE_PX
        )
        if margin < _SETTLED_PX or answer.outcome == "seen" or not alike:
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
