"""HOTS as stock parts can run it: traces that add, a clock, and gains that are in the weights.

In each tick, v = ⌊v · kept / 256⌋ + Σ w over the tick's events. At each pixel that had an event,
the features with the highest v then fire. Nothing is reset.
"""

from dataclasses import replace

import numpy as np

from lava_motion.core.events import Shape
from lava_motion.core.numerics.aligned import enlarged
from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.fixed import STATE_MAX
from lava_motion.core.stock import IN, OUT, Neurons, Stage, Synapses

KEPT_BITS = 8
_REST_TICKS = 4096
"""After this many ticks every 24-bit value is 0, even if 255 of 256 parts are kept."""


@inlined
def _leak(v: np.ndarray, ticks: int, kept: int) -> None:
    if ticks >= _REST_TICKS:
        v[:] = 0
        return
    for _ in range(ticks):
        for f in range(len(v)):
            v[f] = np.int32(v[f] * np.int32(kept)) >> KEPT_BITS


@compiled
def additive_hots_step(
    events: np.ndarray,
    weights: np.ndarray,
    voltages: np.ndarray,
    ticks: np.ndarray,
    counts: np.ndarray,
    kept: int,
    dt_us: int,
) -> np.ndarray:
    """The spikes for the events of whole ticks.

    weights: (x, y, channels, features). voltages: (width, height, features). ticks: (2, width,
    height), when each pixel was last brought up to date, and when it last fired.
    """
    width, height, features = voltages.shape
    radius, out = len(weights) // 2, np.empty(len(events) + features, events.dtype)
    first, count = 0, 0
    while first < len(events):
        tick, end = events[first].t // dt_us, first
        while end < len(events) and events[end].t // dt_us == tick:
            ex, ey, p = events[end].x, events[end].y, events[end].p
            for x in range(max(ex - radius, 0), min(ex + radius + 1, width)):
                for y in range(max(ey - radius, 0), min(ey + radius + 1, height)):
                    v, w, held = voltages[x, y], weights[ex - x + radius, ey - y + radius, p], 0
                    _leak(v, tick - ticks[0, x, y], kept)
                    ticks[0, x, y] = tick
                    for f in range(features):
                        total = v[f] + w[f]
                        v[f], held = min(total, STATE_MAX), held + (total > STATE_MAX)
                    counts[1] += held
            end += 1
        for n in range(first, end):
            x, y = events[n].x, events[n].y
            if ticks[1, x, y] != tick:
                if count + features > len(out):
                    out = enlarged(out, count, features)
                ticks[1, x, y], best = tick, voltages[x, y].max()
                for f in range(features):
                    if voltages[x, y, f] == best:
                        spike, count = out[count], count + 1
                        spike.t, spike.x, spike.y, spike.p = (tick + 1) * dt_us - 1, x, y, f
        first = end
    return out[:count].copy()


def stock_parts(in_shape: Shape, weights: np.ndarray, kept: int, dt_us: int, exact: bool) -> Stage:
    """Traces that feed themselves, a tree that finds the highest, and neurons that equal it.

    max(a, b) = relu(a - b) + b, so each level of the tree halves the contenders.
    """
    shape, identity = in_shape._replace(channels=len(weights)), np.eye(len(weights))
    groups = {"traces": Neurons(shape, kind="relu", busy=True)}
    synapses = [
        Synapses.centred(IN, "traces", weights),
        Synapses.local("traces", "traces", identity * kept, exponent=-KEPT_BITS),
    ]
    level, contenders, depth = "traces", identity, 0  # a row sums a level to one contender
    while len(contenders) > 1:
        pairs, after = len(contenders) // 2, f"tree{depth}"
        rest = contenders[pairs:]
        groups[after] = replace(groups[level], shape=shape._replace(channels=len(contenders)))
        synapses.append(
            Synapses.local(level, after, np.r_[contenders[:pairs] - rest[:pairs], rest])
        )
        level, depth = after, depth + 1
        contenders = np.c_[np.eye(len(rest), pairs), np.eye(len(rest))]
    groups["present"] = replace(Neurons.relays(shape._replace(channels=1)), relay=False)
    groups[OUT] = Neurons(shape, kind="relu")
    synapses += [
        Synapses.local(IN, "present", [[2] * in_shape.channels]),
        Synapses.local("present", OUT, np.ones((len(identity), 1)), delays=depth),
        Synapses.local("traces", OUT, identity, delays=depth),
        Synapses.local(level, OUT, -np.tile(contenders, (len(identity), 1))),
    ]
    change = "no learning; traces add up; a pixel fires once in a tick"
    return Stage(in_shape, groups, tuple(synapses), dt_us, exact, change, latency=depth + 2)
