"""One network of the study, trained and measured."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from lava_motion.core.events import Recording, Shape, as_events
from lava_motion.networks.accuracy import Accuracy
from lava_motion.networks.hots.network import HotsNetwork, HotsNetworkParams
from lava_motion.networks.hots.params import PLAIN_READOUT
from lava_motion.readouts.hots import CLASSIFIERS
from lava_motion.studies.hots._data import Part

SWEEP_RECORDINGS = 1000
"""Sweeps use at most this many test recordings."""


class Condition(NamedTuple):
    """A network, and how its layers learn."""

    network: Literal["paper", "default"]
    learning: Literal["untrained", "no homeostasis", "homeostasis"]
    initial_weights: Literal["random", "first_inputs"] = "random"

    def params(self, learning_recordings: int) -> HotsNetworkParams:
        """The settings. All else is equal between the conditions of a network."""
        params = HotsNetworkParams.paper() if self.network == "paper" else HotsNetworkParams()
        layer: dict[str, object] = {"initial_weights": self.initial_weights}
        if self.learning == "no homeostasis":
            layer["homeostasis"] = 0
        count = 0 if self.learning == "untrained" else learning_recordings
        return params.updated(
            {"layers": [layer] * len(params.layers), "learning_recordings": count, **PLAIN_READOUT}
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Trial:
    """`sweeps` has the levels of `spatial` jitter (px), `temporal` jitter (ms) or `events` seen."""

    condition: Condition
    seed: int
    learning_recordings: int
    sweeps: Mapping[str, Sequence[float]]
    train: Part
    test: Part


@dataclasses.dataclass(frozen=True, kw_only=True)
class Outcome:
    """What a trial measured on the test recordings.

    Attributes:
        accuracy: in percent, for each of CLASSIFIERS.
        activations: for each layer, the spikes of each feature.
        sweeps: by name, the accuracies as (levels, CLASSIFIERS).
    """

    accuracy: np.ndarray
    activations: list[np.ndarray]
    sweeps: dict[str, np.ndarray]


def run_trial(trial: Trial) -> Outcome:
    """Train a network and test it."""
    params, test = trial.condition.params(trial.learning_recordings), trial.test
    network = HotsNetwork(test.shape, params, seed=trial.seed)
    network.fit(trial.train.streams(), trial.train.labels)
    activations = [np.zeros(layer.features, np.int64) for layer in params.layers]
    accuracy = _accuracies(network, test.events, test.labels, activations)
    rng, sweeps = np.random.default_rng(trial.seed), {}
    recordings, labels = test.events[:SWEEP_RECORDINGS], test.labels[:SWEEP_RECORDINGS]
    for name, levels in trial.sweeps.items():
        changed = (
            [change(e, test.shape, name, level, rng) for e in recordings] for level in levels
        )
        sweeps[name] = np.array([_accuracies(network, events, labels) for events in changed])
    return Outcome(accuracy=accuracy, activations=activations, sweeps=sweeps)


def change(
    events: np.ndarray, shape: Shape, sweep: str, level: float, rng: np.random.Generator
) -> np.ndarray:
    """A recording's first events, or all of them with Gaussian jitter that stays on the sensor."""
    if sweep == "events":
        return events[: int(level)]
    events = as_events(events).copy()
    if sweep == "spatial":
        for name, size in zip("xy", shape[:2], strict=True):
            events[name] = np.clip(np.rint(rng.normal(events[name], level)), 0, size - 1)
        return events
    events["t"] += np.rint(rng.normal(0, 1000 * level, len(events))).astype(np.int64)
    events["t"] -= events["t"].min(initial=0)
    return Recording(events, shape).events


def _accuracies(
    network: HotsNetwork,
    recordings: Iterable[np.ndarray],
    labels: Sequence[str],
    activations: Sequence[np.ndarray] = (),
) -> np.ndarray:
    answers = []
    for spikes in recordings:
        for index, layer in enumerate(network.layers):
            spikes = layer.run(spikes)
            if activations:
                activations[index][:] += np.bincount(spikes["p"], minlength=layer.params.features)
        answers.append([network.classify(spikes, readout=name).label for name in CLASSIFIERS])
    return np.array([100 * Accuracy.of(labels, a).accuracy for a in zip(*answers, strict=True)])
