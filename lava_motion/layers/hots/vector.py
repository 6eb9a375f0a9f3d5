"""The two vector operations of the HOTS kernels. As in `vector`, their order of sums is fixed.

The arrays are flat, contiguous float32, and are not bounds-checked.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lava_motion.core.numerics.llvm import WORD, pick, pointers, spread
from lava_motion.core.numerics.vector import FLOATS, LANES, WIDE_FLOATS, WIDE_LANES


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
