"""The paper's protocol for one setting: learning and test phases in turn, and the 0-4 score."""

from typing import NamedTuple

import numpy as np

from lava_motion.core.events import join
from lava_motion.datasets.patterns import PatternParams, simulate_patterns
from lava_motion.layers.dense_lif.layer import DenseLIFLayer, DenseLIFParams

_REST_US = 10**7  # between the presentations of a test phase; no neuron remembers this long


class Setting(NamedTuple):
    """The defaults are the paper's Table 1, and as many pixels as the square of its Figure 1."""

    threshold_mv: float = 20
    tau_ms: float = 5
    pixels: int = 9


class Course(NamedTuple):
    """Means over runs, before learning and after each learning phase."""

    scores: np.ndarray
    spreads: np.ndarray  # the standard deviation of the normalised weights
    means: np.ndarray
    last_weights: np.ndarray  # of the first run: (outputs, width, height)

    @property
    def score(self) -> float:
        """The mean over all test phases."""
        return float(self.scores[1:].mean())


def score_codes(codes: np.ndarray) -> int:
    """The number of different codes among (classes, outputs) of bool. Silence is no code."""
    return len({code.tobytes() for code in codes if code.any()})


def run_setting(setting: Setting, *, runs: int, phases: int) -> Course:
    """A learning phase presents one direction. A test phase presents all four, frozen."""
    shown = PatternParams.paper_2020(setting.pixels)
    tau_us = max(round(setting.tau_ms * 1000), 1)
    params = DenseLIFParams.paper_2020().updated(
        {"threshold_mv": setting.threshold_mv, "tau_us": tau_us}
    )
    test = [recording.events for recording, _ in simulate_patterns(4, shown)]
    for number, events in enumerate(test):
        events["t"] += number * _REST_US
    test_events = join(test)

    def measure(layer: DenseLIFLayer) -> tuple[float, ...]:
        layer.learning = False
        spikes, codes = layer.run(test_events), np.zeros((4, params.outputs), bool)
        codes[spikes["t"] // _REST_US, spikes["p"]] = True
        weights = layer.normalised_weights()
        weights = weights[~np.isnan(weights)]
        return score_codes(codes), weights.std(), weights.mean()

    layers = [DenseLIFLayer(shown.window, params, seed=seed) for seed in range(runs)]
    measures = []
    for seed, layer in enumerate(layers):
        measures.append([measure(layer)])
        for recording, _ in simulate_patterns(phases, shown, seed=seed):
            layer.learning = True
            layer.run(recording.events)
            measures[-1].append(measure(layer))
    scores, spreads, means = np.mean(measures, axis=0).T
    return Course(scores, spreads, means, np.nansum(layers[0].normalised_weights(), axis=-1))
