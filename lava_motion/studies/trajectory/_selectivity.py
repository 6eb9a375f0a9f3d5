"""What the last layer's filters respond to: the ball's direction, its speed, the ball itself."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from lava_motion.networks.trajectory.arrival import LabelledThrow, replay
from lava_motion.networks.trajectory.ballistic import BallisticWatcher
from lava_motion.networks.trajectory.flight import position
from lava_motion.networks.trajectory.network import TrajectoryNetwork

BINS = 72
_LEAST_SPIKES = 30
_LEAST_MOMENTS = 20


class Selectivity(NamedTuple):
    """A row for each filter that fires.

    Attributes:
        tuning: (filters, BINS), spikes per time spent in each direction, summing to 1.
        resultant: the length of that curve's mean vector: 1 for a single direction.
        speed_sd, control_sd: the deviation of the ball's speed at the filter's spikes, and at
            moments drawn to have the same directions, in px/s.
        distance_px: the spikes' mean distance from the ball's centre.
    """

    tuning: np.ndarray
    resultant: np.ndarray
    speed_sd: np.ndarray
    control_sd: np.ndarray
    distance_px: np.ndarray


def selectivity(
    network: TrajectoryNetwork, throws: Sequence[LabelledThrow], spikes: Sequence[np.ndarray]
) -> Selectivity:
    """The ball's motion is taken from the parabola through each whole flight."""
    moments, fired = [np.empty((2, 0))], [np.empty((4, 0))]
    for throw, own in zip(throws, spikes, strict=True):
        start_us = throw.recording.start_us
        watcher = cast(BallisticWatcher, network._watch("ballistic", None, start_us))
        replay(watcher, throw.recording.events, own, [throw.time_us(1)])
        if (flight := watcher.flight()) is None:
            continue
        own = own[(own["t"] >= throw.time_us(0)) & (own["t"] <= throw.time_us(1))]
        t = (own["t"] - start_us) / 1e6
        x, y = position(flight.path, t)
        moments.append(_motion(flight.path, throw.start_s + np.arange(0, throw.duration_s, 0.002)))
        fired.append(
            np.r_[_motion(flight.path, t), [np.hypot(own["x"] - x, own["y"] - y), own["p"]]]
        )
    (bins, speeds), (at_bin, at_speed, distance, filters) = np.hstack(moments), np.hstack(fired)
    spent, total, squares = (np.bincount(bins.astype(int), speeds**n, BINS) for n in range(3))
    spent_or_1 = np.maximum(spent, 1)
    rows = []
    for index in np.flatnonzero(np.bincount(filters.astype(int)) >= _LEAST_SPIKES):
        mine = filters == index
        counts = np.bincount(at_bin[mine].astype(int), minlength=BINS)
        tuning = counts / np.maximum(spent, _LEAST_MOMENTS)
        tuning /= tuning.sum()
        mean, square = (counts @ (sums / spent_or_1) / counts.sum() for sums in (total, squares))
        resultant = abs(tuning @ np.exp(2j * np.pi * np.arange(BINS) / BINS))
        control_sd = np.sqrt(max(square - mean**2, 0))
        rows.append((tuning, resultant, at_speed[mine].std(), control_sd, distance[mine].mean()))
    return Selectivity(*(np.array([row[n] for row in rows]) for n in range(5)))


def _motion(path: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The bin of the ball's direction, and its speed, at each time."""
    (x0, y0), (x1, y1) = position(path, t - 0.0005), position(path, t + 0.0005)
    turns = np.arctan2(y1 - y0, x1 - x0) / (2 * np.pi)
    return np.array([np.round(turns * BINS) % BINS, 1000 * np.hypot(x1 - x0, y1 - y0)])
