"""What the read-outs learn from, and what they answer."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lava_motion.core.events import Chunk, Recording
from lava_motion.tracking.arrivals import Arrival, Direction

__all__ = ["Arrival", "LabelledThrow"]

LINE_TOLERANCE_PX = 1.0
"""Lines this close are the same line."""
TRAINING_SHARES = np.linspace(0.1, 1, 19)
"""The shares of a flight at which the read-outs are fitted."""


@dataclass(frozen=True, kw_only=True)
class LabelledThrow:
    """One training example for a trajectory network.

    Attributes:
        recording: events on the network's grid.
        direction: `left` or `right`.
        arrival_x, arrival_y: where the ball arrived, in the same pixels.
        duration_s, start_s: the length of the flight, and when it starts, from the recording's
            start.
    """

    recording: Recording
    direction: Direction
    arrival_x: float
    arrival_y: float
    duration_s: float
    start_s: float = 0.0

    def time_us(self, share: float) -> int:
        """Return the time, on the recording's clock, at which a part of the flight is over.

        Args:
            share: that part, from 0 to 1.
        """
        return self.recording.start_us + round((self.start_s + share * self.duration_s) * 1e6)


class Watcher(Protocol):
    """A read-out that follows one stream."""

    def update(self, events: Chunk, spikes: Chunk) -> None:
        """Take the next of the network's input and of its output."""

    def arrival(self) -> Arrival | None:
        """The answer so far, or None if no flight has been seen."""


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
