"""The convolutional layer's inner update, beside the same in C and in a plain Numba loop."""

import ctypes
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from common import best_time_s, processor
from numba import njit

from lava_motion.core.numerics.vector import LANES, bits, load, store

FILTERS, UPDATES, PLACES, TAPS = 64, 4_000_000, 400, 150
DECAY, GAIN, RISE = np.float32(0.9), np.float32(1.8), np.float32(0.1)
Array = np.ndarray


@njit
def ours(u: Array, w: Array, limits: Array, places: Array, taps: Array) -> int:
    fired = 0
    for n in range(len(places)):
        i, j, reached = places[n] * FILTERS, taps[n] * FILTERS, 0
        for f in range(0, FILTERS, LANES):
            sums = load(u, i + f) * DECAY + load(w, j + f) * GAIN
            store(u, i + f, sums)
            reached |= bits(sums >= load(limits, f) + RISE)
        fired += reached != 0
    return fired


@njit
def plain(u: Array, w: Array, limits: Array, places: Array, taps: Array) -> int:
    fired = 0
    for n in range(len(places)):
        i, j, reached = places[n] * FILTERS, taps[n] * FILTERS, False
        for f in range(FILTERS):
            u[i + f] = u[i + f] * DECAY + w[j + f] * GAIN
            reached |= u[i + f] >= limits[f] + RISE
        fired += reached
    return fired


def compile_c() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        flags = "-O3", "-march=native", "-ffp-contract=off", "-shared", "-fPIC", "-w"
        source, library = Path(__file__).with_suffix(".c"), f"{folder}/inner_loop.so"
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", library], check=True)
        return ctypes.CDLL(library)


def main() -> None:
    library, rng = compile_c(), np.random.default_rng(0)

    def in_c(*arrays: Array) -> int:
        pointers = (ctypes.c_void_p(array.ctypes.data) for array in arrays)
        return library.update(
            *pointers, ctypes.c_int64(UPDATES), *map(ctypes.c_float, (DECAY, GAIN, RISE))
        )

    weights, limits = rng.random(TAPS * FILTERS, np.float32), np.full(FILTERS, 12.5, np.float32)
    inputs = weights, limits, rng.integers(0, PLACES, UPDATES), rng.integers(0, TAPS, UPDATES)
    print(processor())
    counts, times_ns = set(), {}
    for name, loop in {"C, vectorised by hand": in_c, "ours": ours, "plain Numba": plain}.items():

        def run(loop: object = loop) -> None:
            counts.add(loop(np.zeros(PLACES * FILTERS, np.float32), *inputs))

        times_ns[name] = 1e9 * best_time_s(run, repeats=5) / UPDATES
        ratio = times_ns[name] / next(iter(times_ns.values()))
        print(f"{name:<24}{times_ns[name]:6.1f} ns for {FILTERS} filters, {ratio:.2f}× C")
    if len(counts) != 1:
        raise SystemExit(f"the loops disagree: {counts}")


if __name__ == "__main__":
    main()
