"""The speed of the ball system, each figure beside a reference from the same run.

    python benchmarks/ball.py VIDEO... [--peers PYTHON]

Each VIDEO is real footage of 1920 × 1080; most figures are for the first. PYTHON has torch, and
perhaps ONNX Runtime.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import av
import cv2
import numpy as np
from common import best_time_s, peak_memory_mb, processor

import lava_motion
from lava_motion.core.events import join
from lava_motion.datasets import BallScene, simulate_ball_throws
from lava_motion.io import ReadOptions, open_recording
from lava_motion.io._film import write_film
from lava_motion.io._video import colour_frames
from lava_motion.networks.ball.footage import open_footage

MODEL, COMMAND = lava_motion.load("ball"), [sys.executable, "-m", "lava_motion"]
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


def background_subtraction(video: Path) -> None:
    """On the network's grid, to be fair to it."""
    subtractor = cv2.createBackgroundSubtractorMOG2()
    for *_, image in colour_frames(video, ReadOptions(), 384)[2]():
        cv2.findContours(subtractor.apply(image), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)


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
    one, two = (best_time_s(lambda own=own: decode(video, own), 2) for own in ("NONE", "AUTO"))
    ours, theirs = (
        best_time_s(lambda: track(video), 2),
        best_time_s(lambda: background_subtraction(video), 2),
    )
    print(
        f"{video.name}, {decode(video)} frames: track {ours:.2f} s; PyAV alone {one:.2f} s, "
        f"{two:.2f} s with threads; MOG2 with contours {theirs:.2f} s"
    )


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
        for number, frame in enumerate(frames * 3):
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


def events(video: Path, folder: Path) -> None:
    """Two seconds of 1280 × 720 at 10 million a second: the video's changes, and noise."""
    rng, parts, before = np.random.default_rng(0), [], None
    for start_us, end_us, image in colour_frames(video, ReadOptions(), 1280)[2]():
        now, count = image[..., 1].astype(int), 10 * (end_us - start_us)
        change = (now - (now if before is None else before)).ravel()
        weights = np.maximum(np.abs(change) - 12, 0.05)
        pixels, before = (
            rng.permutation(
                np.repeat(np.arange(change.size), rng.multinomial(count, weights / weights.sum()))
            ),
            now,
        )
        on = change[pixels] + rng.normal(0, 4, count) > 0
        t = np.sort(rng.integers(start_us, end_us, count))
        parts.append(lava_motion.make_events(t, pixels % 1280, pixels // 1280, on))
        if end_us >= 2e6:
            break
    file, count = folder / "events.aedat4", sum(map(len, parts))
    lava_motion.write_events(file, lava_motion.Recording(join(parts), (1280, 720)))
    ours = best_time_s(lambda: track(file), 2)
    alone = best_time_s(lambda: sum(len(chunk.events) for chunk in open_recording(file)), 2)
    print(
        f"1280 × 720 events, millions a second: track {count / ours / 1e6:.1f}; "
        f"reading {count / alone / 1e6:.1f}"
    )


def network(video: Path, folder: Path, peers: str | None) -> None:
    footage = open_footage(video, MODEL.params)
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


def main(videos: list[Path], peers: str | None) -> None:
    video = videos[0].resolve()
    print(f"{processor()}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as name:
        folder, small = Path(name), Path(name) / "720p.mp4"
        write_film(
            small, (image for *_, image in colour_frames(video, ReadOptions(), 1280)[2]()), 30
        )
        whole_command(small)
        for one in videos:
            beside_decoding(one)
        through_a_pipe("PyAV alone", [sys.executable, "-c", DECODER], small)
        for one in (small, simulated(folder / "simulated.mp4")) * 3:
            through_a_pipe("watch", [*COMMAND, "watch", "-", "--json"], one)
        through_a_pipe("watch", [*COMMAND, "watch", "-", "--json"], small, 30)
        network(video, folder, peers)
        events(video, folder)
        first_use(small, folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+", type=Path)
    parser.add_argument("--peers")
    main(**vars(parser.parse_args()))
