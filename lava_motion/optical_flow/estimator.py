"""From events to fields: the windows, the network's estimate in each, and its refinement."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, join
from lava_motion.optical_flow.alignment import Alignment, edges, likeness, significance
from lava_motion.optical_flow.field import (
    CELL_PX,
    Cells,
    FlowField,
    FlowParams,
    around,
    cells_of,
    enlarged,
    weighted_median,
)
from lava_motion.optical_flow.window import Pyramid, Window

_FEWEST_EVENTS = 8
_FEWEST_EXPLAINED = 150  # events, unless they are most of the window's, or the sensor is tiny
_NEIGHBOURS = (1, 0.5), (3, 0.02)  # the reach in cells, and the say, of estimates around a cell
_WHOLE_VIEW = 0.02  # the say of the mean estimate, which fills in where there is none
_USUAL_ERROR = 0.25  # as a share of the travel; the network's confidence is then a half
_LOOSE, _STIFF = 2.0, 15.0  # how neighbours pull on an alignment at first, and in the end
_REACH_PX = 6.0  # of travel, in its own pixels, for which one scale of alignment suffices
_WIDE_CELLS = 3  # the reach of the wider surroundings
_ENOUGH_CELLS = 64  # a sensor with fewer needs less evidence, where the network agrees
_CHANCE, _CERTAIN = 1.8, 2.8  # evidence; noise, once aligned, reaches the first
_SUPPORT_WORTH = 2.0  # of a network that agrees and is sure, in standard deviations
_LEAST_TRAVEL_PX = 0.8
_LEAST_SUPPORT, _GOOD_SUPPORT = 0.05, 0.1
_NEAR_REST, _WIDE_REST = 0.8, 0.7  # the most misfit that is left, as a share of that at rest
_LEAST_COUNT = 0.02  # of the events around a cell; one with fewer shows nothing itself
_SPARE_REVERSALS = 3
_MOST_FLICKER, _ONE_SIGN = 0.12, 0.7

LONGEST_US = 2_000_000
"""No window that is chosen by its motion lasts longer."""

_TRAVEL_PX, _ENOUGH = 8.0, 0.8  # the aim, and the share of it that will do
_SMALLEST_WINDOW, _MOST_EVENTS = 400, 4_000_000
_FEWEST_TIMES = 4
_EVENTS_A_PIXEL, _MANY_CELLS = 0.4, 200  # what makes a window worth its cost
_GROWTH = 3
_LEAST_SHARE = 0.01  # of a window's events, whose flow must be known
_ONSET = 0.1  # of a window's length, by which an event is later than an even pace would have it
_STRAYS = 50  # one in so many events may be one
_BURST = 8  # half the events in less than one such part of a window are a burst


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
        confidence = confidence * (window.counts > _LEAST_COUNT * around(window.counts))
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
    near_rest, wide_rest = (1 - np.abs(likeness(around(still, n))) for n in (1, _WIDE_CELLS))
    beyond_rest = 1 - likeness(near) < _NEAR_REST * near_rest
    beyond_rest &= 1 - likeness(wide) < _WIDE_REST * wide_rest
    return np.clip(likeness(near), 0, 1) * beyond_chance * beyond_rest


class Estimator:
    """Turns events, as they come, into fields. How they are cut into chunks changes nothing.

    The number of events grows with the distance moved, whatever the speed. So a window takes as
    many as should make 8 pixels, judging by the one before, and more if that shows too little.
    Windows of a fixed length count from `origin_us`. Time without events has no field.

    Attributes:
        ready_us: the latest time that any field so far has depended on.
    """

    def __init__(self, meter: Meter, origin_us: int = 0) -> None:
        self._meter, self._origin_us = meter, origin_us
        pixels = math.prod(meter.size)
        self._fewest = max(min(_SMALLEST_WINDOW, 16 + pixels // 3), pixels // 64)
        self._most = min(max(32 * pixels, 64 * _SMALLEST_WINDOW), _MOST_EVENTS)
        self._worthwhile = pixels * _EVENTS_A_PIXEL
        self._aim_px = _TRAVEL_PX * max(1, meter.pyramid.scales[0] / 2)
        self._parts: list[np.ndarray] = []
        self._waiting, self._wake_us = 0, FOREVER_US
        self._count = self._skip = self._fewest
        self._moved = np.empty(0, EVENT_DTYPE)  # the window before, if it showed motion
        self._short: FlowField | None = None  # motion found in fewer events than `_count`
        self.ready_us = -FOREVER_US

    def step(self, events: np.ndarray, until_us: int) -> Iterator[FlowField]:
        """The fields that valid `events` complete, given that none will come before `until_us`."""
        if len(events):
            self._wake_us = self._wake_us if self._waiting else self._limit_us(events)
            self._parts.append(events.copy())
            self._waiting += len(events)
        fixed = self._meter.params.window_us is not None
        while self._waiting and (
            until_us >= self._wake_us or (not fixed and self._waiting >= self._count)
        ):
            if len(self._parts) > 1:
                self._parts = [join(self._parts)]
            held = self._parts[0]
            end_us = self._wake_us if fixed else self._end_us(held["t"])
            if until_us < end_us:
                return
            self.ready_us = max(self.ready_us, end_us - 1)
            window = held[: _before(held, end_us)]
            if fixed:
                start_us = end_us - (self._meter.params.window_us or 0)
                fields = [self._meter.measure(window, start_us, end_us)]
            else:
                fields = self._try(window, end_us == self._wake_us or len(window) >= self._most)
            if fields:
                rest = held[_before(held, fields[-1].end_us) :]
                self._parts, self._waiting, self._short = [rest], len(rest), None
                self._wake_us = self._limit_us(rest) if len(rest) else FOREVER_US
                yield from fields

    def _limit_us(self, held: np.ndarray) -> int:
        """The latest end of the window that starts with these events."""
        first_us, length_us = int(held["t"][0]), self._meter.params.window_us
        if length_us is None:
            return min(first_us + LONGEST_US, FOREVER_US)
        return min(first_us + length_us - (first_us - self._origin_us) % length_us, FOREVER_US)

    def _end_us(self, t: np.ndarray) -> int:
        """The end of a window with enough events and different times, or else the limit."""
        at = 0
        for _ in range(_FEWEST_TIMES - 1):
            at += int(np.searchsorted(t[at : at + self._most], t[min(at, len(t) - 1)], "right"))
        at = max(at, self._count - 1)
        return min(int(t[at]) + 1, self._wake_us) if at < len(t) else self._wake_us

    def _try(self, window: np.ndarray, last: bool) -> list[FlowField]:
        """Measure a window. Returns no fields if it should be retried with the new `_count`."""
        before, self._moved = self._moved, window[:0]
        t, few = window["t"], min(len(window) // _STRAYS + 1, len(window) - 1)
        # A few events that lie far from the others in time would stretch the network's ticks.
        if t[few] - t[0] > t[-1] - t[few] and len(window) > _STRAYS:
            return [self._unknown(window[: _before(window, t[few])])]
        if t[-1] - t[-1 - few] > t[-1 - few] - t[0] > 0 and len(window) > _STRAYS:
            window, last = window[: _before(window, t[-1 - few] + 1)], True
        field = self._measure(window, before if len(window) < self._count else window[:0])
        stride = self._stride(field)
        if stride >= _ENOUGH or (stride and last):
            return self._accept(field, window)
        if stride:
            self._short = field
            self._set_count(len(window) * min(1 / stride, _GROWTH))
            return []
        if self._short is not None:
            return self._accept(self._short, window)
        if len(before) and self._count > self._fewest:  # the scene has changed: start afresh
            self._count = self._fewest
            return []
        burst = _burst(window)
        if burst.stop and self._stride(found := self._measure(window[burst], window[:0])):
            quiet = [self._unknown(window[: burst.start])] if burst.start else []
            return quiet + self._accept(found, window[burst])
        self._set_count(0 if last else _GROWTH * len(window))
        return [self._give_up(window)] if last else []

    def _give_up(self, window: np.ndarray) -> FlowField:
        """Report the start of a window without motion as unknown; the rest is tried again.

        The skipped part grows with each failure, and ends where events begin to come faster.
        """
        t, count = window["t"], min(self._skip, len(window))
        self._skip = min(_GROWTH * self._skip, max(self._skip, len(window) // 2))
        lag = (t - t[0]) / (t[-1] - t[0] + 1) - np.arange(len(t)) / len(t)
        if lag.max() > _ONSET and self._fewest <= lag.argmax() < count:
            count, self._skip = int(lag.argmax()), self._fewest
        return self._unknown(window[: _before(window, t[count - 1] + 1)])

    def _unknown(self, events: np.ndarray) -> FlowField:
        return self._meter.unknown(events, int(events["t"][0]), int(events["t"][-1]) + 1)

    def _measure(self, window: np.ndarray, before: np.ndarray) -> FlowField:
        """A window that was cut short borrows events from the one before, if that is near."""
        start_us, end_us = int(window["t"][0]), int(window["t"][-1]) + 1
        if not len(before) or end_us - int(before["t"][-1]) > np.ptp(before["t"]):
            return self._meter.measure(window, start_us, end_us)
        first_us = before["t"][min(len(window), len(before) - 1)]
        events = join([before[_before(before, first_us) :], window])
        field = self._meter.measure(events, start_us, end_us)
        share = field._cells.events * (len(window) / len(events))
        return dataclasses.replace(field, _cells=dataclasses.replace(field._cells, events=share))

    def _accept(self, field: FlowField, window: np.ndarray) -> list[FlowField]:
        self._moved = window[: _before(window, field.end_us)]
        self._set_count(len(self._moved) * np.clip(1 / self._stride(field), 1 / _GROWTH, 2))
        self._skip = max(self._count // 2, self._fewest)
        return [field]

    def _set_count(self, count: float) -> None:
        self._count = min(max(math.ceil(count), self._fewest), self._most)

    def _stride(self, field: FlowField) -> float:
        """The typical travel over the aim, or 0 without motion. The aim doubles while most events
        are unexplained, as they may belong to something slower or fainter. It also grows, up to
        double, for a wide motion of few events, as a window's cost depends on the sensor's size.
        """
        cells = field._cells
        weights = cells.events[cells.known]
        if weights.sum() <= _LEAST_SHARE * cells.events.sum():
            return 0
        speed = weighted_median(np.hypot(*cells.velocity[cells.known].T), weights)
        aim_px = self._aim_px * (1 if weights.sum() > cells.events.sum() / 2 else 2)
        travel_px = speed * (field.end_us - field.start_us) / 1000
        if cells.known.sum() >= _MANY_CELLS:
            worthwhile_px = travel_px * self._worthwhile / cells.events.sum()
            aim_px = max(aim_px, min(worthwhile_px, 2 * self._aim_px))
        return travel_px / aim_px


def _before(events: np.ndarray, t_us: int) -> int:
    return int(np.searchsorted(events["t"], t_us))


def _burst(window: np.ndarray) -> slice:
    """The stretch around the densest half of the events, if that is brief; else slice(0, 0)."""
    t, half = window["t"], len(window) // 2
    spans = t[half:] - t[: len(t) - half]
    first, span_us = int(spans.argmin()), int(spans.min())
    if not 0 < span_us * _BURST < t[-1] - t[0]:
        return slice(0, 0)
    return slice(_before(window, t[first] - span_us), _before(window, t[first] + 2 * span_us + 1))
