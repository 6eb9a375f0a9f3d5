"""Everything that is measured for one seed."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_motion.layers.direct import Runner
from lava_motion.networks.throws import VISIBILITIES, TrajectoryEvaluation
from lava_motion.networks.trajectory.arrival import LabelledThrow, replay
from lava_motion.networks.trajectory.network import READOUTS, TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.studies.trajectory._selectivity import Selectivity, selectivity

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
        for name, own in answers.items():
            watcher = network._watch(name, None, throw.recording.start_us)
            own.append(replay(watcher, throw.recording.events, spikes, times_us))
    naive = [network.mean_arrival_y] * len(throws)
    return {
        name: TrajectoryEvaluation.of(name, throws, naive, own) for name, own in answers.items()
    }


def run_trial(data: Data, params: TrajectoryNetworkParams, seed: int) -> Trial:
    """Train and score every variant with one seed."""
    depth, paper = len(params.layers), TrajectoryNetworkParams.paper()

    def trained(throws: Throws, **changes: object) -> TrajectoryNetwork:
        own = dataclasses.replace(params, **changes)  # type: ignore[arg-type]
        return _with_polynomial(TrajectoryNetwork(own, seed=seed).fit(throws), throws)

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
    variants = {name: _scores(own, data.test) for name, own in (networks | parts).items()}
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
