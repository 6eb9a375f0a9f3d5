"""The shipped trajectory model's default read-out, on simulated throws of several scenes."""

import lava_motion
from lava_motion.core.report import Table
from lava_motion.datasets import ThrowScene, simulate_throws
from lava_motion.networks.throws import VISIBILITIES

THROWS = 40
SCENES = {
    "clean": ThrowScene(),
    "wind-up": ThrowScene(wind_up_s=0.27),
    "two people walking": ThrowScene(people=2),
    "occlusion, 12 px": ThrowScene(occlusion_px=12),
    "dark ball, 30 frames/s": ThrowScene(fps=30, ball_shade=0.3, wall_shade=0.85, exposure=0.4),
}


def main() -> None:
    model, rows = lava_motion.load("trajectory"), []
    for name, scene in SCENES.items():
        score = model.evaluate(simulate_throws(THROWS, scene, seed=2))
        rows.append((name, *score.error_px, score.unanswered[0], min(score.coverage[2:])))
    seen = (f"{share:.0%}" for share in VISIBILITIES)
    columns = "scene", *seen, "no answer at 15%", "least coverage from 45%"
    print(Table(title=f"Mean error in px, on {THROWS} throws", columns=columns, rows=rows))


if __name__ == "__main__":
    main()
