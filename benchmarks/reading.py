"""Reading speed beside each format's own decoder, and memory at 5 and 50 million events.

Needs 1 GB in the temporary folder. `--quick` uses a tenth of the events.
"""

import argparse
import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import evt3
import faery
import h5py
import numpy as np
from common import best_time_s, peak_memory_mb, processor

import lava_motion
from lava_motion import Chunk, Shape, Stream

SIZE = (1280, 720)
STEP = 2**16


def scene(count: int) -> Stream:
    """Random events at 10 million a second."""

    def chunks() -> Iterator[Chunk]:
        rng = np.random.default_rng(0)
        for first in range(0, count, STEP):
            t = np.arange(first, min(first + STEP, count)) // 10
            x, y, p = (rng.integers(0, side, len(t)) for side in (*SIZE, 2))
            yield Chunk(lava_motion.make_events(t, x, y, p), int(t[-1]))

    return Stream(chunks=chunks, shape=Shape(*SIZE))


def write(path: Path, count: int) -> None:
    if path.suffix not in (".raw", ".dat", ".es"):
        lava_motion.write_events(path, scene(count))
        return
    packets = (events.astype(faery.EVENTS_DTYPE) for events, _ in scene(count))
    version: Any = path.stem if path.suffix == ".raw" else None
    faery.file_encoder.events_to_file(packets, path, SIZE, version=version, zero_t0=False)


def ours(path: Path) -> int:
    return sum(len(events) for events, _ in lava_motion.io.open_recording(path))


def by_faery(path: Path) -> int:
    return sum(map(len, faery.events_stream_from_file(path)))


def by_evt3(path: Path) -> int:
    return sum(map(len, evt3.decode_file_batches(str(path))))


def by_h5py(path: Path) -> int:
    with h5py.File(path) as file:
        return min(len(file[f"events/{name}"][()]) for name in "txyp")


def by_npz(path: Path) -> int:
    with np.load(path) as archive:
        return min(len(archive[name]) for name in "txyp")


def by_npy(path: Path) -> int:
    return len(np.load(path))


PEERS: dict[str, tuple[str, Callable[[Path], int]]] = {
    "events.aedat4": ("Faery", by_faery),
    "events.es": ("Faery", by_faery),
    "evt2.raw": ("Faery", by_faery),
    "evt3.raw": ("evt3", by_evt3),
    "events.dat": ("Faery", by_faery),
    "events.h5": ("h5py", by_h5py),
    "events.npz": ("NumPy", by_npz),
    "events.npy": ("NumPy", by_npy),
}


def _peak_after(job: Callable[[Path], int], path: Path) -> float:
    job(path)
    # The kernel's own figure for a new process starts from its parent's.
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    own = (int(line.split()[1]) / 2**10 for line in lines if line.startswith("VmHWM"))
    return next(own, peak_memory_mb())


def peak_mb(job: Callable[[Path], int], path: Path) -> float:
    """The peak memory of a fresh process that does `job`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_after, job, path).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    few = 500_000 if parser.parse_args().quick else 5_000_000
    print(processor())
    with tempfile.TemporaryDirectory() as folder:
        print(f"\nMillion events/s, on {few:,} events")
        for name, (peer, decode) in PEERS.items():
            path = Path(folder, name)
            write(path, few)
            assert ours(path) == decode(path) == few
            own_s, peer_s = (best_time_s(partial(job, path)) for job in (ours, decode))
            print(
                f"{name:14} ours {few / own_s / 1e6:6.1f}   {peer:5} {few / peer_s / 1e6:6.1f}"
                f"   time ratio {own_s / peer_s:.2f}"
            )
            path.unlink()

        print("\nPeak memory in MB")
        for name in ("events.aedat4", "events.npy"):
            path, (peer, decode) = Path(folder, name), PEERS[name]
            for count in (few, 10 * few):
                write(path, count)
                print(
                    f"{name:14} {count:11,} events   ours {peak_mb(ours, path):5.0f}"
                    f"   {peer:5} {peak_mb(decode, path):5.0f}"
                )
                path.unlink()


if __name__ == "__main__":
    main()
