"""Everything that the trajectory study measures for one seed."""

import copy
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_motion.networks.throws import VISIBILITIES, LabelledThrow, TrajectoryEvaluation
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.watcher import READOUTS, Parabola, Watcher, replay
from lava_motion.networks.trials import outputs_of
from lava_motion.studies.report import Records

BINS = 72  # of the ball's direction
TRAINING_SHARES = 0.2, 0.4, 0.6, 0.8
_LEAST_SPIKES = 30  # of a filter that is measured
_LEAST_MOMENTS, _MOMENT_S = 20, 0.002  # a direction counts as seen for at least so many moments
_MEASURES = "error_px", "error_sd_px", "coverage", "direction_errors", "unanswered"

Throws = Sequence[LabelledThrow]


class Data(NamedTuple):
    """Training and test throws; the same with a wind-up; and test throws of harder scenes."""

    training: Throws
    test: Throws
    wind_up: tuple[Throws, Throws]
    scenes: dict[str, Throws]


def run_trial(data: Data, params: TrajectoryNetworkParams, seed: int) -> Records:
    """Train and score every variant with one seed. A record's `part` says what it is about."""
    paper, records = TrajectoryNetworkParams.paper(), Records()

    def trained(throws: Throws, **changes: Any) -> TrajectoryNetwork:
        network = TrajectoryNetwork(dataclasses.replace(params, **changes), seed=seed)
        return _with_polynomial(network.fit(throws), throws)

    def add(found: Iterator[dict[str, Any]], **conditions: Any) -> None:
        records.extend({**conditions, "seed": seed, **one} for one in found)

    default = trained(data.training)
    networks = {
        "default": default,
        "untrained weights": trained(data.training, epochs=0),
        "Table 1, separate fits": trained(
            data.training, layers=paper.layers, polynomial=paper.polynomial
        ),
    }
    for name, network in networks.items():
        add(_alive(network, data.test), part="layers", network=name)
        add(_selectivity(network, data.test), part="filters", network=name)
    for depth in range(len(params.layers)):
        networks[f"layer {depth}" if depth else "raw events"] = _cut(default, depth, data.training)
    for name, network in networks.items():
        add(_scores(network, data.test), part="inputs", input=name)
    add(_scores(trained(data.wind_up[0]), data.wind_up[1]), part="inputs", input="with a wind-up")
    for share in *TRAINING_SHARES, 1:
        fewer = data.training[: max(round(share * len(data.training)), 2)]
        scores = _scores(trained(fewer) if share < 1 else default, data.test)
        add(scores, part="sizes", **{"training throws": f"{share:.0%}"})
    for scene, throws in data.scenes.items():
        for name in "default", "raw events":
            add(
                _scores(networks[name], throws, ["combined"]),
                part="scenes",
                scene=scene,
                input=name,
            )
    return records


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
    return [throw.recording.events, *outputs_of(network.layers, throw.recording.events)][-1]


def _scores(
    network: TrajectoryNetwork, throws: Throws, readouts: Sequence[str] = READOUTS[::-1]
) -> Iterator[dict[str, Any]]:
    """A record for each read-out and each percentage `seen` of the throws."""
    network = copy.copy(network)  # a small training set may lack a direction
    network.lines = {**{t.direction: t.arrival_x for t in throws}, **network.lines}
    spikes = [_spikes(network, throw) for throw in throws]
    for name in readouts:
        answers = []
        for throw, fired in zip(throws, spikes, strict=True):
            watcher = Watcher(network, name, None, throw.recording.start_us)
            times_us = [throw.time_us(share) for share in VISIBILITIES]
            answers.append(replay(watcher, throw.recording.events, fired, times_us))
        naive = [network.mean_arrival_y] * len(throws)
        score = TrajectoryEvaluation.of(name, throws, naive, answers)
        for index, share in enumerate(VISIBILITIES):
            found = {measure: getattr(score, measure)[index] for measure in _MEASURES}
            yield {"read-out": name, "seen": 100 * share, "naive": score.naive_error_px, **found}


def _alive(network: TrajectoryNetwork, throws: Throws) -> Iterator[dict[str, Any]]:
    """The share of each layer's filters that fire at least a tenth as often as the mean one."""
    counts = [np.zeros(layer.out_shape.channels) for layer in network.layers]
    for throw in throws:
        for total, spikes in zip(
            counts, outputs_of(network.layers, throw.recording.events), strict=True
        ):
            total += np.bincount(spikes["p"], minlength=len(total))
    for number, total in enumerate(counts[1:], 1):
        yield {"layer": number, "alive": np.mean(total > total.mean() / 10)}


def _selectivity(network: TrajectoryNetwork, throws: Throws) -> Iterator[dict[str, Any]]:
    """A record for each last-layer filter that fires. The ball's motion is taken from the parabola
    through each whole flight.

    `tuning` is its spikes per time spent in each direction, summing to 1, and `resultant` the
    length of that curve's mean vector: 1 for a single direction. `speed_sd` is the deviation of the
    ball's speed at its spikes, and `control_sd` that at any moments of the same directions, in
    px/s. `distance_px` is its spikes' mean distance from the ball's centre.
    """
    moments, fired = [np.empty((2, 0))], [np.empty((4, 0))]
    for throw in throws:
        spikes, start_us = _spikes(network, throw), throw.recording.start_us
        watcher = Watcher(network, "ballistic", None, start_us)
        replay(watcher, throw.recording.events, spikes, [throw.time_us(1)])
        if (answer := watcher.answer()).direction is None:
            continue
        path = watcher.parabola(answer)
        spikes = spikes[(spikes["t"] >= throw.time_us(0)) & (spikes["t"] <= throw.time_us(1))]
        t = (spikes["t"] - start_us) / 1e6
        distances = np.hypot(*np.subtract(path.at(t), (spikes["x"], spikes["y"])))
        moments.append(_motion(path, throw.start_s + np.arange(0, throw.duration_s, _MOMENT_S)))
        fired.append(np.r_[_motion(path, t), [distances, spikes["p"]]])
    (bins, speeds), (at_bin, at_speed, distance, filters) = np.hstack(moments), np.hstack(fired)
    spent, *sums = (np.bincount(bins.astype(int), speeds**n, BINS) for n in range(3))
    for index in np.flatnonzero(np.bincount(filters.astype(int)) >= _LEAST_SPIKES):
        chosen = filters == index
        counts = np.bincount(at_bin[chosen].astype(int), minlength=BINS)
        tuning = counts / np.maximum(spent, _LEAST_MOMENTS)
        tuning /= tuning.sum()
        speed, square = sums / np.maximum(spent, 1) @ counts / counts.sum()
        yield {
            "tuning": tuning,
            "resultant": abs(tuning @ np.exp(2j * np.pi * np.arange(BINS) / BINS)),
            "speed_sd": at_speed[chosen].std(),
            "control_sd": np.sqrt(max(square - speed**2, 0)),
            "distance_px": distance[chosen].mean(),
        }


def _motion(path: Parabola, t: np.ndarray) -> np.ndarray:
    """The bin of the ball's direction, and its speed, at each time."""
    velocity = path.x[1] + 1j * (path.y[1] + path.y[2] * (t - path.middle_s))
    return np.array([np.round(np.angle(velocity) / (2 * np.pi) * BINS) % BINS, np.abs(velocity)])
