"""The flow in one window: the network's spikes estimate it, and aligning the events refines it."""

from collections.abc import Callable

import numpy as np

from lava_motion.optical_flow.alignment import Alignment, edges, likeness, significance
from lava_motion.optical_flow.field import (
    CELL_PX,
    Cells,
    FlowField,
    FlowParams,
    around,
    cells_of,
    enlarged,
)
from lava_motion.optical_flow.window import Pyramid, Window

_FEWEST_EVENTS = 8
_FEWEST_EXPLAINED = 150  # events, unless they are most of the window's, or the sensor is tiny
_NEIGHBOURS = (1, 0.5), (3, 0.02)  # the reach in cells, and the say, of estimates around a cell
_WHOLE_VIEW = 0.02  # the say of the mean estimate, which fills in where there is none
_USUAL_ERROR = 0.25  # as a share of the travel; the network's confidence is then a half
_LOOSE, _STIFF = 5.0, 20.0  # how neighbours pull on an alignment at first, and in the end
_REACH_PX = 6.0  # of travel, in its own pixels, for which one scale of alignment suffices
_WIDE_CELLS, _ENOUGH_CELLS = 3, 16
_CHANCE, _CERTAIN = 1.8, 2.8  # evidence; noise, once aligned, reaches the first
_SUPPORT_WORTH = 2.0  # of a network that agrees and is sure, in standard deviations
_LEAST_TRAVEL_PX = 0.8
_LEAST_SUPPORT, _GOOD_SUPPORT = 0.05, 0.3
_SPARE_REVERSALS = 3
_MOST_FLICKER, _ONE_SIGN = 0.12, 0.7


class Meter:
    """Measures windows of events. `respond` gives the network's output for the pyramid's spikes."""

    def __init__(
        self, pyramid: Pyramid, respond: Callable[[np.ndarray], np.ndarray], params: FlowParams
    ) -> None:
        self.pyramid, self.size, self.params, self._respond = pyramid, pyramid.size, params, respond
        self._cells = cells_of(self.size, CELL_PX)

    def measure(self, events: np.ndarray, start_us: int, end_us: int) -> FlowField:
        """The flow of valid `events`, as the field of a window."""
        window = Window(events, self.size)
        if not window.middle or len(events) < _FEWEST_EVENTS:
            return self.unknown(events, start_us, end_us)
        spikes = self._respond(self.pyramid.encode(window))
        travel, confidence, precision = _combined(self.pyramid.read(spikes))
        sign, flicker = window.signs(_WIDE_CELLS)
        if self.params.refine:
            travel, confidence, precision = self._refined(window, travel, confidence, sign)
        length = np.hypot(travel[..., 0], travel[..., 1])
        confidence = confidence * (flicker < _MOST_FLICKER) * (length > _LEAST_TRAVEL_PX)
        # A moving picture can change a pixel's sign about once for each pixel that it travels.
        confidence *= window.reversals() < _SPARE_REVERSALS + length
        return self._field(window, start_us, end_us, len(spikes), travel, confidence, precision)

    def unknown(self, events: np.ndarray, start_us: int, end_us: int) -> FlowField:
        """A field in which nothing is known."""
        zeros = (np.zeros(self._cells + shape, np.float32) for shape in [(2,), (), (2, 2)])
        return self._field(Window(events, self.size), start_us, end_us, 0, *zeros)

    def _field(
        self, window: Window, start_us: int, end_us: int, spikes: int, *reading: np.ndarray
    ) -> FlowField:
        travel, confidence, precision = reading
        confidence = confidence * (window.counts > 0.02 * around(window.counts))
        # Among all the cells of a window, a few events somewhere line up by chance.
        explained = window.counts[confidence >= min(self.params.least_confidence, 0.5)].sum()
        confidence *= explained >= min(
            _FEWEST_EXPLAINED, window.counts.sum() / 2, 2 * confidence.size
        )
        cells = Cells(
            side_px=CELL_PX,
            velocity=travel * np.float32(1000 / window.span_us),
            confidence=confidence.astype(np.float32),
            known=(confidence >= self.params.least_confidence) & (confidence > 0),
            events=window.counts,
            edges=precision,
        )
        return FlowField(
            start_us=start_us, end_us=end_us, size=self.size, spikes=spikes, _cells=cells
        )

    def _refined(
        self, window: Window, estimate: np.ndarray, trusted: np.ndarray, sign: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The travel, confidence and edges of each cell, from the network's first two."""
        lengths = np.hypot(estimate[..., 0], estimate[..., 1])
        scale, usual_px = 2, np.average(lengths, weights=window.counts * trusted + 1e-9)
        while scale * _REACH_PX < usual_px and scale < self.pyramid.scales[-1]:
            scale *= 2
        travel = enlarged(estimate, 1 / scale, cells_of(self.size, scale * CELL_PX))
        while scale > 1:
            pooled, scale = Alignment(window, scale), scale // 2
            travel = pooled.improved(travel, 3, _LOOSE)
            travel = enlarged(travel, 2, cells_of(self.size, scale * CELL_PX))
        halves = Alignment(window, 1)
        travel = halves.improved(travel, 2, _LOOSE)
        travel = halves.outlined(travel, window.counts, _STIFF)
        travel = halves.improved(travel, 2, _STIFF)
        sums, length = halves.compare(travel), np.hypot(travel[..., 0], travel[..., 1])
        support = (
            trusted * (estimate * travel).sum(axis=-1) / (np.maximum(lengths, length) ** 2 + 1e-9)
        )
        # A tiny sensor cannot gather much evidence, but has few places for chance to strike.
        demand = 1 - max(0, 1 - length.size / _ENOUGH_CELLS) / 2 * (support > _GOOD_SUPPORT)
        confidence = _confidence(sums, halves.compare(0 * travel), support, demand)
        # Sparse or blurred events line up only once they are pooled.
        coarse, backing = (enlarged(one, 1 / 2, pooled.cells) for one in (travel, support))
        broad = _confidence(pooled.compare(coarse), pooled.compare(0 * coarse), backing, 1)
        # But so do those of one flash, which all have the same sign.
        broad = enlarged(broad, 2, self._cells) * (np.abs(sign) < _ONE_SIGN)
        return travel, np.maximum(confidence, broad) * (support > _LEAST_SUPPORT), edges(sums)


def _combined(levels: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """The mean travel of all scales around each cell, its confidence, and its precision (2 × 2)."""
    cell = np.sum(levels, axis=0, dtype=float)
    terms = cell + sum(say * around(cell, reach) for reach, say in _NEIGHBOURS)
    xx, xy, yy, x, y = terms + _WHOLE_VIEW * cell.mean(axis=(1, 2), keepdims=True)
    determinant = np.maximum(xx * yy - xy * xy, 1e-12)
    travel = np.stack([yy * x - xy * y, xx * y - xy * x], axis=-1) / determinant[..., None]
    # Along its surer axis, since a straight edge has a known motion across it.
    certainty = np.square(travel).sum(axis=-1) * (cell[0] + cell[2]) * _USUAL_ERROR**2
    precision = np.stack([cell[0], cell[1], cell[1], cell[2]], axis=-1).reshape(*xx.shape, 2, 2)
    return travel.astype(np.float32), certainty / (1 + certainty), precision


def _confidence(
    moved: np.ndarray, still: np.ndarray, support: np.ndarray, demand: np.ndarray | float
) -> np.ndarray:
    """The likeness around each cell, less where chance or a picture at rest would explain it.

    `support` is 1 where the network is sure of this very travel. `demand` scales
    the evidence that is needed.
    """
    near, wide = around(moved), around(moved, _WIDE_CELLS)
    evidence = np.maximum(likeness(wide), 0) * (significance(wide) + _SUPPORT_WORTH * support)
    beyond_chance = np.clip((evidence / demand - _CHANCE) / (_CERTAIN - _CHANCE), 0, 1)
    # Flicker makes the halves equal, or each other's negative, without any motion.
    beyond_rest = 1 - likeness(near) < 0.8 * (1 - np.abs(likeness(around(still))))
    beyond_rest &= 1 - likeness(wide) < 0.7 * (1 - np.abs(likeness(around(still, _WIDE_CELLS))))
    return np.clip(likeness(near), 0, 1) * beyond_chance * beyond_rest
