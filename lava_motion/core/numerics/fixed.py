"""The integer arithmetic that all fixed-point kernels share, in the widths of Lava's Loihi models.

Functions that are not compiled turn real settings into integers, once, when a layer is made.
"""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from lava_motion.core.numerics.compiling import by_precision, compiled, embedded, inlined
from lava_motion.core.numerics.vector import (
    LANES,
    MOST_TIMES,
    WIDE_LANES,
    astype,
    bits,
    filled,
    load,
    load_wide,
    shrunk,
    store,
    where,
)

STATE_MAX = 2**23 - 1
"""Currents and voltages have 24 bits with their sign."""
THRESHOLD_MAX = 2**17 - 1
WEIGHT_MAX = 2**8 - 1
"""Of a weight without a sign. One with a sign runs from -128 to 127."""
DECAY_BITS = 12
ALIGN_BITS = 6
"""Synaptic input and thresholds are shifted left by this much to meet the state."""
RATE_BITS = 16
"""Learning rates and gains are whole multiples of 2^-16."""
ONE = 1 << RATE_BITS

_FINE_BITS = 28
_LOG2_E = round(math.log2(math.e) * 2**_FINE_BITS)
_SERIES = tuple(
    round((-math.log(2)) ** n / math.factorial(n) * 2**_FINE_BITS) for n in range(7, -1, -1)
)


def to_fixed(value: float, places: int = RATE_BITS) -> int:
    """`value` in units of 2^-places. What is not 0 does not become 0."""
    return round(value * 2**places) or int(np.sign(value))


def to_ticks(time_us: int, dt_us: int) -> int:
    """The nearest whole number of ticks."""
    return (time_us + dt_us // 2) // dt_us


def to_decay(tau_us: float, dt_us: int) -> int:
    """The share of a value that leaks away in one tick, in 4096ths: from 1 to 4095."""
    return min(to_fixed(-math.expm1(-dt_us / tau_us), DECAY_BITS), 2**DECAY_BITS - 1)


def random_state(seed: int) -> np.ndarray:
    """The state of `draw`: one int64, which belongs among a layer's learned arrays."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).view(np.int64)


@inlined
def saturate(value: int) -> int:
    """Hold a value within 24 bits."""
    return min(max(value, -STATE_MAX), STATE_MAX)


@inlined
def decay(value: int, rate: int) -> int:
    """One tick of leak: value · (4096 - rate) / 4096, rounded towards 0 as in Lava's LIF."""
    kept = abs(value) * (2**DECAY_BITS - rate) >> DECAY_BITS
    return kept if value >= 0 else -kept


def _decayed_integers(values: Any, kept: Any) -> Any:
    """The product's 36 bits are taken in halves."""
    sizes = abs(values)
    sizes = (sizes >> DECAY_BITS) * kept + ((sizes & 2**DECAY_BITS - 1) * kept >> DECAY_BITS)
    return where(values < 0, -sizes, sizes)


decayed = by_precision(lambda values, kept: values * kept, _decayed_integers)
"""decayed(values, kept): one tick of leak for Lanes. Integers keep 4096ths, as in `decay`."""


@embedded
def _leaked(values: Any, ticks: int, rate: int, rest_ticks: int) -> Any:
    kept, sizes = 2**DECAY_BITS - rate, astype(abs(values), np.uint16)
    if ticks >= rest_ticks:
        return filled(values, 0)
    if bits(abs(values) >= 2**16) or not rate:
        for _ in range(ticks):
            values = decayed(values, kept)
        return values
    while ticks > 0:
        sizes = shrunk(sizes, kept << (16 - DECAY_BITS), min(ticks, MOST_TIMES))
        ticks -= MOST_TIMES
    return where(values < 0, -astype(sizes, np.int32), astype(sizes, np.int32))


@embedded
def leak(v: np.ndarray, at: int, lanes: int, ticks: int, rate: int, rest_ticks: int) -> None:
    """Apply `decay` for some ticks to v[at : at + lanes], whole vectors of int32.

    `rest_ticks` is `ticks_to_rest(rate)`.
    """
    end = at + lanes
    while at + WIDE_LANES <= end:
        store(v, at, _leaked(load_wide(v, at), ticks, rate, rest_ticks))
        at += WIDE_LANES
    while at < end:
        store(v, at, _leaked(load(v, at), ticks, rate, rest_ticks))
        at += LANES


@compiled
def ticks_to_rest(rate: int) -> int:
    """After this many ticks of `decay`, every 24-bit value is 0."""
    value, ticks = STATE_MAX, 0
    while value:
        value, ticks = decay(value, rate), ticks + 1
    return ticks


@inlined
def draw(state: np.ndarray) -> int:
    """32 random bits: the upper half of a 64-bit linear congruential generator."""
    after = np.uint64(state[0]) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    state[0] = np.int64(after)
    return np.int64(after >> np.uint64(32))  # type: ignore[return-value]


@inlined
def round_randomly(value: int, shift: int, state: np.ndarray) -> int:
    """value / 2^shift, rounded up with the chance of its fraction: no bias. `shift` is up to 32."""
    return (value + (draw(state) >> (32 - shift))) >> shift


@compiled
def root(value: int) -> int:
    """The square root of 0 ≤ value < 2^62, rounded down."""
    if value == 0:
        return 0
    half = (64 - leading_zeros(np.int64(value))) >> 1  # type: ignore[call-arg]
    # Newton's steps, the first from 2^half, fall towards the root and stop at it.
    result = ((1 << half) + (value >> half)) >> 1
    while result * result > value:
        result = (result + value // result) >> 1
    return result


@compiled
def exp_minus(x: int) -> int:
    """e^-x for x ≥ 0, both in units of 2^-16: a shift for whole halvings, a series for the rest."""
    halvings, rest = divmod(min(x, 16 * ONE) * _LOG2_E >> RATE_BITS, 1 << _FINE_BITS)
    series = 0
    for coefficient in _SERIES:
        series = (series * rest >> _FINE_BITS) + coefficient
    return ((series >> (halvings + _FINE_BITS - RATE_BITS - 1)) + 1) >> 1
