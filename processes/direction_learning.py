"""Learn directions inside Lava, without labels, then name the direction of unseen motion.

python processes/direction_learning.py
python processes/direction_learning.py --pattern square --count 2000
"""

import argparse

import numpy as np

from lava_motion import InputError, Recording
from lava_motion.datasets import PatternParams, simulate_patterns
from lava_motion.networks import DirectionNetwork
from lava_motion.processes import DenseLIF, Recorder, Source, connect


def learn(network: DirectionNetwork, recordings: list[Recording]) -> None:
    """Source → DenseLIF with learning on. The network then takes over what was learned."""
    source, process = Source(recordings), DenseLIF(network.layers[0])
    process.learning.init = np.array([1])
    connect([source, process])
    with source:
        source.run_to_end()
    network.layers[0].load_learned(process.snapshot().learned())


def accuracy(network: DirectionNetwork, tests: list[tuple[Recording, str]]) -> float:
    """Source → DenseLIF → Recorder, frozen: the share of presentations that are named rightly."""
    source = Source([recording for recording, _ in tests])
    recorder = Recorder(network.layers[0].out_shape)
    connect([source, DenseLIF(network.layers[0]), recorder])
    with source:
        source.run_to_end()
    pairs = zip(recorder.recordings(), tests, strict=True)
    return float(np.mean([network.classify(spikes).label == truth for spikes, (_, truth) in pairs]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--pattern", choices=["lines", "square", "random"], default="lines")
    parser.add_argument("--count", type=int, default=600, help="presentations to learn from")
    arguments = parser.parse_args()
    if arguments.count < 4:
        parser.error("--count must be 4 or more")

    shown = PatternParams(pattern=arguments.pattern)
    recordings, labels = zip(*simulate_patterns(arguments.count, shown), strict=True)
    tests = simulate_patterns(100, shown, seed=1)
    print(f"{len(tests)} unseen simulated presentations of the pattern {arguments.pattern!r}")

    network = DirectionNetwork()
    print(f"right before learning: {accuracy(network.fit_readouts(recordings, labels), tests):.0%}")
    learn(network, list(recordings))
    print(f"right after learning: {accuracy(network.fit_readouts(recordings, labels), tests):.0%}")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
