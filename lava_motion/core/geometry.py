"""Where a picture of any size lies on a network's grid."""

from typing import Any, NamedTuple

import numpy as np


class Placement(NamedTuple):
    """A source of `size` is scaled to `scaled` and has its top left corner at `offset`.

    All are (x, y) pairs of pixels. Whole coordinates are the centres of pixels.
    """

    size: tuple[int, int]
    scaled: tuple[int, int]
    offset: tuple[int, int]

    @classmethod
    def fit(
        cls, size: tuple[int, int], grid: tuple[int, int], pixel_aspect: float = 1.0
    ) -> "Placement":
        """As large as fits, undistorted and centred. `pixel_aspect` is a pixel's width / height."""
        width, height = size[0] * pixel_aspect, size[1]
        scale = min(grid[0] / width, grid[1] / height)
        scaled = max(1, round(width * scale)), max(1, round(height * scale))
        return cls(size, scaled, ((grid[0] - scaled[0]) // 2, (grid[1] - scaled[1]) // 2))

    @classmethod
    def scaled_to(
        cls, size: tuple[int, int], long_side: int, pixel_aspect: float = 1.0
    ) -> "Placement":
        """Undistorted and without bars, with `long_side` pixels along its longer side."""
        return cls.fit(size, (long_side, long_side), pixel_aspect)._replace(offset=(0, 0))

    def to_grid(self, value: Any, axis: int) -> Any:
        """Source pixels to grid pixels, along x (axis 0) or y (axis 1)."""
        return (value + 0.5) * self.scaled[axis] / self.size[axis] - 0.5 + self.offset[axis]

    def to_source(self, value: Any, axis: int) -> Any:
        """Grid pixels to source pixels, along x (axis 0) or y (axis 1)."""
        return (value - self.offset[axis] + 0.5) * self.size[axis] / self.scaled[axis] - 0.5

    @property
    def scales(self) -> np.ndarray:
        """Source pixels for each grid pixel, along x and y."""
        return np.divide(self.size, self.scaled)

    def on_grid(self, xy: np.ndarray) -> np.ndarray:
        """`to_grid` for points (..., 2)."""
        return (xy + 0.5) / self.scales - 0.5 + self.offset

    def in_source(self, xy: np.ndarray) -> np.ndarray:
        """`to_source` for points (..., 2)."""
        return (xy - self.offset + 0.5) * self.scales - 0.5
