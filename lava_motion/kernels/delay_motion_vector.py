"""The inner loops of the delay-motion kernel, in LLVM's generic vectors.

A pixel is a pair of numbers, and a run is RUN pixels that follow each other in memory. All arrays
are flat and contiguous, indices count their elements, and nothing is bounds-checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

RUN = 64
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_PAIR, _VALUES, _PAIRS = (ir.VectorType(_FLOAT, n) for n in (2, RUN, 2 * RUN))


def _pointers(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A function from an argument's number, an index and a type to a pointer into that array."""

    def pointer(number: int, index: Any, kind: Any) -> Any:
        data = context.make_array(signature.args[number])(context, builder, args[number]).data
        return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())

    return pointer


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(lanes))(list(lanes)))


def _vector_of(builder: Any, *values: Any) -> Any:
    vector = ir.VectorType(values[0].type, len(values))(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INT(lane))
    return vector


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
        pair = _pointers(context, builder, signature, args)(0, args[1], _PAIR)
        added = builder.fadd(builder.load(pair, align=4), _vector_of(builder, *args[2:]))
        builder.store(added, pair, align=4)

    return types.void(sums, types.intp, types.float32, types.float32), generate


@intrinsic
def gather_run(
    _: Any, sums: Any, frames: Any, at: Any, sources: Any, weights: Any, first: Any, last: Any
) -> Any:
    """sums[:run] = Σ weights[s] · frames[at + sources[s] :][:run], for s from first to last.

    `frames` is int8, `sources` is intp, and `weights` holds a pair for each s.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, index = _pointers(context, builder, signature, args), args[2].type
        total = cgutils.alloca_once_value(builder, _PAIRS(None))
        with cgutils.for_range(builder, args[6], start=args[5]) as loop:
            source = builder.add(args[2], builder.load(pointer(3, loop.index, index)))
            run = builder.load(pointer(1, source, ir.VectorType(ir.IntType(8), 2 * RUN)), align=1)
            pair = builder.load(pointer(4, builder.add(loop.index, loop.index), _PAIR), align=4)
            factors = builder.sitofp(run, _PAIRS), _pick(builder, pair, [0, 1] * RUN)
            builder.store(_call(builder, "llvm.fmuladd", *factors, builder.load(total)), total)
        builder.store(builder.load(total), pointer(0, index(0), _PAIRS), align=4)

    return types.void(sums, frames, types.intp, sources, weights, types.intp, types.intp), generate


@intrinsic
def compete_run(
    _: Any, sums: Any, i: Any, bias: Any, label: Any, logits: Any, best: Any, winners: Any, j: Any
) -> Any:
    """logits[:run] = S + |D| + bias for the pairs (S, D) at sums[i:], which are then cleared.

    Where that is above best[j:], it takes its place and `label` goes into winners[j:] (int32).
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointers(context, builder, signature, args)
        run = pointer(0, args[1], _PAIRS)
        pairs = builder.load(run, align=4)
        builder.store(_PAIRS(None), run, align=4)
        even, odd = (_pick(builder, pairs, range(n, 2 * RUN, 2)) for n in (0, 1))
        bias, label = (_pick(builder, _vector_of(builder, args[n]), [0] * RUN) for n in (2, 3))
        logits = builder.fadd(builder.fadd(even, _call(builder, "llvm.fabs", odd)), bias)
        builder.store(logits, pointer(4, args[1].type(0), _VALUES), align=4)
        best, winners = pointer(5, args[7], _VALUES), pointer(6, args[7], label.type)
        above = builder.fcmp_ordered(">", logits, builder.load(best, align=4))
        for place, new in (best, logits), (winners, label):
            builder.store(builder.select(above, new, builder.load(place, align=4)), place, align=4)

    index = types.intp
    return types.void(
        sums, index, types.float32, types.int32, logits, best, winners, index
    ), generate
