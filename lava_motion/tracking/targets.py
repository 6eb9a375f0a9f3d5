"""What a ball may arrive at: a vertical line, a horizontal one, or a segment."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.geometry import Placement
from lava_motion.networks.ball.params import STUDY_LINES, STUDY_SIZE

_LARGEST_BALL_M = 2.0


@dataclass(frozen=True, kw_only=True)
class Question:
    """What a user asks about a flight. Positions are in the source's own pixels.

    Attributes:
        line_x: a vertical line. Without any target, the ball study's line on the side that the
            ball goes to: at 17% or 83% of the width of a 128 × 120 picture that the source fits in.
        line_y: a horizontal line, crossed on the way down.
        target: a segment, as x1, y1, x2, y2.
        floor_y: the height of a floor that the ball bounces on.
        ball_diameter_m: the ball's real size.
    """

    line_x: float | None = None
    line_y: float | None = None
    target: Sequence[float] | None = None
    floor_y: float | None = None
    ball_diameter_m: float | None = None

    def __post_init__(self) -> None:
        if sum(value is not None for value in (self.line_x, self.line_y, self.target)) > 1:
            raise InputError("give one target only: a vertical line, a horizontal one or a segment")
        for name, value in vars(self).items():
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

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Question":
        """From a job's options, which may hold ones that another system takes."""
        for name in options.keys() - {one.name for one in dataclasses.fields(cls)}:
            advice = "; read-outs belong to the model trajectory" * (name == "readout")
            raise InputError(f"a ball model has no option {name}{advice}")
        return cls(**options)

    def towards(self, direction: str, size: tuple[int, int]) -> "Question":
        """The same question, with the usual line if it has no target and the ball goes sideways."""
        if self.ends() is not None or direction not in STUDY_LINES:
            return self
        line_x = Placement.fit(size, STUDY_SIZE).to_source(STUDY_LINES[direction], 0)
        return dataclasses.replace(self, line_x=round(line_x, 3))

    def ends(self) -> np.ndarray | None:
        """Two points of the target, (2, 2)."""
        if self.line_x is not None:
            return np.array([[self.line_x, 0], [self.line_x, 1]], float)
        if self.line_y is not None:
            return np.array([[0, self.line_y], [1, self.line_y]], float)
        return None if self.target is None else np.reshape(self.target, (2, 2)).astype(float)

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
