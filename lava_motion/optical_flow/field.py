"""A field of velocities on square cells, and the settings for measuring one."""

from dataclasses import dataclass

import numpy as np

from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.params import Params

CELL_PX = 8
"""A cell's side, in pixels of the scale in question."""


@dataclass(frozen=True, kw_only=True)
class FlowParams(Params):
    """How optical flow is measured.

    Attributes:
        window_us: the time that one field covers. With None, each window lasts until the picture
            has moved about 8 pixels, which suits any speed.
        least_confidence: flow with a lower confidence is unknown.
        refine: whether to refine the velocity by aligning the events along it. False keeps the
            spiking network's own estimate, which is coarser.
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
        spikes: how many the network's last layer fired.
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
        gains = np.where(self._cells.known[..., None], np.ones(2, np.float32), np.float32("nan"))
        return self.filled() * self._by_pixel(gains)

    @property
    def confidence(self) -> np.ndarray:
        """float32 (height, width), from 0 to 1: how well the flow explains the events."""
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


def cells_of(size: tuple[int, int], cell_px: int) -> tuple[int, int]:
    """The rows and columns of the cells, or pooled pixels, that cover (width, height)."""
    return -(-size[1] // cell_px), -(-size[0] // cell_px)


def around(values: np.ndarray, reach: int = 1) -> np.ndarray:
    """Sums over the cells up to `reach` away along the last two axes, weighted by a tent."""
    planes = np.ascontiguousarray(values, np.float32).reshape(-1, *values.shape[-2:])
    return _tent_sums(planes, reach).reshape(values.shape)


@compiled
def _tent_sums(planes: np.ndarray, reach: int) -> np.ndarray:
    count, rows, columns = planes.shape
    out, line = np.zeros_like(planes), np.zeros(columns + 2 * reach, np.float32)
    for n in range(count):
        for row in range(rows):
            line[:] = 0
            for other in range(max(row - reach, 0), min(row + reach + 1, rows)):
                tap = np.float32(1 - abs(other - row) / (reach + 1))
                for x in range(np.uintp(columns)):
                    line[x + np.uintp(reach)] += tap * planes[n, other, x]
            for shift in range(2 * reach + 1):
                tap = np.float32(1 - abs(shift - reach) / (reach + 1))
                for x in range(np.uintp(columns)):
                    out[n, row, x] += tap * line[x + np.uintp(shift)]
    return out


def enlarged(values: np.ndarray, factor: float, shape: tuple[int, ...]) -> np.ndarray:
    """(rows, columns, ...) interpolated at the centres of `shape` cells, `factor` times smaller."""
    for axis in 1, 0:
        last = values.shape[axis] - 1
        places = np.clip((np.arange(shape[axis]) + 0.5) / factor - 0.5, 0, last)
        first = places.astype(int)
        shares = (places - first).astype(np.float32).reshape(-1, *[1] * (values.ndim - axis - 1))
        before, after = values.take(first, axis), values.take(np.minimum(first + 1, last), axis)
        after -= before  # in place, as a picture's worth of new memory takes most of the time
        after *= shares
        values = np.add(after, before, out=after)
    return values


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """The value below which half the weight lies."""
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(sums, sums[-1] / 2)]])
