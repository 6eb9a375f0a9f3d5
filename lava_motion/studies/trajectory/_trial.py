"""Everything that is measured for one seed."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_motion.api.trajectory.evaluation import VISIBILITIES, TrajectoryEvaluation
from lava_motion.events import Shape
from lava_motion.networks.trajectory.arrival import Direction, LabelledThrow, Watcher, replay
from lava_motion.networks.trajectory.ballistic import BallisticReadout, BallisticWatcher
from lava_motion.networks.trajectory.combined import CombinedWatcher
from lava_motion.networks.trajectory.network import READOUTS, TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.polynomial import PolynomialReadout, PolynomialWatcher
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


class _Probe:
    """Read-outs fitted to the output of a network's first `depth` LIF layers; 0 is raw events."""

    def __init__(self, network: TrajectoryNetwork, depth: int, training: Throws) -> None:
        self._network, self._layers = network, network.layers[: depth + 1] if depth else []
        p, spikes = network.params, [self.spikes(throw) for throw in training]
        shape = self._layers[-1].out_shape if depth else Shape(*p.size)
        self._polynomial = PolynomialReadout(shape, p.polynomial)
        self._ballistic = BallisticReadout(p.size, p.ballistic)
        self._polynomial.fit(training, spikes)
        self._ballistic.fit(training, spikes)

    def spikes(self, throw: LabelledThrow) -> np.ndarray:
        spikes = throw.recording.events
        for layer in self._layers:
            spikes = layer.run(spikes)
        return spikes

    def scores(self, throws: Throws) -> Scores:
        answers: dict[str, list] = {name: [] for name in READOUTS}
        # A small training set may lack a direction.
        lines = {**{t.direction: t.arrival_x for t in throws}, **self._network.lines}
        for throw in throws:
            spikes, times_us = self.spikes(throw), [throw.time_us(v) for v in VISIBILITIES]
            for name, own in answers.items():
                watcher = self._watcher(name, lines, throw.recording.start_us)
                own.append(replay(watcher, throw.recording.events, spikes, times_us))
        naive = [self._network.mean_arrival_y] * len(throws)
        return {
            name: TrajectoryEvaluation.of(name, throws, naive, own) for name, own in answers.items()
        }

    def _watcher(self, readout: str, lines: dict[Direction, float], start_us: int) -> Watcher:
        ballistic = BallisticWatcher(self._ballistic, lines, None, start_us, True)
        polynomial = PolynomialWatcher(self._polynomial, lines, None)
        if readout == "combined":
            return CombinedWatcher(ballistic, polynomial)
        return ballistic if readout == "ballistic" else polynomial


def run_trial(data: Data, params: TrajectoryNetworkParams, seed: int) -> Trial:
    """Train and score every variant with one seed."""
    depth, paper = len(params.layers), TrajectoryNetworkParams.paper()

    def trained(throws: Throws, **changes: object) -> TrajectoryNetwork:
        own = dataclasses.replace(params, **changes)  # type: ignore[arg-type]
        return TrajectoryNetwork(own, seed=seed).fit(throws)

    def scores(training: Throws, test: Throws) -> Scores:
        return _Probe(trained(training), depth, training).scores(test)

    networks = {
        "default": trained(data.training),
        "untrained weights": trained(data.training, epochs=0),
        "Table 1, separate fits": trained(
            data.training, layers=paper.layers, polynomial=paper.polynomial
        ),
    }
    probes = {name: _Probe(network, depth, data.training) for name, network in networks.items()}
    for n in range(depth):
        name = f"layer {n}" if n else "raw events"
        probes[name] = _Probe(networks["default"], n, data.training)
    variants = {name: probe.scores(data.test) for name, probe in probes.items()}
    variants["with a wind-up"] = scores(*data.wind_up)
    counts = [max(round(share * len(data.training)), 2) for share in TRAINING_SHARES]
    return Trial(
        variants=variants,
        sizes=[
            *(scores(data.training[:count], data.test) for count in counts),
            variants["default"],
        ],
        scenes={
            name: (probes["default"].scores(throws), probes["raw events"].scores(throws))
            for name, throws in data.scenes.items()
        },
        alive={name: _alive(network, data.test) for name, network in networks.items()},
        selectivity={
            name: selectivity(networks[name], data.test, list(map(probes[name].spikes, data.test)))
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
