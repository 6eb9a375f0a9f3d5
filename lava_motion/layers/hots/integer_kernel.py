"""`kernel` in integers: weights of 8 bits without a sign, and surfaces of 12."""

from typing import NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.fixed import RATE_BITS, STATE_MAX, WEIGHT_MAX, root, round_randomly
from lava_motion.core.numerics.integer_exp import ONE, exp_minus
from lava_motion.layers.time_surface.integer_kernel import TRACE_BITS, read_traces, stamp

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
