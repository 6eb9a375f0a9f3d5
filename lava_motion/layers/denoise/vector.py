"""What makes the filters fast on a large sensor. Arrays are flat, and not bounds-checked."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lava_motion.core.numerics.llvm import WORD, pointers, spread

ROW_LANES = 8


@intrinsic
def prefetch(_: Any, array: Any, i: Any) -> Any:
    """Ask the processor to bring array[i] into its cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = pointers(context, builder, signature, args)(0, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, WORD, WORD, WORD])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, WORD(0), WORD(3), WORD(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


@intrinsic
def count_since(_: Any, times: Any, i: Any, count: Any, since: Any) -> Any:
    """How many of times[i : i + count] are at least `since`. It reads ROW_LANES int64 values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        long = ir.IntType(64)
        row = pointers(context, builder, signature, args)(0, ir.VectorType(long, ROW_LANES))
        since = spread(builder, args[3], ROW_LANES)
        recent = builder.icmp_signed(">=", builder.load(row, align=8), since)
        bits = builder.zext(builder.bitcast(recent, ir.IntType(ROW_LANES)), long)
        wanted = builder.sub(builder.shl(long(1), args[2]), long(1))
        return builder.ctpop(builder.and_(bits, wanted))

    return types.int64(times, types.intp, types.int64, types.int64), generate
