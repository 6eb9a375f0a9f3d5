"""The ballistic read-out: where a flight found in the spikes crosses any vertical line."""

import functools
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from lava_motion.core.events import Chunk
from lava_motion.networks.trajectory.arrival import (
    TRAINING_SHARES,
    Arrival,
    Direction,
    LabelledThrow,
    replay,
)
from lava_motion.networks.trajectory.flight import crossings
from lava_motion.networks.trajectory.params import BallisticParams
from lava_motion.networks.trajectory.tracker import Flight, Tracker, is_substantial
from lava_motion.tracking.arrivals import COVERAGE

_LOG_GRAVITIES = np.linspace(0, 14, 7001)
_GRAVITY_QUANTILES = 32
_GRAVITY_SPREAD = 0.012  # of each, in its logarithm
_STRANGE_SHARE = 0.03  # the chance that a scene is not the training one, though its size is
_USUAL_GRAVITY, _USUAL_SPREAD = 500.0, 0.8  # px/s², for a throw that fills the view
_DEFAULT_MARGIN = (2.5, 1.0)
_LEAST_TO_CALIBRATE = 20
_VAGUE_HEIGHTS = 1.5  # an interval this many pictures high is no answer
_MINOR_SHARE = 0.15


class BallisticReadout:
    """Needs no training. What `fit` adds sharpens early answers and calibrates the intervals.

    Attributes:
        gravities: quantiles of the training flights' gravity in px/s², or zeros.
        margin: an interval's half-width is margin[0] · σ^margin[1], for the fit's deviation σ.
    """

    def __init__(self, size: tuple[int, int], params: BallisticParams) -> None:
        self.size, self.params = size, params
        self.gravities = np.zeros(_GRAVITY_QUANTILES)
        self.margin = np.array(_DEFAULT_MARGIN)

    def fit(self, throws: Sequence[LabelledThrow], spikes: Sequence[np.ndarray]) -> None:
        """Learn the scene's gravity without labels, then the intervals' width with them."""
        self.gravities[:], self.margin[:] = 0, _DEFAULT_MARGIN
        found = []
        for throw, fired in zip(throws, spikes, strict=True):
            watcher = self._watcher(throw)
            replay(watcher, throw.recording.events, fired, [throw.time_us(1)])
            found += [flight.path[5] for flight in [watcher.flight()] if flight is not None]
        if falling := [gravity for gravity in found if gravity > 0]:
            shares = (np.arange(_GRAVITY_QUANTILES) + 0.5) / _GRAVITY_QUANTILES
            self.gravities[:] = np.quantile(falling, shares)
        if len(found) >= _LEAST_TO_CALIBRATE:
            self._calibrate(throws, spikes)

    def arrival(self, flight: Flight, x: float, familiar: bool) -> Arrival:
        """The crossing of a line, averaged over what gravity may be.

        `familiar` says that the scene may be the training one, whose gravity is known.
        """
        covariance = np.linalg.inv(flight.precision)
        fitted, deviation = flight.path[5], np.sqrt(covariance[4, 4])
        low = max(fitted - 6 * deviation, 1.0)
        high = min(max(fitted, low) + 6 * deviation, max(2 * fitted, 3000.0))
        gravity = np.linspace(low, high, 600)
        known = tuple(self.gravities.tolist())
        prior = _log_prior(known if familiar and all(known) else ())
        belief = np.interp(np.log(gravity), _LOG_GRAVITIES, prior)
        belief -= ((gravity - fitted) / deviation) ** 2 / 2
        belief = np.exp(belief - belief.max())
        belief /= belief.sum()
        heights, variances = crossings(flight.path, covariance, gravity, x)
        order = heights.argsort()
        lower, y, upper = np.interp([0.16, 0.5, 0.84], belief[order].cumsum(), heights[order])
        sigma = np.sqrt(belief @ variances + ((upper - lower) / 2) ** 2)
        margin = float(self.margin[0] * sigma ** self.margin[1])
        return Arrival(flight.direction, x, float(y), float(y) - margin, float(y) + margin)

    def _watcher(self, throw: LabelledThrow) -> "BallisticWatcher":
        return BallisticWatcher(self, {}, throw.arrival_x, throw.recording.start_us, True)

    def _calibrate(self, throws: Sequence[LabelledThrow], spikes: Sequence[np.ndarray]) -> None:
        self.margin[:] = 1
        pairs = []
        for index, (throw, fired) in enumerate(zip(throws, spikes, strict=True)):
            times_us = [throw.time_us(share) for share in TRAINING_SHARES[1 + index % 3 : -2 : 3]]
            for answer in replay(self._watcher(throw), throw.recording.events, fired, times_us):
                if answer is not None:
                    pairs.append((answer.high - answer.y, abs(answer.y - throw.arrival_y)))
        sigma, error = np.log(np.maximum(pairs, 1e-3)).T
        groups = np.array_split(np.argsort(sigma), 5)
        typical = [np.median(sigma[group]) for group in groups]
        bound = [np.quantile(error[group], COVERAGE) for group in groups]
        power = np.clip(np.polyfit(typical, bound, 1)[0], 0.5, 1.2)
        self.margin[:] = np.exp(np.quantile(error - power * sigma, COVERAGE)), power


@functools.lru_cache(maxsize=4)
def _log_prior(known: tuple[float, ...]) -> np.ndarray:
    """The log density at each of _LOG_GRAVITIES, given the training flights' gravities or none."""

    def density(centres: Sequence[float], spread: float) -> np.ndarray:
        distance = (_LOG_GRAVITIES[:, None] - np.log(centres)) / spread
        return np.exp(-(distance**2) / 2).mean(axis=1) / spread

    prior = density([_USUAL_GRAVITY], _USUAL_SPREAD)
    if known:
        prior = _STRANGE_SHARE * prior + (1 - _STRANGE_SHARE) * density(known, _GRAVITY_SPREAD)
    return np.log(prior) - _LOG_GRAVITIES


class BallisticWatcher:
    """Follows one stream. Without `line_x`, a flight's line is the one of its direction."""

    def __init__(
        self,
        readout: BallisticReadout,
        lines: Mapping[Direction, float],
        line_x: float | None,
        start_us: int,
        familiar: bool,
    ) -> None:
        self._readout, self._lines, self._line_x, self._familiar = readout, lines, line_x, familiar
        self.tracker = Tracker(readout.size, readout.params, start_us)
        self._ended: list[Flight] = []

    def update(self, events: Chunk, spikes: Chunk) -> None:
        if ended := self.tracker.update(events, spikes):
            self._ended = self._contenders(self._ended + ended)

    def flight(self) -> Flight | None:
        """The first flight that crossed the line; else the one on its way there; else the best."""
        tracker = self.tracker
        recent = tracker.open_flights()
        flights = self._ended + [flight for flight in recent if is_substantial(flight)]
        if not flights or tracker.has_ended(flights[-1], tracker.now_s):
            flights += [flight for flight in recent if not tracker.has_ended(flight, tracker.now_s)]
        if not flights:
            return None
        best = max(flight.score for flight in flights)
        coming = []
        for flight in flights:
            course = self._course(flight)
            if flight.score < _MINOR_SHARE * best or course == "away":
                continue
            if course == "crossed":
                return flight
            coming.append(flight)
        if coming and not tracker.has_ended(coming[-1], tracker.now_s):
            return coming[-1]
        return max(coming or flights, key=lambda flight: flight.score)

    def arrival(self) -> Arrival | None:
        flight = self.flight()
        return None if flight is None else self.arrival_of(flight)

    def arrival_of(self, flight: Flight) -> Arrival | None:
        """Where a flight, if nothing stopped it, crosses its line; None if there is no telling."""
        arrival = self._readout.arrival(flight, self._line(flight), self._familiar)
        vague = not arrival.high - arrival.y < _VAGUE_HEIGHTS * self._readout.size[1]
        return None if vague else arrival

    def _contenders(self, flights: list[Flight]) -> list[Flight]:
        """Those that `flight` may yet choose, so that a long stream keeps only a few.

        Once it is over, a flight can win only by beating all earlier ones of the same course.
        """
        kept, best = [], dict[str, float]()
        for flight in flights:
            course = self._course(flight)
            over = self.tracker.has_ended(flight, self.tracker.now_s) and flight is not flights[-1]
            if not over or flight.score > best.get(course, 0):
                kept.append(flight)
            best[course] = max(best.get(course, 0), flight.score)
        return kept

    def _course(self, flight: Flight) -> Literal["away", "crossed", "towards"]:
        line_x = self._line(flight)
        if flight.time_at(line_x) < flight.start_s:
            return "away"
        return "crossed" if flight.crosses(line_x) else "towards"

    def _line(self, flight: Flight) -> float:
        if self._line_x is not None:
            return self._line_x
        return self._lines.get(flight.direction, next(iter(self._lines.values())))


class LiveWatcher(BallisticWatcher):
    """Answers for the flight that is in the air now, and not between flights."""

    def flight(self) -> Flight | None:
        tracker = self.tracker
        flights = tracker.open_flights()
        return (
            flights[-1] if flights and not tracker.has_ended(flights[-1], tracker.now_s) else None
        )
