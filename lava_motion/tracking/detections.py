"""What a detector reports of one frame, and the table in which the tracker keeps it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError

T, RADIUS, ERROR, CONFIDENCE, SERIAL = 0, 3, 4, 5, 6
XY = slice(1, 3)
COLUMNS = 7
"""A table of points has a row for each detection, on the tracker's grid, with the camera's own
motion taken out. SERIAL numbers the detections of a recording."""

_USUAL_CONFIDENCE = 0.95


class Detections:
    """The objects that a detector finds in one frame, in the picture's pixels.

    Args:
        xy: their centres, (n, 2). One pair will do for one object.
        diameter: their sizes, (n,). If None, they are taken to be 2% of the picture.
        confidence: the probability that each is the object, (n,), from 0 to 1. The default is 0.95.
        error: how far each centre is expected to be off, (n,). The default is a tenth of the size.

    >>> from lava_motion import Detections
    >>> Detections.from_boxes([[10, 20, 30, 40]], confidence=0.8).xy.tolist()
    [[20.0, 30.0]]
    """

    def __init__(
        self, xy: Any = (), diameter: Any = None, confidence: Any = None, error: Any = None
    ) -> None:
        self.xy = _rows(xy, 2, "x and y")
        self.diameter, self.error = (
            None if values is None else self._each(name, values, 1e-3, 1e6)
            for name, values in (("diameter", diameter), ("error", error))
        )
        confidence = _USUAL_CONFIDENCE if confidence is None else confidence
        self.confidence = self._each("confidence", confidence, 0, 1)

    @classmethod
    def from_boxes(cls, xyxy: Any, confidence: Any = None) -> "Detections":
        """Make detections of boxes, as YOLO and most other detectors give them.

        Args:
            xyxy: each box's left, top, right and bottom, (n, 4).
            confidence: as for the class.
        """
        corners = _rows(xyxy, 4, "left, top, right and bottom").reshape(-1, 2, 2)
        # Motion smears a ball along one side of its box.
        return cls(corners.mean(1), (corners[:, 1] - corners[:, 0]).min(1), confidence)

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        return f"Detections({self.xy.round(1).tolist()})"

    def _each(self, name: str, values: Any, low: float, high: float) -> np.ndarray:
        values = np.asarray(values, float).ravel()
        if len(values) not in (1, len(self)):
            raise InputError(
                f"there are {len(self)} detections, but {len(values)} values of {name}"
            )
        if len(values) and not low <= values.min() <= values.max() <= high:
            raise InputError(f"a detection's {name} is from {low:g} to {high:g}, not {values}")
        return values if len(values) == len(self) else values.repeat(len(self))


class Observation(NamedTuple):
    """One frame, as the arguments of `Tracker.update`."""

    time_s: float
    detections: Detections
    camera: Sequence[float] = (0, 0)


def _rows(values: Any, width: int, names: str) -> np.ndarray:
    rows = np.asarray(values, float)
    if (rows.size and rows.shape[-1:] != (width,)) or rows.ndim > 2 or not np.isfinite(rows).all():
        raise InputError(f"each detection needs finite {names}, not {rows!r}")
    return rows.reshape(-1, width)
