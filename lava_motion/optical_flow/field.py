"""A field of velocities, and the settings for measuring one."""

from dataclasses import dataclass

import numpy as np

from lava_motion.core.params import Params
from lava_motion.optical_flow.cells import enlarged

__all__ = ["FlowField", "FlowParams"]


@dataclass(frozen=True, kw_only=True)
class FlowParams(Params):
    """How optical flow is measured.

    Attributes:
        window_us: the time that one field covers. With None, each window lasts until the picture
            has moved about 8 pixels, which suits any speed.
        least_confidence: flow with a lower confidence is unknown.
        refine: whether to refine the velocity by aligning the events along it. False keeps the
            estimate from the spikes alone, which is much coarser.
    """

    window_us: int | None = None
    least_confidence: float = 0.5
    refine: bool = True

    def _check(self) -> None:
        if self.window_us is not None:
            self._within(1, 10**11, "window_us")
        self._within(0, 1, "least_confidence")


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells:
    """What was measured in each square of `side_px` pixels; arrays start with (rows, columns).

    Attributes:
        velocity: x and y in pixels a millisecond, with a guess even where it is not `known`.
        events: how many fell in the cell.
        edges: a 2 × 2 matrix, large in the directions in which the events pin the velocity down.
    """

    side_px: float
    velocity: np.ndarray
    confidence: np.ndarray
    known: np.ndarray
    events: np.ndarray
    edges: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class FlowField:
    """The optical flow in one window of time.

    Attributes:
        start_us, end_us: the window, on the recording's clock. The end is not a part of it.
        size: the recording's (width, height).
        spikes: how many the layer fired.
    """

    start_us: int
    end_us: int
    size: tuple[int, int]
    spikes: int
    _cells: Cells

    @property
    def t_us(self) -> int:
        """The middle of the window."""
        return (self.start_us + self.end_us) // 2

    @property
    def flow_px_per_ms(self) -> np.ndarray:
        """float32 (height, width, 2): x to the right and y down. NaN where it is unknown."""
        return np.where(
            self._by_pixel(self._cells.known)[..., None], self.filled(), np.float32("nan")
        )

    @property
    def confidence(self) -> np.ndarray:
        """float32 (height, width), from 0 to 1: how alike the flow makes early and late events."""
        return self._by_pixel(self._cells.confidence)

    @property
    def known_share(self) -> float:
        """The share of the view, counted in cells, in which the flow is known."""
        return float(self._cells.known.mean())

    def filled(self) -> np.ndarray:
        """`flow_px_per_ms` with a guess from the surroundings where it is unknown."""
        return enlarged(self._cells.velocity, self._cells.side_px, self.size[::-1])

    def __repr__(self) -> str:
        return f"FlowField({self.start_us} to {self.end_us} µs, {self.known_share:.0%} known)"

    def _by_pixel(self, values: np.ndarray) -> np.ndarray:
        for axis, count in (1, self.size[0]), (0, self.size[1]):
            cells = ((np.arange(count) + 0.5) / self._cells.side_px).astype(int)
            values = values.take(cells, axis, mode="clip")
        return values
