"""Lanes: a Numba type for neighbouring numbers in a register, where a plain loop stays scalar.

In a kernel, `load` gives Lanes and `store` writes them. They have +, -, ·, `min`, `max`, `abs` and
comparisons; / for floats; and shifts and & for integers. The first operand must be Lanes, and a
plain number after it stands for itself in every lane. Arrays are flat and contiguous, and are not
bounds-checked.

LLVM lowers these generic vectors to AVX-512, AVX2 or NEON. Nothing is fused or reordered unasked,
so every processor gives the result of the plain loop.
"""

import inspect
import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model

LANES = 16
WIDE_LANES = 4 * LANES  # four sums at once hide the latency of an addition
MOST_TIMES = 6  # for `shrunk`; most waits fit, so the processor foresees the end of a loop over it
_WORD, _LONG = ir.IntType(32), ir.IntType(64)


@register_jitable
def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // LANES) * LANES


class Lanes(types.Type):
    """`count` numbers of one dtype. Those of a comparison are booleans."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        number = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(number, lanes.count))


def _address(context: Any, builder: Any, signature: Any, args: Any, of: Any) -> Any:
    """A pointer to a value of the type `of`, at args[0][args[1]]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), context.get_value_type(of).as_pointer())


def _pick(builder: Any, vector: Any, lanes: Iterable[int]) -> Any:
    mask = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.VectorType(_WORD, len(mask))(mask))


def _spread(builder: Any, value: Any, count: int) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, _WORD(0))
    return _pick(builder, one, [0] * count)


def loader(count: int) -> Any:
    """A function (array, index) that gives array[index : index + count] as Lanes."""

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = _address(context, builder, signature, args, signature.return_type)
            return builder.load(address, align=array.dtype.bitwidth // 8)

        return Lanes(array.dtype, count)(array, types.intp), generate

    return load


load, load_wide = loader(LANES), loader(WIDE_LANES)


def _intrinsic(definition: Callable[..., Any]) -> Any:
    """Numba's decorator, after which type checkers no longer expect the first argument."""
    return intrinsic(definition)


@_intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """array[index : index + count] = values"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, values)
        builder.store(args[2], address, align=array.dtype.bitwidth // 8)

    fits = values.dtype == array.dtype
    return (types.void(array, types.intp, values), generate) if fits else None


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to bring array[index] into its cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, types.int8)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _WORD(0), _WORD(3), _WORD(1)])

    return types.void(array, types.intp), generate


@_intrinsic
def astype(_: Any, values: Any, kind: Any) -> Any:
    """Lanes of another dtype, such as `np.int32` or an array's. Floats are rounded towards 0."""
    old, new = values.dtype, kind.dtype

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if old == new:
            return args[0]
        if isinstance(old, types.Float) or isinstance(new, types.Float):
            convert = builder.fptosi if isinstance(old, types.Float) else builder.sitofp
        elif new.bitwidth < old.bitwidth:
            convert = builder.trunc
        else:
            convert = builder.sext if old.signed else builder.zext
        return convert(args[0], context.get_value_type(signature.return_type))

    return Lanes(new, values.count)(values, kind), generate


def _operation(function: Any = None, result: Callable[[Lanes], Any] = lambda same: same) -> Any:
    """A decorator that makes an operation on Lanes of `generate(builder, *vectors)`.

    Kernels call it as `function`, or else by its own name, without the builder. `result` gives its
    type from that of the operands.
    """

    def numbers(kinds: Any) -> Lanes:
        lanes = [kind for kind in kinds if isinstance(kind, Lanes)]
        return next((kind for kind in lanes if kind.dtype != types.boolean), lanes[0])

    def define(generate: Callable[..., Any]) -> Any:
        name, further = function or generate, len(inspect.signature(generate).parameters) - 2

        class Typing(AbstractTemplate):
            key = name

            def generic(self, kinds: Any, _: Any) -> Any:
                return result(numbers(kinds))(*kinds) if isinstance(kinds[0], Lanes) else None

        infer_global(name, types.Function(Typing))

        @lower_builtin(name, Lanes, *[types.Any] * further)
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            like, vectors = numbers(signature.args), list(args)
            for n, kind in enumerate(signature.args):
                if not isinstance(kind, Lanes):
                    number = context.cast(builder, args[n], kind, like.dtype)
                    vectors[n] = _spread(builder, number, like.count)
            return generate(builder, *vectors)

        return name

    return define


def _is_float(vector: Any) -> bool:
    return not isinstance(vector.type.element, ir.IntType)


def _arithmetic(floats: str, integers: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, floats if _is_float(a) else integers)(a, b)


def _comparison(how: str) -> Callable[..., Any]:
    return lambda builder, a, b: (
        builder.fcmp_ordered(how, a, b) if _is_float(a) else builder.icmp_signed(how, a, b)
    )


def _choice(how: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(_comparison(how)(builder, a, b), a, b)


def _call(builder: Any, name: str, returns: Any, *vectors: Any) -> Any:
    kind = ir.FunctionType(returns, [vector.type for vector in vectors])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)


for _function, _generate in {
    operator.add: _arithmetic("fadd", "add"),
    operator.sub: _arithmetic("fsub", "sub"),
    operator.mul: _arithmetic("fmul", "mul"),
    operator.truediv: lambda builder, a, b: builder.fdiv(a, b),
    operator.lshift: lambda builder, a, b: builder.shl(a, b),
    operator.rshift: lambda builder, a, b: builder.ashr(a, b),
    operator.and_: lambda builder, a, b: builder.and_(a, b),
    operator.neg: lambda builder, a: builder.fneg(a) if _is_float(a) else builder.neg(a),
    min: _choice("<"),
    max: _choice(">"),
}.items():
    _operation(_function)(_generate)
for _name, _how in ("lt", "<"), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!="):
    _operation(getattr(operator, _name), lambda like: Lanes(types.boolean, like.count))(
        _comparison(_how)
    )


@_operation(abs)
def _magnitude(builder: Any, values: Any) -> Any:
    if _is_float(values):
        return _call(builder, f"llvm.fabs.v{values.type.count}f32", values.type, values)
    return _choice(">")(builder, values, builder.neg(values))


@_operation()
def filled(builder: Any, _like: Any, value: Any) -> Any:
    """One value in every lane, for Lanes of the first argument's kind."""
    return value


@_operation()
def where(builder: Any, flags: Any, one: Any, other: Any) -> Any:
    """As `np.where`."""
    return builder.select(flags, one, other)


@_operation(result=lambda _: types.int64)
def bits(builder: Any, flags: Any) -> Any:
    """The result of a comparison as a number, with lane n as bit n. It is 0 if none is true."""
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _LONG)


@_operation(result=lambda _: types.int64)
def count_true(builder: Any, flags: Any) -> Any:
    """The number of lanes in which a comparison holds."""
    return builder.ctpop(bits(builder, flags))


def _folded(builder: Any, vector: Any, combine: Callable[..., Any]) -> Any:
    """Combine the two halves of a vector, and so on until one number is left."""
    while half := vector.type.count // 2:
        vector = combine(builder, *(_pick(builder, vector, range(n, n + half)) for n in (0, half)))
    return builder.extract_element(vector, _WORD(0))


@_operation(result=lambda like: like.dtype)
def total(builder: Any, values: Any) -> Any:
    """The sum of the lanes, in a fixed order."""
    return _folded(builder, values, _arithmetic("fadd", "add"))


@_operation(result=lambda like: like.dtype)
def highest(builder: Any, values: Any) -> Any:
    """The largest of the lanes."""
    return _folded(builder, values, _choice(">"))


@_operation()
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, fused where the processor can. Use it only where floats need no rounding."""
    if _is_float(a):
        return _call(builder, f"llvm.fmuladd.v{a.type.count}f32", a.type, a, b, c)
    return builder.add(builder.mul(a, b), c)


def _upper_product(builder: Any, a: Any, b: Any) -> Any:
    # LLVM widens a chain of the generic form to 32 bits, which takes three times as long.
    if "+avx2" in cpu_target.target_context.codegen().magic_tuple()[2].split(","):
        return _call(builder, "llvm.x86.avx2.pmulhu.w", a.type, a, b)
    words = ir.VectorType(_WORD, LANES)
    product = builder.mul(builder.zext(a, words), builder.zext(b, words))
    return builder.trunc(builder.lshr(product, words([16] * LANES)), a.type)


@_operation()
def shrunk(builder: Any, sizes: Any, factor: Any, times: Any) -> Any:
    """sizes = sizes · factor >> 16, up to MOST_TIMES over, for 1, 2, 4, ... vectors of uint16.

    Each time is one instruction on x86, and those beyond `times` are masked, which needs no branch.
    """
    count = sizes.type.count
    if count > LANES:
        low, high = (
            shrunk(builder, *(_pick(builder, one, half) for one in (sizes, factor, times)))
            for half in (range(count // 2), range(count // 2, count))
        )
        return builder.shuffle_vector(low, high, ir.VectorType(_WORD, count)(list(range(count))))
    for time in range(MOST_TIMES):
        due = builder.icmp_signed(">", times, times.type([time] * LANES))
        sizes = builder.select(due, _upper_product(builder, sizes, factor), sizes)
    return sizes


def picker(lanes: Iterable[int]) -> Any:
    """A function that gives these of its argument's lanes, in order and as often as named."""
    mask = list(lanes)
    define = _operation(result=lambda like: Lanes(like.dtype, len(mask)))
    return define(lambda builder, values: _pick(builder, values, mask))
