"""Fully connected LIF neurons with additive STDP (Oudjail and Martinet 2019, 2020).

Moving synapses between a layer's delay lines. It uses integers only, in both precisions.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.rules.kernel import Plasticity, after_input, after_spike, note_input
from lava_motion.rules.stdp import additive_change

_LONG_AGO = 2**40


class Moving(NamedTuple):
    """A rule's `delay_change_us` at work.

    Attributes:
        change: the address of that function.
        unit_us: what one unit of the kernel's times stands for.
        lines_us: (lines,), the delays of the layer's lines.
        delays_us: (pixels, outputs), each synapse's own. It sits on the nearest line.
    """

    change: int
    unit_us: int
    lines_us: np.ndarray
    delays_us: np.ndarray


@intrinsic
def _call(_typing: Any, address: Any, lag_us: Any, excitatory: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 2)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.int64(*[types.int64] * 3), generate


@compiled
def move_delays(
    m: Moving, weights: np.ndarray, plasticity: np.ndarray, arrived: np.ndarray, n: int, now: int
) -> None:
    """Output n has fired: change its delays, and carry each synapse to its nearest line.

    The lines' last arrivals tell when a pixel fired. Of those spikes, the one that counts is that
    which the synapse's own delay brings nearest to `now`.

    weights: (pixels · lines, outputs). plasticity: (4, the same). arrived: (pixels · lines,).
    """
    lines, shortest_us, longest_us = len(m.lines_us), m.lines_us.min(), m.lines_us.max()
    for pixel in range(len(m.delays_us)):
        first, delay_us, lag_us, old = pixel * lines, m.delays_us[pixel, n], _LONG_AGO, -1
        for k in range(lines):
            if now - arrived[first + k] < _LONG_AGO // m.unit_us:
                own_us = (now - arrived[first + k]) * m.unit_us + m.lines_us[k] - delay_us
                lag_us = own_us if abs(own_us) < abs(lag_us) else lag_us
            if plasticity[1, first + k, n] > plasticity[0, first + k, n]:
                old = first + k
        if old < 0 or lag_us == _LONG_AGO:
            continue
        delay_us += _call(m.change, lag_us, np.int64(weights[old, n] > 0))  # type: ignore[call-arg]
        m.delays_us[pixel, n] = delay_us = min(max(delay_us, shortest_us), longest_us)
        new = old
        for k in range(lines):
            if abs(m.lines_us[k] - delay_us) < abs(m.lines_us[new - first] - delay_us):
                new = first + k
        if new != old:
            weights[new, n], weights[old, n] = weights[old, n], 0
            for row in range(len(plasticity)):
                plasticity[row, new, n], plasticity[row, old, n] = plasticity[row, old, n], 0


LOW, HIGH, LTP, LTD = range(4)
"""The rows of `plasticity`: each synapse's bounds, and its steps up and down."""

_FORGOTTEN_TAUS = 50  # further leak would end in denormal numbers, which are slow
_EQUAL_WEIGHTS = 1e-12  # a smaller spread is rounding error, which scaling must not blow up
_THRESHOLD_RANGE = 1e-6, 1e9  # of adaptation, in mV: from 0 or infinity there is no way back


class Constants(NamedTuple):
    """A layer's parameters, as the kernel takes them."""

    tau_us: int
    refractory_us: int
    inhibition_us: int
    ltp_us: int
    one_winner: bool
    block_input: bool
    weight_norm_mv: float
    threshold_rise: float
    threshold_fall_per_s: float


class State(NamedTuple):
    """The neurons of every tile. Tiles are numbered row by row."""

    potentials: np.ndarray  # (tiles, outputs), in mV at the tile's `updated_us`
    updated_us: np.ndarray  # (tiles,)
    ready_us: np.ndarray  # (tiles, outputs): no spike before this time
    arrived_us: np.ndarray  # (tiles, inputs): the last arrival at each input


@inlined
def _bounded(weight: float, plasticity: np.ndarray, i: int, n: int) -> float:
    return min(max(weight, plasticity[LOW, i, n]), plasticity[HIGH, i, n])


@compiled
def _stdp(
    weights: np.ndarray, plasticity: np.ndarray, arrived_us: np.ndarray, n: int, since_us: int
) -> None:
    """Additive STDP of output n, for which inputs since `since_us` are recent. w is clipped."""
    for i in range(len(weights)):
        step = additive_change(
            arrived_us[i] >= since_us, plasticity[LTP, i, n], plasticity[LTD, i, n]
        )
        weights[i, n] = _bounded(weights[i, n] + step, plasticity, i, n)


@compiled
def scale_weights(
    weights: np.ndarray, plasticity: np.ndarray, n: int, delays: int, norm_mv: float
) -> None:
    """Synaptic scaling of output n: w = norm · (w - mean) / |w - mean|; then w is clipped.

    Each delay has its own mean, so that a flash of the whole window adds nothing. Synapses whose
    bounds are equal, such as absent ones, take no part.
    """
    means, spread, squares = np.empty(delays), 0.0, 0.0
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


@inlined
def _adapted(threshold: float, factor: float) -> float:
    return min(max(threshold * factor, _THRESHOLD_RANGE[0]), _THRESHOLD_RANGE[1])


@compiled
def dense_lif_step(
    arrivals: np.ndarray,
    out: np.ndarray,
    window: tuple[int, int],
    columns: int,
    weights: np.ndarray,
    plasticity: np.ndarray,
    thresholds: np.ndarray,
    state: State,
    c: Constants,
    learning: bool,
    rule: Plasticity | None,
    moving: Moving | None = None,
) -> tuple[int, int]:
    """Apply arrivals until they end or `out` may overflow; return (taken, spikes written).

    An arrival is an event after its delay, with the delay's index as `p`. All that share a time
    must come in one call. Together they update each tile that they reach,

        V = V · exp(-(t - t_last) / tau) + Σ w                                (equation 1)

    and then its ready outputs with V ≥ threshold spike: all, or the one furthest above. A spike
    sets V to 0, and blocks its output for the refractory time and the others for the inhibition
    time; with `block_input`, a blocked output adds no weights. While learning, a spike multiplies
    its threshold by 1 + rise, and every update multiplies all thresholds by
    exp(-fall · min(t - t_last, tau)), so that a pause does not wear them down.

    weights: (inputs, outputs), with inputs ordered by x, y and delay. plasticity: (4, inputs,
    outputs). thresholds: (outputs,). `columns` is the number of tiles in a row. A `rule` takes
    the place of the STDP, and `moving` changes the delays after it.
    """
    potentials, updated_us, ready_us, arrived_us = state
    (width, height), (inputs, outputs) = window, weights.shape
    delays = inputs // (width * height)
    reached, firing = np.empty(len(updated_us), np.int64), np.empty(outputs, np.int64)
    first, count = 0, 0
    while first < len(arrivals):
        t, last = arrivals[first].t, first + 1
        while last < len(arrivals) and arrivals[last].t == t:
            last += 1
        if count + min(last - first, len(reached)) * (1 if c.one_winner else outputs) > len(out):
            break

        tiles = 0
        for a in range(first, last):
            x, y = np.uint32(arrivals[a].x), np.uint32(arrivals[a].y)
            column, row = x // np.uint32(width), y // np.uint32(height)
            tile = row * columns + column
            if updated_us[tile] != t:
                idle_us = t - updated_us[tile]
                decay = np.exp(-idle_us / c.tau_us) if idle_us < _FORGOTTEN_TAUS * c.tau_us else 0.0
                for n in range(outputs):
                    potentials[tile, n] *= decay
                if learning and c.threshold_fall_per_s:
                    fall = np.exp(-c.threshold_fall_per_s * min(idle_us, c.tau_us) / 1e6)
                    for n in range(outputs):
                        thresholds[n] = _adapted(thresholds[n], fall)
                updated_us[tile], reached[tiles] = t, tile
                tiles += 1
            i = ((x - column * width) * height + y - row * height) * delays + arrivals[a].p
            arrived_us[tile, i] = t
            if c.block_input:
                for n in range(outputs):
                    potentials[tile, n] += weights[i, n] * (t >= ready_us[tile, n])
            else:
                for n in range(outputs):
                    potentials[tile, n] += weights[i, n]
            if rule is not None:
                note_input(rule, tile * inputs + i, t)
                after_input(rule, tile, i, t)

        for k in range(tiles):
            tile, spikes, best = reached[k], 0, -1.0
            # Counting first is quicker: this loop has no branch, and most updates end with it.
            able = 0
            for n in range(outputs):
                able += (potentials[tile, n] >= thresholds[n]) & (t >= ready_us[tile, n])
            for n in range(outputs if able else 0):
                excess = potentials[tile, n] - thresholds[n]
                if excess < 0 or t < ready_us[tile, n]:
                    continue
                if not c.one_winner:
                    firing[spikes] = n
                    spikes += 1
                elif excess > best:
                    firing[0], spikes, best = n, 1, excess
            for j in range(spikes):
                n = firing[j]
                potentials[tile, n] = 0
                for other in range(outputs):
                    block_us = c.refractory_us if other == n else c.inhibition_us
                    ready_us[tile, other] = max(ready_us[tile, other], t + block_us)
                spike = out[count]
                spike.t, spike.x, spike.y, spike.p = t, tile % columns, tile // columns, n
                count += 1
                if rule is not None:
                    after_spike(rule, tile, tile * inputs, n, t)
                elif learning:
                    _stdp(weights, plasticity, arrived_us[tile], n, t - c.ltp_us)
                if moving is not None:
                    move_delays(moving, weights, plasticity, arrived_us[tile], n, t)
                if learning:
                    if c.weight_norm_mv:
                        scale_weights(weights, plasticity, n, delays, c.weight_norm_mv)
                    if c.threshold_rise:
                        thresholds[n] = _adapted(thresholds[n], 1 + c.threshold_rise)
        first = last
    return first, count
