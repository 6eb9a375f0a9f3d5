"""A decoder's output to a Stream that is checked, sized and in order of time."""

import itertools
import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import (
    _MAX_SIDE,
    EVENT_DTYPE,
    FOREVER_US,
    Chunk,
    Recording,
    Shape,
    Stream,
    _check_state_size,
    as_shape,
    join,
)
from lava_motion.io._doubts import EventStream, Findings
from lava_motion.io._faults import naming
from lava_motion.io._formats.base import STRAY_SHARE, Columns, Decoded
from lava_motion.io._kernels import pack_columns

_SMALL_EVENTS = 2**16
_CLOCK_START_US = 5_000_000
_LOG = logging.getLogger("lava_motion")
# A short batch is not worth compiling the loop for its own types.
_SHORT = 2**13
# Until a file has been read to its end, its share is not known.
_EARLY_STRAYS = 1000
# Positions with fractions are rectified, which pushes the picture's corners out of the sensor.
_RECTIFIED_STRAY_SHARE = 0.25
_GLITCH_US, _GLITCH_SHARE, _SHUFFLED_SHARE = 50_000, 0.01, 0.1
_UNSIGNED_MINUS_ONE = tuple(2**bits - 1 for bits in (8, 16, 32, 64))


class Batch(NamedTuple):
    """Events in the file's order, with their earliest and latest time."""

    events: np.ndarray
    first_us: int
    last_us: int
    in_order: bool
    extent: tuple[int, int]


def assemble(
    file: str, decoded: Decoded, size: tuple[int, int] | None, default: tuple[int, int] | None
) -> Stream:
    """Open a file as a Stream. `size` overrides the file's, and `default` stands in for none.

    A small file is decoded once, here. A large one is decoded whenever the Stream is read, and
    once before that if its size or order is unknown.
    """
    size = size or decoded.size
    bounds = as_shape((*(size or (_MAX_SIDE, _MAX_SIDE)), decoded.channels))

    name = file or "the array"
    findings = Findings(
        unit_open=decoded.unit_open, from_file=file, passed_over=decoded.passed_over
    )

    def batches(whole: bool = True) -> Iterator[Batch]:
        """Unless this is only a first look, events that are left out are reported once."""
        sieve = Sieve(bounds, decoded.in_order)
        try:
            yield from sieve.batches(decoded.columns())
        except GeneratorExit:
            if not whole:
                raise
        if sieve.left_out > findings.left_out:
            findings.left_out = sieve.left_out
            _LOG.warning("%s: %s", name, sieve.report())
        if sieve.restamped > findings.restamped:
            findings.restamped = sieve.restamped
            note = "%s: %d events were stamped too early, and take the time of those before them"
            _LOG.warning(note, name, sieve.restamped)

    kept, firsts_us, count, extent = [], [], 0, (1, 1)
    surveyed = not (size and decoded.in_order)
    for batch in batches(whole=False):
        firsts_us.append(batch.first_us)
        count += len(batch.events)
        extent = max(extent[0], batch.extent[0]), max(extent[1], batch.extent[1])
        if count <= _SMALL_EVENTS:
            kept.append(batch.events)
        elif not surveyed:
            break
    if not count and not decoded.may_be_empty:
        raise InputError("holds no events")

    fitting = (s for s in (default, decoded.usual_size) if s and np.all(np.less_equal(extent, s)))
    shape: Shape = as_shape((*(size or next(fitting, extent)), decoded.channels))
    start_us = _start_us(decoded.start_us, min(firsts_us, default=None))

    def chunks() -> Iterator[Chunk]:
        with naming(name):
            bounded = _by_survey(batches(), firsts_us) if surveyed else _by_next(batches())
            yield from _in_order(bounded, start_us)

    small = count <= _SMALL_EVENTS
    findings.chunks = Recording(join(kept), shape, start_us).stream().chunks if small else chunks
    return EventStream(chunks=findings.chunks, shape=shape, start_us=start_us, findings=findings)


def _start_us(stored_us: int | None, first_us: int | None) -> int:
    if first_us is None:
        return stored_us or 0
    if stored_us is not None:
        return min(stored_us, first_us)
    return 0 if 0 <= first_us < _CLOCK_START_US else first_us


def _by_survey(batches: Iterable[Batch], firsts_us: list[int]) -> Iterator[tuple[Batch, int]]:
    """Each batch, with the earliest time in all that follow it."""
    later_us = np.minimum.accumulate([FOREVER_US, *firsts_us[:0:-1]])[::-1].tolist()
    for batch, bound_us in itertools.zip_longest(batches, later_us):
        if batch is None or bound_us is None:
            raise InputError("the file changed while it was being read")
        yield batch, bound_us


def _by_next(batches: Iterable[Batch]) -> Iterator[tuple[Batch, int]]:
    """Each batch, with the earliest time in the next, which is enough for a camera's jitter."""
    for batch, after in itertools.pairwise(itertools.chain(batches, [None])):
        assert batch is not None
        yield batch, FOREVER_US if after is None else after.first_us


def _in_order(bounded: Iterable[tuple[Batch, int]], reached_us: int) -> Iterator[Chunk]:
    """Sort stably, holding back only the events that a later one could precede."""
    held: list[np.ndarray] = []
    held_from_us, held_bytes = FOREVER_US, 0
    for batch, bound_us in bounded:
        if batch.first_us < reached_us:
            raise InputError(
                f"time steps back from {reached_us} to {batch.first_us} µs, "
                "as when a camera's clock is reset"
            )
        events = batch.events
        if held or not batch.in_order or batch.last_us > bound_us:
            held.append(events)
            held_from_us, held_bytes = min(held_from_us, batch.first_us), held_bytes + events.nbytes
            _check_state_size(held_bytes, "sorting the events")
            if held_from_us > bound_us:
                continue
            events = join(held)
            events = events.take(np.argsort(events["t"], kind="stable"))
            events, rest = np.split(events, [np.searchsorted(events["t"], bound_us, "right")])
            held, held_bytes = [rest] if len(rest) else [], rest.nbytes
            held_from_us = int(rest["t"][0]) if len(rest) else FOREVER_US
        reached_us = bound_us if bound_us < FOREVER_US else int(events["t"][-1]) + 1
        yield Chunk(events, reached_us)


class Sieve:
    """Makes the batches of one pass over a file, without the few events outside the sensor."""

    def __init__(self, bounds: Shape, in_order: bool) -> None:
        self._bounds, self._in_order, self._seen, self._example = bounds, in_order, 0, ""
        self._stray_share = STRAY_SHARE
        self._origin_us: int | None = None
        self.left_out = self.restamped = 0

    def batches(self, parts: Iterable[Columns]) -> Iterator[Batch]:
        """Check the columns t, x, y, p. Positions are rounded, and a polarity of -1 becomes 0."""
        for part in parts:
            self._seen += len(part[0])
            if not len(part[0]):
                continue
            if self._origin_us is None:
                self._origin_us = int(part[0][0])
            if "f" in (part[1].dtype.kind, part[2].dtype.kind):
                self._stray_share = _RECTIFIED_STRAY_SHARE
                part = part[0], *(np.rint(c).astype(np.int64) for c in part[1:3]), part[3]
            if batch := self._batch(*map(_plain, part)):
                yield batch
        self._check_strays(0)

    def report(self) -> str:
        """What was left out."""
        return f"left out {self.left_out} of {self._seen} events: {self._example}"

    def _batch(self, t: np.ndarray, x: np.ndarray, y: np.ndarray, p: np.ndarray) -> Batch | None:
        width, height, channels = self._bounds
        events = np.empty(len(t), EVENT_DTYPE)
        falls, high_x, high_y, p_bits = pack_columns(t, x, y, p, events)
        if high_x >= width or high_y >= height:
            inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
            at = np.argmin(inside)
            self._example = self._example or (
                f"the event at x={x[at]}, y={y[at]} (t={t[at]} µs) is outside a sensor of "
                f"{width} × {height}"
            )
            self.left_out += len(t) - int(np.count_nonzero(inside))
            self._check_strays(_EARLY_STRAYS)
            return self._batch(t[inside], x[inside], y[inside], p[inside]) if inside.any() else None
        if not (np.all(abs(p) == 1) if p_bits < 0 else p_bits < 2 or p.max() < channels):
            if not np.all((p == 1) | (p == p.max())) or int(p.max()) not in _UNSIGNED_MINUS_ONE:
                found = ", ".join(map(str, np.unique(p)[:6]))
                raise InputError(
                    f"polarity must be 0/1, -1/+1 or true/false, but its values are {found}"
                )
            events["p"] = p == 1
        if falls:
            t = events["t"] = self._restamped(t)
        first_us, last_us = map(int, (t.min(), t.max()) if falls else (t[0], t[-1]))
        if max(-first_us, last_us) >= FOREVER_US // 2:
            raise InputError(f"times from {first_us} to {last_us} µs are out of range")
        return Batch(events, first_us, last_us, not falls, (high_x + 1, high_y + 1))

    def _restamped(self, t: np.ndarray) -> np.ndarray:
        """Mend the few times that a driver got wrong. Sorting them would move the file's start.

        They lie well before the file's first event or, in a format that keeps order, the latest.
        """
        latest = np.maximum.accumulate(t)
        bound_us = np.asarray(latest if self._in_order else self._origin_us, float) - _GLITCH_US
        early = t < bound_us
        count, falls = np.count_nonzero(early), np.count_nonzero(t[1:] < t[:-1])
        if not count or count > _GLITCH_SHARE * len(t) or falls > _SHUFFLED_SHARE * len(t):
            return t
        self.restamped += int(count)
        return np.where(early, latest, t)

    def _check_strays(self, allowance: int) -> None:
        if self.left_out > allowance + self._seen * self._stray_share:
            others = f", and so are {self.left_out - 1} more of {self._seen}"
            raise InputError(self._example + (others if self.left_out > 1 else ""))


def _plain(column: np.ndarray) -> np.ndarray:
    if len(column) < _SHORT or not column.dtype.isnative:
        return column.astype(np.int64)
    return column.view(np.uint8) if column.dtype == bool else column
