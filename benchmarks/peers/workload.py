"""What every peer is given, and how it answers. Needs NumPy alone.

The network is three convolutional layers of plain LIF neurons with a reset to 0, on a clock.
"""

import json
import sys
from typing import NamedTuple

import numpy as np


class Workload(NamedTuple):
    """`spikes`: (steps, channels, width, height). Each of `weights`: (out, in, width, height)."""

    spikes: np.ndarray
    weights: list[np.ndarray]
    thresholds: list[float]
    decays: list[float]


def load() -> Workload:
    """The workload in the file that the command line names."""
    with np.load(sys.argv[1]) as file:
        weights = [file[f"weights{n}"] for n in range(len(file["thresholds"]))]
        return Workload(
            file["spikes"], weights, file["thresholds"].tolist(), file["decays"].tolist()
        )


def report(start_up_s: float, run_s: float, spikes: list[int]) -> None:
    """Print the result for `compare.py`."""
    print(json.dumps({"start_up_s": start_up_s, "run_s": run_s, "spikes": spikes}))
