"""From the last layer's spikes to what the tracker takes: detections, frame by frame."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from lava_motion.core.events import FOREVER_US
from lava_motion.core.numerics.compiling import unlocked
from lava_motion.networks.ball import code
from lava_motion.networks.ball.footage import Footage
from lava_motion.tracking.detections import (
    CONFIDENCE,
    ERROR,
    RADIUS,
    XY,
    Detections,
    Observation,
    T,
)

# An event camera has no frames. Its votes are gathered until something has moved by _STEP_PX.
_STEP_PX, _SAME_THING_PX, _LONGEST_WINDOW_US = 2.0, 12.0, 16_000
_SURE = 0.35  # the confidence of a vote that can end a window
# In silence the tracker is told that time passes, until it has given up on every flight.
_SILENCE_US, _LONGEST_SILENCE_US = 40_000, 7_000_000


class Readout:
    """Turns the spikes for some footage into Observations, in its source's pixels and seconds."""

    def __init__(self, footage: Footage) -> None:
        self._placement, self._start_us = footage.placement, footage.start_us
        self._framed, self._binary = footage.holds_frames, footage.binary
        self._votes_of = code.quarter_votes_of if footage.binary else code.votes_of
        self._votes = np.empty((0, CONFIDENCE + 1))
        self._frames: deque[tuple[int, np.ndarray]] = deque()
        self._told_us, self._seen_us = -1.0, -np.inf

    def add(self, frames: Any, spikes: np.ndarray, until_us: int) -> Iterator[Observation]:
        """Take the frames that were sent, and spikes that are complete up to a time."""
        if len(spikes):
            votes = self._votes_of(spikes, self._start_us)
            self._votes = np.concatenate(
                [self._votes, votes[votes[:, CONFIDENCE] >= code.LEAST_CONFIDENCE]]
            )
        if not self._framed:
            yield from self._windows(until_us - self._start_us)
            return
        self._frames += ((int(one["t"]), one["camera"].copy()) for one in frames)
        while self._frames and self._frames[0][0] < until_us:
            time_us, camera = self._frames.popleft()
            time_us -= self._start_us
            found = self._taken(np.searchsorted(self._votes[:, T], time_us, "right"))
            found[:, XY] += np.round(camera) - camera  # which stabilisation had taken out
            yield self._observation(time_us, found, camera * self._placement.scales)

    def finish(self) -> Iterator[Observation]:
        """The votes that are left when the recording ends."""
        return self._windows(FOREVER_US)

    def _windows(self, until_us: int) -> Iterator[Observation]:
        while True:
            quiet_until_us = min(self._votes[0, T] if len(self._votes) else until_us, until_us)
            last_us = min(quiet_until_us, self._seen_us + _LONGEST_SILENCE_US)
            while self._told_us + _SILENCE_US < last_us and quiet_until_us < FOREVER_US // 2:
                yield self._observation(self._told_us + _SILENCE_US, self._votes[:0])
            if not (count := _window(self._votes, until_us)):
                return
            if len(found := self._taken(count)):
                self._seen_us = max(found[0, T], self._told_us + 1)
                yield self._observation(self._seen_us, found)

    def _taken(self, count: Any) -> np.ndarray:
        votes, self._votes = self._votes[:count], self._votes[count:]
        return code.detections_of(votes, code.LEAST_CONFIDENCE, self._binary)

    def _observation(self, time_us: float, found: np.ndarray, camera: Any = (0, 0)) -> Observation:
        self._told_us, scale = time_us, self._placement.scales[1]
        xy, sizes = self._placement.in_source(found[:, XY]), found[:, RADIUS:CONFIDENCE] * scale
        detections = Detections(xy, 2 * sizes[:, 0], found[:, CONFIDENCE], sizes[:, 1])
        return Observation(time_us / 1e6, detections, camera)


@unlocked
def _window(votes: np.ndarray, until_us: int) -> int:
    """How many of the votes make up the next window, or 0 if it is still open at `until_us`."""
    if not len(votes):
        return 0
    end_us = votes[0, T] + _LONGEST_WINDOW_US - 1
    for index, vote in enumerate(votes):
        if vote[T] > end_us:
            return index
        for first in votes[:index]:
            apart = np.hypot(vote[1] - first[1], vote[2] - first[2])
            if min(vote[CONFIDENCE], first[CONFIDENCE]) > _SURE and apart < _SAME_THING_PX:
                if first[T] < vote[T] and apart > _STEP_PX + vote[ERROR] + first[ERROR]:
                    return int(np.searchsorted(votes[:, T], vote[T]))
                break
    return len(votes) if end_us < until_us else 0
