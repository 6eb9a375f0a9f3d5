"""What the vector kernels share: addresses, and generic LLVM vectors of any type and length."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir

WORD = ir.IntType(32)


def pointers(context: Any, builder: Any, signature: Any, args: Any) -> Callable[..., Any]:
    """For an intrinsic: `pointer(n, kind, index)` into the array that is its argument n.

    The index defaults to the argument after the array.
    """

    def pointer(number: int, kind: Any, index: Any = None) -> Any:
        data = context.make_array(signature.args[number])(context, builder, args[number]).data
        address = builder.gep(data, [args[number + 1] if index is None else index])
        return builder.bitcast(address, kind.as_pointer())

    return pointer


def vector_of(builder: Any, *values: Any) -> Any:
    """A vector with these values."""
    vector = ir.VectorType(values[0].type, len(values))(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, WORD(lane))
    return vector


def pick(builder: Any, vector: Any, lanes: Iterable[int]) -> Any:
    """A vector of some of another's lanes, in any order and as often as they are named."""
    mask = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.VectorType(WORD, len(mask))(mask))


def spread(builder: Any, value: Any, count: int) -> Any:
    """A vector with one value in all of its `count` lanes."""
    return pick(builder, vector_of(builder, value), [0] * count)


def any_of(builder: Any, flags: Any) -> Any:
    """Whether any lane of a comparison is true."""
    bits = ir.IntType(flags.type.count)
    return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))
