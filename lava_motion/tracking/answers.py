"""What the tracker answers. Positions are in the source's pixels, and times in its seconds."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

COVERAGE = 0.9
"""The share of arrivals that an interval is meant to hold."""

_Pair = tuple[float, float]
_Triple = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class BallPrediction:
    """When and where a ball's centre crosses a target.

    A value that is not known is None, and `message` then says why.

    Attributes:
        direction: left or right; up or down for a ball that hardly moves sideways.
        outcome: `seen` if the crossing was observed; `expected` if the flight is under way or left
            the picture; `stopped` if it ended short of the target.
        line_x, line_y, target: the one that was asked about.
        arrival_time_s, arrival_x, arrival_y: the crossing.
        interval_time_s, interval_x, interval_y: their 90% intervals.
        hit_probability: for a segment, that the centre passes between its ends.
        hit: for a segment and a throw that is over, whether it was seen to go through.
        start_s, end_s: when the flight was first and last seen.
        diameter_px: the ball's size.
        launch_angle_deg: above the horizontal, at `start_s`.
        apex_px: x and y of the highest point, if the ball was rising at `start_s`.
        speed_m_per_s, apex_m: the real speed at `start_s`, and the apex's height above the ball.
        scale_from: where the metres come from: `diameter`, or a `calibration`.
        time_scale: real seconds for each second of the file, as gravity tells it.
        position_m, interval_position_m: with a calibrated camera, x, y and z at `end_s`, and the
            90% interval of each.
        interval_speed_m_per_s: likewise, that of the speed.
        landing_m, interval_landing_m, landing_time_s, interval_landing_time_s: likewise, where and
            when the ball comes down on the plane z = 0.
        other_balls: how many more were in the air at the same time. The answer is for the clearest.
        message: why there is no arrival, if there is none.
        doubts: if no flight was found, anything odd in the timestamps that may explain it.
    """

    direction: str | None = None
    outcome: Literal["seen", "expected", "stopped"] | None = None
    line_x: float | None = None
    line_y: float | None = None
    target: tuple[float, ...] | None = None
    arrival_time_s: float | None = None
    arrival_x: float | None = None
    arrival_y: float | None = None
    interval_time_s: _Pair | None = None
    interval_x: _Pair | None = None
    interval_y: _Pair | None = None
    hit_probability: float | None = None
    hit: bool | None = None
    start_s: float | None = None
    end_s: float | None = None
    diameter_px: float | None = None
    launch_angle_deg: float | None = None
    apex_px: _Pair | None = None
    speed_m_per_s: float | None = None
    apex_m: float | None = None
    scale_from: str | None = None
    time_scale: float | None = None
    position_m: _Triple | None = None
    interval_position_m: tuple[_Pair, ...] | None = None
    interval_speed_m_per_s: _Pair | None = None
    landing_m: _Pair | None = None
    interval_landing_m: tuple[_Pair, ...] | None = None
    landing_time_s: float | None = None
    interval_landing_time_s: _Pair | None = None
    other_balls: int = 0
    message: str | None = None
    doubts: tuple[str, ...] = field(default=(), repr=False, compare=False)
    _flight: Any = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        record = {one.name: getattr(self, one.name) for one in fields(self) if one.repr}
        return {name: value for name, value in record.items() if name != "message" or value}

    def __str__(self) -> str:
        if self.direction is None:
            return self.message or "no flight in view"
        return ", ".join([f"going {self.direction}", self._crossing(), *self._remarks()])

    def _crossing(self) -> str:
        if self.message:
            return "gets there after this flight" if self.hit else self.message
        if self.line_x is not None:
            where = f"x = {self.line_x:g} at y = {_within(self.arrival_y, self.interval_y, 1)}"
        elif self.line_y is not None:
            where = f"y = {self.line_y:g} at x = {_within(self.arrival_x, self.interval_x, 1)}"
        else:
            where = f"the target's line at ({self.arrival_x:.1f}, {self.arrival_y:.1f})"
        verb = "crosses" if self.outcome == "seen" else "is expected to cross"
        return f"{verb} {where} at {_within(self.arrival_time_s, self.interval_time_s, 3, ' s')}"

    def _remarks(self) -> list[str]:
        remarks = []
        if self.hit is not None:
            remarks.append("a hit" if self.hit else "a miss")
        elif self.hit_probability is not None:
            remarks.append(f"a hit is {self.hit_probability:.0%} likely")
        if self.speed_m_per_s is not None:
            speed = _within(self.speed_m_per_s, self.interval_speed_m_per_s, 1, " m/s")
            remarks.append(f"launched at {speed} and {self.launch_angle_deg:.0f}°")
        if self.apex_m:
            remarks.append(f"rises {self.apex_m:.2f} m")
        if self.landing_m and self.interval_landing_m:
            pairs = zip(self.landing_m, self.interval_landing_m, strict=True)
            x, y = (_within(value, interval, 2, " m") for value, interval in pairs)
            remarks.append(f"lands at x = {x}, y = {y}")
        if self.time_scale not in (None, 1):
            remarks.append(f"the film runs at {self.time_scale:.2g} times the real speed")
        if self.other_balls:
            remarks.append(f"this is the clearest of {self.other_balls + 1} balls in the air")
        return remarks


def _within(value: Any, interval: Any, digits: int, unit: str = "") -> str:
    ends = interval and " (90%: {:.{n}f} to {:.{n}f})".format(*interval, n=digits)
    return f"{value:.{digits}f}{unit}{ends or ''}"


@dataclass(frozen=True, kw_only=True)
class BallFlight(BallPrediction):
    """One free flight of a recording.

    Attributes:
        position_px, velocity_px_per_s, gravity_px_per_s2: the ball's motion at `start_s`. The first
            two are (x, y).
        crossed: whether `outcome` is `seen`.
    """

    start_s: float
    end_s: float
    position_px: _Pair
    velocity_px_per_s: _Pair
    gravity_px_per_s2: float
    crossed: bool
    _course: Callable[[Any], tuple[Any, Any]] = field(repr=False, compare=False)

    def position(self, t_s: Any) -> tuple[Any, Any]:
        """The ball's x and y on the fitted path, at a time or at an array of times.

        Args:
            t_s: seconds from the recording's start.
        """
        return self._course(t_s)

    def __str__(self) -> str:
        (x, y), (end_x, end_y) = self.position_px, self.position(self.end_s)
        seen = f"{self.start_s:.2f} to {self.end_s:.2f} s"
        places = f"from ({x:.0f}, {y:.0f}) to ({end_x:.0f}, {end_y:.0f})"
        asked = self.crossed or self.hit_probability is not None
        crossing = [f"going {self.direction}", self._crossing()] if asked else []
        return ", ".join([seen, places, *crossing, *self._remarks()])


@dataclass(frozen=True, kw_only=True)
class BallUpdate(BallPrediction):
    """The answer after one frame of a live source.

    Attributes:
        time_s: when the frame was taken, counted from the first.
        flight: the number of the flight that is under way, from 1, or None.
        position_px, velocity_px_per_s: where the object in play is now, in flight or not.
        dropped: how many frames have been left out so far, to keep up.
    """

    time_s: float
    flight: int | None = None
    position_px: _Pair | None = None
    velocity_px_per_s: _Pair | None = None
    dropped: int = 0

    def __str__(self) -> str:
        number = f"flight {self.flight}, " if self.flight else ""
        return f"{self.time_s:.3f} s: {number}{super().__str__()}"


class TrackPoint(NamedTuple):
    """Where the object in play is in one frame: a row of `track --points`.

    Attributes:
        time_s, x, y, diameter_px, confidence: the detection. A bridged one has a confidence of 0.
        seen: 1, or 0 if the place is bridged between two detections.
        track, flight: their numbers in the recording, from 1. `flight` is None outside a flight.
        x_m, y_m, z_m: the place in metres, with a calibration.
    """

    time_s: float
    x: float
    y: float
    diameter_px: float | None
    confidence: float
    seen: int
    track: int
    flight: int | None
    x_m: float | None = None
    y_m: float | None = None
    z_m: float | None = None


class Contact(NamedTuple):
    """A sudden change of course: a row of `track --contacts`.

    Attributes:
        time_s, x, y: when, between frames, and where the ball's centre was.
        kind: `bounce`, `hit` or `catch`.
        x_m, y_m, z_m: the place in metres, with a calibration.
    """

    time_s: float
    x: float
    y: float
    kind: str
    x_m: float | None = None
    y_m: float | None = None
    z_m: float | None = None
