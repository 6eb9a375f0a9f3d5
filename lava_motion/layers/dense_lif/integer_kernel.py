"""`kernel` in integers, on a clock: weights of 8 bits with a sign, and voltages of 24 bits."""

from typing import NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.fixed import (
    ALIGN_BITS,
    RATE_BITS,
    STATE_MAX,
    THRESHOLD_MAX,
    decay,
    root,
    round_randomly,
)
from lava_motion.core.numerics.integer_vector import LEAK_LANES, leak
from lava_motion.layers.dense_lif.kernel import HIGH, LOW, LTD, LTP, Moving, State, move_delays
from lava_motion.rules.stdp import additive_change

STEP_BITS = 7
"""`plasticity` counts 128ths of a weight."""
FALL_BITS = 32
_MEAN_BITS = 8


class Constants(NamedTuple):
    """Times are in ticks. An input adds its weight · 2^shift.

    `norm` is in 256ths of a weight, `rise` in 2^-16, and `fall` in 2^-32 a tick.
    """

    shift: int
    dt_us: int
    width: int
    height: int
    delays: int
    columns: int
    decay: int
    rest: int
    tau: int
    refractory: int
    inhibition: int
    ltp: int
    one_winner: bool
    block_input: bool
    norm: int
    rise: int
    fall: int
    subtracts: bool = False


@inlined
def _set(weights: np.ndarray, plasticity: np.ndarray, i: int, n: int, value: int) -> None:
    low, high = plasticity[LOW, i, n] >> STEP_BITS, plasticity[HIGH, i, n] >> STEP_BITS
    weights[i, n] = min(max(value, low), high)


@compiled
def _rescale(
    weights: np.ndarray, plasticity: np.ndarray, n: int, c: Constants, random: np.ndarray
) -> None:
    """`kernel.scale_weights`, rounded at random."""
    centred, squares = np.zeros(len(weights), np.int64), 0
    free = plasticity[HIGH, :, n] > plasticity[LOW, :, n]
    for delay in range(c.delays):
        total, members = 0, 0
        for i in range(delay, len(weights), c.delays):
            total, members = total + weights[i, n] * free[i], members + free[i]
        mean = ((total << _MEAN_BITS) + members // 2) // max(members, 1)
        for i in range(delay, len(weights), c.delays):
            centred[i] = ((np.int64(weights[i, n]) << _MEAN_BITS) - mean) * free[i]
            squares += centred[i] * centred[i]
    if squares:
        factor = (c.norm << RATE_BITS) // root(squares)
        for i in range(len(weights)):
            scaled = round_randomly(centred[i] * factor, RATE_BITS + _MEAN_BITS, random)
            _set(weights, plasticity, i, n, scaled)


@compiled
def _stdp(
    weights: np.ndarray, plasticity: np.ndarray, recent: np.ndarray, n: int, random: np.ndarray
) -> None:
    """Additive STDP of output n."""
    for i in range(len(weights)):
        fine = additive_change(recent[i], plasticity[LTP, i, n], plasticity[LTD, i, n])
        _set(weights, plasticity, i, n, weights[i, n] + round_randomly(fine, STEP_BITS, random))


@compiled
def _adapt(
    weights: np.ndarray,
    plasticity: np.ndarray,
    thresholds: np.ndarray,
    n: int,
    c: Constants,
    random: np.ndarray,
) -> None:
    """After a spike of output n: scaling, and the rise of its threshold."""
    if c.norm:
        _rescale(weights, plasticity, n, c, random)
    if c.rise:
        rise = round_randomly(max(thresholds[n], 1) * c.rise, RATE_BITS, random)
        thresholds[n] = min(thresholds[n] + rise, THRESHOLD_MAX)


@compiled
def _lower(thresholds: np.ndarray, share: int, random: np.ndarray) -> None:
    """Take share / 2^32 off every threshold."""
    for n in range(len(thresholds)):
        thresholds[n] -= round_randomly(thresholds[n] * share, FALL_BITS, random)


@compiled
def integer_dense_lif_step(
    arrivals: np.ndarray,
    out: np.ndarray,
    weights: np.ndarray,
    plasticity: np.ndarray,
    thresholds: np.ndarray,
    random: np.ndarray,
    counts: np.ndarray,
    state: State,
    c: Constants,
    learning: bool,
    moving: Moving | None = None,
) -> tuple[int, int]:
    """`kernel.dense_lif_step`, for arrivals that all lie in the last microsecond of a tick.

    Voltages take `fixed.decay` once for every tick, and saturate as each input is added. An output
    spikes if its voltage is above threshold · 2^6. Thresholds fall by fall · min(idle ticks, tau).

    `state` holds ticks for times, and its potentials are int32, padded to whole vectors. An
    output that `subtracts` may spike several times; each further time adds `outputs` to its `p`.
    """
    voltages, updated, ready, arrived = state
    outputs, lanes, flat = len(thresholds), voltages.shape[1], voltages.reshape(-1)
    touched, winners = np.empty(len(updated), np.int64), np.empty(outputs, np.int64)
    limit, shift, most = np.int32(STATE_MAX), np.int32(c.shift & 15), 1 if c.one_winner else outputs
    done, written = 0, 0
    while done < len(arrivals):
        t_us, end = arrivals[done].t, done
        while end < len(arrivals) and arrivals[end].t == t_us:
            end += 1
        if written + most * min(end - done, len(touched)) > len(out):
            break
        tick, tiles = t_us // c.dt_us, 0
        for a in range(done, end):
            column, x = divmod(np.uint32(arrivals[a].x), np.uint32(c.width))
            row, y = divmod(np.uint32(arrivals[a].y), np.uint32(c.height))
            tile, i = row * c.columns + column, (x * c.height + y) * c.delays + arrivals[a].p
            idle = tick - updated[tile]
            if idle > 0:
                if idle < c.rest:
                    for first in range(0, lanes, LEAK_LANES):
                        part = min(lanes - first, LEAK_LANES)
                        leak(flat, tile * lanes + first, part, idle, c.decay)  # type: ignore[call-arg]
                else:
                    voltages[tile] = 0
                if learning and c.fall:
                    _lower(thresholds, min(c.fall * min(idle, c.tau), 1 << FALL_BITS), random)
                updated[tile], touched[tiles], tiles = tick, tile, tiles + 1
            arrived[tile, i], held = tick, np.int32(0)
            for n in range(outputs):
                listens = (not c.block_input) | (tick >= ready[tile, n])
                total = np.int32(voltages[tile, n] + (np.int32(weights[i, n]) << shift) * listens)
                kept = min(max(total, np.int32(-limit)), limit)
                voltages[tile, n], held = kept, np.int32(held + (kept != total))
            counts[0] += held
        for k in range(tiles):
            tile, above, count, furthest = touched[k], False, 0, 0
            for n in range(outputs):
                over = voltages[tile, n] > np.int32(thresholds[n] << ALIGN_BITS)
                above |= over & (tick >= ready[tile, n])
            for n in range(outputs * above):
                excess = voltages[tile, n] - (thresholds[n] << ALIGN_BITS)
                if excess > furthest and tick >= ready[tile, n]:
                    count, furthest = (1, excess) if c.one_winner else (count + 1, 0)
                    winners[count - 1] = n
            for j in range(count):
                n, spike = winners[j], out[written + j]
                spike.t, spike.p = t_us, n
                spike.y, spike.x = divmod(tile, c.columns)
                own = max(ready[tile, n], tick + c.refractory)
                for other in range(outputs):
                    ready[tile, other] = max(ready[tile, other], tick + c.inhibition)
                left = 0
                if c.subtracts:
                    times, left = divmod(voltages[tile, n], (thresholds[n] << ALIGN_BITS) + 1)
                    spike.p += outputs * (times - 1)
                voltages[tile, n], ready[tile, n] = left, own
                if learning:
                    recent = arrived[tile] >= tick - c.ltp
                    _stdp(weights, plasticity, recent, n, random)
                    if moving is not None:
                        move_delays(moving, weights, plasticity, arrived[tile], n, tick)
                    _adapt(weights, plasticity, thresholds, n, c, random)
            written += count
        done = end
    return done, written


@compiled
def voltages_at(tick: int, state: State, c: Constants) -> np.ndarray:
    """A copy of the voltages, brought forward to the end of a tick."""
    voltages = np.zeros_like(state.potentials)
    for tile, updated in enumerate(state.updated_us):
        if tick - updated < c.rest:
            voltages[tile] = state.potentials[tile]
            for _ in range(tick - updated):
                for n in range(voltages.shape[1]):
                    voltages[tile, n] = decay(voltages[tile, n], c.decay)
    return voltages
