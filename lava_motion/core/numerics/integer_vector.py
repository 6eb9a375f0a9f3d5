"""Arithmetic on 16 voltages at once. Arrays are flat and contiguous, and not bounds-checked."""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from lava_motion.core.numerics.fixed import ALIGN_BITS, DECAY_BITS, STATE_MAX
from lava_motion.core.numerics.llvm import WORD, any_of, pointers, spread
from lava_motion.core.numerics.vector import LANES

LEAK_LANES = 8 * LANES
OUT_OF_RANGE = 2**31 - 1
_WORDS = ir.VectorType(WORD, LANES)
_SHORTS = ir.VectorType(ir.IntType(16), LANES)
_ROUND_TICKS = 6
_BYTES = ir.VectorType(ir.IntType(8), LANES)


def _all(value: int) -> Any:
    return _WORDS([value] * LANES)


def _leak_long(builder: Any, sizes: list[Any], ticks: Any, keep: Any) -> list[Any]:
    """size · keep / 4096, rounded down, for each tick. Its 36 bits are taken in halves."""
    slots, bits = [cgutils.alloca_once_value(builder, size) for size in sizes], _all(DECAY_BITS)
    with cgutils.for_range(builder, ticks):
        for slot in slots:
            size = builder.load(slot)
            low = builder.mul(builder.and_(size, _all(2**DECAY_BITS - 1)), keep)
            high = builder.mul(builder.lshr(size, bits), keep)
            builder.store(builder.add(high, builder.lshr(low, bits)), slot)
    return [builder.load(slot) for slot in slots]


def _upper_product(builder: Any, one: Any, other: Any) -> Any:
    """The upper 16 bits of the products of two vectors of 16-bit numbers."""
    # LLVM widens a chain of the generic form to 32 bits, which takes three times as long.
    if "+avx2" in cpu_target.target_context.codegen().magic_tuple()[2].split(","):
        kind = ir.FunctionType(_SHORTS, [_SHORTS, _SHORTS])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.pmulhu.w")
        return builder.call(function, [one, other])
    product = builder.mul(builder.zext(one, _WORDS), builder.zext(other, _WORDS))
    return builder.trunc(builder.lshr(product, _all(16)), _SHORTS)


def _leak_short(builder: Any, sizes: list[Any], ticks: Any, keep: Any) -> list[Any]:
    """The same for sizes below 2^16 and a keep below 4096.

    A tick is then the upper half of a 16-bit product, which is one instruction on x86. Ticks go in
    rounds, whose surplus is masked: most waits fit one, so the processor foresees the loop's end.
    """
    slots = [cgutils.alloca_once_value(builder, builder.trunc(size, _SHORTS)) for size in sizes]
    factor = builder.trunc(builder.shl(keep, _all(16 - DECAY_BITS)), _SHORTS)
    whole = ticks.type(_ROUND_TICKS)
    with cgutils.for_range_slice(builder, ticks.type(0), ticks, whole) as (done, _):
        left = builder.sub(ticks, done)
        left = builder.select(builder.icmp_signed("<", left, whole), left, whole)
        left = spread(builder, builder.trunc(left, _SHORTS.element), LANES)
        for tick in range(_ROUND_TICKS):
            due = builder.icmp_signed(">", left, _SHORTS([tick] * LANES))
            for slot in slots:
                size = builder.load(slot)
                kept = _upper_product(builder, size, factor)
                builder.store(builder.select(due, kept, size), slot)
    return [builder.zext(builder.load(slot), _WORDS) for slot in slots]


def _leak_in_registers(builder: Any, addresses: list[Any], ticks: Any, keep: Any) -> None:
    before = [builder.load(address, align=4) for address in addresses]
    signs = [builder.icmp_signed("<", v, _all(0)) for v in before]
    sizes = [builder.select(sign, builder.neg(v), v) for v, sign in zip(before, signs, strict=True)]
    bits = functools.reduce(builder.or_, sizes, builder.shl(keep, _all(16 - DECAY_BITS)))
    long = any_of(builder, builder.icmp_unsigned(">=", bits, _all(2**16)))
    with builder.if_else(long, likely=False) as branches:
        for branch, way in zip(branches, (_leak_long, _leak_short), strict=True):
            with branch:
                after = way(builder, sizes, ticks, keep)
                for address, size, sign in zip(addresses, after, signs, strict=True):
                    builder.store(builder.select(sign, builder.neg(size), size), address, align=4)


@intrinsic
def leak(_: Any, v: Any, i: Any, lanes: Any, ticks: Any, rate: Any) -> Any:
    """Apply `fixed.decay` for some ticks to v[i : i + lanes]: whole vectors, up to LEAK_LANES."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = pointers(context, builder, signature, args)(0, _WORDS)
        keep = spread(builder, builder.sub(WORD(2**DECAY_BITS), args[4]), LANES)
        done = builder.append_basic_block()
        switch = builder.switch(args[2], done)
        for vectors in range(1, LEAK_LANES // LANES + 1):
            block = builder.append_basic_block()
            switch.add_case(args[2].type(vectors * LANES), block)
            builder.position_at_end(block)
            addresses = [builder.gep(first, [WORD(n)]) for n in range(vectors)]
            _leak_in_registers(builder, addresses, args[3], keep)
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.none(v, types.intp, types.intp, types.intp, types.int32), generate


@intrinsic
def add_weights(_: Any, v: Any, i: Any, w: Any, j: Any, shift: Any) -> Any:
    """v[i:] += w[j:] << shift, for weights of uint8."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = pointers(context, builder, signature, args)
        address, w = pointer(0, _WORDS), builder.load(pointer(2, _BYTES), align=1)
        added = builder.shl(builder.zext(w, _WORDS), spread(builder, args[4], LANES))
        builder.store(builder.add(builder.load(address, align=4), added), address, align=4)
        return context.get_dummy_value()

    return types.none(v, types.intp, w, types.intp, types.int32), generate


def _fold(builder: Any, lanes: Any, first: Any, step: Any) -> Any:
    """`first`, passed through `step(value, n)` for the n-th vector of `lanes` values."""
    slot = cgutils.alloca_once_value(builder, first)
    with cgutils.for_range(builder, builder.udiv(lanes, lanes.type(LANES))) as loop:
        builder.store(step(builder.load(slot), loop.index), slot)
    return builder.load(slot)


def _reduced(builder: Any, vector: Any, how: str) -> Any:
    kind = vector.type
    name = f"llvm.vector.reduce.{how}.v{kind.count}i{kind.element.width}"
    signature = ir.FunctionType(kind.element, [kind])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [vector])


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.icmp_signed(">", one, other), one, other)


def _margins(builder: Any, pointer: Any, n: Any) -> tuple[Any, Any]:
    """The n-th vector of an intrinsic's voltages, and how far they are above its thresholds."""
    firsts = pointer(0, _WORDS), pointer(2, _WORDS, n.type(0))
    v, thresholds = (builder.load(builder.gep(first, [n]), align=4) for first in firsts)
    return v, builder.sub(v, builder.shl(thresholds, _all(ALIGN_BITS)))


@intrinsic
def top_margin(_: Any, v: Any, i: Any, thresholds: Any, lanes: Any) -> Any:
    """The most that any of v[i : i + lanes] is above its threshold << 6, and at least 0.

    It is OUT_OF_RANGE if one of them has left its 24 bits.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = pointers(context, builder, signature, args)

        def step(top: Any, n: Any) -> Any:
            v, margins = _margins(builder, pointer, n)
            raised = builder.add(v, _all(STATE_MAX))
            outside = builder.icmp_unsigned(">", raised, _all(2 * STATE_MAX))
            return _larger(builder, top, builder.select(outside, _all(OUT_OF_RANGE), margins))

        tops, top = (
            _fold(builder, args[3], _all(0), step),
            cgutils.alloca_once_value(builder, WORD(0)),
        )
        with builder.if_then(any_of(builder, builder.icmp_signed(">", tops, _all(0)))):
            builder.store(_reduced(builder, tops, "smax"), top)
        return builder.load(top)

    return types.int32(v, types.intp, thresholds, types.intp), generate


@intrinsic
def first_with_margin(_: Any, v: Any, i: Any, thresholds: Any, lanes: Any, margin: Any) -> Any:
    """The first f below `lanes` at which v[i + f] is `margin` above its threshold << 6."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, wanted = (
            pointers(context, builder, signature, args),
            spread(builder, args[4], LANES),
        )

        def step(first: Any, n: Any) -> Any:
            start = spread(builder, builder.mul(builder.trunc(n, WORD), WORD(LANES)), LANES)
            own = builder.add(start, _WORDS(list(range(LANES))))
            found = builder.icmp_signed("==", _margins(builder, pointer, n)[1], wanted)
            earlier = builder.icmp_signed("<", own, first)
            return builder.select(builder.and_(found, earlier), own, first)

        return _reduced(builder, _fold(builder, args[3], _all(OUT_OF_RANGE), step), "smin")

    return types.int32(v, types.intp, thresholds, types.intp, types.int32), generate


@intrinsic
def positive_squares(_: Any, v: Any, i: Any, lanes: Any) -> Any:
    """The sum of max(v, 0)² over v[i : i + lanes]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = pointers(context, builder, signature, args)(0, _WORDS)
        longs = ir.VectorType(ir.IntType(64), LANES)

        def step(total: Any, n: Any) -> Any:
            v = builder.load(builder.gep(first, [n]), align=4)
            positive = builder.zext(_larger(builder, v, _all(0)), longs)
            return builder.add(total, builder.mul(positive, positive))

        return _reduced(builder, _fold(builder, args[2], longs([0] * LANES), step), "add")

    return types.int64(v, types.intp, types.intp), generate


@intrinsic
def subtract(_: Any, v: Any, i: Any, count: Any, amount: Any) -> Any:
    """v[i : i + count] -= amount, in the next 16 values only."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = pointers(context, builder, signature, args)(0, _WORDS)
        count, amount = (spread(builder, value, LANES) for value in args[2:])
        inside = builder.icmp_signed("<", _WORDS(list(range(LANES))), count)
        after = builder.sub(builder.load(address, align=4), builder.select(inside, amount, _all(0)))
        builder.store(after, address, align=4)
        return context.get_dummy_value()

    return types.none(v, types.intp, types.int32, types.int32), generate
