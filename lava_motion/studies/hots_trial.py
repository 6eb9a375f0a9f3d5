"""One network of the HOTS study: its recordings, its training and what is measured."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Shape, Stream, as_events
from lava_motion.core.progress import track
from lava_motion.datasets.glyphs import simulate_glyphs
from lava_motion.io import labelled_recordings
from lava_motion.networks.hots import PLAIN_READOUT, HotsNetwork, HotsNetworkParams
from lava_motion.networks.inputs import common_shape, open_events
from lava_motion.readouts.hots import CLASSIFIERS

_QUICK_COUNTS = 40, 20
_SIMULATED_COUNTS = 400, 100


@dataclass(frozen=True)
class Part:
    """Labelled recordings in a fixed random order, so that any first few are a fair sample."""

    shape: Shape
    events: list[np.ndarray]
    labels: list[str]

    def streams(self) -> list[Stream]:
        """The recordings, each unpacked only while it is read."""
        return [self._stream(events) for events in self.events]

    def _stream(self, events: np.ndarray) -> Stream:
        return Stream(chunks=lambda: Recording(events, self.shape).stream(), shape=self.shape)


def load(data: str | os.PathLike[str] | None, quick: bool, progress: bool) -> tuple[Part, Part]:
    """The training and the test recordings in a folder, or simulated ones."""
    if data is None:
        counts = _QUICK_COUNTS if quick else _SIMULATED_COUNTS
        parts: list[Any] = [simulate_glyphs(count, seed=seed) for seed, count in enumerate(counts)]
    else:
        parts = [labelled_recordings(_subfolder(Path(data), name)) for name in ("train", "test")]
    if quick:
        parts = [
            pairs[:: -(-len(pairs) // n)] for pairs, n in zip(parts, _QUICK_COUNTS, strict=True)
        ]
    shape = common_shape("hots", [source for pairs in parts for source, _ in pairs], None)
    train, test = (_read(pairs, shape, progress) for pairs in parts)
    return train, test


def _subfolder(root: Path, name: str) -> Path:
    if not root.is_dir():
        raise InputError(f"{root}: no such folder")
    for folder in sorted(root.iterdir()):
        if folder.name.lower() == name:
            return folder
    raise InputError(f"{root}: expected the folders Train and Test, each with a folder per class")


def _read(pairs: list[tuple[Any, str]], shape: Shape, progress: bool) -> Part:
    pairs = [pairs[index] for index in np.random.default_rng(0).permutation(len(pairs))]
    sources, labels = zip(*pairs, strict=True)
    recordings = (open_events("hots", source, shape, None).read() for source in sources)
    events = [_compact(r.events) for r in track(recordings, "Reading", progress, len(pairs))]
    return Part(shape, events, list(labels))


def _compact(events: np.ndarray) -> np.ndarray:
    return events.astype([(n, np.min_scalar_type(events[n].max(initial=0))) for n in "txyp"])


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


@dataclass(frozen=True, kw_only=True)
class Trial:
    """`sweeps` has the levels of `spatial` jitter (px), `temporal` jitter (ms) or `events` seen."""

    condition: Condition
    seed: int
    learning_recordings: int
    sweeps: Mapping[str, Sequence[float]]
    train: Part
    test: Part


def run_trial(trial: Trial) -> list[dict[str, Any]]:
    """Train a network, and test it: a record for each sweep and level, and one for each layer.

    The first, of the sweep `none`, is for the recordings as they are. Each holds the accuracy of
    each of CLASSIFIERS in percent; a layer's holds the `counts` of its features' spikes.
    """
    params, test = trial.condition.params(trial.learning_recordings), trial.test
    network = HotsNetwork(test.shape, params, seed=trial.seed)
    network.fit(trial.train.streams(), trial.train.labels)
    counts = [np.zeros(layer.features, np.int64) for layer in params.layers]
    found = [{"sweep": "none", **_accuracies(network, test.events, test.labels, counts)}]
    found += [{"layer": number, "counts": one} for number, one in enumerate(counts, 1)]
    recordings, labels = test.events[:SWEEP_RECORDINGS], test.labels[:SWEEP_RECORDINGS]
    rng = np.random.default_rng(trial.seed)
    for name, levels in trial.sweeps.items():
        for level in levels:
            changed = (change(events, test.shape, name, level, rng) for events in recordings)
            found.append({"sweep": name, "level": level, **_accuracies(network, changed, labels)})
    return [{**trial.condition._asdict(), "seed": trial.seed, **one} for one in found]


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
) -> dict[str, Any]:
    answers = []
    for spikes in recordings:
        for index, layer in enumerate(network.layers):
            spikes = layer.run(spikes)
            if activations:
                activations[index][:] += np.bincount(spikes["p"], minlength=layer.params.features)
        answers.append([network.classify(spikes, readout=name).label for name in CLASSIFIERS])
    return dict(
        zip(CLASSIFIERS, 100 * np.mean(labels == np.array(answers, object).T, axis=1), strict=True)
    )
