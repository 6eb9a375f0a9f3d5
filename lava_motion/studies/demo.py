"""The main job on simulated throws: score a shipped model, and draw one prediction."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lava_motion.api import evaluate
from lava_motion.datasets.ball.scenes import BallScene, simulate_ball_throws
from lava_motion.datasets.throws import simulate_throws
from lava_motion.networks.models import load
from lava_motion.networks.throws import TrajectoryEvaluation
from lava_motion.plots import ball, trajectory
from lava_motion.plots.ball import render
from lava_motion.plots.figure import check_picture_path, save_figure


@dataclass(frozen=True, kw_only=True)
class Demo:
    """What the demo measured, on what kind of scene, and where its drawings are."""

    evaluation: TrajectoryEvaluation
    scene: str
    picture: Path
    film: Path | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        film = {"film": str(self.film)} if self.film else {}
        return {
            **self.evaluation.to_dict(),
            "simulated": True,
            "picture": str(self.picture),
            **film,
        }

    def __str__(self) -> str:
        return (
            f"The shipped model on new simulated throws ({self.scene}).\n{self.evaluation}\n"
            f"Drew {self.picture}{f' and {self.film}' if self.film else ''}"
        )


_BALL_THROWS = 8
_SHARE_DRAWN = 0.6
_SCENE = BallScene(people=3, shake_px=0.5)


def run_ball(out: Path, *, seed: int, backend: str, progress: bool) -> Demo:
    """Score the shipped model, and draw and film its prediction for one throw."""
    picture, film, model = check_picture_path(out / "demo.png"), out / "demo.mp4", load("ball")
    throws = list(simulate_ball_throws(_BALL_THROWS, _SCENE, seed=seed))
    evaluation, throw = evaluate(model, throws, backend=backend, progress=progress), throws[0]
    until_s, line_x = throw.start_s + _SHARE_DRAWN * throw.duration_s, round(throw.arrival_x, 1)
    figure = ball.plot_prediction(
        model, throw.video, until_s=until_s, line_x=line_x, true_y=throw.arrival_y
    )
    save_figure(figure, picture)
    render(model, throw.video, film, line_x=line_x)
    scene = "640 × 360 pixels, 30 frames/s, with people, shadows and shake"
    return Demo(evaluation=evaluation, scene=scene, picture=picture, film=film)


_TRAJECTORY_THROWS = 12


def run_trajectory(out: Path, *, seed: int, backend: str, progress: bool) -> Demo:
    """Score the shipped model, and draw its prediction part of the way through one throw."""
    picture, model = check_picture_path(out / "demo.png"), load("trajectory")
    throws = simulate_throws(_TRAJECTORY_THROWS, seed=seed)
    evaluation = evaluate(model, throws, backend=backend, progress=progress)
    throw = next(simulate_throws(1, seed=seed))
    until_s = _SHARE_DRAWN * throw.duration_s
    save_figure(
        trajectory.plot_prediction(model, throw.video, until_s=until_s, true_y=throw.arrival_y),
        picture,
    )
    return Demo(evaluation=evaluation, scene="128 × 120 pixels, 240 frames/s", picture=picture)
