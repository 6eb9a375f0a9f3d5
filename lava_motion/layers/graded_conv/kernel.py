"""The graded convolution's update, compiled for float32 and for int32.

All spikes of one timestamp are a tick. A spike on channel c with payload s adds s · w[c] to the
neurons that it reaches; then each of those fires with the payload

    min(⌊(Σ s · w + bias) / threshold⌋, payloads)

if that is 1 or more, and is reset. Work is done only where spikes land.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.compiling import inlined, unlocked
from lava_motion.core.numerics.llvm import pointers, spread
from lava_motion.core.numerics.vector import LANES

_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


@intrinsic
def _add_scaled(_: Any, total: Any, i: Any, weights: Any, j: Any, payload: Any) -> Any:
    """total[i:] += weights[j:] · payload, for LANES values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(context.get_data_type(total.dtype), LANES)
        at = [pointers(context, builder, signature, args)(n, vector) for n in (0, 2)]
        whole = vector == _INTEGERS
        add, mul = (builder.add, builder.mul) if whole else (builder.fadd, builder.fmul)
        step = mul(builder.load(at[1], align=4), spread(builder, args[4], LANES))
        builder.store(add(builder.load(at[0], align=4), step), at[0], align=4)

    return types.void(total, types.intp, weights, types.intp, total.dtype), generate


@intrinsic
def _fire(_: Any, total: Any, i: Any, bias: Any, j: Any, out: Any, k: Any, shift: Any) -> Any:
    """out[k:] = ⌊(total[i:] + bias[j:]) / 2^shift⌋ for LANES values, where floats take no shift.
    Resets `total`, and returns a bit for each value that is 1 or more."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(total.dtype), LANES)
        pointer = pointers(context, builder, signature, args)
        sums, biases = (builder.load(pointer(n, vector), align=4) for n in (0, 2))
        if vector == _INTEGERS:
            levels = builder.ashr(builder.add(sums, biases), spread(builder, args[6], LANES))
        else:
            levels = builder.fptosi(builder.fadd(sums, biases), _INTEGERS)
        builder.store(vector(None), pointer(0, vector), align=4)
        builder.store(levels, pointer(4, _INTEGERS), align=4)
        fired = builder.bitcast(
            builder.icmp_signed(">", levels, _INTEGERS(None)), ir.IntType(LANES)
        )
        return builder.zext(fired, ir.IntType(64))

    index = types.intp
    return types.int64(total, index, bias, index, out, index, types.int32), generate


@intrinsic
def _lowest_bit(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def reach(size: int, kernel: int, stride: int, dilation: int) -> np.ndarray:
    """For each input position along an axis: how many outputs it reaches, and then each one's
    position and tap. Output n is centred on input n · stride."""
    table = np.zeros((size, 1 + 2 * kernel), np.int32)
    for tap in range(kernel):
        centres = np.arange(size) - (tap - kernel // 2) * dilation
        rows = np.flatnonzero((centres % stride == 0) & (centres >= 0) & (centres < size))
        table[rows, 1 + 2 * table[rows, 0]] = centres[rows] // stride
        table[rows, 2 + 2 * table[rows, 0]] = tap
        table[rows, 0] += 1
    return table


@inlined
def _integrate(
    spike: Any,
    columns: Any,
    rows: Any,
    kinds: Any,
    weights: Any,
    total: Any,
    touched: Any,
    lanes: int,
) -> None:
    x, y, p = np.uint32(spike["x"]), np.uint32(spike["y"]), np.uint32(spike["p"])
    kernel, payload = rows.shape[1] // 2, kinds[p, 1]
    for a in range(rows[y, 0]):
        row, first_tap = np.uint32(rows[y, 1 + 2 * a]), (kinds[p, 0] * kernel + rows[y, 2 + 2 * a])
        for b in range(columns[x, 0]):
            column = np.uint32(columns[x, 1 + 2 * b])
            touched[row, column] = 1
            i = (np.intp(row) * touched.shape[1] + column) * lanes
            j = (first_tap * kernel + columns[x, 2 + 2 * b]) * lanes
            for lane in range(0, lanes, LANES):
                _add_scaled(total, i + lane, weights, j + lane, payload)  # type: ignore[call-arg]


@unlocked
def graded_conv_tick(
    spikes: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    kinds: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray,
    shift: int,
    filters: int,
    payloads: int,
    total: np.ndarray,
    touched: np.ndarray,
) -> np.ndarray:
    """The output for the spikes of one tick.

    `columns` and `rows` come from `reach`, and `kinds[p]` is a channel and a payload. `weights` is
    flat (channel, row, column, filter) and `total` flat (row, column, filter), with the filters
    padded like `bias`. `total` and `touched` are 0 before and after.
    """
    lanes = len(bias)
    for spike in spikes:
        _integrate(spike, columns, rows, kinds, weights, total, touched, lanes)
    cells = 0
    for y in range(touched.shape[0]):
        for x in range(touched.shape[1]):
            cells += touched[y, x] != 0
    out, count = np.empty(cells * filters, EVENT_DTYPE), 0
    levels, time_us = np.empty(LANES, np.int32), spikes[0]["t"]
    for y in range(touched.shape[0]):
        for x in range(touched.shape[1]):
            if touched[y, x]:
                touched[y, x], i = 0, (y * touched.shape[1] + x) * lanes
                for lane in range(0, lanes, LANES):
                    fired: int = _fire(total, i + lane, bias, lane, levels, 0, shift)  # type: ignore[call-arg]
                    while fired:
                        bit, spike = _lowest_bit(fired), out[np.uint32(count)]
                        spike["t"], spike["x"], spike["y"] = time_us, x, y
                        level = min(levels[np.uint32(bit)], payloads)
                        spike["p"] = lane + bit + filters * (level - 1)
                        fired, count = fired & (fired - 1), count + 1
    return out[:count]
