"""The speed of the ball system, each figure beside a reference from the same run.

    python benchmarks/ball.py DATA [PART...] [--peers PYTHON]

DATA has the folders flights and rallies. The parts are track, watch, events, render, layers and
start. PYTHON has torch, and perhaps ONNX Runtime.
"""

import argparse
import itertools
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from common import best_time_s, peak_memory_mb, processor

import lava_motion
from lava_motion.core.events import join
from lava_motion.datasets import BallScene, simulate_ball_throws
from lava_motion.io import ReadOptions
from lava_motion.io._film import write_film
from lava_motion.io._live import as_chunks
from lava_motion.io._video import colour_frames
from lava_motion.networks.ball.footage import open_footage
from lava_motion.plots.ball import render

MODEL, COMMAND = lava_motion.load("ball"), [sys.executable, "-m", "lava_motion"]
PARTS = ["track", "watch", "events", "render", "layers", "start"]
DECODER = """
import av, json
for frame in av.open("pipe:0", container_options={"fpsprobesize": "0"}).decode(video=0):
    frame.to_ndarray(width=384, height=216, format="rgb24", interpolation="AREA")
    print(json.dumps({"time_s": frame.time, "dropped": 0, "flight": None}), flush=True)
"""


def decode(video: Path, threads: str = "NONE") -> int:
    with av.open(video) as container:
        container.streams.video[0].thread_type = threads
        return sum(1 for _ in container.decode(video=0))


def track(source: Path) -> int:
    return len(list(lava_motion.track(source, MODEL, backend="direct")))


def command_s(*words: object, **options: object) -> float:
    start = time.perf_counter()
    subprocess.run([*COMMAND, *map(str, words)], check=True, capture_output=True, **options)
    return time.perf_counter() - start


def whole_command(small: Path) -> None:
    length_s = decode(small) / 30
    for backend in ("direct", "lava"):
        taken_s = min(command_s("track", small, "--backend", backend) for _ in range(2))
        print(
            f"720p, 30 frames/s, whole command, {backend}: {length_s / taken_s:.1f}× real time, "
            f"{peak_memory_mb(resource.RUSAGE_CHILDREN):.0f} MB in the largest process"
        )
    print(f"  decoding alone: {length_s / best_time_s(lambda: decode(small), 1):.1f}× real time")


def beside_decoding(video: Path) -> None:
    alone, ours = (
        best_time_s(lambda: decode(video, "AUTO"), 2),
        best_time_s(lambda: track(video), 1),
    )
    print(f"track {video.name}: {ours:.2f} s, {ours / alone:.1f}× PyAV's threaded decoding")


def rendering(video: Path, folder: Path) -> None:
    def encode() -> None:
        with av.open(video) as source, av.open(folder / "plain.mp4", "w") as sink:
            source.streams.video[0].thread_type, stream = "AUTO", None
            for frame in source.decode(video=0):
                if stream is None:
                    stream = sink.add_stream("libx264", 30, width=frame.width, height=frame.height)
                    stream.thread_type = "AUTO"
                frame.pts, frame.pict_type = None, 0
                sink.mux(stream.encode(frame))
            sink.mux(stream.encode())

    plain = best_time_s(lambda: track(video), 1) + best_time_s(encode, 1)
    ours = best_time_s(lambda: render(MODEL, video, folder / "drawn.mp4"), 1)
    print(
        f"--render {video.name}: {ours:.1f} s, {ours / plain:.2f}× tracking and a plain re-encoding"
    )
    large = itertools.islice(colour_frames(video, ReadOptions(), 3840)[2](), 45)
    write_film(folder / "4k.mp4", (image for *_, image in large), 30)
    command_s(
        "track", folder / "4k.mp4", "--render", folder / "4k_drawn.mp4", "--backend", "direct"
    )
    print(f"  at 4K: {peak_memory_mb(resource.RUSAGE_CHILDREN):.0f} MB")


def simulated(file: Path) -> Path:
    throws = simulate_ball_throws(3, BallScene(size=(1280, 720), fps=60), seed=1)
    write_film(file, (image for throw in throws for image in throw.video.events["image"]), 60)
    return file


def through_a_pipe(name: str, command: list[str], small: Path, fps: int = 60) -> None:
    """From a frame's first byte to its line. The first half second does not count."""
    with av.open(small) as container:
        frames = [one.to_ndarray(format="yuv420p").tobytes() for one in container.decode(video=0)]
    sent, seen = [], []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **pipes) as watcher:
        lines = ((time.perf_counter(), line) for line in watcher.stdout)
        reader = threading.Thread(target=seen.extend, args=(lines,))
        reader.start()
        time.sleep(6)  # for it to start
        watcher.stdin.write(b"YUV4MPEG2 W1280 H720 F%d:1 C420jpeg\n" % fps)
        start = time.perf_counter()
        for number, frame in enumerate(frames * 2):
            time.sleep(max(start + number / fps - time.perf_counter(), 0))
            sent.append(time.perf_counter())
            watcher.stdin.write(b"FRAME\n" + frame)
            watcher.stdin.flush()
        watcher.stdin.close()
        reader.join()
    records = [(when, json.loads(line)) for when, line in seen]
    late_ms = [
        1000 * (when - sent[round(fps * one["time_s"])]) for when, one in records[fps // 2 :]
    ]
    print(
        f"{name}, {small.name} through a pipe at {fps} frames/s: "
        f"{records[-1][1]['dropped']} of {len(sent)} dropped; "
        "{:.1f} ms in the median, {:.1f} ms at the 99th percentile".format(
            *np.quantile(late_ms, [0.5, 0.99])
        )
        + f"; a flight in {sum(one['flight'] is not None for _, one in records)} frames"
    )


def events() -> None:
    """Lobs before 640 × 480 pixels, filled up with noise to 5 million events a second."""
    scene, rng = BallScene(size=(640, 480), events=True, fps=250), np.random.default_rng(0)
    throw = next(simulate_ball_throws(1, scene, seed=1))
    count, end_us = 5 * throw.video.end_us - len(throw.video), throw.video.end_us
    noise = lava_motion.make_events(*rng.integers((end_us, 640, 480, 2), size=(count, 4)).T)
    for name, parts in (
        ("lob", [throw.video.events]),
        ("lob and noise", [throw.video.events, noise]),
    ):
        every = lava_motion.Recording(join(parts), scene.size).events
        ticks = np.split(every, np.searchsorted(every["t"], np.arange(1000, end_us, 1000)))
        for backend in ("direct", "lava"):
            latencies(
                f"{name}, {len(every) / end_us:.1f} million a second, {backend}", ticks, backend
            )


def latencies(name: str, ticks: list[np.ndarray], backend: str) -> None:
    """From handing over a tick's events to the answer, when no earlier tick is waiting."""
    sent, late_ms, flying = [], [], 0

    def camera() -> Iterator[lava_motion.Chunk]:
        for number, tick in enumerate(ticks, 1):
            sent.append(time.perf_counter())
            yield lava_motion.Chunk(tick, 1000 * number)

    for update in lava_motion.watch(camera(), MODEL, sensor_size=(640, 480), backend=backend):
        late_ms.append(1000 * (time.perf_counter() - sent[-1]))
        flying += update.flight is not None
    pace = (len(ticks) - 10) / 1000 / (sent[-1] - sent[10])
    reader_ms = 1000 * best_time_s(lambda: list(as_chunks(ticks))) / len(ticks)
    median, worst = np.quantile(late_ms or [np.nan], [0.5, 0.99])
    print(
        f"{name}: {median:.1f} ms in the median, {worst:.1f} at the 99th percentile, beside "
        f"{reader_ms:.2f} for the reader; {pace:.2f}× real time; {flying} answers in flight"
    )


def network(video: Path, folder: Path, peers: str | None) -> None:
    footage = open_footage(video, MODEL.params.updated({"closer_looks": 0}))
    own, frames = MODEL.sized(footage.placement.scaled), footage.read().events[:150]
    inputs = [(own.encoder.step(frames[n : n + 1]), frames[n]["end"]) for n in range(len(frames))]

    def run() -> None:
        own.reset()
        for spikes, end_us in inputs:
            for layer in own.layers:
                spikes = layer.step(spikes, end_us)

    print(f"The layers: {1000 * best_time_s(run) / len(frames):.2f} ms a frame, on one core")
    if peers:
        arrays = {
            f"{name}{n}": v for n, one in enumerate(own.layers) for name, v in one.learned().items()
        }
        geometry = [
            (one.params.stride, one.params.dilation, one.params.payloads) for one in own.layers
        ]
        spikes, end_us = inputs[len(inputs) // 2]
        own.reset()
        out = spikes
        for layer in own.layers:
            out = layer.step(out, end_us)
        dense = np.zeros((1, 12, *footage.placement.scaled[::-1]), np.float32)
        dense[0, spikes["p"] % 12, spikes["y"], spikes["x"]] = spikes["p"] // 12 + 1
        np.savez(folder / "network.npz", geometry=geometry, input=dense, spikes=len(out), **arrays)
        subprocess.run(
            [peers, Path(__file__).parent / "peers" / "ball_dense.py", folder / "network.npz"],
            check=True,
        )


def first_use(small: Path, folder: Path) -> None:
    """A copy of the package has no compiled kernels."""
    package = Path(lava_motion.__file__).parent
    shutil.copytree(package, folder / package.name, ignore=shutil.ignore_patterns("*.nb[ci]"))
    words = "predict", small, "--until", 1.2, "--backend", "direct"
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    first, second = (command_s(*words, cwd=folder, env=environment) for _ in range(2))
    print(f"The first predict after installing: {first:.1f} s; the second {second:.1f} s")


def main(data: Path, parts: list[str], peers: str | None) -> None:
    video, parts = (data / "flights" / "a02.mp4").resolve(), parts or PARTS
    print(f"{processor()}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as name:
        folder, small = Path(name), Path(name) / "720p.mp4"
        write_film(
            small, (image for *_, image in colour_frames(video, ReadOptions(), 1280)[2]()), 30
        )
        if "track" in parts:
            whole_command(small)
            for one in (video, video.with_name("c12.mp4"), *sorted(data.glob("rallies/*.mp4"))):
                beside_decoding(one)
        if "watch" in parts:
            through_a_pipe("PyAV alone", [sys.executable, "-c", DECODER], small)
            for one, fps in ((small, 60), (simulated(folder / "simulated.mp4"), 60), (small, 30)):
                through_a_pipe("watch", [*COMMAND, "watch", "-", "--json"], one, fps)
        if "events" in parts:
            events()
        if "render" in parts:
            rendering(video, folder)
        if "layers" in parts:
            network(video, folder, peers)
        if "start" in parts:
            first_use(small, folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--peers")
    main(**vars(parser.parse_args()))
