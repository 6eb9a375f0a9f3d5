"""Aligning events along a field of motion, and smoothing that field.

A window's time τ runs from -1/2 to 1/2. Its motion is a `travel`: float32 (rows, columns, 2), the
x and y by which each square cell of the sensor moves in the whole window, in pixels. Each event is
moved back to τ = 0,

    x' = x - τ · travel(x)

and added, with its sign, to picture A if it is in the window's early half and to B otherwise. The
right travel makes A and B alike. What is left over follows from Lucas and Kanade's equation,

    (B - A) / Δτ = -δ · ∇(A + B) / 2,       Δτ the time between the halves.
"""

from typing import Any

import numpy as np

from lava_motion.core.numerics.blur import along_rows, down_columns, framed
from lava_motion.core.numerics.compiling import compiled, compiled_with
from lava_motion.optical_flow.field import CELL_PX, around, cells_of
from lava_motion.optical_flow.window import Window

# What `compare` sums in each cell. g = ∇(A + B) / 2, d = ∇(B - A) / 2 and e = B - A.
GXX, GXY, GYY, DXX, DXY, DYY, GXE, GYE, EE, SQUARES = range(10)
_TAPS = np.array([1, 4, 6, 4, 1], np.float32) / 16
_BLUR_PX = 2
_RUN_PX = 64  # `compare` sums this many columns side by side, which the compiler makes vectors of
_BREAK = 6  # of `edge_px`: neighbours that differ by more hardly pull
_OVER, _HOLD = np.float32(1.7), 1e-4  # the over-relaxation; the pull of a cell's earlier travel
_fast = compiled_with(fastmath=True, error_model="numpy")
_TINY = np.float32(1e-12)
_EDGE_PX, _SWEEPS = 0.3, 10
_SAMPLE_PX = 5  # the area over which blurred noise is alike
# A cell's misfit is taken to be at least this share of its contrast, and that of a few events.
_LEAST_MISFIT, _SHOT_NOISE = 0.2, 1.5
_REACHES, _JUMP_PX, _JUMPING_SHARE = (3, 2, 1), 2.0, 0.02
_FAINT = 0.05  # of the mean contrast; a cell with less has less of a say
_EVENTS_A_PIXEL = 4  # more add little to a picture


class Alignment:
    """The two halves of a window, as pictures whose pixels are `scale` of the sensor's.

    A travel is for `cells` of CELL_PX such pixels a side.
    """

    def __init__(self, window: Window, scale: int) -> None:
        self._scale, self._pixels = scale, cells_of(window.size, scale)
        self.cells = cells_of(window.size, scale * CELL_PX)
        every = max(1, len(window.points) // (_EVENTS_A_PIXEL * int(np.prod(self._pixels))))
        halves = np.split(window.points, [window.middle])
        self._halves = [half[::every].copy("F") for half in halves]  # by columns, for vectors
        for half in self._halves:
            half[:, 3] *= len(window.points) / (2 * every * len(half))
        self._apart = float(self._halves[1][:, 2].mean() - self._halves[0][:, 2].mean())

    def compare(self, travel: np.ndarray) -> np.ndarray:
        """The sums of `compare`, once the events are moved back along `travel`."""
        pictures = np.zeros((2, *self._pixels), np.float32)
        for half, picture in zip(self._halves, pictures, strict=True):
            warp(half, travel, self._scale * CELL_PX, self._scale, picture)
        return compare(pictures[0], pictures[1], travel / self._scale)

    def improved(self, travel: np.ndarray, steps: int, stiffness: float) -> np.ndarray:
        """`travel` after some Gauss-Newton steps, in which neighbours pull with `stiffness`."""
        gain, scale = self._apart / self._scale, self._scale
        for step in range(steps):
            sums = self.compare(travel)
            terms = np.concatenate([gain**2 * sums[GXX : GYY + 1], -gain * sums[GXE : GXE + 2]])
            terms *= trust(sums)
            # Neighbours pull towards the whole view's rotation and zoom, not towards no change.
            if step % 2 == 0:
                trend = _trend(travel, terms[0] + terms[2])
            smoothing = stiffness / scale**3, _EDGE_PX * scale, _SWEEPS
            travel = relax(travel - trend, terms, *smoothing) + trend
        return travel

    def outlined(self, travel: np.ndarray, counts: np.ndarray, stiffness: float) -> np.ndarray:
        """Let each cell try its neighbours' motions, to sharpen outlines and remove outliers.

        Nothing is tried where all cells with events, by `counts`, move as one smooth sheet.
        """
        rows, columns = self.cells
        for reach in _REACHES:
            trend = _trend(travel, counts.astype(np.float32))
            wider = np.pad(travel - trend, [(reach, reach), (reach, reach), (0, 0)], "edge")
            shifts = reach * np.array([(1, 1), (0, 1), (2, 1), (1, 0), (1, 2)])
            tried = np.array([wider[y : y + rows, x : x + columns] + trend for y, x in shifts])
            jumps = np.abs(tried - travel).max(axis=0)
            differs = np.maximum(jumps[..., 0], jumps[..., 1]) > _JUMP_PX
            if counts[differs].sum() > _JUMPING_SHARE * counts.sum():
                travel = self.improved(self._locally_best(tried), 1, stiffness)
        return travel

    def _locally_best(self, travels: np.ndarray) -> np.ndarray:
        """In each cell, the one that aligns best. A strong edge does not outvote faint texture."""
        sums = np.stack([self.compare(travel)[: DYY + 1] for travel in travels], axis=1)
        cell = _alike(sums) / (contrast(sums) + _FAINT * contrast(sums).mean() + _TINY)
        scores = cell + around(cell) / 4
        return np.take_along_axis(travels, scores.argmax(axis=0)[None, ..., None], 0)[0]


def contrast(sums: np.ndarray) -> np.ndarray:
    """Σ (|∇A|² + |∇B|²) / 2"""
    return sums[GXX] + sums[GYY] + sums[DXX] + sums[DYY]


def likeness(sums: np.ndarray) -> np.ndarray:
    """Σ ∇A · ∇B over the contrast: 1 for equal pictures, and about 0 for unrelated ones."""
    return _alike(sums) / (contrast(sums) + _TINY)


def significance(sums: np.ndarray) -> np.ndarray:
    """Σ ∇A · ∇B in standard deviations of what unrelated pictures would give."""
    return _alike(sums) / np.sqrt(_SAMPLE_PX * sums[SQUARES] + _TINY)


def trust(sums: np.ndarray) -> np.ndarray:
    """Each cell's weight in a least-squares fit: 1 over the variance of its misfit."""
    least = _LEAST_MISFIT * (sums[GXX] + sums[GYY]) + _SHOT_NOISE
    return CELL_PX**2 / _SAMPLE_PX / (around(sums[EE]) / 8 + sums[EE] / 2 + least)


def edges(sums: np.ndarray) -> np.ndarray:
    """(rows, columns, 2, 2), large in the directions in which the events pin the travel down."""
    matrix = (sums[[GXX, GXY, GXY, GYY]] - sums[[DXX, DXY, DXY, DYY]]) * trust(sums)
    return np.moveaxis(matrix, 0, -1).reshape(*sums.shape[1:], 2, 2)


def _alike(sums: np.ndarray) -> np.ndarray:
    return sums[GXX] + sums[GYY] - sums[DXX] - sums[DYY]


@compiled
def _trend(travel: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The linear field with the median slopes of `travel`, taken where `weights` are high."""
    rows, columns = weights.shape
    trend, steps = np.zeros_like(travel), np.empty((2, weights.size), np.float32)
    for down in range(2 if min(rows, columns) > 2 else 0):
        dy, dx, count = 2 * down, 2 - 2 * down, 0
        shared = np.minimum(weights[dy:, dx:], weights[: rows - dy, : columns - dx])
        least = shared.mean() / 2
        for y, x in np.ndindex(shared.shape):
            for axis in range(2):
                steps[axis, count] = travel[y + dy, x + dx, axis] - travel[y, x, axis]
            count += shared[y, x] >= least
        for axis in range(2):
            slope = np.partition(steps[axis, :count], count // 2)[count // 2] / np.float32(2)
            for y, x in np.ndindex(rows, columns):
                trend[y, x, axis] += slope * (y if down else x)
    return trend


@_fast
def warp(points: np.ndarray, travel: np.ndarray, cell_px: int, scale: int, out: np.ndarray) -> None:
    """Add events, moved back to τ = 0, to a picture whose pixels are `scale` of the sensor's.

    points: float32 (events, 4), which are x, y, τ and a weight.
    """
    height, width = out.shape
    one, right, bottom = np.float32(1), np.float32(width - 1), np.float32(height - 1)
    # One loop for both steps takes twice as long, as each addition then waits for its place.
    (xs, ys), pixels = _moved_back(points, travel, cell_px, scale), out.reshape(-1)
    for n in range(len(points)):
        x, y, weight = xs[n], ys[n], points[n, 3]
        if 0 <= x < right and 0 <= y < bottom:
            column, row = np.int32(x), np.int32(y)
            a, b = x - np.float32(column), y - np.float32(row)
            at = row * width + column
            pixels[np.uintp(at)] += weight * (one - a) * (one - b)
            pixels[np.uintp(at + 1)] += weight * a * (one - b)
            pixels[np.uintp(at + width)] += weight * (one - a) * b
            pixels[np.uintp(at + width + 1)] += weight * a * b


@_fast
def _moved_back(points: np.ndarray, travel: np.ndarray, cell_px: int, scale: int) -> Any:
    """The picture's x and y at τ = 0, with `travel` interpolated between the cells' centres."""
    rows, columns, _ = travel.shape
    zero, half = np.float32(0), np.float32(0.5)
    per_cell, per_px = np.float32(1 / cell_px), np.float32(1 / scale)
    wider = np.empty((rows + 1, columns + 1, 2), np.float32)  # so each cell has a next one
    wider[:-1, :-1], wider[-1], wider[:, -1] = travel, 0, 0
    field, pitch, count = wider.reshape(-1), np.uintp(2 * columns + 2), len(points)
    xs, ys = np.empty(count, np.float32), np.empty(count, np.float32)
    cells = np.empty(count, np.uint32)
    for n in range(count):  # first, in vectors, each event's cell and its place within that
        across = min(max((points[n, 0] + half) * per_cell - half, zero), np.float32(columns - 1))
        down = min(max((points[n, 1] + half) * per_cell - half, zero), np.float32(rows - 1))
        column, row = np.int32(across), np.int32(down)
        xs[n], ys[n] = across - np.float32(column), down - np.float32(row)
        cells[n] = 2 * (row * (columns + 1) + column)
    for n in range(count):
        a, b, at, tau = xs[n], ys[n], np.uintp(cells[n]), points[n, 2]
        dx, dy = _between(field, at, pitch, a, b), _between(field, at + np.uintp(1), pitch, a, b)
        xs[n] = (points[n, 0] + half - tau * dx) * per_px - half
        ys[n] = (points[n, 1] + half - tau * dy) * per_px - half
    return xs, ys


@compiled_with(fastmath=True, inline="always")
def _between(field: np.ndarray, at: Any, pitch: Any, a: Any, b: Any) -> Any:
    below, right = at + pitch, np.uintp(2)
    upper = field[at] + a * (field[at + right] - field[at])
    lower = field[below] + a * (field[below + right] - field[below])
    return upper + b * (lower - upper)


@compiled
def _blurred(picture: np.ndarray) -> np.ndarray:
    frame = framed(picture, _BLUR_PX)
    flat = along_rows(down_columns(frame, _TAPS), frame, _TAPS)
    return flat[: frame.height * frame.pitch].reshape(frame.height, frame.pitch)


@_fast
def compare(early: np.ndarray, late: np.ndarray, travel: np.ndarray) -> np.ndarray:
    """Blur the pictures A and B, and sum products of g, d and e in cells of CELL_PX pixels.

    Returns (10, rows, columns); SQUARES is Σ (∇A · ∇B)². `travel` is in the pictures' pixels here.
    Pixels that were out of view for a part of the window are left out.
    """
    rows, columns, _ = travel.shape
    height, width = early.shape
    a, b = _blurred(early), _blurred(late)
    sums, run = np.zeros((10, rows, columns), np.float32), np.empty(10 * _RUN_PX, np.float32)
    margins = np.empty(width, np.int32)  # the rows to leave out at the top and the bottom
    for row in range(rows):
        for column in range(columns):
            side = 1 + int(0.5 * abs(travel[row, column, 0]) + 0.5)
            top = 1 + int(0.5 * abs(travel[row, column, 1]) + 0.5)
            for x in range(column * CELL_PX, min((column + 1) * CELL_PX, width)):
                margins[np.uintp(x)] = top if side <= x < width - side else height
        for left in range(0, width, _RUN_PX):
            run[:] = 0
            for y in range(max(row * CELL_PX, 1), min((row + 1) * CELL_PX, height - 1)):
                room = np.int32(min(y, height - 1 - y))
                for n in range(np.uintp(left == 0), np.uintp(min(_RUN_PX, width - 1 - left))):
                    at = np.uintp(left) + n
                    terms = _products(a, b, np.uintp(y), at, np.float32(margins[at] <= room))
                    for term in range(10):
                        run[np.uintp(term * _RUN_PX) + n] += terms[term]
            for term in range(10):
                for cell in range(min(_RUN_PX // CELL_PX, columns - left // CELL_PX)):
                    total = np.float32(0)
                    for x in range(CELL_PX):
                        total += run[np.uintp(term * _RUN_PX + cell * CELL_PX + x)]
                    sums[term, row, np.uintp(left // CELL_PX + cell)] = total
    return sums


@compiled_with(fastmath=True, inline="always")
def _products(a: np.ndarray, b: np.ndarray, y: Any, x: Any, seen: Any) -> Any:
    """One pixel's part of each of the sums, if `seen` is 1 and not 0."""
    one, quarter = np.uintp(1), np.float32(0.25) * seen
    ax, ay = a[y, x + one] - a[y, x - one], a[y + one, x] - a[y - one, x]
    bx, by = b[y, x + one] - b[y, x - one], b[y + one, x] - b[y - one, x]
    gx, gy = quarter * (ax + bx), quarter * (ay + by)
    dx, dy = quarter * (bx - ax), quarter * (by - ay)
    e, alike = seen * (b[y, x] - a[y, x]), quarter * (ax * bx + ay * by)
    return gx * gx, gx * gy, gy * gy, dx * dx, dx * dy, dy * dy, gx * e, gy * e, e * e, alike**2


@_fast
def relax(
    travel: np.ndarray, terms: np.ndarray, stiffness: float, edge_px: float, sweeps: int
) -> np.ndarray:
    """The travel v that minimises, by successive over-relaxation from v₀ = `travel`,

        Σ (v - v₀)ᵀ J (v - v₀) - 2 bᵀ (v - v₀)  +  stiffness · Σ w · |v - v of a neighbour|²

    terms: (5, rows, columns), which are Jxx, Jxy, Jyy, bx and by.
    w = 1 / √(1 + r²) / (1 + (r / 6)²), where r = |v₀ - v₀ of the neighbour| / edge_px, lets two
    motions stay apart.
    """
    rows, columns, _ = travel.shape
    links = np.zeros((2, rows + 2, columns + 2), np.float32)  # to the left, and upwards
    v = np.zeros((rows + 2, columns + 2, 2), np.float32)
    v[1:-1, 1:-1] = travel
    for y in range(1, rows + 1):
        for x in range(1, columns + 1):
            for n, (j, i) in enumerate(((y, x - 1), (y - 1, x))):
                jump = (v[y, x, 0] - v[j, i, 0]) ** 2 + (v[y, x, 1] - v[j, i, 1]) ** 2
                jump /= edge_px**2
                link = stiffness / np.sqrt(1 + jump) / (1 + jump / _BREAK**2)
                links[n, y, x] = link * (i > 0 and j > 0)
    solved = np.empty((rows, columns, 5), np.float32)  # the inverse matrix, and the constant pull
    for y in range(rows):
        for x in range(columns):
            xx, xy, yy = terms[0, y, x], terms[1, y, x], terms[2, y, x]
            hold = _HOLD * stiffness
            solved[y, x, 3] = (xx + hold) * travel[y, x, 0] + xy * travel[y, x, 1] + terms[3, y, x]
            solved[y, x, 4] = xy * travel[y, x, 0] + (yy + hold) * travel[y, x, 1] + terms[4, y, x]
            hold += links[0, y + 1, x + 1] + links[0, y + 1, x + 2]
            hold += links[1, y + 1, x + 1] + links[1, y + 2, x + 1]
            inverse = 1 / ((xx + hold) * (yy + hold) - xy * xy)
            solved[y, x, 0], solved[y, x, 2] = (yy + hold) * inverse, (xx + hold) * inverse
            solved[y, x, 1] = -xy * inverse
    for sweep in range(2 * sweeps):  # the two colours of a chessboard in turn
        for y in range(1, rows + 1):
            for x in range(1 + (y + sweep) % 2, columns + 1, 2):
                cell = solved[y - 1, x - 1]
                left, right = links[0, y, x], links[0, y, x + 1]
                up, down = links[1, y, x], links[1, y + 1, x]
                px = cell[3] + left * v[y, x - 1, 0] + right * v[y, x + 1, 0]
                py = cell[4] + left * v[y, x - 1, 1] + right * v[y, x + 1, 1]
                px += up * v[y - 1, x, 0] + down * v[y + 1, x, 0]
                py += up * v[y - 1, x, 1] + down * v[y + 1, x, 1]
                v[y, x, 0] += _OVER * (cell[0] * px + cell[1] * py - v[y, x, 0])
                v[y, x, 1] += _OVER * (cell[1] * px + cell[2] * py - v[y, x, 1])
    return v[1:-1, 1:-1].copy()
