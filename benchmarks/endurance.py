"""How soon the trajectory graph is gone after a fault, and its memory over an hour of stream."""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
from common import processor, repeated
from trajectory import MODEL, one_stream, show

import lava_motion
from lava_motion import Chunk
from lava_motion.processes import Pipeline, Readout, Source, connect

from lava.magma.core.run_conditions import RunSteps  # isort: skip
from lava.magma.core.run_configs import Loihi2SimCfg  # isort: skip
from lava.proc.io.sink import RingBuffer  # isort: skip
from lava.proc.lif.process import LIF  # isort: skip

FLOAT = Loihi2SimCfg(select_tag="floating_pt")
PATIENCE_S = 10
MINUTES = 5, 30, 60


def camera_graph(chunks: Iterator[Chunk]) -> tuple[Source, Readout]:
    source, readout = Source(chunks, MODEL.shape, skip_idle=False), Readout(MODEL)
    connect([source, Pipeline(MODEL), readout])
    source.s_out.connect(readout.events_in)
    readout.a_out.connect(RingBuffer(shape=(4,), buffer=1).a_in)
    return source, readout


def run_for_ever(graph: str) -> None:
    """The script that suffers the fault."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if graph == "ours":
        first, _ = camera_graph(iter(repeated(one_stream(), 10**6)))
    else:
        first = LIF(shape=(4,))
        first.s_out.connect(RingBuffer(shape=(4,), buffer=1).a_in)
    first.run(RunSteps(1), FLOAT)
    print(flush=True)
    first.run(RunSteps(10**9), FLOAT)


def is_alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def shutdown(graph: str, fault: str) -> str:
    """The time from the fault until no process and no block of shared memory is left."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [sys.executable, __file__, graph], start_new_session=True, **pipes
    ) as run:
        if not run.stdout.readline():
            raise SystemExit(f"the graph did not start: {graph}")
        time.sleep(0.5)
        script = psutil.Process(run.pid)
        workers = sorted(script.children(), key=lambda worker: worker.pid)
        family = [script, *script.children(recursive=True)]
        blocks = [Path(m.path) for m in script.memory_maps() if m.path.startswith("/dev/shm/psm_")]
        start = time.perf_counter()
        if fault == "Ctrl-C":
            os.killpg(run.pid, signal.SIGINT)
        else:  # the last child is Lava's runtime service
            (script if fault == "the script killed" else workers[-2]).kill()
        while any(map(is_alive, family)) or any(map(Path.exists, blocks)):
            if time.perf_counter() - start > PATIENCE_S:
                os.killpg(run.pid, signal.SIGKILL)
                for block in blocks:
                    block.unlink(missing_ok=True)
                return f"over {PATIENCE_S} s"
            time.sleep(0.01)
        return f"{time.perf_counter() - start:.2f} s"


def memory_mb() -> float:
    """Of this process and its workers, with each shared page counted once."""
    script = psutil.Process()
    return sum(one.memory_full_info().pss for one in [script, *script.children()]) / 2**20


def report(name: str, sizes_mb: list[float], detail: str) -> None:
    sizes = ", ".join(f"{mb:.1f} MB at {at} min" for mb, at in zip(sizes_mb, MINUTES, strict=True))
    show(name, f"{sizes}; {detail}")


def hour() -> None:
    recording = one_stream()
    stream = repeated(recording, 61 * 60 * 10**6 // recording.end_us + 1)
    events_mb = recording.events.nbytes * 3600e6 / recording.end_us / 2**20
    sizes_mb, flights = [], 0
    for flight in lava_motion.track(stream, MODEL, backend="direct"):
        flights += 1
        if flight.end_s >= 60 * MINUTES[len(sizes_mb)]:
            sizes_mb.append(memory_mb())
            if len(sizes_mb) == len(MINUTES):
                break
    report("`track`, direct", sizes_mb, f"{flights} flights in {events_mb:.0f} MB of events")
    (source, readout), sizes_mb, times_s = camera_graph(iter(stream)), [], []
    with source:
        for before, after in itertools.pairwise([0, *MINUTES]):
            start = time.perf_counter()
            source.run(RunSteps(600 * (after - before)), FLOAT)
            times_s.append((time.perf_counter() - start) / (after - before))
            sizes_mb.append(memory_mb())
        if readout.arrival() is None:
            raise SystemExit("the graph predicted nothing")
    pace = ", ".join(f"{60 / time_s:.0f}×" for time_s in times_s)
    report("through Lava, with an answer every 100 ms", sizes_mb, f"{pace} real time")


if __name__ == "__main__":
    if sys.argv[1:]:
        run_for_ever(sys.argv[1])
    print(processor())
    for fault in ("Ctrl-C", "a worker killed", "the script killed"):
        show(fault, f"{shutdown('ours', fault)}; stock Lava: {shutdown('stock', fault)}")
    hour()
