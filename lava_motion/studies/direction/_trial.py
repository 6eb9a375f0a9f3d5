"""One network, trained at one or more speeds and tested on unseen presentations."""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.datasets.patterns import (
    PatternParams,
    simulate_patterns,
    visible_direction,
)
from lava_motion.layers.dense_lif.layer import DenseLIFParams
from lava_motion.networks.direction.network import DirectionNetwork, DirectionNetworkParams

CONDITIONS: dict[str, dict[str, Any]] = {
    "trained": {},
    "untrained": {"presentations": 0},
    "thresholds_only": {"layer": {"a_ltp": (0, 0), "a_ltd": (0, 0)}},
    "fixed_thresholds": {"layer": {"threshold_rise": 0, "threshold_fall_per_s": 0}},
    "paper_2020": {"layer": DenseLIFParams.paper_2020()},
}
USUAL_SPEED = 480.0

_SELECTIVE = 0.8  # of an output's votes go to one speed


class Trial(NamedTuple):
    """With several training speeds, a class is a direction and a speed."""

    shown: PatternParams
    condition: str
    seed: int
    test_speeds: tuple[float, ...]
    quick: bool


class Scores(NamedTuple):
    """All in percent."""

    accuracies: dict[float, float]  # by test speed
    right_spikes: float  # of those at the usual speed, from an output with the right name
    selective: float  # outputs that prefer one speed


def run_trial(trial: Trial) -> Scores:
    """Learn and name the outputs on one set of presentations, and test on others."""
    training, testing = (60, 20) if trial.quick else (1000, 200)
    speeds = trial.shown.speeds_px_per_s
    params = DirectionNetworkParams(presentations=200) if trial.quick else DirectionNetworkParams()
    network = DirectionNetwork(params.updated(CONDITIONS[trial.condition]), seed=trial.seed)
    sets = (_labelled(trial, speed, training // len(speeds), 0) for speed in speeds)
    network.fit(*zip(*(pair for pairs in sets for pair in pairs), strict=True))
    accuracies, names, hits = {}, network._names(network.votes), []
    for speed in trial.test_speeds:
        pairs = _labelled(trial, speed, testing, 1)
        responses = [(network.layers[0].run(recording.events), label) for recording, label in pairs]
        right = [network.classify(spikes).label == label for spikes, label in responses]
        if speed == USUAL_SPEED:
            hits = [name == label for spikes, label in responses for name in names[spikes["p"]]]
        accuracies[speed] = 100 * float(np.mean(right))
    of_speed = [[label.endswith(f" {speed:g}") for speed in speeds] for label in network.labels]
    votes = network.votes @ np.array(of_speed)
    selective = votes.max(axis=1) > _SELECTIVE * votes.sum(axis=1)
    return Scores(accuracies, 100 * sum(hits) / max(len(hits), 1), 100 * float(selective.mean()))


def _labelled(trial: Trial, speed: float, count: int, part: int) -> list[tuple[Any, str]]:
    shown = trial.shown.updated({"speeds_px_per_s": [speed]})
    seed = np.random.SeedSequence([trial.seed, part, round(speed)]).generate_state(1)[0]
    pairs = simulate_patterns(count, shown, seed=int(seed))
    suffix = f" {speed:g}" if len(trial.shown.speeds_px_per_s) > 1 else ""
    names = {name: visible_direction(shown, name) + suffix for name in {d for _, d in pairs}}
    return [(recording, names[direction]) for recording, direction in pairs]
