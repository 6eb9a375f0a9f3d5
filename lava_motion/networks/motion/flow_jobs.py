"""What `evaluate` scores optical flow on: a recording, a data set's folder, or simulated scenes."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Stream
from lava_motion.core.progress import track
from lava_motion.datasets.flow_scenes import simulate_flow
from lava_motion.datasets.photographs import load_photographs
from lava_motion.io import ReadOptions, open_recording
from lava_motion.layers.direct import Runner
from lava_motion.optical_flow.evaluation import (
    Case,
    FlowEvaluation,
    cases,
    scene_cases,
    score_flow,
)
from lava_motion.optical_flow.truth import Truth, locate, read_truth, rectify_map

if TYPE_CHECKING:
    from lava_motion.networks.motion.network import MotionNetwork

SCENE_KINDS = "rotation", "zoom", "objects"
_SCENES = "scenes"


def has_flow_to_score(data: Any) -> bool:
    """Whether `data` is events, and not photographs."""
    if isinstance(data, str | os.PathLike):
        if Path(data).is_dir():
            return locate(Path(data))[0].is_file()
        return _means_scenes(data) or Path(data).exists() or bool(Path(data).suffix)
    return isinstance(data, Recording | Stream) or bool(getattr(data, "dtype", np.dtype("f")).names)


def simulated_cases(kinds: Sequence[str], photographs: Sequence[np.ndarray]) -> Iterator[Case]:
    """A scene of each kind for each photograph. One of objects draws three of them at random."""
    for seed, (kind, image) in enumerate(itertools.product(kinds, photographs)):
        own = photographs if kind == "objects" else [image]
        scene = simulate_flow(kind, photographs=own, seed=seed)
        yield from scene_cases(scene, straight=kind == "objects")


def evaluate_flow(
    model: MotionNetwork,
    data: Any,
    truth: str | os.PathLike[str] | None,
    runner: Runner,
    reading: ReadOptions | None,
    progress: bool,
) -> FlowEvaluation:
    """Without true flow, the intervals are the model's own windows."""
    if _means_scenes(data) and truth is None:
        scored = simulated_cases(SCENE_KINDS, load_photographs(split="test"))
    else:
        named = isinstance(data, str | os.PathLike)
        events, beside = locate(Path(data)) if named else (data, None)
        if named and events.name.endswith("_data.hdf5") and not (reading and reading.camera):
            reading = replace(reading or ReadOptions(), camera="left")  # MVSEC's flow is for that
        source, truth = open_recording(events, reading), truth or beside
        if source.holds_frames:
            raise InputError("flow is scored on events; `convert` makes them from a video")
        if truth is None:
            windows = model.flow(source, runner=runner)
            scored = cases(source, (Truth(one.start_us, one.end_us, None) for one in windows))
        else:
            scored = cases(source, read_truth(Path(truth)), rectify_map(events) if named else None)
    return score_flow(lambda one: model.flow(one, runner=runner), track(scored, "Flow", progress))


def _means_scenes(data: Any) -> bool:
    return isinstance(data, str) and data == _SCENES and not Path(data).exists()
