"""Integer inference beside float, for the shipped trajectory model on simulated throws."""

import itertools
import time
from collections.abc import Sequence

import numpy as np
from common import processor

import lava_motion
from lava_motion.datasets import simulate_throws
from lava_motion.layers import Layer
from lava_motion.layers.base import layer_names

THROWS, ROUNDS = 8, 20


def layer_times_s(chains: Sequence[Sequence[Layer]], videos: list[np.ndarray]) -> np.ndarray:
    """(layers, chains): the least processor time that each takes for the output of the one before.

    The chains take turns, to meet the same noise.
    """
    times, inputs = np.full((len(chains[0]), len(chains)), np.inf), [videos] * len(chains)
    for depth, twins in enumerate(zip(*chains, strict=True)):
        outputs = list(inputs)
        for _, (side, layer) in itertools.product(range(ROUNDS), enumerate(twins)):
            start = time.process_time()
            outputs[side] = list(map(layer.run, inputs[side]))
            times[depth, side] = min(times[depth, side], time.process_time() - start)
        inputs = outputs
    return times


def main() -> None:
    throws = list(simulate_throws(THROWS, seed=1))
    exact = lava_motion.load("trajectory")
    chains = [[m.encoder, *m.layers] for m in (exact, lava_motion.quantize(exact, throws).model)]
    videos = [throw.video.events for throw in throws]
    times = layer_times_s(chains, videos)
    rows = [
        *zip(layer_names(chains[0]), times, strict=True),
        ("events to spikes", times[1:].sum(axis=0)),
        ("video to spikes", times.sum(axis=0)),
    ]
    filmed_s = sum(throw.video.end_us - throw.video.start_us for throw in throws) / 1e6
    print(f"{processor()}, one core; {filmed_s:.1f} s of simulated video")
    print(f"{'':18}{'float ms':>10}{'integer ms':>12}{'ratio':>7}")
    for name, (float_s, integer_s) in rows:
        print(f"{name:18}{1e3 * float_s:10.1f}{1e3 * integer_s:12.1f}{integer_s / float_s:7.2f}")


if __name__ == "__main__":
    main()
