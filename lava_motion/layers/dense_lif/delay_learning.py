"""Moving synapses between a layer's delay lines. It uses integers only, in both precisions."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lava_motion.core.numerics.compiling import compiled

_LONG_AGO = 2**40


class Moving(NamedTuple):
    """A rule's `delay_change_us` at work.

    Attributes:
        change: the address of that function.
        unit_us: what one unit of the kernel's times stands for.
        lines_us: (lines,), the delays of the layer's lines.
        delays_us: (pixels, outputs), each synapse's own. It sits on the nearest line.
    """

    change: int
    unit_us: int
    lines_us: np.ndarray
    delays_us: np.ndarray


@intrinsic
def _call(_typing: Any, address: Any, lag_us: Any, excitatory: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 2)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.int64(*[types.int64] * 3), generate


@compiled
def move_delays(
    m: Moving, weights: np.ndarray, plasticity: np.ndarray, arrived: np.ndarray, n: int, now: int
) -> None:
    """Output n has fired: change its delays, and carry each synapse to its nearest line.

    The lines' last arrivals tell when a pixel fired. Of those spikes, the one that counts is that
    which the synapse's own delay brings nearest to `now`.

    weights: (pixels · lines, outputs). plasticity: (4, the same). arrived: (pixels · lines,).
    """
    lines, shortest_us, longest_us = len(m.lines_us), m.lines_us.min(), m.lines_us.max()
    for pixel in range(len(m.delays_us)):
        first, delay_us, lag_us, old = pixel * lines, m.delays_us[pixel, n], _LONG_AGO, -1
        for k in range(lines):
            if now - arrived[first + k] < _LONG_AGO // m.unit_us:
                own_us = (now - arrived[first + k]) * m.unit_us + m.lines_us[k] - delay_us
                lag_us = own_us if abs(own_us) < abs(lag_us) else lag_us
            if plasticity[1, first + k, n] > plasticity[0, first + k, n]:
                old = first + k
        if old < 0 or lag_us == _LONG_AGO:
            continue
        delay_us += _call(m.change, lag_us, np.int64(weights[old, n] > 0))  # type: ignore[call-arg]
        m.delays_us[pixel, n] = delay_us = min(max(delay_us, shortest_us), longest_us)
        new = old
        for k in range(lines):
            if abs(m.lines_us[k] - delay_us) < abs(m.lines_us[new - first] - delay_us):
                new = first + k
        if new != old:
            weights[new, n], weights[old, n] = weights[old, n], 0
            for row in range(len(plasticity)):
                plasticity[row, new, n], plasticity[row, old, n] = plasticity[row, old, n], 0
