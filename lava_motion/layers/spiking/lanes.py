"""A Numba type for the values of LANES neighbouring filters, all float32 or all int32.

With it the neuron's equation is written once, as plain code, for both precisions. Arrays are flat
and contiguous, and are not bounds-checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from lava_motion.core.numerics.fixed import ALIGN_BITS, DECAY_BITS
from lava_motion.core.numerics.llvm import WORD, pointers, spread
from lava_motion.core.numerics.vector import FLOATS, LANES

_WORDS = ir.VectorType(WORD, LANES)


class Lanes(types.Type):
    """LANES numbers of one dtype, in a register."""

    def __init__(self, dtype: Any) -> None:
        self.register = FLOATS if dtype == types.float32 else _WORDS
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.register)


@intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = pointers(context, builder, signature, args)
        return builder.load(pointer(0, signature.return_type.register), align=4)

    return Lanes(array.dtype)(array, types.intp), generate


@intrinsic
def _store(_: Any, array: Any, index: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = pointers(context, builder, signature, args)
        builder.store(args[2], pointer(0, values.register), align=4)

    return types.void(array, types.intp, values), generate


@intrinsic
def _filled(_: Any, array: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return spread(builder, args[1], LANES)

    return Lanes(array.dtype)(array, array.dtype), generate


@intrinsic
def _lowest_bit(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _operation(floats: Callable[..., Any], words: Callable[..., Any], result: Any = None) -> Any:
    """A function of two Lanes, from the code that it is for each precision."""

    @intrinsic
    def operation(_: Any, one: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return (floats if one.register == FLOATS else words)(builder, *args)

        return (result or one)(one, other), generate

    return operation


def _all(value: int) -> Any:
    return _WORDS([value] * LANES)


def _compare(builder: Any, how: str, one: Any, other: Any) -> Any:
    return (builder.fcmp_ordered if one.type == FLOATS else builder.icmp_signed)(how, one, other)


def _choice(how: str) -> Any:
    def choose(builder: Any, one: Any, other: Any) -> Any:
        return builder.select(_compare(builder, how, one, other), one, other)

    return _operation(choose, choose)


def _test(how: str) -> Any:
    def bits(builder: Any, one: Any, other: Any) -> Any:
        flags = builder.bitcast(_compare(builder, how, one, other), ir.IntType(LANES))
        return builder.zext(flags, ir.IntType(64))

    return _operation(bits, bits, types.int64)


def _decay_words(builder: Any, values: Any, kept: Any) -> Any:
    """values · kept / 4096, rounded towards 0. The product's 36 bits are taken in halves."""
    negative, bits = _compare(builder, "<", values, _all(0)), _all(DECAY_BITS)
    sizes = builder.select(negative, builder.neg(values), values)
    low = builder.mul(builder.and_(sizes, _all(2**DECAY_BITS - 1)), kept)
    sizes = builder.add(builder.mul(builder.lshr(sizes, bits), kept), builder.lshr(low, bits))
    return builder.select(negative, builder.neg(sizes), sizes)


def _quotient_floats(builder: Any, one: Any, other: Any) -> Any:
    return builder.sitofp(builder.fptosi(builder.fdiv(one, other), _WORDS), FLOATS)


def _quotient_words(builder: Any, one: Any, other: Any) -> Any:
    """Processors divide only vectors of floats. That is exact for numbers below 2^24."""
    one, other = builder.sitofp(one, FLOATS), builder.sitofp(other, FLOATS)
    return builder.fptosi(builder.fdiv(one, other), _WORDS)


def _zero_where(builder: Any, values: Any, levels: Any) -> Any:
    zeros = values.type(None)
    return builder.select(_compare(builder, ">", levels, zeros), zeros, values)


def _first(builder: Any, one: Any, other: Any) -> Any:
    return one


def _to_state(builder: Any, values: Any, limit: Any) -> Any:
    for how, bound in ("<", limit), (">", builder.neg(limit)):
        values = builder.select(_compare(builder, how, values, bound), values, bound)
    return builder.shl(values, _all(ALIGN_BITS))


def _from_state(builder: Any, values: Any, _: Any) -> Any:
    return builder.ashr(builder.add(values, _all(2**ALIGN_BITS - 1)), _all(ALIGN_BITS))


def _overload(function: Any, floats: Any, words: Any) -> None:
    operation = _operation(floats, words)

    @overload(function, inline="always")
    def choose(one, other):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda one, other: operation(one, other)) if isinstance(one, Lanes) else None


_overload(operator.add, ir.IRBuilder.fadd, ir.IRBuilder.add)
_overload(operator.sub, ir.IRBuilder.fsub, ir.IRBuilder.sub)
_overload(operator.mul, ir.IRBuilder.fmul, ir.IRBuilder.mul)

load: Any = _load
"""load(array, index)"""
store: Any = _store
"""store(array, index, values)"""
filled: Any = _filled
"""filled(array, value): one value in every lane, in the array's precision."""
lowest_bit: Any = _lowest_bit
"""The number of the lowest bit that is set."""
smaller, larger = _choice("<"), _choice(">")
at_least, differs = _test(">="), _test("!=")
"""These give a bit for each lane."""
decayed = _operation(ir.IRBuilder.fmul, _decay_words)
"""decayed(values, kept): one tick of leak. Integers keep a number of 4096ths, as in Lava's LIF."""
quotient = _operation(_quotient_floats, _quotient_words)
"""Rounded towards 0."""
zero_where = _operation(_zero_where, _zero_where)
"""zero_where(values, levels): 0 in the lanes whose level is above 0."""
to_state = _operation(_first, _to_state)
"""to_state(input, limit): integers are held within ±limit, and get ALIGN_BITS of fraction."""
from_state = _operation(_first, _from_state)
"""from_state(potentials, any): integers lose that fraction, rounded up."""
