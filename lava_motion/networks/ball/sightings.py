"""Reading balls from the last layer's spikes."""

from typing import NamedTuple

import numpy as np

from lava_motion.networks.ball import code

CELL_PX = 8
_LEAST_BELIEF = -1.75  # in log odds
_MOST = 8


class Sighting(NamedTuple):
    """A ball that the network reports in one frame, in the grid's pixels.

    `error` is how far it expects the centre to be off, and `belief` its probability of a ball.
    """

    x: float
    y: float
    radius: float
    error: float
    belief: float


def sightings_of(spikes: np.ndarray) -> list[Sighting]:
    """The balls in one frame's spikes, surest first. Cells that name one ball are averaged."""
    payloads, neurons = np.divmod(spikes["p"], code.FILTERS)
    odds = (payloads + 1) / code.STEPS[0] + code.BELIEF_AT_REST
    believers = np.flatnonzero((neurons == 0) & (odds >= _LEAST_BELIEF))
    if not len(believers):
        return []
    # A cell's spikes come together, in the order of its neurons.
    own = np.minimum(believers[:, None] + np.arange(1, code.FILTERS), len(spikes) - 1)
    x, y = spikes["x"], spikes["y"]
    cells, slots = np.nonzero((x[own] == x[believers, None]) & (y[own] == y[believers, None]))
    levels = np.zeros((len(believers), code.FILTERS))
    levels[cells, neurons[own[cells, slots]]] = payloads[own[cells, slots]] + 1
    values = (levels[:, 1::2] - levels[:, 2::2]) / code.STEPS[1:]
    values[:, 0] += CELL_PX * x[believers]
    values[:, 1] += CELL_PX * y[believers]
    values[:, 2:] = np.exp(values[:, 2:].clip(-3, 3)) * (code.RADIUS_PX, code.ERROR_PX)
    beliefs, found = 1 / (1 + np.exp(-odds[believers])), list[Sighting]()
    while len(found) < _MOST and beliefs.any():
        belief = float(beliefs[best := beliefs.argmax()])
        apart = np.hypot(*(values[:, :2] - values[best, :2]).T)
        same = apart < 2.5 + 0.7 * values[best, 2]
        weights = beliefs * same / values[:, 3] ** 2
        found.append(Sighting._make([*(weights @ values / weights.sum()).tolist(), belief]))
        beliefs = beliefs * ~same
    return found
