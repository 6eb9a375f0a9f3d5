"""What Lava's runtime costs the trajectory system, beside the direct back end."""

import time

import numpy as np
from common import processor, repeated
from trajectory import MODEL, one_stream, show

from lava_motion.datasets import simulate_throws
from lava_motion.layers import Runner
from lava_motion.processes import Encoder, Pipeline, Readout, Recorder, Source, connect

from lava.magma.core.run_conditions import RunSteps  # isort: skip
from lava.magma.core.run_configs import Loihi2SimCfg  # isort: skip

FRAME_US = 4167
ROUNDS = 15
FLOAT = Loihi2SimCfg(select_tag="floating_pt")


def throughput(fused: bool) -> None:
    """Each back end takes the same stream in turn, again and again. One graph serves throughout."""
    recording = one_stream()
    source = Source(iter(repeated(recording, 100)), recording.shape, step_us=100_000)
    pipeline = Pipeline(MODEL, fused=fused)
    recorder = Recorder(pipeline.s_out.sensor)
    connect([source, pipeline, recorder])
    reached_us, paces = 0, []
    with source:
        for _ in range(1 + ROUNDS):
            start = time.perf_counter()
            Runner().run(MODEL.layers, recording)
            middle = time.perf_counter()
            source.run(RunSteps(recording.end_us // 100_000), FLOAT)
            before_us, reached_us = reached_us, recorder.take().until_us
            through = (reached_us - before_us) / (time.perf_counter() - middle)
            paces.append((recording.end_us / (middle - start), through))
    direct, through = np.transpose(paces[1:]) / 1e6  # the first round starts the graph
    show("direct", f"{np.median(direct):.0f}× real time")
    show(
        "through Lava, 100 ms steps",
        f"{np.median(through):.0f}× real time, {np.median(through / direct):.2f} of direct",
    )


def latency(fused: bool) -> None:
    """A step takes one frame all the way to the prediction on the read-out's port."""
    from lava.proc.io.sink import RingBuffer

    videos = [throw.video for throw in simulate_throws(12, seed=1)]
    source, encoder = Source(videos, step_us=FRAME_US, skip_idle=False), Encoder(MODEL.encoder)
    readout, answers = Readout(MODEL), RingBuffer(shape=(4,), buffer=1)
    connect([source, encoder, Pipeline(MODEL, fused=fused), readout])
    encoder.s_out.connect(readout.events_in)
    readout.a_out.connect(answers.a_in)
    times_ms = []
    with source:
        source.run(RunSteps(len(videos[0])), FLOAT)  # the first throw loads the kernels
        frames, start = sum(map(len, videos[1:6])), time.perf_counter()
        source.run(RunSteps(frames))
        pace = frames * FRAME_US / 1e6 / (time.perf_counter() - start)
        for _ in range(sum(map(len, videos[6:]))):  # each includes the call from the script
            start = time.perf_counter()
            source.run(RunSteps(1))
            times_ms.append(1000 * (time.perf_counter() - start))
        if readout.arrival() is None:
            raise SystemExit("the graph predicted nothing")
    median, worst = np.percentile(times_ms, [50, 99])
    show(
        "through Lava, a step for each frame",
        f"{pace:.1f}× real time",
    )
    show("frame in to prediction out", f"median {median:.1f} ms, 99th percentile {worst:.1f} ms")


if __name__ == "__main__":
    print(processor())
    for fused in (True, False):
        print("\nThe layers in one process" if fused else "\nA process for each layer")
        throughput(fused)
        latency(fused)
