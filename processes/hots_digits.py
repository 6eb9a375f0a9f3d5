"""Learn HOTS features inside Lava, then classify digits as their events stream through.

python processes/hots_digits.py                # simulated digits
python processes/hots_digits.py TRAIN TEST     # folders with a folder per class, as in N-MNIST
"""

import argparse

import numpy as np

from lava_motion import InputError, Recording, read_events
from lava_motion.datasets import simulate_glyphs
from lava_motion.io import labelled_recordings
from lava_motion.networks import HotsNetwork
from lava_motion.processes import Hots, Recorder, Source, connect


def learn(network: HotsNetwork, recordings: list[Recording]) -> None:
    """Source → Hots → Hots with learning on. The network then takes over what was learned."""
    source = Source(recordings, step_us=500_000)
    processes = [Hots(layer) for layer in network.layers]
    for process in processes:
        process.learning.init = np.array([1])
    connect([source, *processes])
    with source:
        source.run_to_end()
    for layer, process in zip(network.layers, processes, strict=True):
        layer.load_learned(process.snapshot().learned())


def respond(network: HotsNetwork, recordings: list[Recording]) -> list[np.ndarray]:
    """Source → Hots → Hots → Recorder, frozen: the last layer's spikes for each recording."""
    source = Source(recordings, step_us=500_000)
    recorder = Recorder(network.layers[-1].out_shape)
    connect([source, *map(Hots, network.layers), recorder])
    with source:
        source.run_to_end()
    return recorder.recordings()


def load(folder: str | None, count: int, seed: int) -> tuple[list[Recording], list[str]]:
    """Up to `count` recordings, shuffled, and their labels."""
    pairs = labelled_recordings(folder or simulate_glyphs(count, seed=seed))
    chosen = [pairs[index] for index in np.random.default_rng(seed).permutation(len(pairs))[:count]]
    return [read_events(source) for source, _ in chosen], [label for _, label in chosen]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("train", nargs="?", help="a folder with a folder of recordings per class")
    parser.add_argument("test", nargs="?", help="another such folder")
    parser.add_argument("--count", type=int, default=200, help="training recordings to use")
    arguments = parser.parse_args()
    if arguments.train and not arguments.test:
        parser.error("give both folders, or neither")
    if arguments.count < 4:
        parser.error("--count must be 4 or more")

    recordings, labels = load(arguments.train, arguments.count, seed=0)
    tests, truths = load(arguments.test, arguments.count // 2, seed=1)
    network = HotsNetwork(recordings[0].shape)
    learn(network, recordings[: network.params.learning_recordings])
    network.fit_readouts(recordings, labels)

    responses = respond(network, tests)
    print(f"{len(tests)} {'recordings' if arguments.test else 'simulated digits'}")
    for name, count in [("the first 100", 100), ("the first 500", 500), ("all", None)]:
        answers = [network.classify(spikes[:count]).label for spikes in responses]
        print(f"right after {name} events: {np.mean(np.array(answers) == np.array(truths)):.0%}")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
