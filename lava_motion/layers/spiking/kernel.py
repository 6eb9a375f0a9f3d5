"""The update of the spiking layers, compiled for float32 and for int32.

`SpikingLayer` has the equations. A cell is the filters at one position. It is updated only in the
ticks in which a spike lands on it, or in which it could fire without one; the leak of the ticks
between is made up for then. Delays cost no memory in the cells: the input of the last ticks is
kept, and each tick's is passed through the synapses whose delay has just run out.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.compiling import borrowing, by_precision, inlined, unlocked
from lava_motion.core.numerics.fixed import ALIGN_BITS, STATE_MAX, decayed
from lava_motion.core.numerics.vector import LANES, astype, bits, filled, load, store, where

FLAGS_IN_WORD = 8
INPUT_MAX = STATE_MAX >> ALIGN_BITS
PIXEL_SPIKES = 64  # the most spikes of one pixel that are added in one go
_TARGET = np.dtype([("position", "i4"), ("neuron", "i4"), ("weight", "i4")], align=True)
_ONE = np.uint64(1)  # indices without a sign need no check for wrapping

# An input in units of the state: integers are held within limits, and get bits of fraction.
_to_state = by_precision(
    lambda inputs: inputs, lambda inputs: max(min(inputs, INPUT_MAX), -INPUT_MAX) << ALIGN_BITS
)
# And back: integers lose that fraction, rounded up.
_from_state = by_precision(lambda v: v, lambda v: (v + (2**ALIGN_BITS - 1)) >> ALIGN_BITS)


@inlined
def _quotient(one: Any, other: Any, dtype: Any) -> Any:
    """Rounded towards 0. Processors divide only vectors of floats, which is exact below 2^24."""
    return astype(astype(astype(one, np.float32) / astype(other, np.float32), np.int32), dtype)


class Synapses(NamedTuple):
    """Where a spike lands, and with what weight."""

    columns: np.ndarray  # from `reach`
    rows: np.ndarray
    kinds: np.ndarray  # for each `p` of the input: where its channel's weights begin; its payload
    weights: np.ndarray  # (delay, flat (channel, row, column, filter)), 0 at the other delays


class Neurons(NamedTuple):
    """The neurons' constants. Arrays have a value for each filter, padded to whole vectors."""

    bias: np.ndarray
    thresholds: np.ndarray
    kept: np.ndarray  # of the potential, in a tick
    current_kept: np.ndarray
    faint: np.ndarray  # a smaller current keeps no cell awake
    lowest: np.ndarray  # potential
    highest: np.ndarray
    drop: np.ndarray  # of the potential for each unit of payload; empty for a reset to 0
    filters: int
    payloads: int
    dt_us: int
    bias_ticks: int
    integers: bool


class State(NamedTuple):
    """What changes. Arrays of neurons are flat (row, column, filter), and empty if not needed."""

    inputs: np.ndarray  # 0 between ticks
    currents: np.ndarray
    potentials: np.ndarray
    updated: np.ndarray  # (row, column): the tick for which a cell's potentials hold
    due: np.ndarray  # (row, column padded to whole words): 1 for a cell to update in this tick
    due_rows: np.ndarray
    clock: np.ndarray  # the next tick; the tick in which the bias stops; whether a cell is due
    values: np.ndarray  # room for PIXEL_SPIKES payloads
    planes: np.ndarray  # and for where their weights begin
    counts: np.ndarray  # its first counts saturations


def reach(
    size: int, outputs: int, taps: np.ndarray, stride: int, pool: int, steps: tuple[int, int]
) -> np.ndarray:
    """For each input along an axis, the outputs that it reaches, and then some at position -1.

    Tap k of output n lies on the pooled input n · stride + taps[k]. `steps` is how far apart
    neighbours along the axis are in the flat neurons, and in the flat weights.
    """
    table = np.full((size, min(len(taps), outputs)), -1, _TARGET)
    counts = np.zeros(size, int)
    for tap, offset in enumerate(taps):
        targets, between = np.divmod(np.arange(size - size % pool) // pool - offset, stride)
        rows = np.flatnonzero((between == 0) & (targets >= 0) & (targets < outputs))
        slot = rows, counts[rows]
        table["position"][slot], table["neuron"][slot] = targets[rows], targets[rows] * steps[0]
        table["weight"][slot] = tap * steps[1]
        counts[rows] += 1
    return table


@inlined
def _add_one(inputs: Any, i: int, weights: Any, j: int, payload: Any, lanes: int) -> None:
    for lane in range(0, lanes, LANES):
        store(inputs, i + lane, load(inputs, i + lane) + load(weights, j + lane) * payload)


@inlined
def _add_several(
    inputs: Any, i: int, weights: Any, j: int, count: Any, state: State, lanes: int
) -> None:
    """Two vectors at a time, since each sum must wait for its own last addition."""
    for lane in range(0, lanes, 2 * LANES):
        other = min(lane + LANES, lanes - LANES)
        first, second = load(inputs, i + lane), load(inputs, i + other)
        for n in range(count):
            payload, start = state.values[n], state.planes[n] + j
            first = first + load(weights, start + lane) * payload
            second = second + load(weights, start + other) * payload
        store(inputs, i + lane, first)
        store(inputs, i + other, second)


@inlined
def _land(
    x: Any, y: Any, count: Any, weights: Any, lanes: int, synapses: Synapses, state: State
) -> None:
    """Add `count` spikes of one pixel, from `state.planes` and `state.values`."""
    rows, columns, inputs = synapses.rows[y], synapses.columns[x], state.inputs
    plane, payload = state.planes[0], filled(load(weights, 0), state.values[0])
    for a in range(len(rows)):
        row, first_neuron, first_weight = rows[a].position, rows[a].neuron, rows[a].weight
        if row < 0:
            break
        due = state.due[np.uint32(row)]
        state.due_rows[np.uint32(row)] = 1
        for b in range(len(columns)):
            column = columns[b].position
            if column < 0:
                break
            i, j = first_neuron + columns[b].neuron, first_weight + columns[b].weight
            due[np.uint32(column)] = 1
            if count == 1:
                _add_one(inputs, i, weights, plane + j, payload, lanes)
            else:
                _add_several(inputs, i, weights, j, count, state, lanes)


@borrowing
def _integrate(
    spikes: np.ndarray, weights: Any, lanes: int, synapses: Synapses, state: State
) -> None:
    """Add the spikes to the inputs of the cells that they reach, a pixel's spikes at a time."""
    kinds, planes, payloads = synapses.kinds, state.planes, state.values
    done, total = np.uint64(0), np.uint64(len(spikes))
    while done < total:
        x, y, count = np.uint32(spikes[done]["x"]), np.uint32(spikes[done]["y"]), np.uint64(0)
        while done < total and count < PIXEL_SPIKES:
            spike = spikes[done]
            if spike["x"] != x or spike["y"] != y:
                break
            p = np.uint32(spike["p"])
            planes[count], payloads[count] = kinds[p, 0], kinds[p, 1]
            done, count = done + _ONE, count + _ONE
        if count == 1 and lanes == LANES:  # as for a camera's events; constants need no loops
            _land(x, y, 1, weights, LANES, synapses, state)
        else:
            _land(x, y, np.intp(count), weights, lanes, synapses, state)


@inlined
def _leaked(potentials: Any, kept: Any, ticks: int, integers: bool) -> Any:
    """After some ticks without input. Integers round in each tick, so none can be skipped."""
    while ticks > 0:
        after = decayed(potentials, kept)
        if not bits(after != potentials):
            break
        if integers or ticks & 1:
            potentials = after
        if integers:
            ticks -= 1
        else:
            kept, ticks = decayed(kept, kept), ticks >> 1
    return potentials


@inlined
def _emit(out: Any, count: int, fired: int, levels: Any, first: Any, filters: int) -> int:
    """Write the spikes of one vector, whose first neuron's (t, x, y, filter) is `first`."""
    while fired:
        bit: int = trailing_zeros(fired)  # type: ignore[call-arg]
        spike = out[np.uint64(count)]
        spike["t"], spike["x"], spike["y"] = first[0], first[1], first[2]
        spike["p"] = first[3] + bit + filters * (np.int32(levels[np.uint32(bit)]) - 1)
        fired, count = fired & (fired - 1), count + 1
    return count


@borrowing
def _fire_row(out: Any, count: int, y: int, words: Any, tick: int, n: Neurons, state: State) -> int:
    """Update the cells of a row that are due. `words` are their flags, eight at a time."""
    inputs, currents, potentials, updated, due, due_rows, clock, levels, _, counts = state
    lanes, time_us = len(n.bias), (tick + 1) * n.dt_us - 1
    for word in range(len(words)):
        flags, words[word] = words[word], 0
        while flags:
            x = word * FLAGS_IN_WORD + (trailing_zeros(flags) >> 3)  # type: ignore[call-arg]
            flags &= flags - 1
            cell, restless = (y * updated.shape[1] + x) * lanes, 0
            for lane in range(0, lanes, LANES):
                i, threshold = cell + lane, load(n.thresholds, lane)
                charge = load(inputs, i)
                store(inputs, i, filled(charge, 0))
                if not len(potentials):
                    charge = charge + load(n.bias, lane)
                    if not bits(charge >= threshold):
                        continue
                    level = _quotient(min(charge, threshold * n.payloads), threshold, inputs.dtype)
                else:
                    if tick < clock[1]:
                        charge = charge + load(n.bias, lane)
                    u = _to_state(charge)
                    if len(currents):
                        u = decayed(load(currents, i), load(n.current_kept, lane)) + u
                        store(currents, i, u)
                        restless |= bits(abs(u) >= load(n.faint, lane))
                    v, idle = load(potentials, i), tick - updated[y, x]
                    v = _leaked(v, load(n.kept, lane), idle, n.integers) + u
                    v = min(max(v, load(n.lowest, lane)), load(n.highest, lane))
                    counts[0] += bits(v >= load(n.highest, lane)) != 0
                    charge = _from_state(v)
                    level = min(max(_quotient(charge, threshold, inputs.dtype), 0), n.payloads)
                    if len(n.drop):
                        v = v - level * load(n.drop, lane)
                        restless |= bits(_from_state(v) >= threshold)
                    else:
                        v = where(level > 0, 0, v)
                    store(potentials, i, v)
                store(levels, 0, level)
                fired = bits(charge >= threshold)
                count = _emit(out, count, fired, levels, (time_us, x, y, lane), n.filters)
            if len(potentials):
                updated[y, x] = tick
                if restless:
                    due[y, x] = due_rows[y] = clock[2] = 1
    return count


@borrowing
def _first_from(spikes: np.ndarray, time_us: int) -> int:
    low, high = 0, len(spikes)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if spikes[middle]["t"] < time_us else (low, middle)
    return low


@unlocked
def run_ticks(
    spikes: np.ndarray, end: int, synapses: Synapses, neurons: Neurons, state: State
) -> np.ndarray:
    """The output of the ticks from `state.clock[0]` up to `end`, each in the order row, column,
    filter. `spikes` must go back as far as the longest delay."""
    clock, dt_us, delays = state.clock, neurons.dt_us, len(synapses.weights)
    words, (height, width) = state.due.view(np.int64), state.updated.shape
    out, count, tick = np.empty(0, EVENT_DTYPE), 0, clock[0]
    while True:
        if not clock[2] and tick >= clock[1]:  # at rest, so skip to the next spike that lands
            first = _first_from(spikes, (tick - delays + 1) * dt_us)
            wake = spikes[first]["t"] // dt_us if first < len(spikes) else end
            tick = max(tick, min(wake, 0) if neurons.bias_ticks and tick <= 0 else wake)
        if tick >= end:
            break
        last = _first_from(spikes, (tick + 1) * dt_us)
        for delay in range(delays):
            first = _first_from(spikes, (tick - delay) * dt_us)
            _integrate(
                spikes[first:last], synapses.weights[delay], len(neurons.bias), synapses, state
            )
            if delay == 0 and (last > first or tick == 0):
                clock[1] = tick + neurons.bias_ticks
            last = first
        if tick < clock[1]:
            state.due[:, :width] = 1
            state.due_rows[:] = 1
        room = count
        for y in range(height):
            if state.due_rows[y]:
                for word in range(words.shape[1]):
                    room += (words[y, word] != 0) * FLAGS_IN_WORD * neurons.filters
        if room > len(out):
            written, out = out[:count].view(np.int32), np.empty(room + count, EVENT_DTYPE)
            copy = out.view(np.int32)
            for i in range(len(written)):
                copy[i] = written[i]
        clock[2] = 0
        for y in range(height):
            if state.due_rows[y]:
                state.due_rows[y] = 0
                count = _fire_row(out, count, y, words[y], tick, neurons, state)
        tick += 1
    clock[0] = end
    return out[:count]


@borrowing
def leak_until(tick: int, potentials: Any, updated: Any, neurons: Neurons) -> None:
    """Bring flat potentials from the ticks `updated`, one for each cell, to `tick`."""
    lanes = len(neurons.kept)
    for i in range(0, len(potentials), LANES):
        kept, idle = load(neurons.kept, i % lanes), tick - updated[i // lanes]
        store(potentials, i, _leaked(load(potentials, i), kept, idle, neurons.integers))
