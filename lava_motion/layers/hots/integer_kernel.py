"""`kernel` in integers: weights of 8 bits without a sign, and surfaces of 12.

`integrator` in integers: a frozen HOTS layer as saturating currents of 24 bits.

An epoch lasts until a trace has fallen to 1 / 32, so an input keeps at least 7 of its 12 bits.
Shorter ones would make sparse input slow, as it finds every tile behind.

HOTS as stock parts can run it: traces that add, a clock, and gains that are in the weights.

In each tick, v = ⌊v · kept / 256⌋ + Σ w over the tick's events. At each pixel that had an event,
the features with the highest v then fire. Nothing is reset.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.fixed import RATE_BITS, STATE_MAX, WEIGHT_MAX, root, round_randomly
from lava_motion.core.numerics.integer_exp import ONE, exp_minus
from lava_motion.core.numerics.integer_vector import _BYTES, _WORDS, _all
from lava_motion.core.numerics.llvm import any_of, pointers, spread
from lava_motion.core.numerics.vector import LANES
from lava_motion.layers.hots.integrator import TILE
from lava_motion.layers.time_surface.kernel import FRESH, TRACE_BITS, read_traces, stamp, trace_at

WEIGHT_BITS = 7
"""In learning, 2^7 stands for a weight of 1. The rule takes weights beyond that."""
_NORM_BITS = 4  # of a length, after the point
_SCALE_BITS = 20
_SHARE_BITS = 24
_FEATURE_BITS = 12
_LAST_FEATURE = 2**_FEATURE_BITS - 1
_BLOCK = 128  # so many products of two traces fit 32 bits


class Constants(NamedTuple):
    """`homeostasis` and `learning_rate` are in 2^-16, and `min_activity` is a sum of traces.

    A product of a weight and a trace is shifted right by `shift` to meet the current.
    """

    shift: int
    dt_us: int
    radius: int
    homeostasis: int
    learning_rate: int
    halving_wins: int
    min_activity: int
    copy_first_inputs: bool


@inlined
def _dot(a: np.ndarray, b: np.ndarray) -> int:
    """<a, b>, for values of up to 12 bits, in whole blocks."""
    total = 0
    for block in range(len(a) // _BLOCK):
        part = np.int32(0)
        for k in range(_BLOCK):
            at = np.uintp(block * _BLOCK + k)
            part = np.int32(part + np.int32(a[at]) * np.int32(b[at]))
        total += int(part)
    return total


def padded_inputs(count: int) -> int:
    """The length of a row of weights: `count`, rounded up to whole blocks."""
    return count + -count % _BLOCK


@compiled
def _length(values: np.ndarray) -> int:
    return max(root(_dot(values, values) << 2 * _NORM_BITS), 1 << _NORM_BITS)


@compiled
def lengths_of(weights: np.ndarray) -> np.ndarray:
    """‖W‖ for each feature, in 16ths."""
    return np.array([_length(row) for row in weights])


@compiled
def gains_of(wins: np.ndarray, homeostasis: int) -> np.ndarray:
    """`hots.write_gains`, as shares of the highest gain in 2^-16. That changes no winner."""
    total, fewest, dropped = wins.sum() + len(wins), wins.min(), 0
    while total >> dropped >> _SHARE_BITS:
        dropped += 1
    per_win = (homeostasis * len(wins) << _SHARE_BITS) // (total >> dropped)
    gains = np.empty(len(wins), np.int64)
    for f in range(len(wins)):
        gains[f] = exp_minus(((wins[f] - fewest) >> dropped) * per_win >> _SHARE_BITS)
    return gains


@compiled
def scales_of(wins: np.ndarray, homeostasis: int, lengths: np.ndarray) -> np.ndarray:
    """gamma / ‖W‖ for each feature, in up to 32 bits."""
    scales = gains_of(wins, homeostasis)
    for f in range(len(scales)):
        scales[f] = (scales[f] << _SCALE_BITS) // lengths[f]
    return scales


@inlined
def best_feature(currents: np.ndarray, at: int, scales: np.ndarray) -> int:
    """arg max of current · scale / 16, for the currents from `at` on. A tie goes to the first.

    The feature rides in the low bits of its score, so that a plain maximum finds it, in vectors.
    """
    highest = 0
    for f in range(len(scales)):
        score = currents[np.uintp(at + f)] * scales[f] >> 4
        highest = max(highest, score << _FEATURE_BITS | (_LAST_FEATURE - f))
    return _LAST_FEATURE - (highest & _LAST_FEATURE)


@compiled
def _move(w: np.ndarray, surface: np.ndarray, rate: int, cosine: int, random: np.ndarray) -> int:
    """W += alpha · (S - beta · W), rounded at random. Returns how many were held at 255."""
    held = 0
    for k in range(len(w)):
        pull = (surface[k] << (RATE_BITS + WEIGHT_BITS - TRACE_BITS)) - cosine * np.int64(w[k])
        moved = np.int64(w[k]) + round_randomly(rate * pull, 2 * RATE_BITS, random)
        held += moved > WEIGHT_MAX  # type: ignore[assignment]
        w[k] = min(moved, WEIGHT_MAX)
    return held


@compiled
def integer_hots_step(
    events: np.ndarray,
    last: np.ndarray,
    traces: np.ndarray,
    weights: np.ndarray,
    wins: np.ndarray,
    random: np.ndarray,
    counts: np.ndarray,
    c: Constants,
    learning: bool,
) -> np.ndarray:
    """The events, with their winners as channels; see `hots.hots_step`.

    weights: (features, padded_inputs) of uint8. Currents are <W, S> >> shift, held within 24 bits.
    """
    out, side, lengths = events.copy(), 2 * c.radius + 1, lengths_of(weights)
    surface, currents = np.zeros(weights.shape[1], np.int16), np.empty(len(wins), np.int32)
    scales, taught = scales_of(wins, c.homeostasis, lengths), wins.sum()
    for event in out:
        tick = event.t // c.dt_us
        stamp(last, c.radius, event, tick)
        read_traces(last, (event.x, event.y, side, side), tick, traces, surface)
        for f in range(len(wins)):
            current = _dot(weights[f], surface) >> c.shift
            counts[0] += current > STATE_MAX
            currents[f] = min(current, STATE_MAX)
        won = best_feature(currents, 0, scales)
        if learning and surface.sum() >= c.min_activity:
            rate = cosine = ONE
            if c.copy_first_inputs and taught < len(wins):
                won = taught
            else:
                rate = max(c.learning_rate * c.halving_wins // (c.halving_wins + wins[won]), 1)
                rate = min(rate, c.learning_rate)
                along = (np.int64(currents[won]) << (c.shift + RATE_BITS)) // lengths[won]
                cosine = min((along << 2 * _NORM_BITS) // _length(surface), ONE)
            row = weights[won, : side * side * last.shape[2]]
            counts[0] += _move(row, surface, rate, cosine, random)
            wins[won], taught, lengths[won] = wins[won] + 1, taught + 1, _length(weights[won])
            scales = scales_of(wins, c.homeostasis, lengths)
        event.p = won
    return out


def epoch_ticks(traces: np.ndarray) -> int:
    """The length of an epoch."""
    return int(np.count_nonzero(traces > FRESH // 32))


@intrinsic
def _add_row(_: Any, u: Any, i: Any, w: Any, j: Any, count: Any, rise: Any, shift: Any) -> Any:
    """u[i:] += w[j:] · rise / 2^shift, rounded, for whole vectors; whether any u saturated."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = pointers(context, builder, signature, args)
        sums, weights = pointer(0, _WORDS), pointer(2, _BYTES)
        rise, shift = (spread(builder, value, LANES) for value in args[5:])
        half = builder.lshr(builder.shl(_all(1), shift), _all(1))
        bits = cgutils.alloca_once_value(builder, _all(0))
        with cgutils.for_range(builder, builder.udiv(args[4], args[4].type(LANES))) as loop:
            address = builder.gep(sums, [loop.index])
            w = builder.zext(builder.load(builder.gep(weights, [loop.index]), align=1), _WORDS)
            added = builder.lshr(builder.add(builder.mul(w, rise), half), shift)
            total = builder.add(builder.load(address, align=4), added)
            builder.store(builder.or_(builder.load(bits), total), bits)
            above = builder.icmp_signed(">", total, _all(STATE_MAX))
            builder.store(builder.select(above, _all(STATE_MAX), total), address, align=4)
        return any_of(builder, builder.icmp_signed(">", builder.load(bits), _all(STATE_MAX)))

    index, word = types.intp, types.int32
    return types.boolean(u, index, w, index, index, word, word), generate


@inlined
def _catch_up(sums: np.ndarray, corner: int, pitch: int, span: int, kept: int) -> None:
    """Multiply a tile's currents by kept / 4096, rounding down. Halves keep it within 32 bits."""
    share = np.int16(kept)
    for y in range(TILE):
        first = np.uintp(corner + y * pitch)
        for k in range(np.uintp(span)):
            high, low = np.int16(sums[first + k] >> TRACE_BITS), np.int16(sums[first + k] & FRESH)
            sums[first + k] = np.int32(high * share) + (np.int32(low * share) >> TRACE_BITS)


@compiled
def integer_integrator_step(
    events: np.ndarray,
    last: np.ndarray,
    traces: np.ndarray,
    currents: np.ndarray,
    tile_ends: np.ndarray,
    synapses: np.ndarray,
    scales: np.ndarray,
    counts: np.ndarray,
    c: Constants,
    origin: int,
    epoch: int,
) -> np.ndarray:
    """The events, with their winners as channels; see `hots_integrator.integrator_step`.

    An event adds w · (its trace - the trace of its input's previous event) / 2^shift, with both
    traces as they will be at the end of the epoch. All times are in ticks. An event that saturates
    any current counts once.
    """
    out, side, span = events.copy(), synapses.shape[1], synapses.shape[2]
    sums, weights, features = currents.reshape(-1), synapses.reshape(-1), len(scales)
    pitch, tick, end = currents.shape[1], origin, origin + epoch
    oldest = len(traces) - 1
    for n in range(len(out)):
        event = out[n]
        if event.t >= (tick + 1) * c.dt_us:
            tick = event.t // c.dt_us
            end = tick + epoch - (tick - origin) % epoch
        corner = event.y * pitch + event.x * features
        for row in range(event.y // TILE, (event.y + 2 * c.radius) // TILE + 1):
            for column in range(event.x // TILE, (event.x + 2 * c.radius) // TILE + 1):
                behind = end - tile_ends[np.uintp(row), np.uintp(column)]
                if behind:
                    tile = TILE * (row * pitch + column * features)
                    _catch_up(sums, tile, pitch, TILE * features, trace_at(traces, behind))
                    tile_ends[row, column] = end
        before = stamp(last, c.radius, event, tick)
        past = oldest - (end - before)  # below 0 as often as not, which a branch would mispredict
        replaced = traces[np.uintp(oldest - (past & ~(past >> 63)))]
        rise, held = traces[np.uintp(end - tick)] - replaced, False
        for dy in range(side):
            first = (event.p * side + dy) * span
            held |= _add_row(sums, corner + dy * pitch, weights, first, span, rise, c.shift)  # type: ignore[call-arg]
        counts[0] += held
        event.p = best_feature(sums, corner + c.radius * (pitch + features), scales)
    return out


KEPT_BITS = 8
REST_TICKS = 4096
"""After this many ticks every 24-bit value is 0, even if 255 of 256 parts are kept."""


@inlined
def _leak(v: np.ndarray, ticks: int, kept: int) -> None:
    if ticks >= REST_TICKS:
        v[:] = 0
        return
    for _ in range(ticks):
        for f in range(len(v)):
            v[f] = np.int32(v[f] * np.int32(kept)) >> KEPT_BITS


@compiled
def additive_hots_step(
    events: np.ndarray,
    weights: np.ndarray,
    voltages: np.ndarray,
    ticks: np.ndarray,
    counts: np.ndarray,
    kept: int,
    dt_us: int,
) -> np.ndarray:
    """The spikes for the events of whole ticks.

    weights: (x, y, channels, features). voltages: (width, height, features). ticks: (2, width,
    height), when each pixel was last brought up to date, and when it last fired.
    """
    width, height, features = voltages.shape
    radius, out = len(weights) // 2, np.empty(len(events) + features, events.dtype)
    first, count = 0, 0
    while first < len(events):
        tick, end = events[first].t // dt_us, first
        while end < len(events) and events[end].t // dt_us == tick:
            ex, ey, p = events[end].x, events[end].y, events[end].p
            for x in range(max(ex - radius, 0), min(ex + radius + 1, width)):
                for y in range(max(ey - radius, 0), min(ey + radius + 1, height)):
                    v, w, held = voltages[x, y], weights[ex - x + radius, ey - y + radius, p], 0
                    _leak(v, tick - ticks[0, x, y], kept)
                    ticks[0, x, y] = tick
                    for f in range(features):
                        total = v[f] + w[f]
                        v[f], held = min(total, STATE_MAX), held + (total > STATE_MAX)
                    counts[1] += held
            end += 1
        for n in range(first, end):
            x, y = events[n].x, events[n].y
            if ticks[1, x, y] != tick:
                if count + features > len(out):
                    out = np.concatenate((out, out))
                ticks[1, x, y], best = tick, voltages[x, y].max()
                for f in range(features):
                    if voltages[x, y, f] == best:
                        spike, count = out[count], count + 1
                        spike.t, spike.x, spike.y, spike.p = (tick + 1) * dt_us - 1, x, y, f
        first = end
    return out[:count].copy()
