"""The parts of the HOTS kernels that differ between floats and integers.

Integers have weights of 8 bits without a sign, surfaces of 12, and saturating currents of 24.
"""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import borrowing, by_precision
from lava_motion.core.numerics.fixed import (
    ONE,
    RATE_BITS,
    STATE_MAX,
    WEIGHT_MAX,
    exp_minus,
    root,
    round_randomly,
)
from lava_motion.core.numerics.vector import (
    LANES,
    WIDE_LANES,
    astype,
    bits,
    filled,
    load,
    load_wide,
    store,
    total,
)
from lava_motion.layers.time_surface.kernel import FRESH, TRACE_BITS, exp

WEIGHT_BITS = 7
"""In learning, 2^7 stands for a weight of 1. The rule takes weights beyond that."""
BLOCK = 128
"""So many products of two integer traces fit 32 bits."""
_NORM_BITS = 4  # of a length, after the point
_SCALE_BITS, _SHARE_BITS, _FEATURE_BITS = 20, 24, 12
_LAST_FEATURE = 2**_FEATURE_BITS - 1
# Smaller floats would end as denormal numbers, which are slow.
_SMALLEST_WEIGHT, _SMALLEST_CURRENT = np.float32(1e-12), np.float32(1e-25)


class Constants(NamedTuple):
    """A layer's parameters. Times are in µs for floats, and in ticks for integers.

    In integers `homeostasis` and `learning_rate` are in 2^-16, and `min_activity` is a sum of
    traces. A product of a weight and a trace is shifted right by `shift` to meet the current.
    """

    radius: int
    inputs: int
    epoch: int
    copy_first_inputs: bool
    homeostasis: Any
    learning_rate: Any
    halving_wins: int
    min_activity: Any
    shift: int = 0


class State(NamedTuple):
    """A patch's inputs are padded with zeros to P: whole wide vectors, or for integers blocks."""

    weights: np.ndarray  # (features, P)
    wins: np.ndarray  # (features,)
    norms: np.ndarray  # 1 / ‖W‖, or in integers ‖W‖ in 16ths
    gains: np.ndarray  # gamma, or in integers gamma / ‖W‖
    surface: np.ndarray  # (P,)
    ones: np.ndarray  # (P,)
    random: Any = None  # these two are for integers
    counts: Any = None


def _dot_floats(a: np.ndarray, b: np.ndarray) -> np.float32:
    sums = load_wide(a, 0) * load_wide(b, 0)
    for k in range(WIDE_LANES, len(a), WIDE_LANES):
        sums = sums + load_wide(a, k) * load_wide(b, k)
    return total(sums)


def _dot_integers(a: np.ndarray, b: np.ndarray) -> int:
    whole = 0
    for block in range(len(a) // BLOCK):
        part = np.int32(0)
        for k in range(BLOCK):
            at = np.uintp(block * BLOCK + k)
            part = np.int32(part + np.int32(a[at]) * np.int32(b[at]))
        whole += int(part)
    return whole


dot = by_precision(_dot_floats, _dot_integers)
norm = by_precision(
    lambda row: np.float32(1) / max(np.sqrt(dot(row, row)), _SMALLEST_WEIGHT),
    lambda row: max(root(dot(row, row) << 2 * _NORM_BITS), 1 << _NORM_BITS),
)
"""A row's entry in `norms`."""


def _integer_drive(s: State, feature: int, c: Constants) -> int:
    current = dot(s.weights[feature], s.surface) >> c.shift
    s.counts[0] += current > STATE_MAX
    return min(current, STATE_MAX)


drive = by_precision(lambda s, feature, c: dot(s.weights[feature], s.surface), _integer_drive)
"""drive(s, feature, c): the current <W, S>."""


@borrowing
def float_gains(wins: np.ndarray, homeostasis: float, out: np.ndarray) -> None:
    """gamma = exp(lambda · (p · N - 1)), with lambda = -homeostasis.

    p is a feature's share of the wins, counting one more for each so that it starts at 1 / N.
    """
    per_win = np.float32(len(wins) / (wins.sum() + len(wins)))
    for f in range(len(wins)):
        out[f] = exp(np.float32(homeostasis) * (np.float32(1) - np.float32(wins[f] + 1) * per_win))


@borrowing
def integer_gains(wins: np.ndarray, homeostasis: int, out: np.ndarray) -> None:
    """The same, as shares of the highest gain in 2^-16. That changes no winner."""
    count, fewest, dropped = len(wins), wins[0], 0
    for won in wins:
        count, fewest = count + won, min(fewest, won)
    while count >> dropped >> _SHARE_BITS:
        dropped += 1
    per_win = (homeostasis * len(wins) << _SHARE_BITS) // (count >> dropped)
    for f in range(len(wins)):
        out[f] = exp_minus(((wins[f] - fewest) >> dropped) * per_win >> _SHARE_BITS)


def _write_scales(s: State, c: Constants) -> None:
    integer_gains(s.wins, c.homeostasis, s.gains)
    for f in range(len(s.gains)):
        s.gains[f] = (s.gains[f] << _SCALE_BITS) // s.norms[f]


write_gains = by_precision(lambda s, c: float_gains(s.wins, c.homeostasis, s.gains), _write_scales)


def _float_winner(s: State, currents: np.ndarray, at: int) -> int:
    winner, best = 0, np.float32(-np.inf)
    for f in range(len(s.gains)):
        score = currents[np.uintp(at + f)] * s.norms[f] * s.gains[f]
        winner = f if score > best else winner
        best = max(best, score)
    return winner


def _integer_winner(s: State, currents: np.ndarray, at: int) -> int:
    best = 0  # the feature rides in its score's low bits, so that a maximum finds it, in vectors
    for f in range(len(s.gains)):
        score = currents[np.uintp(at + f)] * s.gains[f] >> _NORM_BITS
        best = max(best, score << _FEATURE_BITS | (_LAST_FEATURE - f))
    return _LAST_FEATURE - (best & _LAST_FEATURE)


winner_of = by_precision(_float_winner, _integer_winner)
"""winner_of(s, currents, at): arg max of gamma · <W, S> / ‖W‖ (equation 4), for the currents from
`at` on. The cosine's other factor, 1 / ‖S‖, is the same for all. A tie goes to the first."""


def _move_floats(s: State, f: int, current: Any, copies: bool, c: Constants) -> None:
    w, rate, cosine = s.weights[f], np.float32(1), np.float32(1)
    if not copies:
        rate = np.float32(c.learning_rate / (1 + s.wins[f] / c.halving_wins))
        cosine = current * s.norms[f] * norm(s.surface)
    for k in range(c.inputs):
        w[k] = max(w[k] + rate * (s.surface[k] - cosine * w[k]), _SMALLEST_WEIGHT)


def _move_integers(s: State, f: int, current: Any, copies: bool, c: Constants) -> None:
    w, rate, cosine, held = s.weights[f], ONE, ONE, 0
    if not copies:
        rate = max(c.learning_rate * c.halving_wins // (c.halving_wins + s.wins[f]), 1)
        rate = min(rate, c.learning_rate)
        along = (current << (c.shift + RATE_BITS)) // s.norms[f]
        cosine = min((along << 2 * _NORM_BITS) // norm(s.surface), ONE)
    for k in range(c.inputs):
        pull = (s.surface[k] << (RATE_BITS + WEIGHT_BITS - TRACE_BITS)) - cosine * np.int64(w[k])
        moved = np.int64(w[k]) + round_randomly(rate * pull, 2 * RATE_BITS, s.random)
        w[k], held = min(moved, WEIGHT_MAX), held + int(moved > WEIGHT_MAX)
    s.counts[0] += held


move = by_precision(_move_floats, _move_integers)
"""move(s, feature, current, copies, c): W += alpha · (S - beta · W), or W = S if it `copies`.
beta = <W, S> / (‖W‖ ‖S‖) (equation 3), and alpha = rate / (1 + wins / halving)."""


def _leak_floats(currents: np.ndarray, kept: np.float32) -> None:
    for k in range(len(currents)):
        currents[k] = currents[k] * kept if abs(currents[k]) > _SMALLEST_CURRENT else np.float32(0)


def _leak_integers(currents: np.ndarray, kept: int) -> None:
    share = np.int16(kept)
    for k in range(len(currents)):  # halves keep the product within 32 bits
        high, low = np.int16(currents[k] >> TRACE_BITS), np.int16(currents[k] & FRESH)
        currents[k] = np.int32(high * share) + (np.int32(low * share) >> TRACE_BITS)


leak = by_precision(_leak_floats, _leak_integers)
"""leak(currents, kept): multiply them by a trace."""


def _add_floats(currents: Any, at: int, synapses: Any, rise: Any, shift: int) -> int:
    for k in range(0, len(synapses), LANES):
        store(currents, at + k, load(currents, at + k) + load(synapses, k) * rise)
    return 0


def _add_integers(currents: Any, at: int, synapses: Any, rise: Any, shift: int) -> int:
    top = filled(load(currents, at), 0)
    for k in range(0, len(synapses), LANES):
        added = (astype(load(synapses, k), np.int32) * rise + (1 << shift >> 1)) >> shift
        sums = load(currents, at + k) + added
        top = max(top, sums)
        store(currents, at + k, min(sums, STATE_MAX))
    return bits(top > STATE_MAX)


add = by_precision(_add_floats, _add_integers)
"""add(currents, at, synapses, rise, shift): currents[at:] += synapses · rise. It gives 0 unless
one saturated."""
