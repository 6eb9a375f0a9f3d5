"""The two vector operations of the HOTS kernels. As in `vector`, their order of sums is fixed.

The arrays are flat, contiguous float32, and are not bounds-checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lava_motion.kernels.vector import LANES, _address, _broadcast

DOT_LANES = 4 * LANES  # four sums at once hide the latency of an addition
_WIDE = ir.VectorType(ir.FloatType(), DOT_LANES)


@intrinsic
def add_scaled(_: Any, u: Any, i: Any, w: Any, j: Any, gain: Any) -> Any:
    """u[i:] += w[j:] · gain, for LANES values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        at = [_address(context, builder, signature.args[n], *args[n : n + 2]) for n in (0, 2)]
        u, w = (builder.load(address, align=4) for address in at)
        builder.store(builder.fadd(u, builder.fmul(w, _broadcast(builder, args[4]))), at[0], 4)

    return types.void(u, types.intp, w, types.intp, types.float32), generate


@intrinsic
def dot(_: Any, a: Any, i: Any, b: Any, j: Any, count: Any) -> Any:
    """The sum of a[i:] · b[j:] over `count` values, a multiple of DOT_LANES."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        at = [_address(context, builder, signature.args[n], *args[n : n + 2]) for n in (0, 2)]
        at = [builder.bitcast(address, _WIDE.as_pointer()) for address in at]
        sums = cgutils.alloca_once(builder, _WIDE)
        builder.store(_WIDE(None), sums)
        with cgutils.for_range(builder, builder.udiv(args[4], args[4].type(DOT_LANES))) as loop:
            a, b = (builder.load(builder.gep(address, [loop.index]), align=4) for address in at)
            builder.store(builder.fadd(builder.load(sums), builder.fmul(a, b)), sums)
        return _sum_of_lanes(builder, builder.load(sums))

    return types.float32(a, types.intp, b, types.intp, types.intp), generate


def _sum_of_lanes(builder: Any, vector: Any) -> Any:
    while half := vector.type.count // 2:
        mask = ir.VectorType(ir.IntType(32), half)
        low, high = (mask(list(range(first, first + half))) for first in (0, half))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, m) for m in (low, high)))
    return builder.extract_element(vector, ir.IntType(32)(0))
