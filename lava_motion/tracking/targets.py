"""What a ball may arrive at: a vertical line, a horizontal one, or a segment."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.geometry import Placement
from lava_motion.tracking.camera import Camera
from lava_motion.tracking.spatial import BALLS, Ball

STUDY_SIZE = 128, 120
_STUDY_LINES = {"left": 22.0, "right": 106.0}
"""The ball study's picture and its catch lines, which give the lines where a user names none."""
_LARGEST_BALL_M = 2.0
_THROUGH_DIAMETERS = 1.0
_LEEWAY = 0.25  # of a hoop's width, by which its net may swing


@dataclass(frozen=True, kw_only=True)
class Question:
    """What a user asks about a flight. Positions are in the source's own pixels.

    Attributes:
        line_x: a vertical line. Without any target, the ball study's line on the side that the
            ball goes to: at 17% or 83% of the width.
        line_y: a horizontal line, crossed on the way down.
        target: a segment, as x1, y1, x2, y2.
        floor_y: the height of a floor that the ball bounces on.
        ball_diameter_m: the ball's real size.
        calibration: a Camera, or its file.
        ball: a Ball, or the name of one in `BALLS`.
    """

    line_x: float | None = None
    line_y: float | None = None
    target: Sequence[float] | None = None
    floor_y: float | None = None
    ball_diameter_m: float | None = None
    calibration: Any = None
    ball: Any = None

    def __post_init__(self) -> None:
        if sum(value is not None for value in (self.line_x, self.line_y, self.target)) > 1:
            raise InputError("give one target only: a vertical line, a horizontal one or a segment")
        for name in ("line_x", "line_y", "target", "floor_y", "ball_diameter_m"):
            value = getattr(self, name)
            if value is not None and not _is_numbers(value, (4,) if name == "target" else ()):
                wanted = (
                    "four finite numbers, x1, y1, x2, y2" if name == "target" else "a finite number"
                )
                raise InputError(f"{name} must be {wanted}, not {value!r}")
        if self.target is not None and tuple(self.target[:2]) == tuple(self.target[2:]):
            raise InputError("the two ends of the target are the same point")
        if self.ball_diameter_m is not None and not 0 < self.ball_diameter_m <= _LARGEST_BALL_M:
            raise InputError(
                f"the ball's diameter is in metres, above 0 and up to {_LARGEST_BALL_M:g} "
                f"(a basketball has 0.24), not {self.ball_diameter_m:g}"
            )
        ball = (
            BALLS.get(re.sub(r"[ _]", "-", self.ball.lower()))
            if isinstance(self.ball, str)
            else self.ball
        )
        if self.ball is not None and not isinstance(ball, Ball):
            raise InputError(f"there is no ball {self.ball!r}; choose from {', '.join(BALLS)}")
        if self.ball_diameter_m:
            ball = (ball or Ball()).updated({"diameter_m": self.ball_diameter_m})
        object.__setattr__(self, "ball", ball)
        if self.calibration is not None and not isinstance(self.calibration, Camera):
            object.__setattr__(self, "calibration", Camera.load(self.calibration))

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Question":
        """From a job's options, which may hold ones that another system takes."""
        for name in options.keys() - {one.name for one in dataclasses.fields(cls)}:
            advice = "; read-outs belong to the model trajectory" * (name == "readout")
            raise InputError(f"a ball model has no option {name}{advice}")
        return cls(**options)

    def towards(self, direction: str, size: tuple[int, int]) -> "Question":
        """The same question, with the usual line if it has no target and the ball goes sideways."""
        if self.ends() is not None or direction not in _STUDY_LINES:
            return self
        line_x = Placement(size, STUDY_SIZE, (0, 0)).to_source(_STUDY_LINES[direction], 0)
        return dataclasses.replace(self, line_x=round(line_x, 3))

    def ends(self) -> np.ndarray | None:
        """Two points of the target, (2, 2)."""
        if self.line_x is not None:
            return np.array([[self.line_x, 0], [self.line_x, 1]], float)
        if self.line_y is not None:
            return np.array([[0, self.line_y], [1, self.line_y]], float)
        return None if self.target is None else np.reshape(self.target, (2, 2)).astype(float)

    @property
    def in_space(self) -> bool:
        """Whether a camera with a pose gives three dimensions."""
        return self.calibration is not None and not self.calibration.metres_per_px

    def scale(self, diameter_px: float | None) -> tuple[str, float] | None:
        """What gives metres, and how many a pixel has, if anything does."""
        if self.calibration:
            metres = self.calibration.metres_per_px
            return ("calibration", metres) if metres else None
        if self.ball and self.ball.diameter_m and diameter_px:
            return "diameter", self.ball.diameter_m / diameter_px
        return None

    def is_passed(self, places: np.ndarray, diameter_px: float) -> bool:
        """Whether a ball that was seen at `places`, (n, 2), went through the segment.

        It must get a diameter beyond, still between the ends, since a rim may throw it back or
        aside. Through a level segment, such as a hoop, only the way down counts.
        """
        start, end = np.reshape(np.asarray(self.target), (2, 2)) @ (1, 1j)
        start, end = sorted((start, end), key=lambda point: point.real)
        relative = (places @ (1, 1j) - start) / (end - start)
        along, beyond = relative.real, relative.imag * abs(end - start) / diameter_px
        level = abs((end - start).imag) < (end - start).real
        for depth in (beyond,) if level else (beyond, -beyond):
            for before in np.flatnonzero((depth[:-1] < 0) & (depth[1:] >= 0)):
                back = np.flatnonzero(depth[before + 1 :] < 0)
                onward = slice(before, before + 1 + back[0] if len(back) else None)
                deepest = np.maximum.accumulate(depth[onward])
                lanes = np.interp((0, _THROUGH_DIAMETERS), deepest, along[onward])
                stays = deepest[-1] >= _THROUGH_DIAMETERS or not len(back)
                if stays and np.all(
                    np.abs(lanes - 0.5) <= (0.5, 0.5 + _LEEWAY if level else np.inf)
                ):
                    return True
        return False

    def is_far(self, size: tuple[int, int]) -> bool:
        """Whether the target is more than half the picture's longer side outside it."""
        ends, margin = np.asarray(self.ends()), max(size) / 2
        outside = (ends.max(0) < -margin) | (ends.min(0) > np.array(size) + margin)
        return bool(outside.any())

    def __str__(self) -> str:
        if self.line_x is not None:
            return f"x = {self.line_x:g}"
        return "the target's line" if self.line_y is None else f"y = {self.line_y:g}"


def _is_numbers(value: Any, shape: tuple[int, ...]) -> bool:
    numbers = np.asarray(value, object)
    real = all(isinstance(one, int | float | np.integer | np.floating) for one in numbers.flat)
    return numbers.shape == shape and real and bool(np.all(np.abs(numbers) < 1e100))
