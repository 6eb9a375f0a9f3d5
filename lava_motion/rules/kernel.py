"""Applying any rule inside a layer's kernel: traces, bounds, eligibility and delays."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lava_motion.core.numerics.compiling import borrowing, compiled, embedded

ORIGIN, LAST, FAULTS = range(3)
"""The entries of `clock`: the time at which `eligibility` is true, the last input's, and the
number of results that were no numbers."""

LOW, HIGH, LTP, LTD = range(4)
"""The rows of a dense layer's `plasticity`: each synapse's bounds, and its steps up and down."""
SMALLEST_WEIGHT = 1e-12
"""Depression would otherwise end in denormal numbers, which are slow."""

_FORGOTTEN_TAUS = 40
_RESCALED_TAUS = 10  # after so many, the eligibility is decayed, before `_gain` grows too large
_LONG_AGO = 2**40


class Plasticity(NamedTuple):
    """A rule at work. A site is a set of neurons that share their inputs: a position or a tile.

    Attributes:
        on_post, on_pre: the addresses of the rule's functions, or 0.
        weights, low, high, eligibility: (synapses of a neuron, neurons of a site). `weights` may
            be padded, and `eligibility` is empty unless changes wait for a reward.
        offsets: (synapses,): where each synapse's input lies in `pre_us`, from its site's first.
        pre_us, pre_traces: (inputs,): each one's last spike, and its trace just after that.
        post_us, post_traces: (sites, neurons): the same.
    """

    on_post: int
    on_pre: int
    tau_pre_us: float
    tau_post_us: float
    tau_eligibility_us: float
    weights: np.ndarray
    low: np.ndarray
    high: np.ndarray
    eligibility: np.ndarray
    clock: np.ndarray
    offsets: np.ndarray
    pre_us: np.ndarray
    pre_traces: np.ndarray
    post_us: np.ndarray
    post_traces: np.ndarray


@intrinsic
def _call_address(_: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[1])
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return arguments.dtype(types.int64, arguments), generate


_call: Any = _call_address
"""_call(address, arguments): a C function whose arguments and result are all of one type."""


@borrowing
def _decayed(trace: float, age_us: int, tau_us: float) -> float:
    return trace * np.exp(-age_us / tau_us) if age_us < _FORGOTTEN_TAUS * tau_us else 0.0


@borrowing
def _gain(r: Plasticity, t_us: int) -> float:
    """The factor for a change in `eligibility`. Scaling new ones up saves decaying old ones."""
    if not r.tau_eligibility_us:
        return 0.0
    return np.exp((t_us - r.clock[ORIGIN]) / r.tau_eligibility_us)


@embedded
def _change(
    r: Plasticity, function: int, i: int, n: int, age_us: int, trace: float, gain: float
) -> None:
    low, span = r.low[i, n], r.high[i, n] - r.low[i, n]
    if span > 0:
        before = (r.weights[i, n] - low) / span
        after = _call(function, (before, np.float64(age_us), trace))
        if not np.isfinite(after):
            r.clock[FAULTS] += 1
        elif gain:
            r.eligibility[i, n] += (after - before) * gain
        elif after != before:
            r.weights[i, n] = low + (min(after, 1.0) * span if after > SMALLEST_WEIGHT else 0.0)


@borrowing
def note_input(r: Plasticity, index: int, t_us: int) -> None:
    """An input has fired."""
    r.pre_traces[index] = 1 + _decayed(r.pre_traces[index], t_us - r.pre_us[index], r.tau_pre_us)
    r.pre_us[index] = r.clock[LAST] = t_us
    age_us = t_us - r.clock[ORIGIN]
    if r.tau_eligibility_us and age_us > _RESCALED_TAUS * r.tau_eligibility_us:
        kept = _decayed(1.0, age_us, r.tau_eligibility_us)
        for i in range(r.eligibility.shape[0]):
            for n in range(r.eligibility.shape[1]):
                r.eligibility[i, n] *= kept
        r.clock[ORIGIN] = t_us


@borrowing
def after_input(r: Plasticity, site: int, synapse: int, t_us: int) -> None:
    """An input has reached every neuron of a site, through that synapse of each."""
    if r.on_pre:
        gain = _gain(r, t_us)
        for n in range(r.post_us.shape[1]):
            age_us = t_us - r.post_us[site, n]
            trace = _decayed(r.post_traces[site, n], age_us, r.tau_post_us)
            _change(r, r.on_pre, synapse, n, age_us, trace, gain)


@borrowing
def after_spike(r: Plasticity, site: int, first_input: int, n: int, t_us: int) -> None:
    """Neuron n of a site has fired."""
    kept = _decayed(r.post_traces[site, n], t_us - r.post_us[site, n], r.tau_post_us)
    r.post_us[site, n], r.post_traces[site, n] = t_us, kept + 1
    if r.on_post:
        gain = _gain(r, t_us)
        for i in range(len(r.offsets)):
            index = first_input + r.offsets[i]
            age_us = t_us - r.pre_us[index]
            trace = _decayed(r.pre_traces[index], age_us, r.tau_pre_us)
            _change(r, r.on_post, i, n, age_us, trace, gain)


class Moving(NamedTuple):
    """A rule's `delay_change_us` at work. It uses integers only, in both precisions.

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
                late_us = (now - arrived[first + k]) * m.unit_us + m.lines_us[k] - delay_us
                lag_us = late_us if abs(late_us) < abs(lag_us) else lag_us
            if plasticity[HIGH, first + k, n] > plasticity[LOW, first + k, n]:
                old = first + k
        if old < 0 or lag_us == _LONG_AGO:
            continue
        delay_us += _call(m.change, (lag_us, np.int64(weights[old, n] > 0)))
        m.delays_us[pixel, n] = delay_us = min(max(delay_us, shortest_us), longest_us)
        new = old
        for k in range(lines):
            if abs(m.lines_us[k] - delay_us) < abs(m.lines_us[new - first] - delay_us):
                new = first + k
        if new != old:
            weights[new, n], weights[old, n] = weights[old, n], 0
            for row in range(len(plasticity)):
                plasticity[row, new, n], plasticity[row, old, n] = plasticity[row, old, n], 0
