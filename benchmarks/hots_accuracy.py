"""How well HOTS classifies real recordings, beside its controls, and when it gives no label.

    python benchmarks/hots_accuracy.py FOLDER [--seeds 3] [--validate] [--config FILE.toml]
        [--no-controls]

FOLDER holds Train and Test. `--validate` leaves Test alone, and holds out another fifth of each
training class for each seed.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from lava_motion import Recording, make_events
from lava_motion.networks import HotsNetwork, HotsNetworkParams
from lava_motion.networks.hots import PLAIN_READOUT
from lava_motion.networks.inputs import in_memory
from lava_motion.networks.models import as_params

Pairs = list[tuple[Recording, str]]
NONSENSE_EACH = 100


def without_network(shape: tuple[int, ...], params: HotsNetworkParams) -> HotsNetwork:
    """The same read-out behind one layer that passes on each event's polarity."""
    layer = {"features": 2, "radius": 1, "tau_us": params.layers[-1].tau_us}
    network = HotsNetwork(shape, params.updated({"layers": [layer]}))
    network.layers[0].weights[...] = 0
    network.layers[0].weights[:, 1, 1] = np.eye(2)
    return network


def networks(
    training: Pairs, params: HotsNetworkParams, seed: int
) -> Iterator[tuple[str, HotsNetwork]]:
    data, shape = tuple(zip(*training, strict=True)), training[0][0].shape
    for name, changes in [
        ("trained", {}),
        ("untrained", {"learning_recordings": 0}),
        ("without the place view", {"views": {"place": 0}}),
        ("place view only, uncalibrated", PLAIN_READOUT),
    ]:
        yield name, HotsNetwork(shape, params.updated(changes), seed=seed).fit(*data)
    yield "no network", without_network(shape, params).fit_readouts(*data)


def moved(recording: Recording, shift: float, zoom: float, rng: np.random.Generator) -> np.ndarray:
    """Zoomed about the centre, and shifted by a share of the sensor in a random direction."""
    events, angle = recording.events.copy(), rng.uniform(0, 2 * np.pi)
    inside = np.ones(len(events), bool)
    for name, side, along in zip("xy", recording.shape, (np.cos, np.sin), strict=False):
        events[name] = np.rint(
            (events[name] - side / 2) * zoom + side * (0.5 + shift * along(angle))
        )
        inside &= (events[name] >= 0) & (events[name] < side)
    return events[inside]


def nonsense(test: Pairs, rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    """Noise of 10 to 100,000 events, 1 to 100 hot pixels, both, and 1 to 9 real events."""
    size, span_us = test[0][0].shape[:2], np.ptp(test[0][0].events["t"])
    for n in range(NONSENSE_EACH):
        noise = rng.integers(size, size=(int(10 ** rng.uniform(1, 5)), 2))
        hot = rng.choice(rng.integers(size, size=(int(10 ** rng.uniform(0, 2)), 2)), 3000)
        for name, places in ("noise", noise), ("hot pixels", hot), ("both", np.r_[noise, hot]):
            t, p = rng.integers((span_us, 2), size=(len(places), 2)).T
            yield name, make_events(np.sort(t), *rng.permutation(places).T, p)
        events = test[n % len(test)][0].events
        yield "under ten events", events[rng.integers(len(events) - 9) :][: 1 + n % 9]


def measures(network: HotsNetwork, test: Pairs, seed: int) -> Iterator[tuple[str, float]]:
    """Names and values, whose means are the figures."""
    rng = np.random.default_rng(seed)
    for recording, label in test:
        events = recording.events
        for name, part in ("whole", events), ("first tenth", events[: len(events) // 10]):
            answer = network.predict(part)
            yield f"{name}: right", answer.label == label
            yield f"{name}: null", answer.label is None
            if answer.label is not None:
                yield f"{name}: right if answered", answer.label == label
                yield f"{name}: score if answered", answer.scores[answer.label]
        yield "neighbours: right", network.predict(events, readout="neighbours").label == label
        for name, *change in ("shifted", 0.15, 1), ("smaller", 0, 0.8), ("larger", 0, 1.25):
            yield f"{name}: right", network.predict(moved(recording, *change, rng)).label == label


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--validate", action="store_true")
    parser.add_argument("--config")
    parser.add_argument("--no-controls", dest="networks", action="store_const", const=1)
    options = parser.parse_args()
    params, (pairs, labels) = (
        as_params("hots", options.config),
        in_memory(options.folder / "Train", None),
    )
    fifths = [5 * labels[:n].count(one) // labels.count(one) for n, one in enumerate(labels)]
    found: dict[tuple[str, str], dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for seed in range(options.seeds):
        if options.validate:
            training = [pair for pair, k in zip(pairs, fifths, strict=True) if k != seed % 5]
            test = [pair for pair, k in zip(pairs, fifths, strict=True) if k == seed % 5]
        else:
            training, test = pairs, in_memory(options.folder / "Test", None)[0]
        for name, network in islice(networks(training, params, seed), options.networks):
            for measure, value in measures(network, test, seed):
                found[name, measure][seed].append(value)
            for kind, events in (
                nonsense(test, np.random.default_rng(seed)) if name == "trained" else ()
            ):
                found[name, f"{kind}: null"][seed].append(network.predict(events).label is None)
    for (name, measure), by_seed in sorted(found.items()):
        means = [100 * np.mean(values) for values in by_seed.values()]
        print(
            f"{name:<32}{measure:<32}{np.mean(means):6.1f}%  by seed:", *np.round(means).astype(int)
        )


if __name__ == "__main__":
    main()
