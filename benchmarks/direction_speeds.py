"""Directions at half and at twice the training speed, for each of the 24 random patterns.

    python benchmarks/direction_speeds.py [--seeds 3]
    python benchmarks/direction_speeds.py --search best.toml

The search gave `DirectionNetworkParams.speed_tolerant()`. It sees only the two hardest patterns,
and other seeds than the table.
"""

import argparse
import functools
from typing import Any, ClassVar

import numpy as np
from sklearn.linear_model import LogisticRegression

import lava_motion
from lava_motion import Recording
from lava_motion.datasets import PatternParams, simulate_patterns
from lava_motion.networks import DirectionNetwork, DirectionNetworkParams

Pairs = list[tuple[Recording, str]]
SIDE, SPEEDS, TRAINING, TEST, ENOUGH = 5, (240, 480, 960), 1000, 200, 90
CONTROLLED = 1, 2, 4, 8, 20, 24  # the patterns that the controls see too
LAGS, LAG_US = 6, 1000
SEARCH_START = {
    "presentations": 2000,
    "layer": {
        "outputs": 320,
        "delays_us": list(range(0, 5000, 500)),
        "tau_us": 3500,
        "ltp_us": 2700,
        "inhibition_us": 1200,
        "refractory_us": 4000,
        "a_ltd": (0.02, 0.0005),
        "threshold_rise": 0.02,
        "threshold_fall_per_s": 0.06,
    },
}


@functools.lru_cache(4)
def shown(pixels: int, seed: int) -> tuple[Pairs, list[Pairs]]:
    """Presentations to learn from, and unseen ones at each speed."""
    usual = PatternParams(pattern="random", pixels=pixels, pattern_seed=seed)
    others = (usual.updated({"speeds_px_per_s": [speed]}) for speed in SPEEDS)
    tests = [simulate_patterns(TEST, other, seed=1000 + seed) for other in others]
    return simulate_patterns(TRAINING, usual, seed=seed), tests


def with_network(params: DirectionNetworkParams, pixels: int, seed: int) -> list[float]:
    training, tests = shown(pixels, seed)
    model = DirectionNetwork(params, seed=seed).fit(*zip(*training, strict=True))
    return [100 * np.mean([model.predict(r).label == label for r, label in own]) for own in tests]


def pair_counts(recording: Recording) -> np.ndarray:
    """How often one event follows another at each offset and lag, less the mean at that lag."""
    t, x, y = (recording.events[name].astype(int) for name in "txy")
    lags = t[:, None] - t
    late, early = np.nonzero((lags > 0) & (lags < LAGS * LAG_US))
    offsets = (x[late] - x[early]) % SIDE * SIDE + (y[late] - y[early]) % SIDE
    bins = lags[late, early] // LAG_US * SIDE**2 + offsets
    counts = np.bincount(bins, minlength=LAGS * SIDE**2).reshape(LAGS, -1)
    return (counts - counts.mean(axis=1, keepdims=True)).ravel()


def without_network(pixels: int, seed: int) -> list[float]:
    """Logistic regression on pairs of events. Unlike the layer, it learns from the labels."""
    training, tests = shown(pixels, seed)
    sets = [([pair_counts(r) for r, _ in own], [d for _, d in own]) for own in (training, *tests)]
    model = LogisticRegression(C=0.01, max_iter=1000).fit(*sets[0])
    return [100 * model.score(*own) for own in sets[1:]]


class AtOtherSpeeds(DirectionNetwork):
    """What the search tunes: a network for each pattern, scored at its worst speed."""

    system = "direction-at-other-speeds"
    search_space: ClassVar = {
        "layer.tau_us": 1.5,
        "layer.ltp_us": 1.5,
        "layer.inhibition_us": 2,
        "layer.refractory_us": 3,
        "layer.threshold_fall_per_s": 2,
        "layer.a_ltd.0": 1.25,
    }
    _loss_name = "wrong answers (%) at the worst speed"

    @classmethod
    def _search_data(cls, *_: Any) -> Any:
        cases = [((pixels, seed),) for pixels in (1, 24) for seed in (100, 101, 102)]
        return cases, [str(case[0]) for (case,) in cases]

    @classmethod
    def _train(cls, data: Any, params: Any, **_: Any) -> Any:
        return cls(params)  # each case trains its own

    def _loss(self, data: Any) -> float:
        return float(np.mean([100 - min(with_network(self.params, *case)) for (case,) in data]))


def search(out: str) -> None:
    options: Any = {"config": SEARCH_START, "trials": 32, "workers": 0, "progress": True}
    print(lava_motion.tune(AtOtherSpeeds.system, out=out, **options))


def table(seeds: int) -> None:
    preset = DirectionNetworkParams.speed_tolerant()
    networks = {
        "speed_tolerant": preset,
        "thresholds only": preset.updated({"layer": {"a_ltp": (0, 0), "a_ltd": (0, 0)}}),
        "untrained": preset.updated({"presentations": 0}),
        "default": DirectionNetworkParams(),
    }
    methods = {name: functools.partial(with_network, own) for name, own in networks.items()}
    methods["no network"] = without_network
    print("accuracy (%) at", SPEEDS, "px/s")
    found: dict[str, dict[int, Any]] = {name: {} for name in methods}
    for pixels in range(1, SIDE**2):
        for name in methods if pixels in CONTROLLED else ["speed_tolerant"]:
            found[name][pixels] = runs = [methods[name](pixels, seed) for seed in range(seeds)]
            mean, worst = np.mean(runs, axis=0).round(1), np.min(runs, axis=0)
            print(f"{pixels:2} pixels, {name:<16} mean {mean}, worst seed {worst}", flush=True)
    print("over the patterns of", CONTROLLED, "pixels:")
    for name, own in found.items():
        print(f"{name:<16}", np.mean([own[pixels] for pixels in CONTROLLED], axis=(0, 1)).round(1))
    runs = np.array(list(found["speed_tolerant"].values()))
    print(
        f"speed_tolerant is under {ENOUGH}% for {np.sum(runs.mean(axis=1).min(axis=1) < ENOUGH)} "
        f"patterns, and in {np.sum(runs.min(axis=2) < ENOUGH)} of {runs[..., 0].size} trainings"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--search", metavar="FILE.toml")
    arguments = parser.parse_args()
    search(arguments.search) if arguments.search else table(arguments.seeds)
