"""Convolutional LIF neurons with STDP, inhibition and threshold adaptation (Debat et al. 2021)."""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.numerics.aligned import enlarged
from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.vector import LANES, bits, load, store
from lava_motion.rules.kernel import (
    SMALLEST_WEIGHT,
    Plasticity,
    after_input,
    after_spike,
    note_input,
)
from lava_motion.rules.stdp import multiplicative_change

_FINE_BITS = 10
_FORGOTTEN_TAUS = 24  # e^-24 is far below float32's precision

POSITION_DTYPE = np.dtype(
    [("updated", "i8"), ("spiked", "i8"), ("rise_from", "f4"), ("rise_to", "f4")]
)
"""What the neurons at one position share: the time of their potentials, and the adaptation."""


class Constants(NamedTuple):
    """A layer's parameters, as the kernel takes them."""

    filters: int
    w_max: float
    tau_ltp_us: int
    a_ltp: float
    a_ltd: float
    f_inst: float
    f_long: float
    t_thresh_us: int
    take_root: bool
    homeostasis: float
    coarse_decay: np.ndarray
    fine_decay: np.ndarray


class State(NamedTuple):
    """In either precision. The filters are padded to F, by weights of 0 and high thresholds."""

    weights: np.ndarray  # (channels, size, size, F)
    thresholds: np.ndarray  # (F,)
    potentials: np.ndarray  # (height · width, F)
    positions: np.ndarray  # (height, width)
    last_input: np.ndarray  # (height + size - 1, width + size - 1, channels), only while learning
    random: Any = None  # these two are for integers
    counts: Any = None


def decay_tables(tau_us: int) -> tuple[np.ndarray, np.ndarray]:
    """The factors of exp(-dt / tau) for the high and the low bits of dt. The high ones end in 0."""
    steps = (_FORGOTTEN_TAUS * tau_us >> _FINE_BITS) + 2
    coarse = np.exp(-(np.arange(steps) << _FINE_BITS) / tau_us)
    coarse[-1] = 0
    fine = np.exp(-np.minimum(np.arange(1 << _FINE_BITS) / tau_us, _FORGOTTEN_TAUS))
    return coarse.astype(np.float32), fine.astype(np.float32)


@inlined
def _adaptation(position: np.void, t_us: int, t_thresh_us: int) -> np.float32:
    """The threshold's rise: to its peak in T_thresh after a spike, then to 0 in as long again."""
    age_us = t_us - position["spiked"]
    if age_us >= 2 * t_thresh_us:
        return np.float32(0)
    phase = np.float32(age_us) / np.float32(t_thresh_us)
    if age_us < t_thresh_us:
        return position["rise_from"] + (position["rise_to"] - position["rise_from"]) * phase
    return position["rise_to"] * (np.float32(2) - phase)


@compiled
def _compete(
    u: np.ndarray, thresholds: np.ndarray, take_root: bool, f_inst: float
) -> tuple[int, float]:
    """Fire the neuron furthest above threshold: reset it, and lower the others by f_inst · U.

    Returns the winner and U, the mean square (or its root) of the potentials above rest.
    """
    winner, squares = 0, 0.0
    for f in range(len(u)):
        squares += float(np.float64(max(u[f], np.float32(0)))) ** 2
        if u[f] - thresholds[f] > u[winner] - thresholds[winner]:
            winner = f
    scale = np.sqrt(squares / len(u)) if take_root else squares / len(u)
    inhibition = np.float32(f_inst * scale)
    for f in range(len(u)):
        u[f] -= inhibition
    u[winner] = 0
    return winner, scale


@compiled
def _stdp(
    weights: np.ndarray, last_input_us: np.ndarray, x: int, y: int, f: int, t_us: int, c: Constants
) -> None:
    """Multiplicative STDP of filter f, for which inputs within tau_LTP are recent.

    `last_input_us` has a border, so that (x, y) is the corner of the neuron's patch.
    """
    a_ltp, a_ltd = np.float32(c.a_ltp), np.float32(c.a_ltd)
    channels, size = weights.shape[:2]
    for dy in range(size):
        for dx in range(size):
            for p in range(channels):
                w = weights[p, dy, dx, f]
                recent = t_us - last_input_us[y + dy, x + dx, p] < c.tau_ltp_us
                if recent or w > SMALLEST_WEIGHT:
                    change = multiplicative_change(w, np.float32(1), recent, a_ltp, a_ltd)
                    weights[p, dy, dx, f] = w + change


@compiled
def _balance(thresholds: np.ndarray, winner: int, rate: float) -> None:
    """Multiply the winner's threshold by e^rate, and lower all alike to keep their product."""
    fall = np.exp(-rate / len(thresholds))
    for f in range(len(thresholds)):
        thresholds[f] *= fall * np.exp(rate) if f == winner else fall


@compiled
def conv_lif_step(
    events: np.ndarray, s: State, c: Constants, learning: bool, rule: Plasticity | None
) -> np.ndarray:
    """The spikes for some events.

    Each event reaches the positions around it, row by row. There, for every filter,

        u = u · exp(-(t - t_last) / tau) + w · w_max                          (equation 2)

    and if any u is at its threshold plus the adaptation, one neuron spikes.
    A `rule` takes the place of the STDP, and numbers its inputs as `last_input` does.
    """
    weights, thresholds, potentials, positions, last_input_us, _, _ = s
    coarse_decay, fine_decay = c.coarse_decay, c.fine_decay
    (height, width), lanes = positions.shape, len(thresholds)
    channels, size = weights.shape[:2]
    radius, bordered = size // 2, width + size - 1
    flat_u, flat_w = potentials.reshape(-1), weights.reshape(-1)
    out, count = events[:0].copy(), 0
    for n in range(len(events)):
        if count + size * size > len(out):
            out = enlarged(out, count, size * size)
        t, ex, ey, p = events[n].t, events[n].x, events[n].y, events[n].p
        if learning:
            last_input_us[ey + radius, ex + radius, p] = t
        if rule is not None:
            note_input(rule, ((ey + radius) * bordered + ex + radius) * channels + p, t)
        for y in range(max(ey - radius, 0), min(ey + radius + 1, height)):
            for x in range(max(ex - radius, 0), min(ex + radius + 1, width)):
                position = positions[np.uintp(y), np.uintp(x)]
                idle_us = np.uint64(t - position["updated"])
                position["updated"] = t
                high = min(idle_us >> np.uint64(_FINE_BITS), np.uint64(len(coarse_decay) - 1))
                decay = coarse_decay[high] * fine_decay[idle_us & np.uint64(2**_FINE_BITS - 1)]
                rise = _adaptation(position, t, c.t_thresh_us)
                at_u = (y * width + x) * lanes
                at_w = ((p * size + ey - y + radius) * size + ex - x + radius) * lanes
                reached = 0
                for f in range(0, lanes, LANES):
                    sums = load(flat_u, at_u + f) * decay + load(flat_w, at_w + f) * c.w_max
                    store(flat_u, at_u + f, sums)
                    reached |= bits(sums >= load(thresholds, f) + rise)
                if rule is not None:
                    after_input(rule, y * width + x, at_w // lanes, t)
                if not reached:
                    continue
                u = potentials[y * width + x, : c.filters]
                winner, scale = _compete(u, thresholds, c.take_root, c.f_inst)
                position["spiked"] = t
                position["rise_from"] = rise
                position["rise_to"] = rise + np.float32(c.f_long * scale)
                out[count].t, out[count].x, out[count].y, out[count].p = t, x, y, winner
                count += 1
                if rule is not None:
                    after_spike(rule, y * width + x, (y * bordered + x) * channels, winner, t)
                elif learning:
                    _stdp(weights, last_input_us, x, y, winner, t, c)
                if learning:
                    _balance(thresholds[: c.filters], winner, c.homeostasis)
    return out[:count].copy()
