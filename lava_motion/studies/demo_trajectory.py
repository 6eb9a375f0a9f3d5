"""The main job on simulated throws: predict them, and draw one."""

from pathlib import Path

from lava_motion.api import evaluate
from lava_motion.datasets.throws import simulate_throws
from lava_motion.networks.models import load
from lava_motion.plots.figure import check_picture_path, save_figure
from lava_motion.plots.trajectory import plot_prediction
from lava_motion.studies.demo import Demo

_THROWS = 12
_SHARE_DRAWN = 0.6


def run(out: Path, *, seed: int, backend: str, progress: bool) -> Demo:
    """Score the shipped model, and draw its prediction part of the way through one throw."""
    picture, model = check_picture_path(out / "demo.png"), load("trajectory")
    throws = simulate_throws(_THROWS, seed=seed)
    evaluation = evaluate(model, throws, backend=backend, progress=progress)
    throw = next(simulate_throws(1, seed=seed))
    until_s = _SHARE_DRAWN * throw.duration_s
    save_figure(
        plot_prediction(model, throw.video, until_s=until_s, true_y=throw.arrival_y), picture
    )
    return Demo(evaluation=evaluation, scene="128 × 120 pixels, 240 frames/s", picture=picture)
