"""The convolutional LIF layer in integers, one tick at a time.

A position is brought up to date only when input reaches it, with the very values that stepping
every tick would give.
"""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import borrowing, compiled, inlined
from lava_motion.core.numerics.fixed import (
    RATE_BITS,
    STATE_MAX,
    THRESHOLD_MAX,
    WEIGHT_MAX,
    root,
    round_randomly,
    saturate,
)
from lava_motion.core.numerics.integer_vector import (
    LEAK_LANES,
    OUT_OF_RANGE,
    add_weights,
    first_with_margin,
    leak,
    positive_squares,
    subtract,
    top_margin,
)
from lava_motion.core.numerics.vector import LANES
from lava_motion.rules.stdp import multiplicative_change

BALANCE_BITS = 30
_MOST_INPUTS = 2**16  # of one position in one tick: more could pass 32 bits, and are far past 24
_MOST_FEEDBACK = 2**29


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

    shift: int
    unit: int
    feedback: int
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
    subtracts: bool = False
    interneuron: bool = False


class State(NamedTuple):
    """F is the number of filters, padded with weights of 0.

    Attributes:
        weights: (channels, size, size, F); thresholds: (F,); voltages: (height · width · F,).
        positions: (height · width,); touched: room for the index of each.
        last_input: (height + size - 1, width + size - 1, channels), kept only while learning.
    """

    weights: np.ndarray
    thresholds: np.ndarray
    voltages: np.ndarray
    positions: np.ndarray
    touched: np.ndarray
    last_input: np.ndarray
    random: np.ndarray
    counts: np.ndarray


@inlined
def _leak(v: np.ndarray, at: int, lanes: int, ticks: int, c: Constants) -> None:
    if ticks >= c.rest_ticks:
        for f in range(lanes):
            v[np.uintp(at + f)] = 0
    else:
        for f in range(0, lanes, LEAK_LANES):
            leak(v, at + f, min(lanes - f, LEAK_LANES), ticks, c.decay)  # type: ignore[call-arg]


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
    _leak(v, 0, len(v), 1, c)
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
    events: np.ndarray, tick: int, width: int, s: State, c: Constants, learning: bool
) -> int:
    """v = decay(v) + Σ w · 2^(6 + exponent) - feedback, wherever the events of one tick land.

    Returns how many positions that is.
    """
    v, w, positions, touched = s.voltages, s.weights.reshape(-1), s.positions, s.touched
    _, size, _, lanes = s.weights.shape
    height, radius, count = len(positions) // width, size // 2, 0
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
                    _leak(v, at, lanes, idle, c)
                    position["updated"], position["inputs"] = tick, 0
                    touched[np.uintp(count)] = y * width + x
                    count += 1
                if position["inputs"] < _MOST_INPUTS:
                    position["inputs"] += 1
                    at_w = ((p * size + ey - y + radius) * size + ex - x + radius) * lanes
                    for f in range(0, lanes, LANES):
                        add_weights(v, at + f, w, at_w + f, c.shift)  # type: ignore[call-arg]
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


@inlined
def _inhibit(v: np.ndarray, at: int, lanes: int, winner: int, c: Constants) -> int:
    """Reset the winner, and lower the others by f_inst · U. Returns U, as in the float kernel."""
    scale = 0
    if c.f_inst or c.f_long:
        mean = positive_squares(v, at, lanes) // c.filters  # type: ignore[call-arg]
        scale = saturate(mean // c.unit) if c.unit else root(mean)
        inhibition = saturate(c.f_inst * scale >> RATE_BITS)
        for f in range(0, lanes, LANES):
            subtract(v, at + f, c.filters - f, inhibition)
    v[np.uintp(at + winner)] = 0
    return scale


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
    touched: np.ndarray,
    out: np.ndarray,
    tick: int,
    width: int,
    s: State,
    c: Constants,
    learning: bool,
) -> tuple[int, int]:
    """At each position, fire winners for as long as a voltage is above its threshold.

    Stops when `out` is nearly full. Returns (positions done, spikes written).
    """
    v, thresholds, positions, counts = s.voltages, s.thresholds, s.positions, s.counts
    lanes, count = len(thresholds), 0
    safe_inputs = STATE_MAX // (WEIGHT_MAX << c.shift)
    for n in range(len(touched)):
        if count + c.filters > len(out):
            return n, count
        position, at = positions[np.uintp(touched[n])], touched[n] * lanes
        top: int = top_margin(v, at, thresholds, lanes)  # type: ignore[call-arg]
        rise = _adaptation(position, tick, c.rise_ticks) if top else 0
        while top > rise:
            if top == OUT_OF_RANGE:
                _saturate_all(v[at : at + c.filters], counts)
                top = top_margin(v, at, thresholds, lanes)
                continue
            if count == len(out):  # only neurons that subtract fire more than once
                return n, count
            winner = first_with_margin(v, at, thresholds, lanes, top)
            y, x = divmod(touched[n], width)
            peak = rise + (c.f_long * _inhibit(v, at, lanes, winner, c) >> RATE_BITS)
            if c.subtracts:
                v[np.uintp(at + winner)] = top - 1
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
            top = top_margin(v, at, thresholds, lanes)
        if position["inputs"] > safe_inputs or position["feedback"] >= STATE_MAX:
            counts[1] += 1
    return len(touched), count


@compiled
def integer_conv_lif_step(
    events: np.ndarray, width: int, s: State, c: Constants, learning: bool
) -> np.ndarray:
    """The spikes for the events of whole ticks."""
    out = np.empty(4096 + c.filters, events.dtype)
    first, count = 0, 0
    while first < len(events):
        tick, end = events[first].t // c.dt_us, first + 1
        while end < len(events) and events[end].t < (tick + 1) * c.dt_us:
            end += 1
        done, touched = 0, _integrate(events[first:end], tick, width, s, c, learning)
        while True:
            more, fired = _fire(s.touched[done:touched], out[count:], tick, width, s, c, learning)
            done, count = done + more, count + fired
            if done == touched:
                break
            out = np.concatenate((out, out))
        first = end
    return out[:count].copy()


@compiled
def voltages_at(tick: int, s: State, c: Constants) -> np.ndarray:
    """A copy of the voltages, brought forward to the end of a tick."""
    v, lanes = s.voltages.copy(), len(s.thresholds)
    for index, position in enumerate(s.positions.copy()):
        own, idle = v[index * lanes : (index + 1) * lanes], tick - position["updated"]
        if idle and (position["feedback"] or position["relayed"]):
            idle = _take_inhibition(own, position, idle, s.counts.copy(), c)
            _saturate_all(own, s.counts.copy())
        _leak(own, 0, lanes, idle, c)
    return v
