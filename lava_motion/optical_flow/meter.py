"""The flow in one window: spikes propose it at each scale, and the events refine it."""

from collections.abc import Callable

import numpy as np

from lava_motion.core.events import Chunk, Shape, Stream
from lava_motion.layers.delay_motion.layer import DelayMotionLayer
from lava_motion.layers.direct import Runner
from lava_motion.optical_flow.alignment import (
    Alignment,
    likeness,
    significance,
    trust,
)
from lava_motion.optical_flow.cells import CELL_PX, around, cells_of, enlarged
from lava_motion.optical_flow.field import Cells, FlowField, FlowParams
from lava_motion.optical_flow.kernel import DXX, DXY, DYY, GXX, GXY, GYY
from lava_motion.optical_flow.pyramid import STEPS, Pyramid, Votes
from lava_motion.optical_flow.window import Window

_FEWEST_EVENTS = 8
_FEWEST_SPIKES = 16  # noise makes a few, and they may well agree
_FEWEST_EXPLAINED = 150  # events, unless they are most of the window's, or the sensor is tiny
_LOOSE, _STIFF = 5.0, 20.0  # how neighbours pull on a proposal, and on the result
_WIDE_CELLS, _ENOUGH_CELLS = 3, 16
_CHANCE, _CERTAIN = 1.8, 2.8  # evidence; noise, once aligned, reaches the first
_SUPPORT_WORTH = 2.0  # of spikes that all agree, in standard deviations
_LEAST_TRAVEL_PX = 0.8
_LEAST_SUPPORT, _GOOD_SUPPORT = 0.05, 0.3
_LEAST_GAIN = 0.3  # in likeness
_SPARE_REVERSALS = 3
_MOST_FLICKER, _ONE_SIGN = 0.12, 0.7


class Meter:
    """Measures windows of events from a sensor of `size`, with the layer that `layer_for` makes."""

    def __init__(
        self,
        layer_for: Callable[[Shape], DelayMotionLayer],
        size: tuple[int, int],
        params: FlowParams,
        runner: Runner | None = None,
    ) -> None:
        self.size, self.params, self._runner = size, params, runner or Runner()
        self.pyramid = Pyramid(size, layer_for(Shape(1, 1)).params.kernel_size // 2)
        self.layer = layer_for(self.pyramid.shape)
        self._cells = cells_of(size, CELL_PX)

    def measure(self, events: np.ndarray, start_us: int, end_us: int) -> FlowField:
        """The flow of valid `events`, as the field of a window."""
        window = Window(events, self.size)
        levels = self._vote(window) if window.middle and len(events) >= _FEWEST_EVENTS else []
        spikes = int(sum(level.spikes.sum() for level in levels))
        if spikes < _FEWEST_SPIKES:
            return self.unknown(events, start_us, end_us)
        reading = (
            self._refine(window, levels) if self.params.refine else self._as_voted(window, levels)
        )
        return self._field(window, start_us, end_us, spikes, *reading)

    def unknown(self, events: np.ndarray, start_us: int, end_us: int) -> FlowField:
        """A field in which nothing is known."""
        zeros = (np.zeros(self._cells + shape, np.float32) for shape in [(2,), (), (2, 2)])
        return self._field(Window(events, self.size), start_us, end_us, 0, *zeros)

    def _field(
        self, window: Window, start_us: int, end_us: int, spikes: int, *reading: np.ndarray
    ) -> FlowField:
        travel, confidence, edges = reading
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
            edges=edges,
        )
        return FlowField(
            start_us=start_us, end_us=end_us, size=self.size, spikes=spikes, _cells=cells
        )

    def _vote(self, window: Window) -> list[Votes]:
        p = self.layer.params
        chunks = [Chunk(self.pyramid.encode(window, p.dt_us), STEPS * p.dt_us)]
        source = Stream(chunks=lambda: chunks, shape=self.pyramid.shape)
        spikes = self._runner.stream([self.layer], source).read().events
        return self.pyramid.read(spikes, p.dt_us, p.velocities_px_per_step)

    def _refine(self, window: Window, levels: list[Votes]) -> tuple[np.ndarray, ...]:
        """The travel, confidence and edges of each cell."""
        travel = None
        for level in levels:  # from coarse to fine
            halves = Alignment(window, level.scale)
            proposed = halves.improved(level.travel, 2, _LOOSE)
            if travel is not None:
                inherited = halves.improved(enlarged(travel, 2, halves.cells), 1, _LOOSE)
                proposed = halves.best([proposed, inherited])
            travel = halves.improved(proposed, 1, _LOOSE)
        assert travel is not None
        halves = Alignment(window, 1)
        travel = halves.improved(enlarged(travel, levels[-1].scale, self._cells), 2, _LOOSE)
        travel = halves.outlined(travel, window.counts, _STIFF)
        travel = halves.improved(travel, 2, _STIFF)
        sums = halves.compare(travel)
        length = np.hypot(travel[..., 0], travel[..., 1])
        support = np.max([(self._heading(one) * travel).sum(axis=-1) for one in levels], axis=0)
        support /= np.maximum(length, _LEAST_TRAVEL_PX)
        # A tiny sensor cannot gather much evidence, but has few places for chance to strike.
        demand = 1 - max(0, 1 - length.size / _ENOUGH_CELLS) / 2 * (support > _GOOD_SUPPORT)
        confidence = _confidence(sums, halves.compare(0 * travel), support, demand)
        # Sparse or blurred events line up only once they are pooled.
        pooled = Alignment(window, 2)
        coarse, backing = (enlarged(own, 1 / 2, pooled.cells) for own in (travel, support))
        broad = _confidence(pooled.compare(coarse), pooled.compare(0 * coarse), backing, 1)
        # But so do those of one flash, which all have the same sign.
        sign, flicker = window.signs(_WIDE_CELLS)
        broad = enlarged(broad, 2, self._cells) * (np.abs(sign) < _ONE_SIGN)
        confidence = np.maximum(confidence, broad) * (flicker < _MOST_FLICKER)
        # A moving picture can change a pixel's sign about once for each pixel that it travels.
        confidence *= window.reversals() < _SPARE_REVERSALS + length
        confidence *= (length > _LEAST_TRAVEL_PX) & (support > _LEAST_SUPPORT)
        edges = (sums[[GXX, GXY, GXY, GYY]] - sums[[DXX, DXY, DXY, DYY]]) * trust(sums)
        return travel, confidence, np.moveaxis(edges, 0, -1).reshape(*self._cells, 2, 2)

    def _heading(self, level: Votes) -> np.ndarray:
        """The mean direction of the spikes around each cell; few spikes make it shorter."""
        mean = around(level.heading) / (around(level.spikes) + _FEWEST_SPIKES)
        return enlarged(np.moveaxis(mean, 0, -1), level.scale, self._cells)

    def _as_voted(self, window: Window, levels: list[Votes]) -> tuple[np.ndarray, ...]:
        """Like `_refine`, but each cell takes the vote of the scale that fits best, as it is."""
        halves = Alignment(window, levels[-1].scale)
        votes = [enlarged(one.travel, one.scale / levels[-1].scale, halves.cells) for one in levels]
        travel = halves.best(votes)
        # The slowest class would also answer to a window in which hardly anything has moved.
        moved, still = (likeness(around(halves.compare(n * travel), _WIDE_CELLS)) for n in (1, 0))
        fits = enlarged(moved - np.maximum(still, 0), levels[-1].scale, self._cells) > _LEAST_GAIN
        travel = enlarged(travel, levels[-1].scale, self._cells)
        agreements = np.linalg.norm([self._heading(level) for level in levels], axis=-1)
        edges = np.broadcast_to(np.eye(2), (*self._cells, 2, 2))
        return travel, np.sqrt(agreements.max(axis=0)) * fits, edges


def _confidence(
    moved: np.ndarray, still: np.ndarray, support: np.ndarray, demand: np.ndarray | float
) -> np.ndarray:
    """The likeness around each cell, less where chance or a picture at rest would explain it.

    `support` is the mean cosine between the travel and the spikes' directions. `demand` scales
    the evidence that is needed.
    """
    near, wide = around(moved), around(moved, _WIDE_CELLS)
    evidence = np.maximum(likeness(wide), 0) * (significance(wide) + _SUPPORT_WORTH * support)
    beyond_chance = np.clip((evidence / demand - _CHANCE) / (_CERTAIN - _CHANCE), 0, 1)
    # Flicker makes the halves equal, or each other's negative, without any motion.
    beyond_rest = 1 - likeness(near) < 0.8 * (1 - np.abs(likeness(around(still))))
    beyond_rest &= 1 - likeness(wide) < 0.7 * (1 - np.abs(likeness(around(still, _WIDE_CELLS))))
    return np.clip(likeness(near), 0, 1) * beyond_chance * beyond_rest
