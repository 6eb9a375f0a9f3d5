"""The inner loops of the delay-motion kernel, in LLVM's generic vectors.

A pixel is a pair of numbers, and a run is RUN pixels that follow each other in memory. All arrays
are flat and contiguous, indices count their elements, and nothing is bounds-checked. Sums and
weights are all float32 or all int32.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lava_motion.core.numerics.fixed import STATE_MAX
from lava_motion.core.numerics.llvm import WORD, pick, pointers, spread, vector_of

RUN = 64


def _vectors(array: Any) -> list[Any]:
    """The types of a pair, of a run's values and of its pairs, for the numbers of an array."""
    number = WORD if array.dtype == types.int32 else ir.FloatType()
    return [ir.VectorType(number, n) for n in (2, RUN, 2 * RUN)]


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(kind, [kind] * len(vectors)), f"{name}.v{kind.count}f32"
    )
    return builder.call(function, vectors)


@intrinsic
def add_pair(_: Any, sums: Any, at: Any, first: Any, second: Any) -> Any:
    """sums[at : at + 2] += first, second"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = _vectors(sums)[0]
        pair = pointers(context, builder, signature, args)(0, kind)
        add = builder.add if kind.element == WORD else builder.fadd
        builder.store(add(builder.load(pair, align=4), vector_of(builder, *args[2:])), pair, 4)

    return types.void(sums, types.intp, sums.dtype, sums.dtype), generate


@intrinsic
def gather_run(
    _: Any, sums: Any, frames: Any, at: Any, sources: Any, weights: Any, first: Any, last: Any
) -> Any:
    """sums[:run] = Σ weights[s] · frames[at + sources[s] :][:run], for s from first to last.

    `frames` is int8, `sources` is intp, and `weights` holds a pair for each s.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, index = pointers(context, builder, signature, args), args[2].type
        pair_type, _, run_type = _vectors(sums)
        total = cgutils.alloca_once_value(builder, run_type(None))
        with cgutils.for_range(builder, args[6], start=args[5]) as loop:
            source = builder.add(args[2], builder.load(pointer(3, index, loop.index)))
            run = builder.load(pointer(1, ir.VectorType(ir.IntType(8), 2 * RUN), source), align=1)
            pair = builder.load(pointer(4, pair_type, builder.add(loop.index, loop.index)), align=4)
            pairs, before = pick(builder, pair, [0, 1] * RUN), builder.load(total)
            if run_type.element == WORD:
                after = builder.add(builder.mul(builder.sext(run, run_type), pairs), before)
            else:
                after = _call(builder, "llvm.fmuladd", builder.sitofp(run, run_type), pairs, before)
            builder.store(after, total)
        builder.store(builder.load(total), pointer(0, run_type, index(0)), align=4)

    return types.void(sums, frames, types.intp, sources, weights, types.intp, types.intp), generate


def _float_logits(builder: Any, same: Any, opposite: Any, bias: Any) -> tuple[Any, Any]:
    return builder.fadd(builder.fadd(same, _call(builder, "llvm.fabs", opposite)), bias), WORD(0)


def _integer_logits(builder: Any, same: Any, opposite: Any, bias: Any) -> tuple[Any, Any]:
    """From twice S and twice D, whose sum is even. Also how many were held within 24 bits."""
    zero, one, low, high = (bias.type([n] * RUN) for n in (0, 1, -STATE_MAX, STATE_MAX))
    size = builder.select(builder.icmp_signed("<", opposite, zero), builder.neg(opposite), opposite)
    logits = exact = builder.add(builder.ashr(builder.add(same, size), one), bias)
    for beyond, limit in ("<", low), (">", high):
        logits = builder.select(builder.icmp_signed(beyond, logits, limit), limit, logits)
    held = builder.bitcast(builder.icmp_signed("!=", logits, exact), ir.IntType(RUN))
    return logits, builder.trunc(builder.ctpop(held), WORD)


@intrinsic
def compete_run(
    _: Any, sums: Any, i: Any, bias: Any, label: Any, logits: Any, best: Any, winners: Any, j: Any
) -> Any:
    """logits[:run] = S + |D| + bias for the pairs (S, D) at sums[i:], which are then cleared.

    Where that is above best[j:], it takes its place and `label` goes into winners[j:] (int32).
    Returns the number of logits that saturated.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = pointers(context, builder, signature, args)
        _, values_type, run_type = _vectors(sums)
        run, whole = pointer(0, run_type), run_type.element == WORD
        pairs = builder.load(run, align=4)
        builder.store(run_type(None), run, align=4)
        even, odd = (pick(builder, pairs, range(n, 2 * RUN, 2)) for n in (0, 1))
        bias, label = (spread(builder, args[n], RUN) for n in (2, 3))
        logits, held = (_integer_logits if whole else _float_logits)(builder, even, odd, bias)
        builder.store(logits, pointer(4, values_type, args[1].type(0)), align=4)
        best, winners = pointer(5, values_type, args[7]), pointer(6, label.type)
        compare = builder.icmp_signed if whole else builder.fcmp_ordered
        above = compare(">", logits, builder.load(best, align=4))
        for place, new in (best, logits), (winners, label):
            builder.store(builder.select(above, new, builder.load(place, align=4)), place, align=4)
        return held

    index, word = types.intp, types.int32
    return word(sums, index, sums.dtype, word, logits, best, winners, index), generate
