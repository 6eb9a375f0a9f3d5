"""Scoring a trajectory model on labelled throws."""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.progress import track
from lava_motion.io import ReadOptions
from lava_motion.io._clips import check_in_recording
from lava_motion.layers.direct import Runner
from lava_motion.networks.throws import TrajectoryEvaluation, cut_times_s, labelled_sources
from lava_motion.networks.trajectory.prediction import naming_lines
from lava_motion.networks.trajectory.scene import Scene
from lava_motion.parallel.spreading import each_source

if TYPE_CHECKING:
    from lava_motion.networks.trajectory.network import TrajectoryNetwork


def evaluate(
    model: TrajectoryNetwork,
    data: Any,
    runner: Runner,
    *,
    reading: ReadOptions | None,
    progress: bool,
    readout: str = "combined",
) -> TrajectoryEvaluation:
    """Score a model on a table of clips, or on Clips or Throws."""

    def score(source: Any, label: Any) -> tuple[Any, ...]:
        cuts_s = cut_times_s(label)
        scene = Scene.open(model, source, reading, cuts_s[-1])
        with naming_lines(scene):
            watcher = scene.watch(readout, _line_to_ask(scene, label))
            response = scene.respond(runner)
            check_in_recording(label, (response.reached_us - scene.stream.start_us) / 1e6)
            own = response.follow(watcher, cuts_s)
        truth = SimpleNamespace(direction=label.direction, arrival_y=label.arrival_y)
        return truth, scene.placement.to_source(model.mean_arrival_y, 1), own

    rows = list(track(each_source(score, labelled_sources(data), runner), "Evaluating", progress))
    if not rows:
        raise InputError("there are no throws to evaluate")
    labels, naive, answers = zip(*rows, strict=True)
    return TrajectoryEvaluation.of(readout, labels, naive, answers)


def _line_to_ask(scene: Scene, label: Any) -> float | None:
    """None, where the model's own line is the label's: naming it would give the direction away."""
    own = scene.model.lines.get(label.direction, np.inf)
    same = abs(scene.placement.to_grid(label.arrival_x, 0) - own) < 1e-3
    return None if same else label.arrival_x
