"""Fully connected LIF neurons with additive STDP (Oudjail and Martinet 2019, 2020).

One loop serves both precisions. Floats are in mV and µs. Integers are on a clock, with weights of
8 bits and a sign, and voltages of 24 bits; their learning is rounded at random.
"""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.numerics.aligned import enlarged
from lava_motion.core.numerics.compiling import borrowing, by_precision, compiled, embedded
from lava_motion.core.numerics.fixed import (
    ALIGN_BITS,
    RATE_BITS,
    STATE_MAX,
    THRESHOLD_MAX,
    leak,
    root,
    round_randomly,
)
from lava_motion.rules.kernel import (
    HIGH,
    LOW,
    LTD,
    LTP,
    Moving,
    Plasticity,
    after_input,
    after_spike,
    move_delays,
    note_input,
)
from lava_motion.rules.stdp import additive_change

STEP_BITS = 7
"""An integer `plasticity` counts 128ths of a weight."""
FALL_BITS = 32
MEAN_BITS = 8
_FORGOTTEN_TAUS = 50  # further leak would end in denormal numbers, which are slow
_EQUAL_WEIGHTS = 1e-12  # a smaller spread is rounding error, which scaling must not blow up
_THRESHOLD_RANGE = 1e-6, 1e9  # of adaptation, in mV: from 0 or infinity there is no way back


class Constants(NamedTuple):
    """A layer's parameters. Times are in ticks of `dt_us`, which for floats is 1 µs.

    In integers `norm` is in 256ths of a weight, `rise` in 2^-16, and `fall` in 2^-32 a tick. The
    last four are theirs alone. An input adds its weight · 2^shift.
    """

    window: tuple[int, int]
    columns: int
    one_winner: bool
    block_input: bool
    dt_us: int
    tau: int
    refractory: int
    inhibition: int
    ltp: int
    norm: Any
    rise: Any
    fall: Any
    decay: int = 0
    rest_ticks: int = 0
    shift: int = 0
    subtracts: bool = False


class State(NamedTuple):
    """Tiles are numbered row by row, and inputs are ordered by x, y and delay."""

    weights: np.ndarray  # (inputs, outputs)
    plasticity: np.ndarray  # (4, inputs, outputs)
    thresholds: np.ndarray  # (outputs,)
    potentials: np.ndarray  # (tiles, outputs or more), at the tile's `updated`
    updated: np.ndarray  # (tiles,)
    ready: np.ndarray  # (tiles, outputs): no spike before this time
    arrived: np.ndarray  # (tiles, inputs): the last arrival at each input
    means: np.ndarray  # room for a weight for each delay
    random: Any = None  # these two are for integers
    counts: Any = None


@embedded
def _adapted(threshold: float, factor: float) -> float:
    return min(max(threshold * factor, _THRESHOLD_RANGE[0]), _THRESHOLD_RANGE[1])


def _wait_in_floats(s: State, tile: int, idle: int, c: Constants, learning: bool) -> None:
    decay = np.exp(-idle / c.tau) if idle < _FORGOTTEN_TAUS * c.tau else 0.0
    for n in range(len(s.thresholds)):
        s.potentials[tile, n] *= decay
    if learning and c.fall:
        fall = np.exp(-c.fall * min(idle, c.tau) / 1e6)
        for n in range(len(s.thresholds)):
            s.thresholds[n] = _adapted(s.thresholds[n], fall)


def _wait_in_integers(s: State, tile: int, idle: int, c: Constants, learning: bool) -> None:
    leak(s.potentials[tile], 0, s.potentials.shape[1], idle, c.decay, c.rest_ticks)
    if learning and c.fall:
        share = min(c.fall * min(idle, c.tau), 1 << FALL_BITS)
        for n in range(len(s.thresholds)):
            s.thresholds[n] -= round_randomly(s.thresholds[n] * share, FALL_BITS, s.random)


def _add_floats(s: State, tile: int, i: int, now: int, c: Constants) -> None:
    if c.block_input:
        for n in range(len(s.thresholds)):
            s.potentials[tile, n] += s.weights[i, n] * (now >= s.ready[tile, n])
    else:
        for n in range(len(s.thresholds)):
            s.potentials[tile, n] += s.weights[i, n]


def _add_integers(s: State, tile: int, i: int, now: int, c: Constants) -> None:
    limit, shift, held = np.int32(STATE_MAX), np.int32(c.shift & 15), np.int32(0)
    for n in range(len(s.thresholds)):
        listens = (not c.block_input) | (now >= s.ready[tile, n])
        total = np.int32(s.potentials[tile, n] + (np.int32(s.weights[i, n]) << shift) * listens)
        kept = min(max(total, np.int32(-limit)), limit)
        s.potentials[tile, n], held = kept, np.int32(held + (kept != total))
    s.counts[0] += held


@embedded
def _bounded(weight: Any, plasticity: np.ndarray, i: int, n: int) -> Any:
    return min(max(weight, _bound(plasticity[LOW, i, n])), _bound(plasticity[HIGH, i, n]))


@borrowing
def scale_weights(weights: Any, plasticity: Any, n: int, means: Any, norm_mv: float) -> None:
    """Synaptic scaling of output n: w = norm · (w - mean) / |w - mean|; then w is clipped.

    Each delay has its own mean, so that a flash of the whole window adds nothing. Synapses whose
    bounds are equal, such as absent ones, take no part.
    """
    delays, spread, squares = len(means), 0.0, 0.0
    for k in range(delays):
        count, total = 0, 0.0
        for i in range(k, len(weights), delays):
            if plasticity[HIGH, i, n] > plasticity[LOW, i, n]:
                count, total = count + 1, total + weights[i, n]
                squares += weights[i, n] * weights[i, n]
        means[k] = total / max(count, 1)
        spread -= means[k] * total
    spread += squares
    if spread > _EQUAL_WEIGHTS * squares:
        factor = norm_mv / np.sqrt(spread)
        for k in range(delays):
            for i in range(k, len(weights), delays):
                weights[i, n] = _bounded((weights[i, n] - means[k]) * factor, plasticity, i, n)


def _adapt_floats(s: State, n: int, c: Constants) -> None:
    if c.norm:
        scale_weights(s.weights, s.plasticity, n, s.means, c.norm)
    if c.rise:
        s.thresholds[n] = _adapted(s.thresholds[n], 1 + c.rise)


def _adapt_integers(s: State, n: int, c: Constants) -> None:
    w, delays, squares = s.weights[:, n], len(s.means), 0
    low, high = s.plasticity[LOW, :, n], s.plasticity[HIGH, :, n]
    for k in range(delays if c.norm else 0):
        count, total = 0, 0
        for i in range(k, len(w), delays):
            count, total = count + (high[i] > low[i]), total + w[i] * (high[i] > low[i])
        s.means[k] = ((total << MEAN_BITS) + count // 2) // max(count, 1)
        for i in range(k, len(w), delays):
            squares += ((np.int64(w[i]) << MEAN_BITS) - s.means[k]) ** 2 * (high[i] > low[i])
    if squares:
        factor = (c.norm << RATE_BITS) // root(squares)
        for first in range(0, len(w), delays):
            for i in range(first, first + delays):
                centred = ((np.int64(w[i]) << MEAN_BITS) - s.means[i - first]) * (high[i] > low[i])
                scaled = round_randomly(centred * factor, RATE_BITS + MEAN_BITS, s.random)
                w[i] = _bounded(scaled, s.plasticity, i, n)
    if c.rise:
        rise = round_randomly(max(s.thresholds[n], 1) * c.rise, RATE_BITS, s.random)
        s.thresholds[n] = min(s.thresholds[n] + rise, THRESHOLD_MAX)


_wait = by_precision(_wait_in_floats, _wait_in_integers)
_add = by_precision(_add_floats, _add_integers)
_adapt = by_precision(_adapt_floats, _adapt_integers)
# From `plasticity` to weights: a bound, and a step.
_bound = by_precision(lambda bound: bound, lambda bound: bound >> STEP_BITS)
_change = by_precision(lambda step, _: step, lambda step, s: round_randomly(step, STEP_BITS, s))
# The least potential that fires.
_firing = by_precision(lambda limit: limit, lambda limit: np.int32((limit << ALIGN_BITS) + 1))


@borrowing
def _stdp(weights: Any, plasticity: Any, arrived: Any, n: int, since: int, random: Any) -> None:
    """Additive STDP of output n, for which inputs from `since` on are recent. w is clipped."""
    for i in range(len(weights)):
        step = additive_change(arrived[i] >= since, plasticity[LTP, i, n], plasticity[LTD, i, n])
        weights[i, n] = _bounded(weights[i, n] + _change(step, random), plasticity, i, n)


@embedded
def _contenders(s: State, tile: int, now: int, one_winner: bool, firing: np.ndarray) -> int:
    """List the ready outputs of a tile that fire: all, or the one furthest above its threshold."""
    outputs, able, count, best = len(s.thresholds), 0, 0, -1
    for n in range(outputs):  # this loop has no branch, and most updates end with it
        able += (s.potentials[tile, n] >= _firing(s.thresholds[n])) & (now >= s.ready[tile, n])
    for n in range(outputs if able else 0):
        excess = s.potentials[tile, n] - _firing(s.thresholds[n])
        if excess >= 0 and now >= s.ready[tile, n] and (excess > best or not one_winner):
            count, best = 1 if one_winner else count + 1, excess
            firing[count - 1] = n
    return count


@compiled
def dense_lif_step(
    arrivals: np.ndarray,
    s: State,
    c: Constants,
    learning: bool,
    rule: Plasticity | None,
    moving: Moving | None,
) -> np.ndarray:
    """The spikes for some arrivals: events after their delay, with the delay's index as `p`.

    All that share a time must come in one call. Together they update each tile that they reach,

        V = V · exp(-(t - t_last) / tau) + Σ w                                (equation 1)

    and then its ready outputs at their thresholds spike. A spike sets V to 0, and blocks its
    output for the refractory time and the others for the inhibition time; with `block_input`, a
    blocked output adds no weights. While learning, a spike multiplies its threshold by 1 + rise,
    and every update multiplies all thresholds by exp(-fall · min(t - t_last, tau)), so that a
    pause does not wear them down. A `rule` takes the place of the STDP, and `moving` changes the
    delays after it.

    Integers take `fixed.decay` for every tick, saturate as each input is added, and spike above
    threshold · 2^6. One that `subtracts` may spike several times; each further time adds the
    number of outputs to its `p`.
    """
    weights, plasticity, thresholds, potentials, updated, ready, arrived, means, random, _ = s
    (width, height), (inputs, outputs) = c.window, weights.shape
    reached, firing = np.empty(len(updated), np.int64), np.empty(outputs, np.int64)
    out, count, taken = arrivals[:0].copy(), 0, 0
    while taken < len(arrivals):
        t_us, now, tiles = arrivals[taken].t, arrivals[taken].t // c.dt_us, 0
        while taken < len(arrivals) and arrivals[taken].t == t_us:
            column, x = divmod(np.uint32(arrivals[taken].x), np.uint32(width))
            row, y = divmod(np.uint32(arrivals[taken].y), np.uint32(height))
            tile, i = row * c.columns + column, (x * height + y) * len(means) + arrivals[taken].p
            if updated[tile] != now:
                _wait(s, tile, now - updated[tile], c, learning)
                updated[tile], reached[tiles], tiles = now, tile, tiles + 1
            arrived[tile, i], taken = now, taken + 1
            _add(s, tile, i, now, c)
            if rule is not None:
                note_input(rule, tile * inputs + i, now)
                after_input(rule, tile, i, now)
        for k in range(tiles):
            tile = reached[k]
            for j in range(_contenders(s, tile, now, c.one_winner, firing)):
                if count == len(out):
                    out = enlarged(out, count, outputs)
                n, spike, count = firing[j], out[count], count + 1
                spike.t, spike.x, spike.y, spike.p = t_us, tile % c.columns, tile // c.columns, n
                times, left = 1, 0
                if c.subtracts:
                    times, left = divmod(potentials[tile, n], _firing(thresholds[n]))
                spike.p, potentials[tile, n] = n + outputs * (times - 1), left
                for other in range(outputs):
                    blocked = c.refractory if other == n else c.inhibition
                    ready[tile, other] = max(ready[tile, other], now + blocked)
                if rule is not None:
                    after_spike(rule, tile, tile * inputs, n, now)
                elif learning:
                    _stdp(weights, plasticity, arrived[tile], n, now - c.ltp, random)
                if moving is not None:
                    move_delays(moving, weights, plasticity, arrived[tile], n, now)
                if learning:
                    _adapt(s, n, c)
    return out[:count].copy()
