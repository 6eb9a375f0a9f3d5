"""A HOTS layer that answers with its integrators, and learns from one event in several.

Only a lesson reads a whole surface. A current keeps each input with the weight that it had on
arrival, so a change of weights takes its full effect within a few time constants.
"""

import numpy as np

from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.vector import LANES, aligned
from lava_motion.layers.hots.integrator import integrator_step
from lava_motion.layers.hots.kernel import (
    Constants,
    _dot,
    inverse_norms,
    learn,
    teaches,
    write_gains,
)
from lava_motion.layers.time_surface.kernel import Decay, read_surface


@compiled
def _rewire(synapses: np.ndarray, kernel: np.ndarray, feature: int, features: int) -> None:
    """One feature's part of `synapses_of`."""
    channels, size, span = synapses.shape
    flat, source = synapses.reshape(-1), np.uintp(0)
    for dy in range(size - 1, -1, -1):
        for dx in range(size - 1, -1, -1):
            for p in range(channels):
                flat[np.uintp((p * size + dy) * span + dx * features + feature)] = kernel[source]
                source += np.uintp(1)


@compiled
def learning_integrator_step(
    events: np.ndarray,
    out: np.ndarray,
    last_us: np.ndarray,
    currents: np.ndarray,
    tile_ends_us: np.ndarray,
    synapses: np.ndarray,
    weights: np.ndarray,
    wins: np.ndarray,
    decay: Decay,
    origin_us: int,
    epoch_us: int,
    c: Constants,
    every: int,
    seen: int,
) -> None:
    """`integrator_step`, with a lesson after every `every` events. `seen` came before these."""
    features, count = weights.shape
    size = 2 * c.radius + 1
    inputs, flat = size * size * last_us.shape[2], weights.reshape(-1)
    surface = aligned(np.zeros(count + LANES, np.float32))[:count]
    ones = aligned(np.ones(count + LANES, np.float32))[:count]
    gains, inverse_norm = np.empty(features, np.float32), inverse_norms(weights)
    write_gains(wins, c.homeostasis, gains)
    first, end = 0, every - seen % every
    while first < len(events):
        integrator_step(
            events[first:end],
            out[first:end],
            last_us,
            currents,
            tile_ends_us,
            synapses,
            gains,
            inverse_norm,
            decay,
            origin_us,
            epoch_us,
        )
        if end <= len(events):
            spike = out[end - 1]
            read_surface(last_us, spike.x, spike.y, size, size, spike.t, decay, surface)
            if teaches(surface, ones, c):
                drive = _dot(flat, spike.p, surface, 0, count)
                spike.p = learn(flat, wins, gains, inverse_norm, surface, inputs, spike.p, drive, c)
                _rewire(synapses, weights[spike.p], spike.p, features)
        first, end = end, end + every
