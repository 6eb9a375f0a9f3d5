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
from lava_motion.plots.figure import check_picture_path, save_figure

_BALL_THROWS, _TRAJECTORY_THROWS = 8, 12
_SHARE_DRAWN = 0.6
_SCENE = BallScene(people=3, shake_px=0.5)


@dataclass(frozen=True, kw_only=True)
class Demo:
    """What the demo measured, on what kind of scene, and where its drawings are."""

    evaluation: TrajectoryEvaluation
    scene: str
    picture: Path
    film: Path | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        files = {"picture": str(self.picture)} | ({"film": str(self.film)} if self.film else {})
        return {**self.evaluation.to_dict(), "simulated": True, **files}

    def __str__(self) -> str:
        return (
            f"The shipped model on new simulated throws ({self.scene}).\n{self.evaluation}\n"
            f"Drew {self.picture}{f' and {self.film}' if self.film else ''}"
        )


def run(out: Path, name: str, *, seed: int, backend: str, progress: bool) -> Demo:
    """Score `ball` or `trajectory`, and draw its prediction part of the way through one throw."""
    model: Any = load(name)
    picture = check_picture_path(out / "demo.png")
    if name == "ball":
        throws: list[Any] = list(simulate_ball_throws(_BALL_THROWS, _SCENE, seed=seed))
        scene = "640 × 360 pixels, 30 frames/s, with people, shadows and shake"
    else:
        throws = list(simulate_throws(_TRAJECTORY_THROWS, seed=seed))
        scene = "128 × 120 pixels, 240 frames/s"
    evaluation, throw = evaluate(model, throws, backend=backend, progress=progress), throws[0]
    until_s, line_x = throw.start_s + _SHARE_DRAWN * throw.duration_s, round(throw.arrival_x, 1)
    plots, film = (ball, out / "demo.mp4") if name == "ball" else (trajectory, None)
    figure = plots.plot_prediction(
        model, throw.video, until_s=until_s, line_x=line_x, true_y=throw.arrival_y
    )
    save_figure(figure, picture)
    if film:
        ball.render(model, throw.video, film, line_x=line_x)
    return Demo(evaluation=evaluation, scene=scene, picture=picture, film=film)
