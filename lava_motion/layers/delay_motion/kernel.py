"""Motion detection by synapses with many delays (Grimaldi and Perrinet 2023).

    B(c, t, x, y) = Σ K(c, p, δt, δx, δy) · A(p, t - δt, x - δx, y - δy)          (equation 2)

A is 1 where a step holds an event. With B' the same sum for ON and OFF swapped,

    max(B, B') = S + |D|,   S = (K_on + K_off) / 2 * (A_on + A_off)
                            D = (K_on - K_off) / 2 * (A_on - A_off)

so pixels, weights and sums are all kept as pairs, one half for S and one for D. The same
kernel is compiled for float32 and for int32, where it keeps twice S and twice D.
"""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.aligned import aligned, enlarged
from lava_motion.core.numerics.compiling import borrowing, by_precision, compiled, embedded
from lava_motion.core.numerics.fixed import STATE_MAX
from lava_motion.core.numerics.vector import (
    astype,
    count_true,
    filled,
    loader,
    multiply_add,
    picker,
    store,
    where,
)

RUN = 64
"""So many pixels that follow each other in memory are computed at once."""
_load_pair, _load_run, _load_pairs = loader(2), loader(RUN), loader(2 * RUN)
_firsts, _seconds = picker(range(0, 2 * RUN, 2)), picker(range(1, 2 * RUN, 2))
_repeated = picker([0, 1] * RUN)
_OFF_SIGNS = np.array([1, -1], np.int32)  # of an OFF event in S and in D
_EXACT_BITS = 22  # float32 has 24; halving the weights and adding ON to OFF take one each


class Grid(NamedTuple):
    """A sensor as one line of memory: pixel (x, y) is at margin + y · stride + x."""

    width: int
    height: int
    radius: int
    stride: int
    margin: int
    runs: int

    @property
    def length(self) -> int:
        """Pixels in all, margins included."""
        return 2 * self.margin + self.runs * RUN


class Synapses(NamedTuple):
    """Those with a weight, by class and then delay: class c has `starts[c]` to `starts[c + 1]`.

    `weights` is flat, with a pair for each.
    """

    starts: np.ndarray
    delays: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    per_delay: np.ndarray


class Work(NamedTuple):
    """What a call works in. A pixel's index counts the halves of pairs."""

    frames: np.ndarray  # int8 (delays, 2 · grid.length): the last steps' (ON + OFF, ON - OFF)
    slots: np.ndarray  # for each delay, its row in `frames`
    pixels: np.ndarray  # those that fired, step by step, and OFF before ON
    spans: np.ndarray  # for each delay, where in `pixels` its OFF and ON ones begin, and its end
    sums: np.ndarray  # flat (S, D) for one class; 0 between classes
    best: np.ndarray  # each pixel's highest logit so far,
    winners: np.ndarray  # and its class, or -1


def make_grid(width: int, height: int, radius: int) -> Grid:
    """A layout with enough room around every row for a kernel's reach."""
    stride = width + radius
    margin = -(-radius * (stride + 1) // RUN) * RUN
    return Grid(width, height, radius, stride, margin, -(-height * stride // RUN))


def as_pairs(weights: np.ndarray) -> np.ndarray:
    """(classes, polarities, ...) → (classes, ..., the weights of S and of D)."""
    off, on = weights[:, 0], weights[:, 1]
    return np.stack([on + off, on - off], axis=-1) / 2


def list_synapses(weights: np.ndarray, grid: Grid) -> Synapses:
    """The synapses of (classes, 2, delays, size, size), with x before y.

    Float weights are rounded to the finest power of two at which float32 adds all of a class's
    without error. No order of addition can then change a sum.
    """
    if weights.dtype.kind == "i":
        off, on = weights.astype(np.int32).swapaxes(0, 1)
        pairs = np.stack([on + off, on - off], axis=-1)
    else:
        largest = np.abs(weights).sum(axis=(1, 2, 3, 4), dtype=np.float64).max()
        unit = 2.0 ** (max(np.frexp(largest)[1], -64) - _EXACT_BITS)
        pairs = as_pairs(np.round(weights / np.float64(unit)) * unit).astype(np.float32)
    label, delay, x, y = np.nonzero(pairs.any(axis=-1))
    return Synapses(
        starts=np.searchsorted(label, np.arange(len(weights) + 1)),
        delays=np.ascontiguousarray(delay),
        offsets=2 * ((y - grid.radius) * grid.stride + x - grid.radius),
        weights=pairs[label, delay, x, y].ravel(),
        per_delay=np.bincount(delay, minlength=weights.shape[2]),
    )


@borrowing
def _enter(
    events: np.ndarray, work: Work, reached_until: np.ndarray, step: int, grid: Grid
) -> None:
    """Put a step's events in the frame of delay 0, list their pixels once each, and mark the runs
    that they reach."""
    frame, span, last_step = work.frames[work.slots[0]], work.spans[0], step + len(work.slots) - 1
    count = span[0]
    for polarity in range(2):
        for n in range(len(events)):
            x, y = events[n].x, events[n].y
            at = 2 * (grid.margin + y * grid.stride + x)
            sign = 2 * polarity - 1
            if events[n].p != polarity or frame[at] + sign * frame[at + 1] != 0:
                continue
            frame[at] += 1
            frame[at + 1] += sign
            work.pixels[count] = at
            count += 1
            # Rows just off the sensor too: they can share a run with it, whose sums need clearing.
            for row in range(y - grid.radius, y + grid.radius + 1):
                centre = grid.margin + row * grid.stride + x
                reached_until[np.uintp(centre - grid.radius) // np.uintp(RUN)] = last_step
                reached_until[np.uintp(centre + grid.radius) // np.uintp(RUN)] = last_step
        span[polarity + 1] = count


def _integer_logits(sizes: Any, bias: int) -> tuple[Any, int]:
    exact = (sizes >> 1) + bias
    logits = min(max(exact, -STATE_MAX), STATE_MAX)
    return logits, count_true(logits != exact)


# From S + |D|, or twice that in integers: the logits, and how many were held within 24 bits.
_logits = by_precision(lambda sizes, bias: (sizes + bias, 0), _integer_logits)


@embedded
def _contend(pairs: Any, bias: Any, label: int, at: int, work: Work, trace: np.ndarray) -> int:
    """Let a class win where its logit is the highest so far, in one run. Returns saturations."""
    logits, held = _logits(_firsts(pairs) + abs(_seconds(pairs)), bias)
    best = _load_run(work.best, at)
    store(work.winners, at, where(logits > best, label, _load_run(work.winners, at)))
    store(work.best, at, max(logits, best))
    if trace.size:
        store(trace[label], at, logits)
    return held


@borrowing
def _convolve(
    runs: Any, order: Any, synapses: Synapses, biases: Any, margin: int, work: Work, trace: Any
) -> int:
    """For each class in `order`, sum the frames under its synapses. Returns saturations."""
    starts, delays, offsets, weights, _ = synapses
    frames, length, held = work.frames, work.frames.shape[1], 0
    for at in runs:
        for c in order:
            sums = filled(_load_pairs(work.sums, 0), 0)
            for s in range(np.uintp(starts[c]), np.uintp(starts[c + 1])):
                source = work.slots[np.uintp(delays[s])] * length - offsets[s] + 2 * (margin + at)
                inputs = astype(_load_pairs(frames, source), weights.dtype)
                sums = multiply_add(inputs, _repeated(_load_pair(weights, s + s)), sums)
            held += _contend(sums, biases[c], c, at, work, trace)
    return held


@borrowing
def _scatter(
    runs: Any, order: Any, synapses: Synapses, biases: Any, margin: int, work: Work, trace: Any
) -> int:
    """The same, by sending each pixel that fired through the synapses."""
    starts, delays, offsets, weights, _ = synapses
    sums, pixels, spans, held = work.sums, work.pixels, work.spans, 0
    signs = astype(_load_pair(_OFF_SIGNS, 0), weights.dtype)
    for c in order:
        for s in range(np.uintp(starts[c]), np.uintp(starts[c + 1])):
            delay, offset, pair = np.uintp(delays[s]), offsets[s], _load_pair(weights, s + s)
            first, middle, last = spans[delay, 0], spans[delay, 1], spans[delay, 2]
            for n in range(first, middle):
                at = pixels[np.uintp(n)] + offset
                store(sums, at, _load_pair(sums, at) + pair * signs)
            for n in range(middle, last):
                at = pixels[np.uintp(n)] + offset
                store(sums, at, _load_pair(sums, at) + pair)
        for at in runs:
            pairs = _load_pairs(sums, 2 * (margin + at))
            store(sums, 2 * (margin + at), filled(pairs, 0))
            held += _contend(pairs, biases[c], c, at, work, trace)
    return held


@compiled
def _fire(
    out: np.ndarray, count: int, winners: np.ndarray, runs: np.ndarray, t_us: int, grid: Grid
) -> int:
    """Write the winners as spikes, from out[count] on; return the new count."""
    for at in runs:
        for i in range(at, at + RUN):
            if winners[np.uintp(i)] >= 0:
                y, x = divmod(i, grid.stride)
                if x < grid.width and y < grid.height:
                    spike = out[count]
                    spike.t, spike.x, spike.y, spike.p = t_us, x, y, winners[i]
                    count += 1
    return count


@compiled
def delay_motion_steps(
    events: np.ndarray,
    first_step: int,
    end_step: int,
    dt_us: int,
    grid: Grid,
    synapses: Synapses,
    biases: np.ndarray,
    threshold: float,
    dense_tenths: int,
    trace: np.ndarray,
) -> tuple[np.ndarray, int]:
    """The spikes of the steps from `first_step` up to `end_step`, by time, row and column.

    At each pixel, the class with the highest logit, max(B, B') + bias, spikes in the step's last
    microsecond if that is above `threshold`, which must not be below any bias. Of equal classes
    the first wins in even steps and the last in odd ones, so that symmetric input favours no side.

    Only pixels within reach of an event are visited. A step sends each event through the synapses,
    or, from `dense_tenths` / 10 events a pixel and delay, convolves the frames.

    trace: (steps, classes, grid.runs · RUN), unless empty, takes the logits computed.
    Integer logits saturate at 24 bits, and the second result says how often.
    """
    delays, length = len(synapses.per_delay), 2 * grid.margin + grid.runs * RUN
    frames, slots, pixels, spans, _, best, winners = work = Work(
        frames=np.zeros((delays, 2 * length), np.int8),
        slots=np.arange(delays),
        pixels=np.empty(len(events), np.int32),
        spans=np.zeros((delays, 3), np.int64),
        sums=aligned(np.zeros(2 * length + RUN, biases.dtype)),
        best=aligned(np.empty((grid.runs + 1) * RUN, biases.dtype)),
        winners=aligned(np.empty((grid.runs + 1) * RUN, np.int32)),
    )
    reached_until, runs = np.full(length // RUN, -(2**62)), np.empty(grid.runs, np.int64)
    out, count = np.empty(1024, EVENT_DTYPE), 0
    orders = np.arange(len(biases)), np.arange(len(biases) - 1, -1, -1)
    taken, step, held = 0, 0, 0
    while True:
        if spans[0, 2] == spans[-1, 0]:  # nothing is in flight
            if taken == len(events):
                break
            step = events[taken].t // dt_us
        if step >= end_step:
            break
        oldest = slots[-1]
        for n in range(spans[-1, 0], spans[-1, 2]):
            frames[oldest, pixels[n]] = frames[oldest, pixels[n] + 1] = 0
        for d in range(delays - 1, 0, -1):
            slots[d] = slots[d - 1]
            for k in range(3):
                spans[d, k] = spans[d - 1, k]
        slots[0], spans[0, 0], first = oldest, spans[0, 2], taken
        while taken < len(events) and events[taken].t < (step + 1) * dt_us:
            taken += 1
        _enter(events[first:taken], work, reached_until, step, grid)
        if step >= first_step:
            active, additions = 0, 0
            for run in range(grid.runs):
                if reached_until[grid.margin // RUN + run] >= step:
                    runs[active] = run * RUN
                    active += 1
                    for i in range(run * RUN, (run + 1) * RUN):
                        best[np.uintp(i)], winners[np.uintp(i)] = threshold, -1
            for d in range(delays):
                additions += (spans[d, 2] - spans[d, 0]) * synapses.per_delay[d]
            due, order = runs[:active], orders[step & 1]
            logits = trace[step - first_step if trace.size else 0]
            if 10 * additions >= dense_tenths * active * RUN * len(synapses.delays):
                held += _convolve(due, order, synapses, biases, grid.margin, work, logits)
            else:
                held += _scatter(due, order, synapses, biases, grid.margin, work, logits)
            if count + active * RUN > len(out):
                out = enlarged(out, count, active * RUN)
            count = _fire(out, count, winners, due, (step + 1) * dt_us - 1, grid)
        step += 1
    return out[:count], held
