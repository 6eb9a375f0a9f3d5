"""The main job on simulated scenes: predict some throws, and draw one."""

from pathlib import Path

from lava_motion.api import evaluate
from lava_motion.datasets.ball.scenes import BallScene, simulate_ball_throws
from lava_motion.networks.models import load
from lava_motion.plots.ball import plot_prediction, render
from lava_motion.plots.figure import check_picture_path, save_figure
from lava_motion.studies.demo import Demo

_THROWS = 8
_SHARE_DRAWN = 0.6
_SCENE = BallScene(people=3, shake_px=0.5)


def run(out: Path, *, seed: int, backend: str, progress: bool) -> Demo:
    """Score the shipped model, and draw and film its prediction for one throw."""
    picture, film, model = check_picture_path(out / "demo.png"), out / "demo.mp4", load("ball")
    throws = list(simulate_ball_throws(_THROWS, _SCENE, seed=seed))
    evaluation, throw = evaluate(model, throws, backend=backend, progress=progress), throws[0]
    until_s, line_x = throw.start_s + _SHARE_DRAWN * throw.duration_s, round(throw.arrival_x, 1)
    figure = plot_prediction(
        model, throw.video, until_s=until_s, line_x=line_x, true_y=throw.arrival_y
    )
    save_figure(figure, picture)
    render(model, throw.video, film, line_x=line_x)
    scene = "640 × 360 pixels, 30 frames/s, with people, shadows and shake"
    return Demo(evaluation=evaluation, scene=scene, picture=picture, film=film)
