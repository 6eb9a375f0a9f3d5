"""Arrays with one value for each square cell of a sensor."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled

CELL_PX = 8
"""A cell's side, in pixels of the scale in question."""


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
        values = before + shares * (after - before)
    return values
