"""What the ball system answers."""

from dataclasses import dataclass, field, fields
from typing import Any

from lava_motion.tracking.arrivals import TrackedFlight, TrajectoryPrediction

__all__ = ["BallFlight", "BallPrediction", "BallUpdate"]

_Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class BallPrediction(TrajectoryPrediction):
    """When and where a ball's centre crosses a target, in the source's pixels and seconds.

    A value that is not known is None, and `message` then says why.

    Attributes:
        direction: left or right; up or down for a ball that hardly moves sideways.
        line_x, line_y, target: the one that was asked about.
        arrival_time_s, arrival_x, arrival_y: the crossing.
        interval_time_s, interval_x, interval_y: their 90% intervals.
        hit_probability: for a segment, that the centre passes between its ends.
        start_s, end_s: when the flight was first and last seen.
        diameter_px: the ball's size.
        launch_angle_deg: above the horizontal, at `start_s`.
        apex_px: x and y of the highest point, if the ball was rising at `start_s`.
        speed_m_per_s, apex_m: the speed at `start_s`, and the apex's height above the ball then.
        scale_from: where the metres come from: `diameter` if it was given, or else `gravity`.
        message: why there is no arrival, if there is none.
    """

    line_y: float | None = None
    target: tuple[float, ...] | None = None
    arrival_x: float | None = None
    interval_x: _Pair | None = None
    arrival_time_s: float | None = None
    interval_time_s: _Pair | None = None
    hit_probability: float | None = None
    start_s: float | None = None
    end_s: float | None = None
    diameter_px: float | None = None
    launch_angle_deg: float | None = None
    apex_px: _Pair | None = None
    speed_m_per_s: float | None = None
    apex_m: float | None = None
    scale_from: str | None = None
    message: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        record = {one.name: getattr(self, one.name) for one in fields(self) if one.repr}
        return {name: value for name, value in record.items() if name != "message" or value}

    def __str__(self) -> str:
        if self.direction is None:
            return self.message or super().__str__()
        parts = [f"going {self.direction}", self.message or self._crossing()]
        if self.hit_probability is not None:
            parts.append(f"a hit is {self.hit_probability:.0%} likely")
        if self.scale_from == "diameter":
            parts.append(
                f"launched at {self.speed_m_per_s:.1f} m/s and {self.launch_angle_deg:.0f}°"
            )
            parts += [f"rises {self.apex_m:.2f} m"] if self.apex_m else []
        return ", ".join(parts)

    def _crossing(self) -> str:
        def within(value: Any, interval: Any, digits: int, unit: str = "") -> str:
            low, high = (f"{end:.{digits}f}" for end in interval)
            return f"{value:.{digits}f}{unit} (90%: {low} to {high})"

        if self.line_x is not None:
            where = f"x = {self.line_x:g} at y = {within(self.arrival_y, self.interval_y, 1)}"
        elif self.line_y is not None:
            where = f"y = {self.line_y:g} at x = {within(self.arrival_x, self.interval_x, 1)}"
        else:
            where = f"the target's line at ({self.arrival_x:.1f}, {self.arrival_y:.1f})"
        return f"crosses {where} at {within(self.arrival_time_s, self.interval_time_s, 3, ' s')}"


@dataclass(frozen=True, kw_only=True)
class BallFlight(BallPrediction, TrackedFlight):
    """One free flight of a recording. `position` gives the path with drag and perspective."""

    start_s: float
    end_s: float
    _course: Any = field(default=None, repr=False, compare=False)

    def position(self, t_s: Any) -> tuple[Any, Any]:
        """The ball's x and y at a time, or at an array of times.

        Args:
            t_s: seconds from the recording's start.
        """
        return self._course(t_s) if self._course else super().position(t_s)

    def __str__(self) -> str:
        (x, y), (end_x, end_y) = self.position_px, self.position(self.end_s)
        seen = f"{self.start_s:.2f} to {self.end_s:.2f} s, "
        seen += f"from ({x:.0f}, {y:.0f}) to ({end_x:.0f}, {end_y:.0f})"
        asked = self.crossed or self.hit_probability is not None or self.scale_from == "diameter"
        return f"{seen}, {super().__str__()}" if asked else seen


@dataclass(frozen=True, kw_only=True)
class BallUpdate(BallPrediction):
    """The answer after one frame of a live source.

    Attributes:
        time_s: when the frame was taken, counted from the first.
        flight: the number of the flight that is under way, from 1, or None.
        dropped: how many frames have been left out so far, to keep up.
    """

    time_s: float
    flight: int | None
    dropped: int = 0

    def __str__(self) -> str:
        number = f"flight {self.flight}, " if self.flight else ""
        return f"{self.time_s:.3f} s: {number}{super().__str__()}"
