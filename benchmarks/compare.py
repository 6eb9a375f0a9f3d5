"""The three trajectory layers beside stock Lava, Brian2 and Sinabs.

    python benchmarks/compare.py PYTHON_OF_THE_PEERS

Peers have no inhibition or adaptation of our kind, so all contenders run plain LIF neurons with
the shipped weights, on one simulated throw whose events are moved to the start of their frame.
Thresholds are set so that our layers fire as often as the shipped network's do.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import best_time_s, processor

import lava_motion
from lava_motion.datasets import simulate_throws
from lava_motion.layers import ConvLIFLayer, from_dense, to_dense

STEP_US = 4167
CROP_PX, CROP_STEPS = 16, 24
STOCK_FULL_STEPS = 2  # its cost does not depend on the input
MEMORY_CAP = 14 * 2**30
COMPARABLE = 2.5  # the factor by which a layer's spike count may differ from ours
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def plain_layer(trained: ConvLIFLayer, size: tuple[int, int], threshold: float) -> ConvLIFLayer:
    params = trained.params.updated({"threshold": threshold, "f_inst": 0, "f_long": 0})
    layer = ConvLIFLayer((*size, trained.in_shape.channels), params)
    layer.weights[...] = trained.weights
    return layer


def calibrated(trained: list[ConvLIFLayer], dense: np.ndarray) -> list[ConvLIFLayer]:
    """Plain layers that fire as often as `trained` on this input, found by bisection."""
    size, layers = dense.shape[:2], []
    own = wanted = from_dense(dense, STEP_US)
    for layer in trained:
        wanted, low, high = layer.run(wanted), 1.0, 10_000.0
        wanted = wanted[(wanted["x"] < size[0]) & (wanted["y"] < size[1])]
        for _ in range(12):
            middle = (low * high) ** 0.5
            too_many = len(plain_layer(layer, size, middle).run(own)) > len(wanted)
            low, high = (middle, high) if too_many else (low, middle)
        layers.append(plain_layer(layer, size, low))
        own = layers[-1].run(own)
    return layers


def run_ours(layers: list[ConvLIFLayer], dense: np.ndarray) -> tuple[float, list[int]]:
    events = from_dense(dense, STEP_US)

    def run() -> list[int]:
        outputs = [events]
        for layer in layers:
            outputs.append(layer.run(outputs[-1]))
        return list(map(len, outputs[1:]))

    return best_time_s(run, repeats=10), run()


def run_peer(python: str, script: str, layers: list[ConvLIFLayer], dense: np.ndarray) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            f"{folder}/workload.npz",
            spikes=dense.transpose(3, 2, 0, 1),
            thresholds=[layer.params.threshold for layer in layers],
            decays=[np.exp(-STEP_US / layer.params.tau_us) for layer in layers],
            **{
                f"weights{n}": layer.params.w_max * layer.weights.transpose(0, 3, 1, 2)
                for n, layer in enumerate(layers)
            },
        )
        output = subprocess.check_output(
            [python, Path(__file__).parent / "peers" / script, f"{folder}/workload.npz"],
            env={**os.environ, **ONE_THREAD},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP)),
        )
    return json.loads(output.splitlines()[-1])


def contest(trained: list[ConvLIFLayer], dense: np.ndarray, peers: dict[str, tuple]) -> bool:
    """Print one table, and say whether the spike counts were comparable."""
    width, height, _, steps = dense.shape
    layers, comparable = calibrated(trained, dense), True
    ours_s, counts = run_ours(layers, dense)
    print(f"\n{width} × {height} pixels, {steps} steps of {STEP_US} µs")
    print(f"{'':<12}{'ms a step':>12}{'× ours':>10}{'start-up s':>12}  spikes by layer")
    print(f"{'ours':<12}{1000 * ours_s / steps:12.4f}{1:10}{'':>12}  {counts}")
    for name, (python, script, own_steps) in peers.items():
        result = run_peer(python, script, layers, dense[..., :own_steps])
        step_s, spikes = result["run_s"] / (own_steps or steps), result["spikes"]
        ratios = (max(a, b) / max(min(a, b), 1) for a, b in zip(spikes, counts, strict=False))
        alike = all(ratio <= COMPARABLE for ratio in ratios)
        comparable &= alike
        print(
            f"{name:<12}{1000 * step_s:12.4f}{step_s * steps / ours_s:10.0f}"
            f"{result['start_up_s']:12.1f}  {spikes or 'not counted'}{'' if alike else ' DIFFER'}",
            flush=True,
        )
    return comparable


def main() -> None:
    started, model = time.perf_counter(), lava_motion.load("trajectory")
    (delay, *trained), throw = model.layers, next(simulate_throws(1))
    events = delay.run(model.encoder.run(throw.video.events))
    print(f"{processor()}; our start-up, filming included: {time.perf_counter() - started:.1f} s")
    dense = to_dense(events, delay.out_shape, STEP_US, start_us=0) > 0
    first = len(throw.track) // 2
    left, top = (throw.track[first + CROP_STEPS // 2, 1:] - CROP_PX / 2).astype(int)
    crop = dense[left : left + CROP_PX, top : top + CROP_PX, :, first : first + CROP_STEPS]
    sinabs = {"Sinabs": (sys.argv[1], "with_sinabs.py", None)}
    brian2 = {"Brian2": (sys.argv[1], "with_brian2.py", None)}
    stock = sys.executable, "with_stock_lava.py"
    alike = contest(trained, dense, {**sinabs, "stock Lava": (*stock, STOCK_FULL_STEPS)})
    alike &= contest(trained, crop, {**sinabs, **brian2, "stock Lava": (*stock, None)})
    if not alike:
        raise SystemExit("the spike counts are not comparable")


if __name__ == "__main__":
    main()
