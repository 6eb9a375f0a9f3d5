"""Whether other processors give this one's events bit for bit, and the speed of AVX2 code.

Any arguments are the command of one more Python with lava-motion, such as an emulated ARM one.
"""

import hashlib
import json
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import best_time_s, processor, repeated

import lava_motion
from lava_motion import layers

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def measure(inputs: str) -> None:
    """Print a digest of the output of every kernel that has vectors in it, and the pace."""
    with np.load(inputs) as saved:
        video, digit = saved["video"], saved["digit"]
    network, direct = lava_motion.load("trajectory"), layers.Runner()
    throw = lava_motion.Recording(network.encoder.run(video), network.shape)
    stream = repeated(throw, 10)
    pace = 10 * throw.end_us / 1e6 / best_time_s(lambda: direct.run(network.layers, stream), 5)
    twins = [layers.IntegerDelayLayer.from_float(network.layers[0])]
    twins += map(layers.IntegerConvLIFLayer.from_float, network.layers[1:])
    results = {"Encoder": throw.events}
    for name, chain in ("ConvLIF", network.layers), ("integer ConvLIF", twins):
        results[name] = direct.run(chain, throw)
        for layer in chain:
            layer.learning = True
        results[f"{name}, learning"] = direct.run(chain, throw)
    for kind in layers.HotsLayer, layers.IntegerHotsLayer:
        layer = kind((34, 34), learning=True)
        results[f"{kind.__name__}, learning"], layer.learning = layer.run(digit), False
        results[kind.__name__] = layer.run(digit)
    results["surfaces"] = layers.TimeSurfaceLayer((34, 34)).surfaces(digit, [50_000, 300_000])
    motion = lava_motion.load("motion").layer_for((34, 34), 5000)
    for layer in motion, layers.IntegerDelayMotionLayer.from_float(motion):
        results[type(layer).__name__] = layer.run(digit)
    if empty := [name for name, result in results.items() if not len(result)]:
        raise SystemExit(f"nothing to compare for {empty}")
    digests = {name: hashlib.sha256(own.tobytes()).hexdigest() for name, own in results.items()}
    print(json.dumps([platform.machine(), pace, digests]))


def main() -> None:
    from lava_motion.datasets import simulate_glyphs, simulate_throws

    print(processor())
    runs = {"this processor": ([sys.executable], {})}
    if platform.machine() == "x86_64":
        runs["AVX2 only"] = [sys.executable], AVX2
    if sys.argv[1:]:
        runs["the given Python"] = sys.argv[1:], {}
    expected = None
    with tempfile.TemporaryDirectory() as folder:
        inputs, video = Path(folder) / "inputs.npz", next(simulate_throws(1, seed=1)).video
        np.savez(inputs, video=video.events, digit=simulate_glyphs(1)[0][0].events)
        for name, (python, settings) in runs.items():
            command = [*python, __file__, "--measure", inputs]
            output = subprocess.check_output(command, env=os.environ | settings)
            machine, pace, digests = json.loads(output)
            expected = expected or digests
            if differing := [kernel for kernel in expected if digests[kernel] != expected[kernel]]:
                raise SystemExit(f"{name} differs in {differing}")
            print(f"{name:<18}{machine:<9}{pace:5.0f}× real time, {len(digests)} outputs equal")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    else:
        main()
