"""`integrator` in integers: a frozen HOTS layer as saturating currents of 24 bits.

An epoch lasts until a trace has fallen to 1 / 32, so an input keeps at least 7 of its 12 bits.
Shorter ones would make sparse input slow, as it finds every tile behind.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.fixed import STATE_MAX
from lava_motion.core.numerics.integer_vector import _BYTES, _WORDS, _all
from lava_motion.core.numerics.llvm import any_of, pointers, spread
from lava_motion.core.numerics.vector import LANES
from lava_motion.layers.hots.integer_kernel import Constants, best_feature
from lava_motion.layers.hots.integrator import TILE
from lava_motion.layers.time_surface.integer_kernel import FRESH, TRACE_BITS, stamp, trace_at


def epoch_ticks(traces: np.ndarray) -> int:
    """The length of an epoch."""
    return int(np.count_nonzero(traces > FRESH // 32))


@intrinsic
def _add_row(_: Any, u: Any, i: Any, w: Any, j: Any, count: Any, rise: Any, shift: Any) -> Any:
    """u[i:] += w[j:] · rise / 2^shift, rounded, for whole vectors; whether any u saturated."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = pointers(context, builder, signature, args)
        sums, weights = pointer(0, _WORDS), pointer(2, _BYTES)
        rise, shift = (spread(builder, value, LANES) for value in args[5:])
        half = builder.lshr(builder.shl(_all(1), shift), _all(1))
        bits = cgutils.alloca_once_value(builder, _all(0))
        with cgutils.for_range(builder, builder.udiv(args[4], args[4].type(LANES))) as loop:
            address = builder.gep(sums, [loop.index])
            w = builder.zext(builder.load(builder.gep(weights, [loop.index]), align=1), _WORDS)
            added = builder.lshr(builder.add(builder.mul(w, rise), half), shift)
            total = builder.add(builder.load(address, align=4), added)
            builder.store(builder.or_(builder.load(bits), total), bits)
            above = builder.icmp_signed(">", total, _all(STATE_MAX))
            builder.store(builder.select(above, _all(STATE_MAX), total), address, align=4)
        return any_of(builder, builder.icmp_signed(">", builder.load(bits), _all(STATE_MAX)))

    index, word = types.intp, types.int32
    return types.boolean(u, index, w, index, index, word, word), generate


@inlined
def _catch_up(sums: np.ndarray, corner: int, pitch: int, span: int, kept: int) -> None:
    """Multiply a tile's currents by kept / 4096, rounding down. Halves keep it within 32 bits."""
    share = np.int16(kept)
    for y in range(TILE):
        first = np.uintp(corner + y * pitch)
        for k in range(np.uintp(span)):
            high, low = np.int16(sums[first + k] >> TRACE_BITS), np.int16(sums[first + k] & FRESH)
            sums[first + k] = np.int32(high * share) + (np.int32(low * share) >> TRACE_BITS)


@compiled
def integer_integrator_step(
    events: np.ndarray,
    last: np.ndarray,
    traces: np.ndarray,
    currents: np.ndarray,
    tile_ends: np.ndarray,
    synapses: np.ndarray,
    scales: np.ndarray,
    counts: np.ndarray,
    c: Constants,
    origin: int,
    epoch: int,
) -> np.ndarray:
    """The events, with their winners as channels; see `hots_integrator.integrator_step`.

    An event adds w · (its trace - the trace of its input's previous event) / 2^shift, with both
    traces as they will be at the end of the epoch. All times are in ticks. An event that saturates
    any current counts once.
    """
    out, side, span = events.copy(), synapses.shape[1], synapses.shape[2]
    sums, weights, features = currents.reshape(-1), synapses.reshape(-1), len(scales)
    pitch, tick, end = currents.shape[1], origin, origin + epoch
    oldest = len(traces) - 1
    for n in range(len(out)):
        event = out[n]
        if event.t >= (tick + 1) * c.dt_us:
            tick = event.t // c.dt_us
            end = tick + epoch - (tick - origin) % epoch
        corner = event.y * pitch + event.x * features
        for row in range(event.y // TILE, (event.y + 2 * c.radius) // TILE + 1):
            for column in range(event.x // TILE, (event.x + 2 * c.radius) // TILE + 1):
                behind = end - tile_ends[np.uintp(row), np.uintp(column)]
                if behind:
                    tile = TILE * (row * pitch + column * features)
                    _catch_up(sums, tile, pitch, TILE * features, trace_at(traces, behind))
                    tile_ends[row, column] = end
        before = stamp(last, c.radius, event, tick)
        past = oldest - (end - before)  # below 0 as often as not, which a branch would mispredict
        replaced = traces[np.uintp(oldest - (past & ~(past >> 63)))]
        rise, held = traces[np.uintp(end - tick)] - replaced, False
        for dy in range(side):
            first = (event.p * side + dy) * span
            held |= _add_row(sums, corner + dy * pitch, weights, first, span, rise, c.shift)  # type: ignore[call-arg]
        counts[0] += held
        event.p = best_feature(sums, corner + c.radius * (pitch + features), scales)
    return out
