"""The measures of the optical-flow benchmarks."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from lava_motion.optical_flow import kernel
from lava_motion.optical_flow.cells import CELL_PX, cells_of
from lava_motion.optical_flow.window import _without_hot

ERRORS = "endpoint_error_px", "angular_error_deg", "over_1px", "over_2px", "over_3px", "outliers"


def errors(found: np.ndarray, true: np.ndarray) -> np.ndarray:
    """The sums of ERRORS over displacements (pixels, 2).

    The angle is that between (x, y, 1) and its true value. An outlier is more than 3 pixels off,
    and more than 5% of the true length.
    """
    off = np.linalg.norm(found - true, axis=1)
    a, b = (np.c_[part, np.ones(len(part))] for part in (found, true))
    angle = np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1)))
    outlier = (off > 3) & (off > 0.05 * np.linalg.norm(true, axis=1))
    return np.sum([off, angle, off > 1, off > 2, off > 3, outlier], axis=1, dtype=float)


def warp_loss(events: np.ndarray, travel: np.ndarray, start_us: int, span_us: int) -> float:
    """The variance of the image of events moved along `travel`, over that of the unmoved ones.

    Above 1, the flow sharpens the image. Both images are blurred by a Gaussian of 1 pixel. Hot
    pixels are left out: they are sharpest at rest, and would outweigh all else.
    """
    height, width, _ = travel.shape
    t, points = _without_hot(events, width, height, np.zeros(cells_of((width, height), CELL_PX)))
    points[:, 2], points[:, 3] = (t - start_us) / span_us - 0.5, 1
    images = np.zeros((2, *travel.shape[:2]), np.float32)
    for image, share in zip(images, (1, 0), strict=True):
        kernel.warp(points, np.ascontiguousarray(share * travel, np.float32), 1, 1, image)
    moved, still = ndimage.gaussian_filter(images, (0, 1, 1)).var(axis=(1, 2))
    return float(moved / still) if still else 1.0


def follow(travels: Iterable[np.ndarray]) -> np.ndarray:
    """Where each pixel ends up, less where it began, after windows with these travels.

    A travel (height, width, 2) holds for the places that things have in its window's middle.
    """
    moved: np.ndarray = np.zeros(())
    for travel in travels:
        moved = moved + _at(travel, moved + _at(travel, moved) / 2)
    return moved


def _at(field: np.ndarray, offset: np.ndarray) -> np.ndarray:
    places = (
        np.indices(field.shape[:2]) + np.moveaxis(np.nan_to_num(offset + 0 * field), -1, 0)[::-1]
    )
    parts = [
        ndimage.map_coordinates(field[..., n], places, order=1, mode="nearest") for n in (0, 1)
    ]
    return np.stack(parts, axis=-1)
