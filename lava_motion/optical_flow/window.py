"""A stretch of events: made ready for measuring its motion, and played to the flow network."""

import numpy as np

from lava_motion.core.events import EVENT_DTYPE, Shape
from lava_motion.core.numerics.compiling import compiled
from lava_motion.optical_flow.field import CELL_PX, around, cells_of, enlarged

TICKS, TICK_US = 8, 1000
"""Whatever its length, a window is played to the network in so many ticks."""
PAYLOADS = 3
"""The largest that the network's input carries."""
STRIDE = 4
"""The input's pixels along a side of one of the output's."""
UNITS = np.array([1 / 32, 1 / 32, 1 / 64, 1 / 64, 1 / 64], np.float32)
"""What a payload is worth in each of the network's values, which are sums over the ticks of a pair
of filters: the travel's x and y, and c, a and b. The travel's precision (inverse variance) is
exp([[c + a, b], [b, c - a]]) / ERROR_AT_REST_PX²."""
ERROR_AT_REST_PX = 4.0
C_RANGE = -8.0, 10.0

_LEVELS, _LEAST_SIDE_PX = 4, 12
_MOST_PIXELS = 12_000, 500_000  # of a sensor that the network sees unpooled, and pooled by 2
_GAP_PX = 16  # between the scales, so that they hardly reach each other
_LEAST_STEP, _STEP_IN_RMS = 0.6, 1.4  # the events that a unit of payload stands for
_MOST_STRETCH = 4.0
_GOLDEN = 0.6180339887498949
_HOT_EVENTS, _HOT_RATIO = 4, 3
_CLUSTER_PX = 5  # the widest cluster of hot pixels
_BUSY_QUANTILE = 0.9  # of the pixels that fire
_PHASES, _FEW_EVENTS = 6, 4
_COARSE_TIMES = 48  # with fewer different times than this, they are taken to lie on a grid


class Window:
    """Events without those of hot pixels, on a time τ that runs from -1/2 to 1/2.

    Attributes:
        points: float32 (events, 4): x, y, τ and the sign, 1 for ON and -1 for OFF.
        counts: (rows, columns), the events in each cell of the sensor.
        span_us: the time in which τ grows by 1.
        tick: the τ between times that lie on a coarse grid, as a simulator's do; otherwise 0.
        middle: the number of events in the early half; 0 if there are no two different times.
    """

    def __init__(self, events: np.ndarray, size: tuple[int, int]) -> None:
        self.size = size
        self.counts = np.zeros(cells_of(size, CELL_PX))
        t, self.points = without_hot(events, *size, self.counts)
        changes = np.flatnonzero(t[1:] != t[:-1]) + 1
        self.span_us, self.tick, self.middle = 1.0, 0.0, 0
        if not len(changes):
            return
        coarse, length_us = len(changes) < _COARSE_TIMES, int(t[-1] - t[0])
        tick_us = float(np.median(t[changes] - t[changes - 1])) if coarse else 0.0
        self.span_us = length_us + tick_us
        self.tick = tick_us / self.span_us
        self.middle = int(changes[np.abs(changes - len(t) / 2).argmin()])
        self.points[:, 2] = (t - t[0] - length_us / 2) / self.span_us

    def signs(self, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean sign of the events around each cell, and that mean's variance over time.

        A lamp turns all pixels ON together, and then OFF. Motion keeps the two signs' shares.
        """
        sums = np.zeros((2, _PHASES, *self.counts.shape), np.float32)
        _add_by_phase(self.points, sums)
        net, events = around(sums, reach)
        total = events.sum(axis=0) + 1e-9
        mean = net.sum(axis=0) / total
        return mean, ((net - mean * events) ** 2 / (events + _FEW_EVENTS)).sum(axis=0) / total

    def reversals(self) -> np.ndarray:
        """How often the pixels that fire around each cell change their sign, on average."""
        sums = np.zeros((2, *self.counts.shape), np.float32)
        _add_reversals(self.points, *self.size, sums)
        changes, pixels = around(sums)
        return changes / (pixels + 1e-9)


@compiled
def _add_reversals(points: np.ndarray, width: int, height: int, sums: np.ndarray) -> None:
    latest = np.zeros((height, width), np.int8)
    for n in range(len(points)):
        x, y, sign = int(points[n, 0]), int(points[n, 1]), int(points[n, 3])
        sums[0, y // CELL_PX, x // CELL_PX] += latest[y, x] == -sign
        sums[1, y // CELL_PX, x // CELL_PX] += latest[y, x] == 0
        latest[y, x] = sign


@compiled
def _add_by_phase(points: np.ndarray, sums: np.ndarray) -> None:
    """Each cell's signs and events, in parts of the window with equally many events."""
    for phase in range(_PHASES):
        for n in range(phase * len(points) // _PHASES, (phase + 1) * len(points) // _PHASES):
            row, column = int(points[n, 1]) // CELL_PX, int(points[n, 0]) // CELL_PX
            sums[0, phase, row, column] += points[n, 3]
            sums[1, phase, row, column] += 1


@compiled
def without_hot(
    events: np.ndarray, width: int, height: int, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The times and points to keep, which are also counted in `cells`.

    A hot pixel fires far more than all its neighbours but one. One in a cluster fires far more than
    a busy pixel, and than all but one of those on a ring around it, which an edge would cross.
    """
    rim = _CLUSTER_PX
    counts = np.zeros((height + 2 * rim, width + 2 * rim), np.int32)
    for event in events:
        counts[np.uint32(event.y + rim), np.uint32(event.x + rim)] += 1
    tally = np.zeros(256, np.int64)
    for count in counts.ravel():
        tally[np.uint32(min(count, 255))] += 1
    pixels = np.cumsum(tally[1:])
    busy = 1 + np.argmax(pixels >= _BUSY_QUANTILE * pixels[-1])
    hot = np.zeros((height, width), np.bool_)
    for y in range(height):
        for x in range(width):
            rival = (counts[y + rim, x + rim] - _HOT_EVENTS) / _HOT_RATIO
            if rival > 0 and _rivals(counts, y + rim, x + rim, 1, rival) < 2:
                hot[y, x] = True
            elif rival > busy:
                hot[y, x] = _rivals(counts, y + rim, x + rim, rim, rival) < 2
    t, points, kept = np.empty(len(events), np.int64), np.zeros((len(events), 4), np.float32), 0
    for event in events:
        if not hot[event.y, event.x]:
            t[kept], points[kept, 3] = event.t, 2 * event.p - 1
            points[kept, 0], points[kept, 1] = event.x, event.y
            cells[event.y // CELL_PX, event.x // CELL_PX] += 1
            kept += 1
    return t[:kept], points[:kept]


@compiled
def _rivals(counts: np.ndarray, y: int, x: int, radius: int, least: float) -> int:
    """How many pixels on a square ring fire at least `least` times."""
    found = 0
    for n in range(-radius, radius):
        found += (counts[y - radius, x + n] >= least) + (counts[y + radius, x - n] >= least)
        found += (counts[y + n, x + radius] >= least) + (counts[y - n, x - radius] >= least)
    return found


class Pyramid:
    """A sensor pooled by 1, 2 or 4, as it is larger, and then by 2 again and again, as one picture.

    Layers of `shape` so see all scales at once: the finest on top, the others side by side below.
    """

    def __init__(self, size: tuple[int, int]) -> None:
        finest = 1 << sum(size[0] * size[1] > most for most in _MOST_PIXELS)
        coarser = (finest << n for n in range(1, _LEVELS))
        self.size = size
        self.scales = [finest, *(s for s in coarser if min(size) >= s * _LEAST_SIDE_PX)]
        sizes = [np.multiply(cells_of(size, scale * CELL_PX), CELL_PX) for scale in self.scales]
        self._corners, left = [(0, 0)], 0
        for _, width in sizes[1:]:
            self._corners.append((int(sizes[0][0]) + _GAP_PX, left))
            left += int(width) + _GAP_PX
        height, width = np.add(self._corners, sizes).max(axis=0).tolist()
        self.shape = Shape(width, height, 2 * PAYLOADS)

    def encode(self, window: Window) -> np.ndarray:
        """The window as graded spikes, from 0 µs on."""
        picture = np.zeros((TICKS, self.shape.height, self.shape.width), np.int8)
        for scale, (top, left) in zip(self.scales, self._corners, strict=True):
            level = signed_payloads(window, scale)
            picture[:, top : top + level.shape[1], left : left + level.shape[2]] = level
        return _as_spikes(picture)

    def read(self, spikes: np.ndarray) -> list[np.ndarray]:
        """What the spikes of each scale say in each cell of the sensor, in its pixels a window.

        Each is (5, rows, columns): the precision's xx, xy and yy, and precision · travel. A sum of
        these is a mean in which each estimate counts most along the axis on which it is surest.
        """
        sums = np.zeros((len(UNITS), *cells_of(self.shape[:2], STRIDE)), np.float32)
        _add_pairs(spikes, sums)
        x, y, c, a, b = sums * UNITS[:, None, None]
        length = np.hypot(a, b).clip(1e-6)
        size = np.exp(c.clip(*C_RANGE)) / ERROR_AT_REST_PX**2 * sums.any(axis=0)
        stretch = length.clip(max=_MOST_STRETCH)
        even, uneven = size * np.cosh(stretch), size * np.sinh(stretch) / length
        xx, xy, yy = even + uneven * a, uneven * b, even - uneven * a
        terms, levels = np.stack([xx, xy, yy, xx * x + xy * y, xy * x + yy * y], -1), []
        for scale, (top, left) in zip(self.scales, self._corners, strict=True):
            rows, columns = cells_of(self.size, scale * STRIDE)
            level = terms[top // STRIDE :, left // STRIDE :][:rows, :columns]
            level = level / np.float32(scale) ** np.array([2, 2, 2, 1, 1], np.float32)
            level = enlarged(level, scale * STRIDE / CELL_PX, cells_of(self.size, CELL_PX))
            levels.append(np.moveaxis(level, -1, 0))
        return levels


def signed_payloads(window: Window, scale: int) -> np.ndarray:
    """int8 (TICKS, height, width): each pooled pixel's ON less its OFF events, in steps that grow
    with those nearby, up to ±PAYLOADS."""
    net = np.zeros((TICKS, *cells_of(window.size, scale)), np.float32)
    squares = np.zeros(cells_of(window.size, scale * CELL_PX), np.float32)
    _pool(window.points, window.tick, scale, net, squares)
    mean = around(squares) / around(np.full_like(squares, TICKS * CELL_PX**2))
    return _in_steps(net, 1 / np.maximum(_STEP_IN_RMS * np.sqrt(mean), _LEAST_STEP))


@compiled
def _pool(
    points: np.ndarray, tick: float, scale: int, net: np.ndarray, squares: np.ndarray
) -> None:
    """Add up signs by tick and pooled pixel. Times on a grid are spread evenly over its step."""
    shrink = 1 / scale
    for n in range(len(points)):
        tau = points[n, 2] + tick * (n * _GOLDEN - int(n * _GOLDEN) - 0.5)
        step = np.uint32(min(max(int((tau + 0.5) * TICKS), 0), TICKS - 1))
        y, x = np.uint32((points[n, 1] + 0.5) * shrink), np.uint32((points[n, 0] + 0.5) * shrink)
        squares[y // CELL_PX, x // CELL_PX] += 2 * net[step, y, x] * points[n, 3] + 1
        net[step, y, x] += points[n, 3]


@compiled
def _in_steps(net: np.ndarray, gains: np.ndarray) -> np.ndarray:
    out, row = np.empty(net.shape, np.int8), np.empty(net.shape[2], np.float32)
    for y in range(net.shape[1]):
        for x in range(len(row)):
            row[x] = gains[y // CELL_PX, x // CELL_PX]
        for tick in range(TICKS):
            for x in range(len(row)):
                steps = np.int32(np.rint(net[tick, y, x] * row[x]))
                out[tick, y, x] = min(max(steps, -PAYLOADS), PAYLOADS)
    return out


@compiled
def _as_spikes(picture: np.ndarray) -> np.ndarray:
    spikes, count = np.empty(np.count_nonzero(picture) + 1, EVENT_DTYPE), 0
    for tick in range(TICKS):
        for y in range(picture.shape[1]):
            for x in range(picture.shape[2]):
                spike, value = spikes[np.uint32(count)], picture[tick, y, x]
                spike.t, spike.x, spike.y = tick * TICK_US, x, y
                spike.p = (value > 0) + 2 * (abs(value) - 1)
                count += value != 0
    return spikes[:count]


@compiled
def _add_pairs(spikes: np.ndarray, sums: np.ndarray) -> None:
    filters = 2 * len(UNITS)
    for spike in spikes:
        if spike.t < TICKS * TICK_US:
            payload, sign = spike.p // filters + 1, 1 - 2 * (spike.p % 2)
            sums[spike.p % filters // 2, spike.y, spike.x] += sign * payload
