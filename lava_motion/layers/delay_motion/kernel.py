"""Motion detection by synapses with many delays (Grimaldi and Perrinet 2023).

    B(c, t, x, y) = Σ K(c, p, δt, δx, δy) · A(p, t - δt, x - δx, y - δy)          (equation 2)

A is 1 where a step holds an event. With B' the same sum for ON and OFF swapped,

    max(B, B') = S + |D|,   S = (K_on + K_off) / 2 * (A_on + A_off)
                            D = (K_on - K_off) / 2 * (A_on - A_off)

so pixels, weights and sums are all kept as pairs, one half for S and one for D. The same
kernel is compiled for float32 and for int32, where it keeps twice S and twice D.
"""

from typing import NamedTuple

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.vector import aligned
from lava_motion.layers.delay_motion.vector import RUN, add_pair, compete_run, gather_run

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
    """Those with a weight, by class and then delay: class c has `starts[c]` to `starts[c + 1]`."""

    starts: np.ndarray
    delays: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    per_delay: np.ndarray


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
        weights=pairs[label, delay, x, y],
        per_delay=np.bincount(delay, minlength=weights.shape[2]),
    )


@compiled
def _enter(
    events: np.ndarray,
    frame: np.ndarray,
    pixels: np.ndarray,
    span: np.ndarray,
    reached_until: np.ndarray,
    last_step: int,
    grid: Grid,
) -> None:
    """Put one step's events in its frame, and list their pixels, once each, from span[0] on.

    OFF pixels end at span[1], and ON pixels at span[2]. The runs in reach are marked.
    """
    count = span[0]
    for polarity in range(2):
        for n in range(len(events)):
            x, y = events[n].x, events[n].y
            at = 2 * (grid.margin + y * grid.stride + x)
            # The pair is (ON + OFF, ON - OFF).
            sign = 2 * polarity - 1
            if events[n].p != polarity or frame[at] + sign * frame[at + 1] != 0:
                continue
            frame[at] += 1
            frame[at + 1] += sign
            pixels[count] = at
            count += 1
            # Rows just off the sensor too: they can share a run with it, whose sums need clearing.
            for row in range(y - grid.radius, y + grid.radius + 1):
                centre = grid.margin + row * grid.stride + x
                reached_until[np.uintp(centre - grid.radius) // np.uintp(RUN)] = last_step
                reached_until[np.uintp(centre + grid.radius) // np.uintp(RUN)] = last_step
        span[polarity + 1] = count


@compiled
def _compete(
    frames: np.ndarray,
    slots: np.ndarray,
    pixels: np.ndarray,
    spans: np.ndarray,
    runs: np.ndarray,
    synapses: Synapses,
    biases: np.ndarray,
    order: np.ndarray,
    sums: np.ndarray,
    best: np.ndarray,
    winners: np.ndarray,
    trace: np.ndarray,
    margin: int,
    dense: bool,
) -> int:
    """One step's logits in `runs`, and each pixel's winner. `slots` and `spans` are by delay.

    Returns the number of logits that saturated.
    """
    logits = aligned(np.empty(2 * RUN, sums.dtype))
    run_sums, held = aligned(np.empty(3 * RUN, sums.dtype)), 0
    starts, delays, offsets, pairs, _ = synapses
    flat_frames, tracing = frames.reshape(-1), trace.size > 0
    if dense:
        sources = slots[delays] * frames.shape[1] - offsets
        for at in runs:
            for c in order:
                gather_run(  # type: ignore[call-arg]
                    run_sums,
                    flat_frames,
                    2 * (margin + at),
                    sources,
                    pairs,
                    starts[c],
                    starts[c + 1],
                )
                held += compete_run(run_sums, 0, biases[c], c, logits, best, winners, at)
                if tracing:
                    _copy(logits, trace, c, at)
        return held
    for c in order:
        for s in range(np.uintp(starts[c]), np.uintp(starts[c + 1])):
            delay, offset = np.uintp(delays[s]), offsets[s]
            same, opposite = pairs[s, 0], pairs[s, 1]
            first, middle, last = spans[delay, 0], spans[delay, 1], spans[delay, 2]
            for n in range(first, middle):
                add_pair(sums, pixels[np.uintp(n)] + offset, same, -opposite)  # type: ignore[call-arg]
            for n in range(middle, last):
                add_pair(sums, pixels[np.uintp(n)] + offset, same, opposite)  # type: ignore[call-arg]
        for run in range(len(runs)):
            at = runs[run]
            held += compete_run(sums, 2 * (margin + at), biases[c], c, logits, best, winners, at)  # type: ignore[call-arg]
            if tracing:
                _copy(logits, trace, c, at)
    return held


@compiled
def _copy(logits: np.ndarray, trace: np.ndarray, label: int, at: int) -> None:
    for i in range(RUN):
        trace[np.uintp(label), np.uintp(at + i)] = logits[i]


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
    frames: np.ndarray,
    sums: np.ndarray,
    trace: np.ndarray,
) -> tuple[np.ndarray, int]:
    """The spikes of the steps from `first_step` up to `end_step`, by time, row and column.

    At each pixel, the class with the highest logit, max(B, B') + bias, spikes in the step's last
    microsecond if that is above `threshold`, which must not be below any bias. Of equal classes
    the first wins in even steps and the last in odd ones, so that symmetric input favours no side.

    Only pixels within reach of an event are visited. A step sends each event through the synapses,
    or, from `dense_tenths` / 10 events a pixel and delay, convolves the frames.

    frames: int8 (delays, 2 · grid.length) and sums: (2 · grid.length + RUN,) are zeros to work in.
    trace: (steps, classes, grid.runs · RUN), unless empty, takes the logits computed.
    Integer logits saturate at 24 bits, and the second result says how often.
    """
    delays = len(frames)
    pixels, listed = np.empty(len(events), np.int32), 0
    spans, slots = np.zeros((delays, 3), np.int64), np.arange(delays)
    reached_until, runs = (
        np.full(frames.shape[1] // (2 * RUN), -(2**62)),
        np.empty(grid.runs, np.int64),
    )
    best = aligned(np.empty((grid.runs + 1) * RUN, sums.dtype))
    winners = aligned(np.empty((grid.runs + 1) * RUN, np.int32))
    sums = aligned(sums)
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
        slots[0], spans[0, 0], first = oldest, listed, taken
        while taken < len(events) and events[taken].t < (step + 1) * dt_us:
            taken += 1
        last_step = step + delays - 1
        _enter(
            events[first:taken], frames[oldest], pixels, spans[0], reached_until, last_step, grid
        )
        listed = spans[0, 2]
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
            held += _compete(
                frames,
                slots,
                pixels,
                spans,
                runs[:active],
                synapses,
                biases,
                orders[step & 1],
                sums,
                best,
                winners,
                trace[step - first_step if trace.size else 0],
                grid.margin,
                10 * additions >= dense_tenths * active * RUN * len(synapses.delays),
            )
            if count + active * RUN > len(out):
                larger = np.empty(2 * (count + active * RUN), EVENT_DTYPE)
                for n in range(count):
                    larger[n] = out[n]
                out = larger
            count = _fire(out, count, winners, runs[:active], (step + 1) * dt_us - 1, grid)
        step += 1
    return out[:count], held
