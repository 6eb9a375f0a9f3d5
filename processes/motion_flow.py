"""Detect motion inside Lava, and print it as it changes.

python processes/motion_flow.py                        # a drifting photograph, encoded in the graph
python processes/motion_flow.py EVENTS --dt-us 5000    # a camera's events
"""

import argparse

import numpy as np
from scipy import ndimage

import lava_motion
from lava_motion import InputError, Recording
from lava_motion.datasets import load_photographs
from lava_motion.layers import ResidualEncoderLayer, ResidualEncoderParams, frame_dtype
from lava_motion.processes import DelayMotion, Recorder, ResidualEncoder, Source, connect

SIDE_PX = 64
WINDOW_STEPS = 20


def drifting_photograph(dt_us: int) -> Recording:
    """Frames of a picture's fine detail: 40 steps to the right, then 40 upwards."""
    image = load_photographs(split="test")[2][: 2 * SIDE_PX, : 2 * SIDE_PX]
    image = 0.5 + ndimage.gaussian_filter(image, 0.7) - ndimage.gaussian_filter(image, 2)
    path = np.cumsum([(0.63, 0)] * 40 + [(0, -0.25)] * 40, axis=0)
    frames = np.empty(len(path), frame_dtype(SIDE_PX, SIDE_PX))
    frames["t"] = np.arange(len(path)) * dt_us
    frames["end"] = frames["t"] + dt_us
    frames["image"] = [ndimage.shift(image, (y, x))[:SIDE_PX, -SIDE_PX:] for x, y in path]
    return Recording(frames, (SIDE_PX, SIDE_PX, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("events", nargs="?", help="a file of events")
    parser.add_argument("--dt-us", type=int, default=1000, help="the layer's time step")
    arguments = parser.parse_args()

    if arguments.events:
        stream, encoders = lava_motion.io.open_recording(arguments.events), []
        if stream.holds_frames:
            raise InputError(f"{arguments.events}: is video; `lava-motion predict` takes that")
    else:
        stream = drifting_photograph(arguments.dt_us).stream()
        encoder = ResidualEncoderLayer(stream.shape, ResidualEncoderParams(threshold=0.02))
        encoders = [ResidualEncoder(encoder)]
    layer = lava_motion.load("motion").layer_for(stream.shape[:2], arguments.dt_us)

    source, recorder = Source(stream, flush=False), Recorder(layer.out_shape)
    connect([source, *encoders, DelayMotion(layer), recorder])
    with source:
        source.run_to_end()

    spikes, window_us = recorder.events(), WINDOW_STEPS * arguments.dt_us
    windows = (spikes["t"] - stream.start_us) // window_us
    velocities = layer.params.velocities_px_per_step * 1000 / arguments.dt_us
    for window in np.unique(windows):
        votes = np.bincount(spikes["p"][windows == window])
        x, y = velocities[votes.argmax()]
        print(
            f"from {window * window_us / 1000:g} ms: {np.degrees(np.arctan2(y, x)) % 360:.0f}° "
            f"at {np.hypot(x, y):.2f} px/ms ({votes.max()} of {votes.sum()} spikes)"
        )


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
