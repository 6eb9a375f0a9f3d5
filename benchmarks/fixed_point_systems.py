"""Inference in floats and in integers, for the HOTS, motion and direction systems.

All input is simulated. The last column is the integer layer's time over the float layer's.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from common import best_time_s, processor

import lava_motion
from lava_motion.datasets import (
    MovieParams,
    PatternParams,
    simulate_glyphs,
    simulate_movies,
    simulate_patterns,
)
from lava_motion.layers import HotsLayer, Layer, ResidualEncoderLayer, TimeSurfaceLayer
from lava_motion.layers.delay_motion.integer_layer import IntegerDelayMotionLayer
from lava_motion.layers.hots.integer_layer import IntegerHotsLayer
from lava_motion.layers.residual_encoder.layer import IntegerResidualEncoderLayer, _as_frames
from lava_motion.layers.time_surface.layer import IntegerTimeSurfaceLayer

Case = tuple[str, Layer, Layer, Sequence[np.ndarray]]


def noise(count: int, shape: Sequence[int], span_us: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    times = np.sort(rng.integers(span_us, size=count))
    return lava_motion.make_events(times, *(rng.integers(n, size=count) for n in shape))


def hots() -> Iterator[Case]:
    digits = simulate_glyphs(20)
    model = lava_motion.train("hots", digits)
    inputs = [recording.events for recording, _ in digits]
    surface = TimeSurfaceLayer(model.shape)
    yield "time surface, digits", surface, IntegerTimeSurfaceLayer.from_float(surface), inputs * 50
    for number, layer in enumerate(model.layers, 1):
        yield f"HOTS layer {number}, digits", layer, IntegerHotsLayer.from_float(layer), inputs
        linear = HotsLayer(layer.in_shape, layer.params.updated({"decay": "linear"}))
        yield "  with linear decay", linear, IntegerHotsLayer.from_float(linear), inputs[:5]
        wide = HotsLayer((128, 128, layer.in_shape.channels), layer.params)
        sparse = [noise(100_000, wide.in_shape, 5 * 10**6)]
        yield "  on sparse noise", wide, IntegerHotsLayer.from_float(wide), sparse
        inputs = [layer.run(events) for events in inputs]


def motion() -> Iterator[Case]:
    images = np.random.default_rng(0).normal(0, 0.03, (200, 128, 128)).cumsum(axis=0)
    encoder, frames = ResidualEncoderLayer((128, 128)), [_as_frames(images, 0, 1000)]
    yield "residual encoder", encoder, IntegerResidualEncoderLayer.from_float(encoder), frames
    layer = lava_motion.load("motion").layers[0]
    twin, movie = IntegerDelayMotionLayer.from_float(layer), next(simulate_movies(1, MovieParams()))
    yield "delay motion, a movie", layer, twin, [movie.recording.events]
    yield "  on sparse noise", layer, twin, [noise(20_000, layer.in_shape, 200_000)]


def direction() -> Iterator[Case]:
    model = lava_motion.train("direction", simulate_patterns(200), config={"presentations": 600})
    both = model, lava_motion.quantize(model).model
    for name, side, inputs in (
        ("DenseLIF, lines", 5, simulate_patterns(400)),
        ("  tiled", 100, simulate_patterns(4, PatternParams(window=(100, 100)))),
    ):
        exact, twin = (network.layers_for((side, side))[0] for network in both)
        yield name, exact, twin, [recording.events for recording, _ in inputs]
    yield "  tiled, on sparse noise", exact, twin, [noise(20_000, exact.in_shape, 10**6)]


def time_ms(layer: Layer, inputs: Sequence[np.ndarray]) -> float:
    return 1000 * best_time_s(lambda: [layer.run(events) for events in inputs])


def main() -> None:
    print(f"{processor()}\n{'':28}{'float ms':>10}{'integer ms':>12}{'ratio':>7}")
    for system in hots, motion, direction:
        for name, exact, twin, inputs in system():
            before, after = time_ms(exact, inputs), time_ms(twin, inputs)
            print(f"{name:28}{before:10.1f}{after:12.1f}{after / before:7.2f}", flush=True)


if __name__ == "__main__":
    main()
