"""The usual ways to get flow from events, to measure ours against.

Each takes the events of one window, the sensor's (width, height) and the window's start and length
in µs. It returns the travel in that time, float32 (height, width, 2).
"""

import importlib.util
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from lava_motion.core.numerics.compiling import compiled
from lava_motion.optical_flow.field import cells_of, enlarged

Baseline = Callable[[np.ndarray, tuple[int, int], int, int], np.ndarray]

# These were chosen on scenes made from the training photographs.
_PLANE_RADIUS_PX, _PLANE_CELL_PX = 1, 32
_PLANE_SLACK_PX = 1.5  # how far off the plane an event may lie
_PATCH_PX = 32
_PATCH_EVENTS = 20, 10_000  # the fewest that are aligned, and about the most
_DIS_BLUR_PX = 0.5
_FARTHEST_PX = 64.0


def baselines() -> dict[str, Baseline]:
    """By name. DIS is among them if OpenCV is installed."""
    found: dict[str, Baseline] = {"plane fitting": fit_planes, "contrast": maximise_contrast}
    return found | ({"DIS": inverse_search} if importlib.util.find_spec("cv2") else {})


def _points(events: np.ndarray, start_us: int, span_us: int) -> np.ndarray:
    """x, y, the time from -1/2 to 1/2, and the sign."""
    tau = (events["t"] - start_us) / span_us - 0.5
    return np.c_[events["x"], events["y"], tau, 2 * events["p"] - 1].astype(np.float32)


def fit_planes(
    events: np.ndarray, size: tuple[int, int], start_us: int, span_us: int
) -> np.ndarray:
    """Local plane fitting: the slope of the latest times around an event gives an edge's speed.

    Each cell takes the median of its events' velocities, and empty ones that of the nearest.
    """
    travels = _plane_travels(_points(events, start_us, span_us), *size, _PLANE_RADIUS_PX)
    found, (rows, columns) = travels.any(axis=1), cells_of(size, _PLANE_CELL_PX)
    cell = (events["y"] // _PLANE_CELL_PX * columns + events["x"] // _PLANE_CELL_PX)[found]
    cells, empty = np.zeros((rows * columns, 2), np.float32), np.ones(rows * columns, bool)
    if len(used := np.unique(cell)):
        cells[used] = np.transpose([ndimage.median(part, cell, used) for part in travels[found].T])
        empty[used] = False
    nearest = ndimage.distance_transform_edt(empty.reshape(rows, columns), return_indices=True)[1]
    return enlarged(cells.reshape(rows, columns, 2)[tuple(nearest)], _PLANE_CELL_PX, size[::-1])


@compiled
def _plane_travels(points: np.ndarray, width: int, height: int, radius: int) -> np.ndarray:
    """Fit Δτ = a Δx + b Δy, twice more without what lies far off; the travel is ∇τ / |∇τ|²."""
    latest = np.full((2, height + 2 * radius, width + 2 * radius), -9.0)
    travels = np.zeros((len(points), 2), np.float32)
    for n in range(len(points)):
        x, y, tau = int(points[n, 0]) + radius, int(points[n, 1]) + radius, points[n, 2]
        surface = latest[int(points[n, 3] > 0)]
        surface[y, x] = tau
        a, b, slack = 0.0, 0.0, 1.0
        for _ in range(3):
            count = xx = xy = yy = xt = yt = 0.0
            for dy in range(-radius, radius + 1):
                for dx in range(-radius, radius + 1):
                    dt = surface[y + dy, x + dx] - tau
                    if abs(dt - a * dx - b * dy) <= slack:
                        count, xt, yt = count + 1, xt + dx * dt, yt + dy * dt
                        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
            determinant = xx * yy - xy * xy
            if count < 2 * radius + 2 or determinant <= 0:
                a = b = 0.0
                break
            a, b = (yy * xt - xy * yt) / determinant, (xx * yt - xy * xt) / determinant
            slack = _PLANE_SLACK_PX * np.hypot(a, b)
        if np.hypot(a, b) > 1 / _FARTHEST_PX:
            travels[n, 0], travels[n, 1] = a / (a * a + b * b), b / (a * a + b * b)
    return travels


def maximise_contrast(
    events: np.ndarray, size: tuple[int, int], start_us: int, span_us: int
) -> np.ndarray:
    """Contrast maximisation: each patch takes the travel that makes its events the sharpest image.

    The search starts from the whole view and halves the patches down to 32 pixels, which overlap
    by half. A median of 3 × 3 patches removes strays.
    """
    points, travel = _points(events, start_us, span_us), np.zeros((1, 1, 2), np.float32)
    stride = _PATCH_PX // 2
    while stride < max(size):
        stride *= 2
    while stride >= _PATCH_PX // 2:
        travel = enlarged(travel, 2, cells_of(size, stride))
        for row in range(len(travel)):
            band = points[np.abs(points[:, 1] - (row + 0.5) * stride) < stride]
            for column in range(travel.shape[1]):
                part = band[np.abs(band[:, 0] - (column + 0.5) * stride) < stride]
                if len(part) >= _PATCH_EVENTS[0]:
                    pixel = max(1, stride // _PATCH_PX)
                    part = part[:: 1 + len(part) // _PATCH_EVENTS[1]].copy()
                    u, v = travel[row, column].tolist()
                    travel[row, column] = _sharpest(part, u, v, pixel)
        stride //= 2
    return enlarged(ndimage.median_filter(travel, (3, 3, 1)), _PATCH_PX // 2, size[::-1])


@compiled
def _sharpest(points: np.ndarray, u: float, v: float, pixel: int) -> tuple[float, float]:
    """A compass search, whose step falls from 4 of the image's pixels to an eighth of one."""
    best, step = _sharpness(points, u, v, pixel), 4.0 * pixel
    while step >= pixel / 8:
        from_u, from_v = u, v
        for du, dv in (step, 0.0), (-step, 0.0), (0.0, step), (0.0, -step):
            if max(abs(from_u + du), abs(from_v + dv)) <= _FARTHEST_PX:
                score = _sharpness(points, from_u + du, from_v + dv, pixel)
                if score > best:
                    best, u, v = score, from_u + du, from_v + dv
        step /= 2 if u == from_u and v == from_v else 1
    return u, v


@compiled
def _sharpness(points: np.ndarray, u: float, v: float, pixel: int) -> float:
    """The sum of squares of the image of moved events. Each is spread by a quadratic spline."""
    x = (points[:, 0] - points[:, 2] * u) / pixel
    y = (points[:, 1] - points[:, 2] * v) / pixel
    left, top = np.floor(x.min()) - 1, np.floor(y.min()) - 1
    image = np.zeros((int(y.max() - top) + 3, int(x.max() - left) + 3), np.float32)
    for n in range(len(points)):
        column, row = int(x[n] - left + 0.5), int(y[n] - top + 0.5)
        a, b = x[n] - left - column, y[n] - top - row
        across = (0.5 - a) ** 2 / 2, 0.75 - a * a, (0.5 + a) ** 2 / 2
        down = (0.5 - b) ** 2 / 2, 0.75 - b * b, (0.5 + b) ** 2 / 2
        for j in range(3):
            for i in range(3):
                image[row + j - 1, column + i - 1] += points[n, 3] * down[j] * across[i]
    return float((image * image).sum())


def inverse_search(
    events: np.ndarray, size: tuple[int, int], start_us: int, span_us: int
) -> np.ndarray:
    """OpenCV's dense inverse search, between images of the window's early and late events."""
    import cv2

    # OpenCV refuses small images, or crashes on them.
    images = np.zeros((2, max(size[1], 64), max(size[0], 64)), np.float32)
    late = (events["t"] - start_us >= span_us / 2).astype(int)
    np.add.at(images, (late, events["y"], events["x"]), 2 * events["p"] - 1)
    images = ndimage.gaussian_filter(images, (0, _DIS_BLUR_PX, _DIS_BLUR_PX))
    grey = np.clip(128 + 40 * images / (images.std() + 1e-9), 0, 255).astype(np.uint8)
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(0)
    travel = search.calc(grey[0], grey[1], np.zeros((*grey[0].shape, 2), np.float32))
    return 2 * np.asarray(travel, np.float32)[: size[1], : size[0]]
