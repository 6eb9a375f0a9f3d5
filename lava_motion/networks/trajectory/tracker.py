"""Finding one free flight after another in a stream, in bounded memory."""

from typing import NamedTuple

import numpy as np

from lava_motion.core.events import FOREVER_US, Chunk, join
from lava_motion.networks.trajectory.arrival import Direction
from lava_motion.networks.trajectory.flight import (
    LEAST_SIGHTINGS,
    Limits,
    best_flight,
    divide,
    extent_px,
    polish,
    release,
)
from lava_motion.networks.trajectory.params import BallisticParams
from lava_motion.networks.trajectory.sightings import (
    NEIGHBOURS,
    SIGHTING_DTYPE,
    SLICES_PER_S,
    as_points,
    find_sightings,
    slice_of,
)

_ROUND_SLICES = 15  # how often flights that have ended are handed over
_MEMORY_SLICES = 5 * SLICES_PER_S  # the longest flight
_CROSSING_SLACK_S = 0.05
_LEAST_FINISHED_PX = 12.0  # anything shorter that has ended was a twitch


class Flight(NamedTuple):
    """A parabola on the network's grid, in seconds from the stream's start.

    `path` and `precision` are as in `kernels.flight`; `seen` are its sightings.
    """

    path: np.ndarray
    precision: np.ndarray
    seen: np.ndarray
    score: float

    @property
    def start_s(self) -> float:
        return float(self.seen["t"][0])

    @property
    def end_s(self) -> float:
        return float(self.seen["t"][-1])

    @property
    def direction(self) -> Direction:
        return "right" if self.path[2] > 0 else "left"

    def time_at(self, x: float) -> float:
        """When it is at a column."""
        return float(self.path[0] + (x - self.path[1]) / (self.path[2] or 1e-9))

    def crosses(self, x: float) -> bool:
        """Whether it was seen to reach a column."""
        return self.start_s <= self.time_at(x) <= self.end_s + _CROSSING_SLACK_S


class Tracker:
    """Takes a network's input and output as they come. Chunking never changes what it finds.

    There is one ball: of two flights at the same time, the better one is kept.
    """

    def __init__(self, size: tuple[int, int], params: BallisticParams, start_us: int) -> None:
        self._size, self._start_us = size, start_us
        self._limits = Limits(**params.to_dict())
        self._events = self._spikes = np.empty((0, 4))
        self._seen: np.ndarray = np.empty(0, SIGHTING_DTYPE)
        self._next_slice = 0
        self.now_s = 0.0

    def update(self, events: Chunk, spikes: Chunk) -> list[Flight]:
        """Take the next chunks, and return the flights that have ended."""
        self._events = np.concatenate([self._events, as_points(events.events, self._start_us)])
        self._spikes = np.concatenate([self._spikes, as_points(spikes.events, self._start_us)])
        until_us = min(events.until_us, spikes.until_us)
        if until_us <= self._start_us:
            return []
        if until_us < FOREVER_US:
            self.now_s = (until_us - self._start_us) / 1e6
        complete = slice_of(until_us - self._start_us) - NEIGHBOURS
        ended: list[Flight] = []
        while True:
            if not len(self._seen):  # idle time costs nothing
                waiting = int(self._events[0, 3]) if len(self._events) else complete
                self._next_slice = max(self._next_slice, min(waiting, complete))
            end = (self._next_slice // _ROUND_SLICES + 1) * _ROUND_SLICES
            self._advance(min(end, complete))
            if end > complete:
                return ended
            ended += self._hand_over(end)

    def open_flights(self) -> list[Flight]:
        """The flights that `update` has not returned yet, from all that has come."""
        return self._flights(self._sightings(self._events))

    def has_ended(self, flight: Flight, now_s: float) -> bool:
        """Whether the ball has been off a flight for longer than it may be hidden."""
        return now_s - flight.end_s > self._limits.max_gap_s

    def _sightings(self, events: np.ndarray) -> np.ndarray:
        """Those so far, and then those in `events`."""
        found = find_sightings(self._spikes, events, *self._size)
        return join([self._seen, found], SIGHTING_DTYPE)

    def _advance(self, end: int) -> None:
        """Turn the slices before `end` into sightings."""
        if end <= self._next_slice:
            return
        count = np.searchsorted(self._events[:, 3], end)
        self._seen = self._sightings(self._events[:count])
        self._events = self._events[count:]
        self._spikes = self._spikes[np.searchsorted(self._spikes[:, 3], end - NEIGHBOURS) :]
        self._next_slice = end

    def _hand_over(self, end: int) -> list[Flight]:
        now_s = end / SLICES_PER_S
        oldest = end - _MEMORY_SLICES
        # A flight is held a little longer, in case it proves to be part of one still going on.
        ended = [
            flight
            for flight in self._flights(self._seen)
            if self.has_ended(flight, now_s - self._limits.max_gap_s)
            or flight.seen["slice"][0] < oldest
        ]
        if ended:
            oldest = max(oldest, ended[-1].seen["slice"][-1] + 1)
        self._seen = self._seen[self._seen["slice"] >= oldest]
        return [flight for flight in ended if is_substantial(flight)]

    def _flights(self, seen: np.ndarray) -> list[Flight]:
        """The best flight, and then the best before and after it, in order of time."""
        if len(seen) < LEAST_SIGHTINGS:
            return []
        members, path, score = best_flight(seen, self._limits)
        if not score:
            return []
        own, before, after = divide(seen, members)
        flight = Flight(*polish(own[release(own) :], path), own, score)
        return [*self._flights(before), flight, *self._flights(after)]


def is_substantial(flight: Flight) -> bool:
    """Whether a flight is long enough to be believed without seeing more of it."""
    return len(flight.seen) > 4 and extent_px(flight.seen) >= _LEAST_FINISHED_PX
