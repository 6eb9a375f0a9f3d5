"""A HOTS layer in the form of equations 1 to 4: match, compete and learn (Grimaldi et al. 2021).

The two vector operations of the HOTS kernels. As in `vector`, their order of sums is fixed.

The arrays are flat, contiguous float32, and are not bounds-checked.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lava_motion.core.numerics.compiling import borrowing, compiled, inlined
from lava_motion.core.numerics.llvm import WORD, pick, pointers, spread
from lava_motion.core.numerics.vector import FLOATS, LANES, WIDE_FLOATS, WIDE_LANES, aligned
from lava_motion.layers.time_surface.kernel import Decay, exp, read_surface, remember


@intrinsic
def add_scaled(_: Any, u: Any, i: Any, w: Any, j: Any, gain: Any) -> Any:
    """u[i:] += w[j:] · gain, for LANES values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        at = [pointers(context, builder, signature, args)(n, FLOATS) for n in (0, 2)]
        u, w = (builder.load(address, align=4) for address in at)
        gain = spread(builder, args[4], LANES)
        builder.store(builder.fadd(u, builder.fmul(w, gain)), at[0], 4)

    return types.void(u, types.intp, w, types.intp, types.float32), generate


@intrinsic
def dot(_: Any, a: Any, i: Any, b: Any, j: Any, count: Any) -> Any:
    """The sum of a[i:] · b[j:] over `count` values, a multiple of WIDE_LANES."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        at = [pointers(context, builder, signature, args)(n, WIDE_FLOATS) for n in (0, 2)]
        sums = cgutils.alloca_once(builder, WIDE_FLOATS)
        builder.store(WIDE_FLOATS(None), sums)
        with cgutils.for_range(builder, builder.udiv(args[4], args[4].type(WIDE_LANES))) as loop:
            a, b = (builder.load(builder.gep(address, [loop.index]), align=4) for address in at)
            builder.store(builder.fadd(builder.load(sums), builder.fmul(a, b)), sums)
        return _sum_of_lanes(builder, builder.load(sums))

    return types.float32(a, types.intp, b, types.intp, types.intp), generate


def _sum_of_lanes(builder: Any, vector: Any) -> Any:
    while half := vector.type.count // 2:
        vector = builder.fadd(*(pick(builder, vector, range(n, n + half)) for n in (0, half)))
    return builder.extract_element(vector, WORD(0))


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
