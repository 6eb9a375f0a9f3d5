"""The integer arithmetic that all fixed-point kernels share, in the widths of Lava's Loihi models.

Functions that are not compiled turn real settings into integers, once, when a layer is made.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from lava_motion.core.numerics.compiling import compiled, inlined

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


def to_fixed(value: float, bits: int = RATE_BITS) -> int:
    """`value` in units of 2^-bits. What is not 0 does not become 0."""
    return round(value * 2**bits) or int(np.sign(value))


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
def round_randomly(value: int, bits: int, state: np.ndarray) -> int:
    """value / 2^bits, rounded up with the chance of its fraction: no bias. `bits` is at most 32."""
    return (value + (draw(state) >> (32 - bits))) >> bits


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
