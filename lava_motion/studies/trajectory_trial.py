"""Everything that the trajectory study measures for one seed."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_motion.layers.direct import Runner
from lava_motion.networks.throws import VISIBILITIES, LabelledThrow, TrajectoryEvaluation
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.watcher import READOUTS, Parabola, Watcher, replay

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
    for throw, emitted in zip(throws, spikes, strict=True):
        start_us = throw.recording.start_us
        watcher = Watcher(network, "ballistic", None, start_us)
        replay(watcher, throw.recording.events, emitted, [throw.time_us(1)])
        if (answer := watcher.answer()).direction is None:
            continue
        path = watcher.parabola(answer)
        emitted = emitted[(emitted["t"] >= throw.time_us(0)) & (emitted["t"] <= throw.time_us(1))]
        t = (emitted["t"] - start_us) / 1e6
        x, y = path.at(t)
        moments.append(_motion(path, throw.start_s + np.arange(0, throw.duration_s, 0.002)))
        fired.append(
            np.r_[_motion(path, t), [np.hypot(emitted["x"] - x, emitted["y"] - y), emitted["p"]]]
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


def _motion(path: Parabola, t: np.ndarray) -> np.ndarray:
    """The bin of the ball's direction, and its speed, at each time."""
    (x0, y0), (x1, y1) = path.at(t - 0.0005), path.at(t + 0.0005)
    turns = np.arctan2(y1 - y0, x1 - x0) / (2 * np.pi)
    return np.array([np.round(turns * BINS) % BINS, 1000 * np.hypot(x1 - x0, y1 - y0)])


Throws = Sequence[LabelledThrow]
Scores = dict[str, TrajectoryEvaluation]
TRAINING_SHARES = (0.2, 0.4, 0.6, 0.8)


class Data(NamedTuple):
    """Training and test throws; the same with a wind-up; and test throws of harder scenes."""

    training: Throws
    test: Throws
    wind_up: tuple[Throws, Throws]
    scenes: dict[str, Throws]


class Trial(NamedTuple):
    """Scores by read-out: for each variant of the network, training share and scene."""

    variants: dict[str, Scores]
    sizes: list[Scores]
    scenes: dict[str, tuple[Scores, Scores]]  # through the network, and from raw events
    alive: dict[str, list[float]]
    selectivity: dict[str, Selectivity]


def _cut(network: TrajectoryNetwork, depth: int, training: Throws) -> TrajectoryNetwork:
    """The first `depth` LIF layers, with read-outs of their own. 0 leaves the raw events."""
    part = copy.copy(network)
    part.layers = network.layers[: depth + 1] if depth else []
    part._start_readouts()
    return _with_polynomial(part.fit_readouts(training), training)


def _with_polynomial(network: TrajectoryNetwork, training: Throws) -> TrajectoryNetwork:
    """The study scores that read-out even where the throws end at different lines."""
    if not network._polynomial.reliability.any():
        network._polynomial.fit(training, [_spikes(network, throw) for throw in training])
    return network


def _spikes(network: TrajectoryNetwork, throw: LabelledThrow) -> np.ndarray:
    return (
        Runner().run(network.layers, throw.recording) if network.layers else throw.recording.events
    )


def _scores(network: TrajectoryNetwork, throws: Throws) -> Scores:
    network = copy.copy(network)  # a small training set may lack a direction
    network.lines = {**{t.direction: t.arrival_x for t in throws}, **network.lines}
    answers: dict[str, list] = {name: [] for name in READOUTS}
    for throw in throws:
        spikes, times_us = _spikes(network, throw), [throw.time_us(v) for v in VISIBILITIES]
        for name, said in answers.items():
            watcher = Watcher(network, name, None, throw.recording.start_us)
            said.append(replay(watcher, throw.recording.events, spikes, times_us))
    naive = [network.mean_arrival_y] * len(throws)
    return {
        name: TrajectoryEvaluation.of(name, throws, naive, said) for name, said in answers.items()
    }


def run_trial(data: Data, params: TrajectoryNetworkParams, seed: int) -> Trial:
    """Train and score every variant with one seed."""
    depth, paper = len(params.layers), TrajectoryNetworkParams.paper()

    def trained(throws: Throws, **changes: object) -> TrajectoryNetwork:
        changed = dataclasses.replace(params, **changes)  # type: ignore[arg-type]
        return _with_polynomial(TrajectoryNetwork(changed, seed=seed).fit(throws), throws)

    networks = {
        "default": trained(data.training),
        "untrained weights": trained(data.training, epochs=0),
        "Table 1, separate fits": trained(
            data.training, layers=paper.layers, polynomial=paper.polynomial
        ),
    }
    parts = {
        f"layer {n}" if n else "raw events": _cut(networks["default"], n, data.training)
        for n in range(depth)
    }
    variants = {name: _scores(network, data.test) for name, network in (networks | parts).items()}
    variants["with a wind-up"] = _scores(trained(data.wind_up[0]), data.wind_up[1])
    counts = [max(round(share * len(data.training)), 2) for share in TRAINING_SHARES]
    return Trial(
        variants=variants,
        sizes=[
            *(_scores(trained(data.training[:count]), data.test) for count in counts),
            variants["default"],
        ],
        scenes={
            name: (_scores(networks["default"], throws), _scores(parts["raw events"], throws))
            for name, throws in data.scenes.items()
        },
        alive={name: _alive(network, data.test) for name, network in networks.items()},
        selectivity={
            name: selectivity(
                networks[name], data.test, [_spikes(networks[name], t) for t in data.test]
            )
            for name in ("default", "untrained weights")
        },
    )


def _alive(network: TrajectoryNetwork, throws: Throws) -> list[float]:
    """The share of each layer's filters that fire at least a tenth as often as the mean one."""
    spikes, shares = [throw.recording.events for throw in throws], []
    for layer in network.layers:
        spikes = [layer.run(events) for events in spikes]
        counts = sum(np.bincount(s["p"], minlength=layer.out_shape.channels) for s in spikes)
        shares.append(float(np.mean(counts > np.mean(counts) / 10)))
    return shares[1:]
