"""A HOTS layer's two forms, each compiled for floats and for integers (Grimaldi et al. 2021).

Equations 1 to 4 match each event's whole surface. Equations 5 to 8 keep the currents <W, u> of the
features at every position. An event changes one u, so it costs one channel's share of that work.

All currents leak at one rate, which changes no winner. So time is cut into epochs, and currents are
stored as they will be at the end of the epoch. They then leak only when an epoch ends, and a tile
of positions catches up on that when an event next reaches it.
"""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import borrowing, by_precision, compiled
from lava_motion.layers.hots import arithmetic
from lava_motion.layers.hots.arithmetic import Constants, State
from lava_motion.layers.time_surface.kernel import clock, read_surface, remember, trace

TILE = 8


class Integrators(NamedTuple):
    """The second form's state. Positions have a border as wide as the radius."""

    currents: np.ndarray  # (rows · TILE, columns · TILE · features + LANES)
    tile_ends: np.ndarray  # (rows, columns): the time to which each tile's currents have leaked
    synapses: np.ndarray  # from `wire`


@borrowing
def wire(synapses: np.ndarray, weights: np.ndarray, feature: int) -> None:
    """Copy a feature's weights, as a position sees its inputs, to where an input sees positions.

    synapses: (channels, size, size · features, padded). weights: as in `State`.
    """
    channels, size, span = synapses.shape
    flat, kernel, source = synapses.reshape(-1), weights[feature], np.uintp(0)
    for dy in range(size - 1, -1, -1):
        for dx in range(size - 1, -1, -1):
            for p in range(channels):
                flat[np.uintp((p * size + dy) * span + dx * len(weights) + feature)] = kernel[
                    source
                ]
                source += np.uintp(1)


@borrowing
def _refresh(s: State, c: Constants) -> None:
    for feature in range(len(s.wins)):
        s.norms[feature] = arithmetic.norm(s.weights[feature])
    arithmetic.write_gains(s, c)


@borrowing
def _learn(s: State, winner: int, current: Any, c: Constants) -> int:
    """Unless the surface sums to less than `min_activity`, move a feature towards it.

    Returns the winner, or else the feature that has copied the surface.
    """
    if arithmetic.dot(s.surface, s.ones) < c.min_activity:
        return winner
    copies = c.copy_first_inputs and s.wins.sum() < len(s.wins)
    moved = s.wins.sum() if copies else winner
    arithmetic.move(s, moved, current, copies, c)
    s.wins[moved], s.norms[moved] = s.wins[moved] + 1, arithmetic.norm(s.weights[moved])
    arithmetic.write_gains(s, c)
    return moved


@compiled
def match_step(
    events: np.ndarray, last: np.ndarray, decay: Any, s: State, c: Constants, learning: bool
) -> np.ndarray:
    """The events, each with the feature that matches its surface best as its channel."""
    out, size, currents = events.copy(), 2 * c.radius + 1, np.empty_like(s.norms)
    _refresh(s, c)
    for n in range(len(out)):
        event, now = out[n], clock(decay, out[n].t)
        remember(last, c.radius, event, now)
        read_surface(last, (event.x, event.y, size, size), now, decay, s.surface)
        for feature in range(len(currents)):
            currents[feature] = arithmetic.drive(s, feature, c)
        winner = arithmetic.winner_of(s, currents, 0)
        event.p = _learn(s, winner, currents[winner], c) if learning else winner
    return out


# What an event adds to its input's u, as of the epoch's end, from the times of the last two.
_rise = by_precision(
    lambda decay, before, now, end: (
        (np.float32(1) - trace(decay, now - before)) * trace(decay, end - now)
    ),
    lambda decay, before, now, end: trace(decay, end - now) - trace(decay, end - before),
)


@compiled
def integrator_step(
    events: np.ndarray,
    last: np.ndarray,
    decay: Any,
    s: State,
    c: Constants,
    integrators: Integrators,
    origin_us: int,
    lessons: tuple[int, int],
) -> tuple[np.ndarray, int]:
    """The events, each with the feature of the largest current, and how many saturated any.

    An event raises its input's u by 1 - u (equation 5), and so each current by w · (1 - u). Epochs
    count from `origin_us`, which is at or before the first event.

    `lessons` are the index of the first event to learn from, and the step to the next. Only those
    read a whole surface. A current keeps each input with the weight that it had on arrival, so a
    change of weights takes its full effect within a few time constants.
    """
    (currents, tile_ends, synapses), (lesson, every) = integrators, lessons
    out, size, features, pitch = events.copy(), 2 * c.radius + 1, len(s.wins), currents.shape[1]
    flat, origin, saturations = currents.reshape(-1), clock(decay, origin_us), 0
    end = origin
    _refresh(s, c)
    for n in range(len(out)):
        event, now, x, y = out[n], clock(decay, out[n].t), out[n].x, out[n].y
        if now >= end:
            end = now - (now - origin) % c.epoch + c.epoch
        for row in range(y // TILE, (y + size - 1) // TILE + 1):
            for column in range(x // TILE, (x + size - 1) // TILE + 1):
                behind = end - tile_ends[np.uintp(row), np.uintp(column)]
                if behind:
                    _catch_up(currents, row, column, TILE * features, trace(decay, behind))
                    tile_ends[row, column] = end
        rise, held = _rise(decay, remember(last, c.radius, event, now), now, end), 0
        corner = y * pitch + x * features
        for dy in range(size):
            held |= arithmetic.add(
                flat, corner + dy * pitch, synapses[np.uintp(event.p), np.uintp(dy)], rise, c.shift
            )
        saturations += held != 0
        event.p = arithmetic.winner_of(s, flat, corner + c.radius * (pitch + features))
        if n == lesson:
            read_surface(last, (x, y, size, size), now, decay, s.surface)
            event.p = _learn(s, event.p, arithmetic.drive(s, event.p, c), c)
            wire(synapses, s.weights, event.p)
            lesson += every
    return out, saturations


@borrowing
def _catch_up(currents: np.ndarray, row: int, column: int, span: int, kept: Any) -> None:
    for y in range(row * TILE, (row + 1) * TILE):
        arithmetic.leak(currents[y, column * span : (column + 1) * span], kept)
