"""This checkout beside an older one: the same work, by the public names of the first release.

    git archive COMMIT --prefix old/ | tar -x -C /tmp && python benchmarks/regression.py /tmp/old

A worker for each checkout stays alive, and they take turns to meet the same noise. Times are CPU
times, but wall times where other processes do the work. All input is simulated. The script fails
if an output differs.
"""

import hashlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import lava_motion
from lava_motion.datasets import MovieParams, simulate_glyphs, simulate_movies, simulate_patterns
from lava_motion.layers import (
    ConvLIFLayer,
    DenseLIFLayer,
    DenseLIFParams,
    HotsLayer,
    IntegerConvLIFLayer,
    IntegerDelayLayer,
    IntegerDelayMotionLayer,
    IntegerDenseLIFLayer,
    IntegerEncoderLayer,
    IntegerHotsLayer,
    Runner,
)

ROUNDS = 11
Job = Callable[[], list[np.ndarray]]


def running(layers: Sequence[Any], inputs: Sequence[np.ndarray], learning: bool = False) -> Job:
    start = [layer.learned() for layer in layers]

    def job() -> list[np.ndarray]:
        outputs = list(inputs)
        for layer, learned in zip(layers, start, strict=True):
            layer.load_learned(learned)
            layer.learning = learning
            outputs = [layer.run(events) for events in outputs]
        after = layers[-1].learned()
        after.pop("lowered", None)  # which not every older layer has
        return [*outputs, *after.values()]

    return job


def jobs() -> Iterator[tuple[str, Job, Callable[[], float]]]:
    network, cpu = lava_motion.load("trajectory"), time.process_time
    video = next(lava_motion.datasets.simulate_throws(1)).video
    throw = Runner().run([network.encoder], video)
    delays, *convolutions = network.layers
    twins = [IntegerDelayLayer.from_float(delays)]
    twins += map(IntegerConvLIFLayer.from_float, convolutions)
    digits = [recording.events for recording, _ in simulate_glyphs(20)]
    lines = [recording.events for recording, _ in simulate_patterns(400)]
    conv, hots = ConvLIFLayer((34, 34)), HotsLayer((34, 34))
    dense = DenseLIFLayer((5, 5), DenseLIFParams(threshold_mv=3.0))
    motion = lava_motion.load("motion").layers[0]
    movie = [next(simulate_movies(1, MovieParams())).recording.events]
    for name, exact, twin, inputs, learns in (
        ("encoder", network.encoder, IntegerEncoderLayer, [video.events], False),
        ("ConvLIF", conv, IntegerConvLIFLayer, digits, True),
        ("HOTS", hots, IntegerHotsLayer, digits, True),
        ("DenseLIF", dense, IntegerDenseLIFLayer, lines, True),
        ("delay motion", motion, IntegerDelayMotionLayer, movie, False),
    ):
        for precision, layer in (("float", exact), ("integer", twin.from_float(exact))):
            yield f"{name}, {precision}", running([layer], inputs), cpu
            if learns:
                yield f"{name}, {precision}, learning", running([layer], inputs, True), cpu
    yield "trajectory layers, float", running(network.layers, [throw] * 4), cpu
    yield "trajectory layers, integer", running(twins, [throw] * 4), cpu
    recording = lava_motion.Recording(throw, network.shape)
    with lava_motion.open_backend("lava") as runner:
        through_lava = partial(runner.run, network.layers, recording)
        yield "through Lava", lambda: [through_lava() for _ in range(4)], time.perf_counter
    lava_motion.write_events(file := Path(sys.argv[2]) / f"{os.getpid()}.npz", recording)
    line = [sys.executable, "-m", "lava_motion", "predict", file, "--model", "trajectory"]
    command = partial(subprocess.check_output, [*line, "--backend", "direct", "--json"])
    yield "predict, whole process", lambda: [np.array(json.loads(command())["arrival_y"])], children


def children() -> float:
    return os.times().children_user + os.times().children_system


def work() -> None:
    for name, job, clock in jobs():
        digest = hashlib.sha256(b"".join(part.tobytes() for part in job()))
        print(name, digest.hexdigest(), sep="\t", flush=True)
        for _ in range(ROUNDS):
            input()
            start = clock()
            job()
            print(clock() - start, flush=True)
        input()


def main(old: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        workers = [
            subprocess.Popen(
                [sys.executable, Path(__file__).resolve(), "--work", folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                bufsize=1,
                cwd=tree,
                env=os.environ | {"PYTHONPATH": str(tree)},
            )
            for tree in (old.resolve(), Path(__file__).resolve().parents[1])
        ]
        same = compare(workers)
        if any([worker.wait() for worker in workers]) or not same:
            sys.exit("a worker failed, or an output differs")


def compare(workers: list[Any]) -> bool:
    from common import processor  # not in the workers: it needs this checkout's package

    def ask(worker: Any) -> str:
        print(file=worker.stdin)
        return worker.stdout.readline()

    print(f"{processor()}\n{'':30}{'old ms':>9}{'new ms':>9}{'ratio':>7}  output")
    heads, same = [worker.stdout.readline() for worker in workers], True
    while all(heads):
        times = [[1000 * float(ask(worker)) for worker in workers] for _ in range(ROUNDS)]
        ratio = statistics.median(new / old for old, new in times)
        (old, new), name = np.min(times, axis=0), heads[0].partition("\t")[0]
        verdict = "same" if heads[0] == heads[1] else "DIFFERS"
        print(f"{name:30}{old:9.1f}{new:9.1f}{ratio:7.2f}  {verdict}", flush=True)
        same, heads = same and verdict == "same", [ask(worker) for worker in workers]
    for worker in workers:
        worker.stdin.close()
    return same


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    work() if sys.argv[1] == "--work" else main(Path(sys.argv[1]))
