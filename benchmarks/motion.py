"""The delay-motion layer on one core, beside a dense evaluation of the same layer by FFT."""

import argparse
import math
import time
from pathlib import Path

import numpy as np
from common import best_time_s, peak_memory_mb, processor
from scipy import fft

import lava_motion
from lava_motion import Recording, make_events
from lava_motion.datasets import MovieParams, simulate_glyphs, simulate_movies
from lava_motion.layers import DelayMotionLayer, from_dense, to_dense

SPARSE_DT_US = 6000
DENSITIES = 0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.4, 0.8


class Fourier:
    """The layer by 3-D FFT in float32, with the kernels' spectra made beforehand."""

    def __init__(self, layer: DelayMotionLayer, steps: int) -> None:
        self.layer, self.radius = layer, layer.params.kernel_size // 2
        self.steps = steps + layer.params.delays - 1
        sides = (side + self.radius for side in layer.in_shape[:2])
        self.size = [fft.next_fast_len(n, real=True) for n in (self.steps, *sides)]
        off, on = layer.weights.swapaxes(0, 1) / 2
        self.spectra = fft.rfftn(np.stack([on + off, on - off], axis=1), self.size, axes=(2, 3, 4))

    def run(self, events: np.ndarray) -> np.ndarray:
        layer, (width, height, _), r = self.layer, self.layer.in_shape, self.radius
        dt_us = layer.params.dt_us
        off, on = (to_dense(events, layer.in_shape, dt_us, start_us=0) > 0).transpose(2, 3, 0, 1)
        off, on = off.astype(np.float32), on.astype(np.float32)
        inputs = fft.rfftn([on + off, on - off], self.size, axes=(1, 2, 3))
        best = np.full((self.steps, width, height), layer.threshold[0])
        winners = np.full(best.shape, -1, np.int16)
        for label, (spectrum, bias) in enumerate(zip(self.spectra, layer.biases, strict=True)):
            sums = fft.irfftn(inputs * spectrum, self.size, axes=(1, 2, 3), overwrite_x=True)
            total, contrast = sums[:, : self.steps, r : r + width, r : r + height]
            logits = total + np.abs(contrast) + bias
            winners[logits > best] = label
            np.maximum(best, logits, out=best)
        step, y, x = np.nonzero(winners.swapaxes(1, 2) >= 0)
        return make_events((step + 1) * dt_us - 1, x, y, winners[step, x, y])


def on_path(layer: DelayMotionLayer, path: str) -> DelayMotionLayer:
    other = DelayMotionLayer(layer.in_shape, layer.params.updated({"path": path}))
    other.load_learned(layer.learned())
    return other


def times_ms(layer: DelayMotionLayer, clips: list[np.ndarray]) -> dict[str, float]:
    """A clip's time on each of the layer's paths, and by FFT."""
    steps = max(int(events["t"][-1]) for events in clips) // layer.params.dt_us + 1
    ways = {path: on_path(layer, path) for path in ("auto", "events", "dense")}
    ways["FFT"] = Fourier(layer, steps)
    # Rounding decides the FFT's ties between classes, so only times and places are compared.
    ours, theirs = ({s[:3] for s in ways[n].run(clips[0]).tolist()} for n in ("auto", "FFT"))
    assert len(ours ^ theirs) <= 0.01 * len(ours) + 2, "the FFT must differ by rounding only"
    return {
        name: best_time_s(lambda way=way: [way.run(c) for c in clips], 2) * 1000 / len(clips)
        for name, way in ways.items()
    }


def show(label: str, times: dict[str, float]) -> None:
    cells = "  ".join(f"{name} {ms:7.2f}" for name, ms in times.items())
    print(f"{label:30} {cells}  ms; FFT / auto = {times['FFT'] / times['auto']:.1f}")


def break_even(rows: list[dict[str, float]], rival: str) -> str:
    ratios = np.maximum.accumulate([math.log(row["events"] / row[rival]) for row in rows])
    if not ratios[0] < 0 < ratios[-1]:
        return f"below {DENSITIES[0]}" if ratios[0] >= 0 else f"above {DENSITIES[-1]}"
    return f"{math.exp(np.interp(0, ratios, np.log(DENSITIES))):.2f}"


def sparse_recordings(folder: Path | None) -> list[Recording]:
    if folder is None:
        return [recording for recording, _ in simulate_glyphs(10)]
    files = [file for file, _ in lava_motion.io.labelled_recordings(folder)]
    return [lava_motion.read_events(file) for file in files[:: max(len(files) // 20, 1)]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nmnist", type=Path, help="N-MNIST's Test folder; default: simulated")
    parser.add_argument("--model", default="motion", help="a model file; default: the shipped one")
    parser.add_argument("--train", action="store_true", help="also time a default training")
    arguments = parser.parse_args()
    print(processor())
    if arguments.train:
        start = time.perf_counter()
        lava_motion.train("motion")
        print(f"training: {time.perf_counter() - start:.0f} s, {peak_memory_mb():.0f} MB", end="")
        print(" (budget: 600 s, 4096 MB)")
    model = lava_motion.load(arguments.model)
    print(f"{model.summary()['weights']} weights of {model.layers[0].weights.size}")

    recordings = sparse_recordings(arguments.nmnist)
    layer = model.layer_for(recordings[0].shape, SPARSE_DT_US)
    name = "N-MNIST" if arguments.nmnist else "simulated digits"
    show(name, times_ms(layer, [recording.events for recording in recordings]))
    movie = next(simulate_movies(1, MovieParams(steps=40))).recording
    show("simulated movie, 128 px, 40 ms", times_ms(model.layer_for(movie.shape), [movie.events]))

    rng, layer, rows = np.random.default_rng(0), model.layer_for((48, 48)), []
    for density in DENSITIES:
        events = from_dense(rng.random((48, 48, 2, 100)) < density / 2, layer.params.dt_us)
        rows.append(times_ms(layer, [events]))
        show(f"{density} events a pixel and step", rows[-1])
    for rival in ("dense", "FFT"):
        print(f"`events` breaks even with `{rival}` at a density of {break_even(rows, rival)}")


if __name__ == "__main__":
    main()
