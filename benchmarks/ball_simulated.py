"""The ball system on simulated throws: the ball study's, drag and perspective, bounces and hits."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

import lava_motion
from lava_motion.core.report import Table
from lava_motion.datasets import BallScene, simulate_ball_throws, simulate_throws
from lava_motion.layers import Runner
from lava_motion.networks.ball.evaluation import footage_of_throw
from lava_motion.networks.ball.prediction import responses
from lava_motion.tracking.readout import Readout
from lava_motion.tracking.targets import Question

MODEL, SEED, THROWS = lava_motion.load("ball"), 2026, 40
SCENES = {
    "clean": BallScene(drag_per_m=0, oblique_deg=0),
    "light ball, 25° oblique": BallScene(drag_per_m=0.08, oblique_deg=25),
    "lighter ball, 35° oblique": BallScene(drag_per_m=0.15, oblique_deg=35),
}


def watched(throw: Any, share: float) -> Readout:
    footage = footage_of_throw(MODEL.params, throw.video, throw, None, share)
    readout = Readout(footage.placement, Question(line_x=throw.arrival_x))
    for frame, spikes in responses(MODEL, footage, Runner()):
        readout.add(frame, spikes)
    return readout


def parabola(t: np.ndarray, x: np.ndarray, y: np.ndarray, line_x: float) -> float:
    speed, start = np.polyfit(t, x, 1)
    return np.polyval(np.polyfit(t, y, 2), (line_x - start) / speed)


def physics(hits: list[tuple[float, bool]]) -> Iterator[list[Any]]:
    """Errors at 60%. Each throw is also asked about ten hoops near where it arrives."""
    rng = np.random.default_rng(SEED)
    for name, scene in SCENES.items():
        errors = []
        for throw in simulate_ball_throws(THROWS, scene, seed=SEED):
            readout, heights = watched(throw, 0.6), np.full(3, np.inf)
            flown = (throw.track[:, 0] - throw.start_s) / throw.duration_s
            heights[2] = parabola(
                *throw.track[(flown >= 0) & (flown <= 0.6), :3].T, throw.arrival_x
            )
            if flight := readout.chosen():
                seen = (readout.placement.to_source(flight.points[:, 1 + n], n) for n in (0, 1))
                heights[0] = readout.tracked(flight).arrival_y or np.inf
                heights[1] = parabola(flight.points[:, 0], *seen, throw.arrival_x)
                for off in rng.uniform(-1.6, 1.6, 10) * throw.diameter_px:
                    x, y, reach = throw.arrival_x + off, throw.arrival_y, 0.8 * throw.diameter_px
                    readout.question = Question(target=(x - reach, y, x + reach, y))
                    if (chance := readout.tracked(flight).hit_probability) is not None:
                        hits.append((chance, passes(throw, x, y, reach)))
            errors.append(np.abs(heights - throw.arrival_y) / throw.diameter_px)
        yield [name, *np.median(errors, 0)]


def passes(throw: Any, x: float, y: float, reach: float) -> bool:
    """Whether the true track crosses a level segment."""
    _, xs, ys, _ = throw.track.T
    crossings = [
        xs[n] + (xs[n + 1] - xs[n]) * (y - ys[n]) / (ys[n + 1] - ys[n])
        for n in np.flatnonzero(np.diff(ys > y))
    ]
    return any(abs(own - x) <= reach for own in crossings)


def bounces() -> Iterator[list[Any]]:
    """The height after a bounce, asked for 0.1 s before it."""
    for count, name in ((1, "the first bounce"), (2, "the second, having seen the first")):
        errors = []
        for number, restitution in enumerate(np.linspace(0.6, 0.9, THROWS // 2)):
            scene = dataclasses.replace(BallScene(), restitution=restitution, bounces=count)
            throw = next(simulate_ball_throws(1, scene, seed=SEED + number))
            asked = {"line_x": throw.arrival_x, "floor_y": throw.floor_y}
            y = MODEL.predict(throw.video, until_s=throw.bounces_s[-1] - 0.1, **asked).arrival_y
            errors.append(np.inf if y is None else abs(y - throw.arrival_y) / throw.diameter_px)
        yield [name, np.median(errors)]


def main() -> None:
    rows = []
    for name in ("trajectory", "ball"):
        score = lava_motion.evaluate(name, simulate_throws(THROWS, seed=SEED), backend="direct")
        rows.append([name, *score.error_px])
    columns = ["", *(f"{share:.0%}" for share in score.visibility)]
    print(Table(title="The ball study's throws: mean error in px", columns=columns, rows=rows))
    hits: list[tuple[float, bool]] = []
    columns = ["", "ball", "parabola, same sightings", "parabola, true track"]
    print(
        Table(title="Median error at 60%, in diameters", columns=columns, rows=list(physics(hits)))
    )
    chances, outcomes = np.array(hits).T
    fifths = [np.minimum(chances * 5, 4).astype(int) == n for n in range(5)]
    rows = [[own.sum(), chances[own].mean(), outcomes[own].mean()] for own in fifths]
    print(
        Table(title="Hoops, by fifths of the chance", columns=["hoops", "said", "hit"], rows=rows)
    )
    print(Table(title="Through a bounce", columns=["", "median, diameters"], rows=list(bounces())))


if __name__ == "__main__":
    main()
