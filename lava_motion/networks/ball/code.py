"""What the last layer's spikes mean. Training and the read-out both go by this.

Each cell has a neuron for the confidence that a ball's centre is near, and a pair (positive,
negative) for each of four values: the centre's offset from the cell in x and y, the logarithm of
the radius, and that of the centre's expected error. A cell that is confident casts a vote, and
votes that name the same place make a detection. Both are rows of a table of points.

A chip without graded spikes has a simpler code: a neuron for each quarter of a cell, which fires
while a ball is there. Each of its spikes is a vote.
"""

import math

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.compiling import unlocked
from lava_motion.tracking.detections import CONFIDENCE, ERROR, RADIUS

CELL_PX = 8
PAYLOADS = 255
FILTERS = 9
STEPS = 16.0, 24.0, 24.0, 40.0, 16.0
"""The payload for one unit of confidence (in log odds) and of each value."""
ODDS_AT_REST = -3.0
"""The log odds below which the first neuron is silent."""
RADIUS_PX, ERROR_PX = 5.0, 0.5
"""What a logarithm of 0 stands for."""
LEAST_CONFIDENCE = 0.15
QUARTERS_PX = (-2, -2), (2, -2), (-2, 2), (2, 2)
_QUARTER_VOTE = 3.0, 1.5, 0.55  # the radius, error and confidence that such a spike stands for
_SAME_QUARTERS_PX = 9.0
_LARGEST_LOG = 3.0
_SAME_PX, _SAME_RADII = 2.5, 0.7  # votes that are closer than the sum name the same ball
_MOST_DETECTIONS = 8


@unlocked
def votes_of(spikes: np.ndarray, start_us: int) -> np.ndarray:
    """A vote for each spike of a confidence neuron, with its time in µs after `start_us`."""
    votes, count = np.zeros((len(spikes), CONFIDENCE + 1)), 0
    for index in range(len(spikes)):
        spike = spikes[index]
        if spike["p"] % FILTERS:
            continue
        vote, count = votes[count], count + 1
        # A cell's spikes come together, in the order of its neurons.
        for other in spikes[index + 1 : index + FILTERS]:
            if other["x"] == spike["x"] and other["y"] == spike["y"] and other["t"] == spike["t"]:
                payload, neuron = other["p"] // FILTERS + 1, other["p"] % FILTERS
                value = (neuron + 1) // 2
                vote[value] += (payload if neuron % 2 else -payload) / STEPS[value]
        vote[0] = spike["t"] - start_us
        vote[1] += CELL_PX * spike["x"]
        vote[2] += CELL_PX * spike["y"]
        for column, unit in ((RADIUS, RADIUS_PX), (ERROR, ERROR_PX)):
            vote[column] = unit * math.exp(min(max(vote[column], -_LARGEST_LOG), _LARGEST_LOG))
        odds = (spike["p"] // FILTERS + 1) / STEPS[0] + ODDS_AT_REST
        vote[CONFIDENCE] = 1 / (1 + math.exp(-odds))
    return votes[:count]


def quarter_votes_of(spikes: np.ndarray, start_us: int) -> np.ndarray:
    """The same for the simpler code."""
    places = CELL_PX * np.c_[spikes["x"], spikes["y"]] + np.array(QUARTERS_PX)[spikes["p"]]
    return np.c_[spikes["t"] - start_us, places, np.tile(_QUARTER_VOTE, (len(spikes), 1))]


@unlocked
def detections_of(votes: np.ndarray, least_confidence: float, binary: bool) -> np.ndarray:
    """The balls that some votes name, surest first. Each is the weighted mean of its votes.

    Its confidence is that of the best. The votes of `binary` spikes add up instead.
    """
    found, used = np.zeros((_MOST_DETECTIONS, votes.shape[1])), np.zeros(len(votes), np.bool_)
    for count in range(_MOST_DETECTIONS):
        best, most = -1, least_confidence
        for index in range(len(votes)):
            if not used[index] and votes[index, CONFIDENCE] >= most:
                best, most = index, votes[index, CONFIDENCE]
        if best < 0:
            return found[:count]
        reach = _SAME_QUARTERS_PX if binary else _SAME_PX + _SAME_RADII * votes[best, RADIUS]
        total, doubt = 0.0, 1.0
        for index in range(len(votes)):
            vote = votes[index]
            apart = math.hypot(vote[1] - votes[best, 1], vote[2] - votes[best, 2])
            if not used[index] and apart < reach and vote[CONFIDENCE] >= least_confidence:
                weight = vote[CONFIDENCE] / vote[ERROR] ** 2
                used[index], total = True, total + weight
                doubt *= 1 - vote[CONFIDENCE]
                for column in range(CONFIDENCE):
                    found[count, column] += (vote[column] - found[count, column]) * weight / total
        found[count, CONFIDENCE] = min(1 - doubt, 0.99) if binary else most
    return found


@unlocked
def spikes_of(detections: np.ndarray, time_us: int, cells: tuple[int, int]) -> np.ndarray:
    """Spikes that say the same as some detections, on a map of (width, height) cells.

    Of two in one cell, the first is kept.
    """
    spikes = np.empty(FILTERS * len(detections), EVENT_DTYPE)
    count = 0
    for found in detections:
        x = min(max(round(found[1] / CELL_PX), 0), cells[0] - 1)
        y = min(max(round(found[2] / CELL_PX), 0), cells[1] - 1)
        taken = False
        for earlier in spikes[:count]:
            taken |= earlier["x"] == x and earlier["y"] == y
        if taken:
            continue
        values = (
            math.log(found[CONFIDENCE] / max(1 - found[CONFIDENCE], 1e-6)) - ODDS_AT_REST,
            found[1] - CELL_PX * x,
            found[2] - CELL_PX * y,
            math.log(found[RADIUS] / RADIUS_PX),
            math.log(found[ERROR] / ERROR_PX),
        )
        for number, value in enumerate(values):
            payload = min(abs(round(value * STEPS[number])), PAYLOADS)
            if payload:
                spike, count = spikes[count], count + 1
                spike["t"], spike["x"], spike["y"] = time_us, x, y
                spike["p"] = max(2 * number - (value > 0), 0) + FILTERS * (payload - 1)
    return spikes[:count]
