"""Real events: the three straight saccades of the camera that recorded N-MNIST."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.events import Recording
from lava_motion.core.report import Table
from lava_motion.io import labelled_recordings, open_recording
from lava_motion.networks.motion.network import MotionNetwork
from lava_motion.parallel.spreading import run_each
from lava_motion.studies.motion._weights import untrained

_DIRECTIONS_DEG = 80, 285, 180  # by contrast maximisation
_TURNS_US = 105_000, 210_000
_TOLERANCE_DEG = 30
_STEPS_US = 2000, 3000, 4000, 5000, 6000, 8000

Saccades = list[Recording]


def read_saccades(folder: Path, most: int) -> list[Saccades]:
    """Up to `most` recordings, spread evenly over the folder, each cut where the camera turns."""
    files = [file for file, _ in labelled_recordings(folder)]
    recordings = [open_recording(file).read() for file in files[:: -(-len(files) // most)]]
    return [
        [
            Recording(part, whole.shape)
            for part in np.split(whole.events, np.searchsorted(whole.events["t"], _TURNS_US))
        ]
        for whole in recordings
    ]


def run(model: MotionNetwork, root: Path, quick: bool, progress: bool) -> Table:
    """Choose the time step on Train, and score it on Test."""
    train, test = (read_saccades(root / name, 3 if quick else 400) for name in ("Train", "Test"))
    jobs = [("Train", model, train, dt_us) for dt_us in _STEPS_US]
    rows = run_each(score, jobs, "N-MNIST, Train", progress)
    chosen = max(rows, key=lambda row: row[3])[1]
    tests = [
        ("Test", model, test, chosen),
        ("Test, by the flow network", model, test, None),
        ("Test, untrained", untrained(model), test, chosen),
    ]
    medians = [f"median_near_{direction}_deg" for direction in _DIRECTIONS_DEG]
    return Table(
        title=f"N-MNIST (real): all three saccades within {_TOLERANCE_DEG}°",
        columns=("set", "dt_us", "recordings", "share", *medians, "median_px_per_ms"),
        rows=rows + run_each(score, tests, "N-MNIST, Test", progress),
    )


def score(job: tuple[str, MotionNetwork, Sequence[Saccades], int | None]) -> list[Any]:
    """A row of the table. A saccade without an answer counts as the opposite direction."""
    name, model, recordings, dt_us = job
    motions = [_motion(model, part, dt_us) for parts in recordings for part in parts]
    found, speeds = np.array(motions, float).reshape(len(recordings), -1, 2).transpose(2, 0, 1)
    errors = np.nan_to_num((found - _DIRECTIONS_DEG + 180) % 360 - 180, nan=180)
    share = np.mean(np.abs(errors).max(axis=1) <= _TOLERANCE_DEG)
    speed = np.median(np.nan_to_num(speeds))
    medians = (np.median(errors, axis=0) + _DIRECTIONS_DEG) % 360
    return [name, dt_us, len(recordings), share, *medians, speed]


def _motion(model: MotionNetwork, saccade: Recording, dt_us: int | None) -> tuple[Any, Any]:
    """The direction and speed of the mean of the layer's spikes; without a step, `predict`'s."""
    if dt_us is None:
        motion = model.predict(saccade)
        return motion.direction_deg, motion.speed_px_per_ms
    layer = model.layer_for(saccade.shape[:2], dt_us)
    velocities = layer.params.velocities_px_per_step[layer.run(saccade.events)["p"]] @ [1, 1j]
    if not len(velocities):
        return None, None
    heading = np.angle(np.sum(velocities / np.abs(velocities)), deg=True)
    return heading, np.median(np.abs(velocities)) * 1000 / dt_us
