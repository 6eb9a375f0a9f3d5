"""A HOTS layer in the form of equations 1 to 4: match, compete and learn (Grimaldi et al. 2021)."""

from typing import NamedTuple

import numpy as np

from lava_motion.core.numerics.compiling import borrowing, compiled, inlined
from lava_motion.core.numerics.vector import LANES, aligned
from lava_motion.layers.hots.vector import dot
from lava_motion.layers.time_surface.kernel import Decay, exp, read_surface, remember

_SMALLEST_WEIGHT = np.float32(1e-12)  # unused weights would end as denormal numbers, which are slow


class Constants(NamedTuple):
    """A layer's parameters, as the kernel takes them."""

    radius: int
    homeostasis: float
    learning_rate: float
    halving_wins: int
    min_activity: float
    copy_first_inputs: bool


@inlined
def _dot(a: np.ndarray, i: int, b: np.ndarray, j: int, count: int) -> np.float32:
    return dot(a, i * count, b, j * count, count)  # type: ignore[call-arg]


@inlined
def _inverse_norm(rows: np.ndarray, row: int, count: int) -> np.float32:
    return np.float32(1) / max(np.sqrt(_dot(rows, row, rows, row, count)), _SMALLEST_WEIGHT)


@compiled
def inverse_norms(weights: np.ndarray) -> np.ndarray:
    """1 / ‖W‖ for each feature."""
    out = np.empty(len(weights), np.float32)
    for f in range(len(weights)):
        out[f] = _inverse_norm(weights.reshape(-1), f, weights.shape[1])
    return out


@compiled
def write_gains(wins: np.ndarray, homeostasis: float, out: np.ndarray) -> None:
    """gamma = exp(lambda · (p · N - 1)), with lambda = -homeostasis.

    p is a feature's share of the wins, counting one more for each so that it starts at 1 / N.
    """
    per_win = np.float32(len(wins) / (wins.sum() + len(wins)))
    for f in range(len(wins)):
        out[f] = exp(np.float32(homeostasis) * (np.float32(1) - np.float32(wins[f] + 1) * per_win))


@inlined
def winner_of(drives: np.ndarray, at: int, gains: np.ndarray, inverse_norm: np.ndarray) -> int:
    """arg max of gamma · <W, S> / ‖W‖ (equation 4), for the <W, S> that start at drives[at].

    The cosine's other factor, 1 / ‖S‖, is the same for all. A tie goes to the first.
    """
    winner, best = 0, np.float32(-np.inf)
    for f in range(len(gains)):
        score = drives[np.uintp(at + f)] * inverse_norm[f] * gains[f]
        winner = f if score > best else winner
        best = max(best, score)
    return winner


@inlined
def _move(w: np.ndarray, surface: np.ndarray, rate: np.float32, cosine: np.float32) -> None:
    """W += alpha · (S - beta · W)"""
    for k in range(len(w)):
        w[k] = max(w[k] + rate * (surface[k] - cosine * w[k]), _SMALLEST_WEIGHT)


@borrowing
def teaches(surface: np.ndarray, ones: np.ndarray, c: Constants) -> bool:
    """Whether a surface sums to `min_activity`."""
    return bool(_dot(surface, 0, ones, 0, len(surface)) >= c.min_activity)


@borrowing
def learn(
    flat: np.ndarray,
    wins: np.ndarray,
    gains: np.ndarray,
    inverse_norm: np.ndarray,
    surface: np.ndarray,
    inputs: int,
    winner: int,
    drive: np.float32,
    c: Constants,
) -> int:
    """Move the winner towards a surface, and count its win. Returns the feature that has moved.

    beta = <W, S> / (‖W‖ ‖S‖) (equation 3), and alpha = rate / (1 + wins / halving).
    `flat` holds all the padded weights, and `drive` is the winner's <W, S>.
    """
    count = len(surface)
    if c.copy_first_inputs and wins.sum() < len(wins):
        moved, rate, cosine = wins.sum(), np.float32(1), np.float32(1)
    else:
        moved = winner
        rate = np.float32(c.learning_rate / (1 + wins[winner] / c.halving_wins))
        cosine = drive * inverse_norm[winner] * _inverse_norm(surface, 0, count)
    _move(flat[moved * count : moved * count + inputs], surface, rate, cosine)
    inverse_norm[moved] = _inverse_norm(flat, moved, count)
    wins[moved] += 1
    write_gains(wins, c.homeostasis, gains)
    return moved


@compiled
def hots_step(
    events: np.ndarray,
    out: np.ndarray,
    last_us: np.ndarray,
    weights: np.ndarray,
    wins: np.ndarray,
    decay: Decay,
    c: Constants,
    learning: bool,
) -> None:
    """Write each event to `out`, with the feature that matches its surface best as its channel.

    While learning, and unless the surface sums to less than `min_activity`, the winner moves
    towards it.

    weights: (features, size · size · channels), padded with zeros for `dot`. wins: (features,).
    """
    features, count = weights.shape
    size = 2 * c.radius + 1
    inputs, flat = size * size * last_us.shape[2], weights.reshape(-1)
    surface = aligned(np.zeros(count + LANES, np.float32))[:count]
    ones = aligned(np.ones(count + LANES, np.float32))[:count]
    drives, gains = np.empty(features, np.float32), np.empty(features, np.float32)
    inverse_norm = inverse_norms(weights)
    write_gains(wins, c.homeostasis, gains)
    for n in range(len(events)):
        event = events[n]
        remember(last_us, c.radius, event)
        read_surface(last_us, event.x, event.y, size, size, event.t, decay, surface)
        for f in range(features):
            drives[f] = _dot(flat, f, surface, 0, count)
        winner = winner_of(drives, 0, gains, inverse_norm)
        if learning and teaches(surface, ones, c):
            winner = learn(
                flat, wins, gains, inverse_norm, surface, inputs, winner, drives[winner], c
            )
        out[n].t, out[n].x, out[n].y, out[n].p = event.t, event.x, event.y, winner
