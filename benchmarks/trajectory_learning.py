"""What depth and learning bring to the trajectory network, on simulated throws.

    python benchmarks/trajectory_learning.py depth      what each layer keeps, and its error
    python benchmarks/trajectory_learning.py wind-up    the error with the ball still in the hand
    python benchmarks/trajectory_learning.py search --out best.toml    tune for that error alone

The searches see other throws than the tables do.
"""

import argparse
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import lava_motion
from lava_motion.core.events import Shape
from lava_motion.datasets import ThrowScene, simulate_throws
from lava_motion.datasets.throws import _Flight
from lava_motion.networks import TrajectoryNetwork, TrajectoryNetworkParams
from lava_motion.networks.models import as_params
from lava_motion.networks.throws import VISIBILITIES, LabelledThrow, TrajectoryEvaluation
from lava_motion.networks.trajectory.params import PolynomialParams
from lava_motion.networks.trajectory.polynomial import PolynomialReadout, PolynomialWatcher
from lava_motion.networks.trajectory.scene import encode_throws

TRAINING, TEST = 208, 200
PROBE_US, PROBE_SHARES = 30_000, np.linspace(0.15, 0.9, 11)
WIND_UPS = {
    "usual": ThrowScene(wind_up_s=0.27),
    "even pace": ThrowScene(wind_up_s=0.27, flight_s=(0.72, 0.8)),
}
Spikes = list[np.ndarray]


def film(scene: ThrowScene, seed: int) -> tuple[list[LabelledThrow], list[np.ndarray]]:
    """Throws as events, and their true tracks."""
    network, throws, tracks = TrajectoryNetwork(), [], []
    for throw in simulate_throws(TRAINING + TEST, scene, seed=seed):
        throws += encode_throws(network, [throw], None, False)[0]
        tracks.append(throw.track)
    return throws, tracks


def by_layer(network: TrajectoryNetwork, throws: list[LabelledThrow]) -> Iterator[Spikes]:
    """Train on the first throws, and give each LIF layer's spikes for all."""
    network.fit(throws[:TRAINING])
    spikes = [network.layers[0].run(throw.recording.events) for throw in throws]
    for layer in network.layers[1:]:
        yield (spikes := [layer.run(fired) for fired in spikes])


def errors(
    throws: list[LabelledThrow], spikes: Spikes, shape: Shape, params: PolynomialParams
) -> TrajectoryEvaluation:
    """Of a polynomial read-out of these spikes, on the test throws."""
    readout, answers = PolynomialReadout(shape, params), []
    readout.fit(throws[:TRAINING], spikes[:TRAINING])
    lines = {throw.direction: throw.arrival_x for throw in throws}
    for throw, fired in zip(throws[TRAINING:], spikes[TRAINING:], strict=True):
        times_us = [throw.time_us(share) for share in VISIBILITIES]
        watcher = PolynomialWatcher(readout, lines)
        answers.append([])
        for piece in np.split(fired, np.searchsorted(fired["t"], times_us, "right"))[:-1]:
            watcher.update(piece)
            answers[-1].append(watcher.arrival())
    naive = [np.mean([throw.arrival_y for throw in throws[:TRAINING]])] * TEST
    return TrajectoryEvaluation.of("polynomial", throws[TRAINING:], naive, answers)


def kept(
    throws: list[LabelledThrow], tracks: list[np.ndarray], spikes: Spikes, filters: int
) -> list[float]:
    """Median errors of linear probes of the last 30 ms of spikes: position, direction and speed.

    The last is the error in direction if a single spike is read as its filter's mean velocity.
    """
    rows, states = [], []
    for throw, track, fired in zip(throws, tracks, spikes, strict=True):
        t, path = track[:, 0], track[:, 1:]
        state = np.c_[path, np.gradient(path, t, axis=0)]
        for share in PROBE_SHARES:
            end_us = throw.time_us(share)
            last = fired[(fired["t"] > end_us - PROBE_US) & (fired["t"] <= end_us)]
            terms = np.ones(len(last)), last["x"] / 64 - 1, last["y"] / 60 - 1
            rows.append([np.bincount(last["p"], w, filters) / max(len(last), 1) for w in terms])
            states.append(state[np.searchsorted(t, share * throw.duration_s)])
    split, every, truth = TRAINING * len(PROBE_SHARES), np.array(rows), np.array(states)

    def probe(inputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
        ridge = RidgeCV(np.logspace(-5, 1, 7)).fit(inputs[:split], targets[:split])
        return ridge.predict(inputs[split:])

    shares, velocity = every[:, 0], truth[:, 2] + 1j * truth[:, 3]
    place = probe(every.reshape(len(every), -1), truth[:, :2]) - truth[split:, :2]
    turn = np.angle(probe(shares, truth[:, 2:]) @ [1, 1j] / velocity[split:], deg=True)
    speed = probe(shares, np.abs(velocity)) - np.abs(velocity[split:])
    alone = np.abs(np.angle((velocity[:split] @ shares[:split]) / velocity[split:, None], deg=True))
    order = np.argsort(alone, axis=None)
    below = np.cumsum(shares[split:].ravel()[order])
    single = alone.ravel()[order[np.searchsorted(below, below[-1] / 2)]]
    return [*(float(np.median(np.abs(e))) for e in (np.hypot(*place.T), turn, speed)), single]


def show(title: str, found: dict[str, list[list[float]]]) -> None:
    print(title)
    for name, rows in found.items():
        cells = zip(np.mean(rows, axis=0), np.std(rows, axis=0), strict=True)
        print(f"{name:<36}", *(f"{mean:7.2f} ± {sd:4.2f}" for mean, sd in cells), flush=True)


def depth(seeds: int) -> None:
    throws, tracks = film(ThrowScene(), 0)
    found, widening = defaultdict(list), TrajectoryNetworkParams.widening()

    def measure(name: str, spikes: Spikes, shape: Shape, joint: PolynomialParams) -> None:
        fits = (errors(throws, spikes, shape, p) for p in (joint, joint.updated({"joint": False})))
        probes = kept(throws, tracks, spikes, shape.channels)
        found[name].append([*(fit.mean_error_px for fit in fits), *probes])

    events = [throw.recording.events for throw in throws]
    measure("raw events", events, TrajectoryNetwork().shape, widening.polynomial)
    for name, params in {
        "default": TrajectoryNetworkParams(),
        "default, untrained": TrajectoryNetworkParams(epochs=0),
        "widening": widening,
        "widening, untrained": widening.updated({"epochs": 0}),
    }.items():
        for seed in range(seeds):
            network = TrajectoryNetwork(params, seed=seed)
            for n, spikes in enumerate(by_layer(network, throws), 1):
                shape = network.layers[n].out_shape
                measure(f"{name}, layer {n}", spikes, shape, params.polynomial)
    show(
        "mean ± sd over seeds: error (px) of the joint and of the separate fits; probes of "
        "position (px), direction (°) and speed (px/s); direction from one spike (°)",
        found,
    )


def limit(scene: ThrowScene, training: int) -> float:
    """The error at 15% over the naive one, from the hand's true position and velocity."""
    rng, states, heights = np.random.default_rng(0), [], []
    for _ in range(training + 2000):
        flight = _Flight(rng, scene)
        t = VISIBILITIES[0] * (flight.wind_up + flight.duration) - flight.wind_up
        before, now = (
            (flight.ball(at, False) - [64, 0]) * [flight.side, 1] for at in (t - 1e-4, t)
        )
        states.append([*now, *(now - before)])
        heights.append(flight.arrival_y)
    x, y = np.array(states), np.array(heights)
    fit = make_pipeline(StandardScaler(), PolynomialFeatures(3 if training > 1000 else 2), Ridge())
    guesses = fit.fit(x[:training], y[:training]).predict(x[training:]), y[:training].mean()
    error, naive = (np.abs(guess - y[training:]).mean() for guess in guesses)
    return error / naive


def at_one_moment(throws: list[LabelledThrow], spikes: Spikes, filters: int) -> float:
    """The error at 15% over the naive one, of a linear read-out that is fitted there alone."""
    rows = []
    for throw, fired in zip(throws, spikes, strict=True):
        end_us = throw.time_us(VISIBILITIES[0])
        seen = fired[fired["t"] <= end_us]
        weights = np.exp((seen["t"] - end_us) / PROBE_US)
        weights /= weights.sum() or 1
        terms = 1, (np.abs(seen["x"] - 64) - 57) / 8, (seen["y"] - 84) / 8  # about the hand
        rows.append(np.ravel([np.bincount(seen["p"], weights * term, filters) for term in terms]))
    y = np.array([throw.arrival_y for throw in throws])
    fit = RidgeCV(np.logspace(-5, 3, 9)).fit(rows[:TRAINING], y[:TRAINING])
    guesses = fit.predict(rows[TRAINING:]), y[:TRAINING].mean()
    error, naive = (np.abs(guess - y[TRAINING:]).mean() for guess in guesses)
    return error / naive


def wind_up(seeds: int, config: str | None) -> None:
    own = as_params("trajectory", config or "widening")
    networks = {"default": TrajectoryNetworkParams(), config or "widening": own}
    networks["the same, untrained"] = own.updated({"epochs": 0})
    for title, scene in WIND_UPS.items():
        throws, found = film(scene, 1)[0], defaultdict(list)
        events = [throw.recording.events for throw in throws]
        runs = [("raw events", events, TrajectoryNetwork().shape, own.polynomial)]

        def trained(throws: list[LabelledThrow] = throws) -> Iterator[Any]:
            for (name, params), seed in itertools.product(networks.items(), range(seeds)):
                network = TrajectoryNetwork(params, seed=seed)
                *_, spikes = by_layer(network, throws)
                yield name, spikes, network.layers[-1].out_shape, params.polynomial

        for name, spikes, shape, polynomial in itertools.chain(runs, trained()):
            score = errors(throws, spikes, shape, polynomial)
            alone = at_one_moment(throws, spikes, shape.channels)
            found[name].append([score.error_px[0] / score.naive_error_px, alone])
        for count in TRAINING, 4000:
            found[f"true state, {count} throws"] = [[limit(scene, count)]]
        show(f"{title}: error at 15% over the naive one; polynomial, fitted at 15% alone", found)


class InTheHand(TrajectoryNetwork):
    """What the search tunes."""

    system = "trajectory-in-the-hand"
    _loss_name = "share of the naive error"

    def _loss(self, data: Any) -> float:
        score = self.evaluate(data, readout="polynomial")
        return score.error_px[0] / score.naive_error_px


def search(out: str) -> None:
    throws = simulate_throws(TRAINING + TEST, WIND_UPS["even pace"], seed=11)
    start = TrajectoryNetworkParams.widening().updated({"polynomial": {"tau_us": 40_000}})
    options: Any = {"config": start, "trials": 32, "workers": 0, "progress": True}
    print(lava_motion.tune(InTheHand.system, throws, out=out, **options))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["depth", "wind-up", "search"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--config", help="for wind-up: settings in place of the widening preset")
    parser.add_argument("--out", default="in_the_hand.toml")
    arguments = parser.parse_args()
    if arguments.what == "depth":
        depth(arguments.seeds)
    elif arguments.what == "wind-up":
        wind_up(arguments.seeds, arguments.config)
    else:
        search(arguments.out)
