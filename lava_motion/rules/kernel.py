"""Applying any rule inside a layer's kernel: traces, bounds and eligibility."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lava_motion.core.numerics.compiling import borrowing, compiled_with

ORIGIN, LAST, FAULTS = range(3)
"""The entries of `clock`: the time at which `eligibility` is true, the last input's, and the
number of results that were no numbers."""

_FORGOTTEN_TAUS = 40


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
def _call(_typing: Any, address: Any, w: Any, age_us: Any, trace: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.float64(types.int64, *[types.float64] * 3), generate


@borrowing
def _decayed(trace: float, age_us: int, tau_us: float) -> float:
    return trace * np.exp(-age_us / tau_us) if age_us < _FORGOTTEN_TAUS * tau_us else 0.0


@borrowing
def _gain(r: Plasticity, t_us: int) -> float:
    """The factor for a change in `eligibility`. Scaling new ones up saves decaying old ones."""
    if not r.tau_eligibility_us:
        return 0.0
    return np.exp((t_us - r.clock[ORIGIN]) / r.tau_eligibility_us)


@compiled_with(error_model="numpy", _nrt=False, forceinline=True)
def _change(
    r: Plasticity, function: int, i: int, n: int, age_us: int, trace: float, gain: float
) -> None:
    low, span = r.low[i, n], r.high[i, n] - r.low[i, n]
    if span > 0:
        before = (r.weights[i, n] - low) / span
        after: float = _call(function, before, age_us, trace)  # type: ignore[call-arg]
        if not np.isfinite(after):
            r.clock[FAULTS] += 1
        elif gain:
            r.eligibility[i, n] += (after - before) * gain
        elif after != before:
            # A tiny weight becomes 0, as denormal numbers are slow.
            r.weights[i, n] = low + (min(after, 1.0) * span if after > 1e-12 else 0.0)


@borrowing
def note_input(r: Plasticity, index: int, t_us: int) -> None:
    """An input has fired."""
    r.pre_traces[index] = 1 + _decayed(r.pre_traces[index], t_us - r.pre_us[index], r.tau_pre_us)
    r.pre_us[index] = r.clock[LAST] = t_us
    age_us = t_us - r.clock[ORIGIN]
    if r.tau_eligibility_us and age_us > 10 * r.tau_eligibility_us:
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
