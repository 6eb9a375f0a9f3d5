"""The convolutional LIF layer in integers, one tick at a time.

A position is brought up to date only when input reaches it, with the very values that stepping
every tick would give.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lava_motion.core.numerics.aligned import enlarged
from lava_motion.core.numerics.compiling import borrowing, compiled, embedded, inlined
from lava_motion.core.numerics.fixed import (
    ALIGN_BITS,
    RATE_BITS,
    STATE_MAX,
    THRESHOLD_MAX,
    WEIGHT_MAX,
    leak,
    root,
    round_randomly,
    saturate,
)
from lava_motion.core.numerics.vector import (
    LANES,
    astype,
    bits,
    filled,
    highest,
    load,
    store,
    total,
    where,
)
from lava_motion.layers.conv_lif.kernel import State
from lava_motion.rules.stdp import multiplicative_change

BALANCE_BITS = 30
_MOST_INPUTS = 2**16  # of one position in one tick: more could pass 32 bits, and are far past 24
_MOST_FEEDBACK = 2**29
_OUT_OF_RANGE = 2**31 - 1
_PLACES = np.arange(LANES, dtype=np.int32)

POSITION_DTYPE = np.dtype(
    [
        ("updated", "i8"),
        ("spiked", "i8"),
        ("rise_from", "i4"),
        ("rise_to", "i4"),
        ("inputs", "i4"),
        ("feedback", "i4"),
        ("relayed", "i8"),
    ]
)
"""What the neurons at one position share. Times are ticks. `feedback` is due in the one after
`updated`, and `relayed`, which comes by way of an interneuron, in the one after that."""


class Constants(NamedTuple):
    """A layer's parameters in ticks, in units of the voltage, and with rates in 2^-16.

    Attributes:
        shift: of a weight, to meet the voltage.
        unit: the voltage that stands for a float potential of 1, or 0 if U is a root.
        raised, lowered: the homeostasis of a winner and of the others, in 2^-30.
        interneuron: `feedback` comes two ticks after a spike, once however many neurons fired.
    """

    unit: int
    filters: int
    dt_us: int
    decay: int
    rest_ticks: int
    ltp_ticks: int
    rise_ticks: int
    a_ltp: int
    a_ltd: int
    f_inst: int
    f_long: int
    raised: int
    lowered: int
    shift: int = 0
    feedback: int = 0
    subtracts: bool = False
    interneuron: bool = False


@borrowing
def _saturate_all(v: np.ndarray, counts: np.ndarray) -> None:
    held = 0
    for f in range(len(v)):
        held += abs(v[f]) > STATE_MAX
        v[f] = saturate(v[f])
    counts[0] += held


@borrowing
def _take_feedback(
    v: np.ndarray, feedback: int, idle: int, counts: np.ndarray, c: Constants
) -> int:
    """A tick in which inhibition is due. Returns the idle ticks that remain."""
    if idle > c.rest_ticks + c.interneuron:
        return idle
    leak(v, 0, len(v), 1, c.decay, c.rest_ticks)
    for f in range(c.filters):
        v[f] -= feedback
    if idle > 1:
        _saturate_all(v, counts)
    return idle - 1


@borrowing
def _take_inhibition(
    v: np.ndarray, position: np.void, idle: int, counts: np.ndarray, c: Constants
) -> int:
    """What falls due in `idle` ticks, of 1 or more. Returns the idle ticks that remain."""
    idle, relayed = _take_feedback(v, position["feedback"], idle, counts, c), position["relayed"]
    position["feedback"], position["relayed"] = 0 if idle else relayed, 0
    return _take_feedback(v, relayed, idle, counts, c) if idle and relayed else idle


@borrowing
def _integrate(
    events: np.ndarray, tick: int, touched: np.ndarray, s: State, c: Constants, learning: bool
) -> int:
    """v = decay(v) + Σ w · 2^(6 + exponent) - feedback, wherever the events of one tick land.

    Lists those positions in `touched`, and returns their number.
    """
    v, w, positions = s.potentials.reshape(-1), s.weights.reshape(-1), s.positions.reshape(-1)
    (height, width), (_, size, _, lanes) = s.positions.shape, s.weights.shape
    radius, count = size // 2, 0
    for n in range(len(events)):
        ex, ey, p = events[n].x, events[n].y, events[n].p
        if learning:
            s.last_input[ey + radius, ex + radius, p] = tick
        for y in range(max(ey - radius, 0), min(ey + radius + 1, height)):
            for x in range(max(ex - radius, 0), min(ex + radius + 1, width)):
                position, at = positions[np.uintp(y * width + x)], (y * width + x) * lanes
                idle = tick - position["updated"]
                if idle > 0:
                    if position["feedback"] or position["relayed"]:
                        idle = _take_inhibition(v[at : at + lanes], position, idle, s.counts, c)
                    leak(v, at, lanes, idle, c.decay, c.rest_ticks)
                    position["updated"], position["inputs"] = tick, 0
                    touched[np.uintp(count)] = y * width + x
                    count += 1
                if position["inputs"] < _MOST_INPUTS:
                    position["inputs"] += 1
                    at_w = ((p * size + ey - y + radius) * size + ex - x + radius) * lanes
                    for f in range(0, lanes, LANES):
                        added = astype(load(w, at_w + f), np.int32) << c.shift
                        store(v, at + f, load(v, at + f) + added)
    return count


@inlined
def _adaptation(position: np.void, tick: int, rise_ticks: int) -> int:
    """The threshold's rise: to its peak in `rise_ticks` after a spike, and to 0 in as many."""
    age, low, peak = tick - position["spiked"], position["rise_from"], position["rise_to"]
    if age >= 2 * rise_ticks:
        return 0
    if age < rise_ticks:
        return low + (peak - low) * age // rise_ticks
    return peak * (2 * rise_ticks - age) // rise_ticks


@embedded
def _top_margin(v: np.ndarray, thresholds: np.ndarray) -> int:
    """The most that a voltage is above its threshold, and at least 0.

    It is _OUT_OF_RANGE if one has left its 24 bits.
    """
    tops = filled(load(v, 0), 0)
    for f in range(0, len(thresholds), LANES):
        margins = load(v, f) - (load(thresholds, f) << ALIGN_BITS)
        tops = max(tops, where(abs(load(v, f)) > STATE_MAX, _OUT_OF_RANGE, margins))
    return highest(tops) if bits(tops > 0) else 0


@borrowing
def _compete(v: np.ndarray, thresholds: np.ndarray, top: int, c: Constants) -> tuple[int, int]:
    """Reset the first neuron with the margin `top`, and lower the others by f_inst · U.

    Returns that winner and U, as in the float kernel.
    """
    winner, squares, scale = 0, 0, 0
    for f in range(len(v) - LANES, -1, -LANES):
        found = bits(load(v, f) - (load(thresholds, f) << ALIGN_BITS) == top)
        winner = f + trailing_zeros(found) if found else winner  # type: ignore[call-arg]
        positive = astype(max(load(v, f), 0), np.int64)
        squares += total(positive * positive)
    if c.f_inst or c.f_long:
        mean = squares // c.filters
        scale = saturate(mean // c.unit) if c.unit else root(mean)
        inhibition = saturate(c.f_inst * scale >> RATE_BITS)
        for f in range(0, len(v), LANES):
            store(v, f, where(load(_PLACES, 0) < c.filters - f, load(v, f) - inhibition, 0))
    v[winner] = top - 1 if c.subtracts else 0
    return winner, scale


@borrowing
def _learn(s: State, x: int, y: int, winner: int, tick: int, c: Constants) -> None:
    """The float kernel's STDP and homeostasis, with every change rounded at random."""
    weights, thresholds, last_input, random = s.weights, s.thresholds, s.last_input, s.random
    channels, size = weights.shape[:2]
    for dy in range(size):
        for dx in range(size):
            for p in range(channels):
                w: Any = np.int64(weights[p, dy, dx, winner])  # Numba's int() keeps it unsigned
                recent = tick - last_input[y + dy, x + dx, p] < c.ltp_ticks
                change = multiplicative_change(w, WEIGHT_MAX, recent, c.a_ltp, c.a_ltd)
                weights[p, dy, dx, winner] = w + round_randomly(change, RATE_BITS, random)
    if c.raised:
        for f in range(c.filters):
            change = thresholds[f] * (c.raised if f == winner else -c.lowered)
            after = thresholds[f] + round_randomly(change, BALANCE_BITS, random)
            thresholds[f] = min(max(after, 1), THRESHOLD_MAX)
            s.counts[0] += thresholds[f] != after


@borrowing
def _fire(
    touched: np.ndarray, out: np.ndarray, tick: int, s: State, c: Constants, learning: bool
) -> tuple[int, int]:
    """At each position, fire winners for as long as a voltage is above its threshold.

    Stops when `out` is nearly full. Returns (positions done, spikes written).
    """
    thresholds, positions, counts = s.thresholds, s.positions.reshape(-1), s.counts
    voltages, count = s.potentials, 0
    # More would wrap the current of a stock LIF, which `counts[1]` records.
    safe_inputs = STATE_MAX // (WEIGHT_MAX << c.shift)
    for n in range(len(touched)):
        if count + c.filters > len(out):
            return n, count
        position, v = positions[np.uintp(touched[n])], voltages[np.uintp(touched[n])]
        top = _top_margin(v, thresholds)
        rise = _adaptation(position, tick, c.rise_ticks) if top else 0
        while top > rise:
            if top == _OUT_OF_RANGE:
                _saturate_all(v, counts)
                top = _top_margin(v, thresholds)
                continue
            if count == len(out):  # only neurons that subtract fire more than once
                return n, count
            winner, scale = _compete(v, thresholds, top, c)
            y, x = divmod(touched[n], s.positions.shape[1])
            peak = rise + (c.f_long * scale >> RATE_BITS)
            counts[0] += peak > STATE_MAX
            position["spiked"], position["rise_from"] = tick, rise
            position["rise_to"] = saturate(peak)
            if c.interneuron:
                position["relayed"] = c.feedback
            else:
                position["feedback"] = min(position["feedback"] + c.feedback, _MOST_FEEDBACK)
            spike = out[count]
            spike.t, spike.x, spike.y, spike.p = (tick + 1) * c.dt_us - 1, x, y, winner
            count += 1
            if learning:
                _learn(s, x, y, winner, tick, c)
            top = _top_margin(v, thresholds)
        if position["inputs"] > safe_inputs or position["feedback"] >= STATE_MAX:
            counts[1] += 1
    return len(touched), count


@compiled
def integer_conv_lif_step(events: np.ndarray, s: State, c: Constants, learning: bool) -> np.ndarray:
    """The spikes for the events of whole ticks."""
    out, touched = events[:0].copy(), np.empty(s.positions.size, np.int64)
    first, count = 0, 0
    while first < len(events):
        tick, end = events[first].t // c.dt_us, first + 1
        while end < len(events) and events[end].t < (tick + 1) * c.dt_us:
            end += 1
        due = touched[: _integrate(events[first:end], tick, touched, s, c, learning)]
        while len(due):
            done, fired = _fire(due, out[count:], tick, s, c, learning)
            due, count = due[done:], count + fired
            if len(due):
                out = enlarged(out, count, c.filters)
        first = end
    return out[:count].copy()


@compiled
def voltages_at(tick: int, s: State, c: Constants) -> np.ndarray:
    """A copy of the voltages, brought forward to the end of a tick."""
    voltages, counts = s.potentials.copy(), s.counts.copy()
    for v, position in zip(voltages, s.positions.flatten()):  # noqa: B905
        idle = tick - position["updated"]
        if idle and (position["feedback"] or position["relayed"]):
            idle = _take_inhibition(v, position, idle, counts, c)
            _saturate_all(v, counts)
        leak(v, 0, len(v), idle, c.decay, c.rest_ticks)
    return voltages
