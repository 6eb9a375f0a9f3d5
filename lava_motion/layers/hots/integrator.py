"""A frozen HOTS layer in the form of equations 5 to 8: leaky integrators (Grimaldi et al. 2021).

Every position keeps the currents <W, u> of its features. An event changes one u, so it costs one
channel's share of the work that matching a whole surface takes.

All currents leak at one rate, which changes no winner. So time is cut into epochs, and currents are
stored as they will be at the end of the epoch. They then leak only when an epoch ends, and a tile
of positions catches up on that when an event next reaches it.

A HOTS layer that answers with its integrators, and learns from one event in several.

Only a lesson reads a whole surface. A current keeps each input with the weight that it had on
arrival, so a change of weights takes its full effect within a few time constants.
"""

import numpy as np

from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.vector import LANES, aligned, padded
from lava_motion.layers.hots.kernel import (
    Constants,
    _dot,
    add_scaled,
    inverse_norms,
    learn,
    teaches,
    winner_of,
    write_gains,
)
from lava_motion.layers.time_surface.kernel import Decay, age, read_surface, remember, trace

TILE = 8
EPOCH_TAUS = 20
_SMALLEST_CURRENT = np.float32(1e-25)  # less would leak into denormal numbers, which are slow


def synapses_of(weights: np.ndarray) -> np.ndarray:
    """What an input adds to the currents around it: (channels, size, size · features, padded).

    weights: (features, height, width, channels), as a position sees its inputs.
    """
    features, size, _, channels = weights.shape
    synapses = np.zeros((channels, size, padded(size * features)), weights.dtype)
    mirrored = weights[:, ::-1, ::-1].transpose(3, 1, 2, 0)
    synapses[..., : size * features] = mirrored.reshape(channels, size, -1)
    return synapses


@compiled
def _leak_tile(currents: np.ndarray, row: int, column: int, span: int, factor: np.float32) -> None:
    for y in range(row * TILE, (row + 1) * TILE):
        part = currents[y, column * span : (column + 1) * span]
        for k in range(span):
            part[k] = part[k] * factor if abs(part[k]) > _SMALLEST_CURRENT else np.float32(0)


@compiled
def integrator_step(
    events: np.ndarray,
    out: np.ndarray,
    last_us: np.ndarray,
    currents: np.ndarray,
    tile_ends_us: np.ndarray,
    synapses: np.ndarray,
    gains: np.ndarray,
    inverse_norm: np.ndarray,
    decay: Decay,
    origin_us: int,
    epoch_us: int,
) -> None:
    """Write each event to `out`, with the feature of the largest current as its channel.

    An event raises its input's u by 1 - u (equation 5), and so each current by w · (1 - u).

    currents: (rows · TILE, columns · TILE · features + LANES), with the border of `last_us`.
    tile_ends_us: (rows, columns), the time to which each tile's currents have leaked.
    Epochs count from `origin_us`, which is at or before the first event.
    """
    _, size, span = synapses.shape
    radius, features, stride = size // 2, len(gains), currents.shape[1]
    flat, flat_synapses = currents.reshape(-1), synapses.reshape(-1)
    end_us = origin_us
    for n in range(len(events)):
        event = events[n]
        t, x, y = event.t, event.x, event.y
        if t >= end_us:
            end_us = t - (t - origin_us) % epoch_us + epoch_us
        for row in range(y // TILE, (y + size - 1) // TILE + 1):
            for column in range(x // TILE, (x + size - 1) // TILE + 1):
                tile = np.uintp(row), np.uintp(column)
                if tile_ends_us[tile] != end_us:
                    leak = trace(age(end_us, tile_ends_us[tile], decay), decay)
                    _leak_tile(currents, row, column, TILE * features, leak)
                    tile_ends_us[tile] = end_us
        u = trace(age(t, remember(last_us, radius, event), decay), decay)
        rise = (np.float32(1) - u) * trace(age(end_us, t, decay), decay)
        for dy in range(size):
            at, source = (y + dy) * stride + x * features, (event.p * size + dy) * span
            for k in range(0, span, LANES):
                add_scaled(flat, at + k, flat_synapses, source + k, rise)  # type: ignore[call-arg]
        centre = (y + radius) * stride + (x + radius) * features
        out[n].t, out[n].x, out[n].y = t, x, y
        out[n].p = winner_of(flat, centre, gains, inverse_norm)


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
