"""Arithmetic on 16 floats at once, where Numba does not vectorise a plain loop.

LLVM lowers these generic vectors to AVX-512, AVX2 or NEON. Nothing is fused or reordered, so every
processor gives the result of the plain float32 loop.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // LANES) * LANES


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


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
        at = [_address(context, builder, signature.args[n], *args[n : n + 2]) for n in (0, 3, 6)]
        u, w, limit = (builder.load(address, align=4) for address in at)
        decay, gain, rise = (_broadcast(builder, args[n]) for n in (2, 5, 8))
        u = builder.fadd(builder.fmul(u, decay), builder.fmul(w, gain))
        builder.store(u, at[0], align=4)
        reached = builder.fcmp_ordered(">=", u, builder.fadd(limit, rise))
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(reached, bits), bits(0))

    return signature, generate
