"""Arithmetic on 16 floats at once, where Numba does not vectorise a plain loop.

LLVM lowers these generic vectors to AVX-512, AVX2 or NEON. Nothing is fused or reordered, so every
processor gives the result of the plain float32 loop.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.llvm import any_of, pointers, spread

LINE_BYTES = 64  # of the processor's cache
LANES = 16
WIDE_LANES = 4 * LANES  # four sums at once hide the latency of an addition
FLOATS, WIDE_FLOATS = (ir.VectorType(ir.FloatType(), n) for n in (LANES, WIDE_LANES))


@register_jitable
def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // LANES) * LANES


@compiled
def aligned(array: np.ndarray) -> np.ndarray:
    """The part of an array of 4-byte numbers that starts at a cache line: up to LANES fewer."""
    return array[(LINE_BYTES - np.intp(array.ctypes.data) % LINE_BYTES) % LINE_BYTES // 4 :]


@intrinsic
def leak_add_compare(
    _: Any, u: Any, i: Any, decay: Any, w: Any, j: Any, gain: Any, limit: Any, k: Any, rise: Any
) -> Any:
    """u[i:] = u[i:] · decay + w[j:] · gain, for 16 values; whether any is ≥ limit[k:] + rise.

    The arrays are flat, contiguous float32, and are not bounds-checked.
    """
    index, real = types.intp, types.float32
    signature = types.boolean(u, index, real, w, index, real, limit, index, real)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        at = [pointers(context, builder, signature, args)(n, FLOATS) for n in (0, 3, 6)]
        u, w, limit = (builder.load(address, align=4) for address in at)
        decay, gain, rise = (spread(builder, args[n], LANES) for n in (2, 5, 8))
        u = builder.fadd(builder.fmul(u, decay), builder.fmul(w, gain))
        builder.store(u, at[0], align=4)
        return any_of(builder, builder.fcmp_ordered(">=", u, builder.fadd(limit, rise)))

    return signature, generate


@intrinsic
def weighted_sum(_: Any, out: Any, i: Any, source: Any, j: Any, stride: Any, taps: Any) -> Any:
    """out[i:] = Σ taps[k] · source[j + k · stride :], for WIDE_LANES values, in the order of k.

    The arrays are all float32 or all int32.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = pointers(context, builder, signature, args)
        count = context.make_array(taps)(context, builder, args[5]).nitems
        wide = ir.VectorType(context.get_data_type(taps.dtype), WIDE_LANES)
        add, mul = (
            (builder.fadd, builder.fmul) if wide == WIDE_FLOATS else (builder.add, builder.mul)
        )
        total = cgutils.alloca_once_value(builder, wide(None))
        with cgutils.for_range(builder, count) as loop:
            at = builder.add(args[3], builder.mul(loop.index, args[4]))
            values = builder.load(pointer(2, wide, at), align=4)
            tap = spread(builder, builder.load(pointer(5, wide.element, loop.index)), WIDE_LANES)
            builder.store(add(builder.load(total), mul(tap, values)), total)
        builder.store(builder.load(total), pointer(0, wide), align=4)

    return types.void(out, types.intp, source, types.intp, types.intp, taps), generate
