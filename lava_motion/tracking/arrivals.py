"""Where a thrown ball arrives: the answers that `ball` and `trajectory` have in common."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

Direction = Literal["left", "right"]
COVERAGE = 0.9
"""The share of arrivals that an interval is meant to hold."""


class Arrival(NamedTuple):
    """A trajectory network's prediction, in the pixels of its grid.

    Attributes:
        direction: `left` or `right`.
        x, y: the position of the vertical line, and the height at which the ball crosses it.
        low, high: the ends of the 90% interval of `y`.
    """

    direction: Direction
    x: float
    y: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class TrajectoryPrediction:
    """Where the ball will cross a vertical line. Without a flight, the values are None.

    Attributes:
        direction: `left` or `right`.
        arrival_y, interval_y: the height of the crossing, in pixels from the top, and its 90%
            interval.
        line_x: the position of the line.
        doubts: if no flight was found, anything odd in the recording's timestamps that may explain
            it.
    """

    direction: str | None = None
    arrival_y: float | None = None
    interval_y: tuple[float, float] | None = None
    line_x: float | None = None
    doubts: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        message = {"message": str(self)} if self.direction is None else {}
        return {name: v for name, v in asdict(self).items() if name != "doubts"} | message

    def __str__(self) -> str:
        if self.interval_y is None:
            return "; ".join(["no flight in view", *self.doubts])
        low, high = self.interval_y
        return (
            f"going {self.direction}, crosses x = {self.line_x:g} at y = {self.arrival_y:.1f} "
            f"(90%: {low:.1f} to {high:.1f})"
        )


@dataclass(frozen=True, kw_only=True)
class TrackedFlight(TrajectoryPrediction):
    """One free flight that `track` found, and where it would cross the line.

    Attributes:
        start_s, end_s: when it was first and last seen.
        position_px, velocity_px_per_s, gravity_px_per_s2: the ball's motion at `start_s`. The first
            two are (x, y).
        crossed: whether the crossing was seen rather than extrapolated.
    """

    start_s: float
    end_s: float
    position_px: tuple[float, float]
    velocity_px_per_s: tuple[float, float]
    gravity_px_per_s2: float
    crossed: bool

    def position(self, t_s: Any) -> tuple[Any, Any]:
        """The ball's x and y at a time, or at an array of times.

        Args:
            t_s: seconds from the recording's start.
        """
        (x, y), (vx, vy) = self.position_px, self.velocity_px_per_s
        flown_s = t_s - self.start_s
        return x + vx * flown_s, y + (vy + self.gravity_px_per_s2 * flown_s / 2) * flown_s

    def __str__(self) -> str:
        (x, y), (end_x, end_y) = self.position_px, self.position(self.end_s)
        seen = f"{self.start_s:.2f} to {self.end_s:.2f} s, "
        seen += f"from ({x:.0f}, {y:.0f}) to ({end_x:.0f}, {end_y:.0f})"
        return f"{seen}, {super().__str__()}" if self.crossed else seen
