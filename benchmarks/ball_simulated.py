"""The ball system on simulations: throws, hoops, bounces, event cameras and rallies.

    python benchmarks/ball_simulated.py [MODEL...]

Each MODEL is scored on the event cameras too: a control, or a chip's model.
"""

import dataclasses
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import lava_motion
from lava_motion.core.report import Table
from lava_motion.datasets import BallScene, simulate_ball_throws, simulate_throws
from lava_motion.networks.ball.following import follow

MODEL, SEED, THROWS = lava_motion.load("ball"), 2026, 40
SCENES = {
    "clean": BallScene(drag_per_m=0, oblique_deg=0),
    "light ball, 25° oblique": BallScene(drag_per_m=0.08, oblique_deg=25),
    "lighter ball, 35° oblique": BallScene(drag_per_m=0.15, oblique_deg=35),
}


EVENT_SCENES = {
    "640 × 480, a flight of 60 ms, after 20 ms": (
        BallScene(size=(640, 480), events=True, fps=1000, launch_m_per_s=80, drag_per_m=0.005),
        1 / 3,
    ),
    "320 × 240, a lob, at 60%": (BallScene(size=(320, 240), events=True, fps=250), 0.6),
    "128 × 128, a lob, at 90%": (
        BallScene(size=(128, 128), events=True, fps=500, diameter_m=0.3),
        0.9,
    ),
}


def answer(observations: list[Any], size: Any, **asked: Any) -> Any:
    tracker = lava_motion.Tracker(size, **asked)
    for observation in observations:
        tracker.update(*observation)
    return tracker, tracker.prediction()


def parabola(t: np.ndarray, x: np.ndarray, y: np.ndarray, line_x: float) -> float:
    speed, start = np.polyfit(t, x, 1)
    return np.polyval(np.polyfit(t, y, 2), (line_x - start) / speed)


def physics(hits: list[tuple[float, bool]]) -> Iterator[list[Any]]:
    """Errors at 60%. Each throw is also asked about ten hoops near where it arrives."""
    rng = np.random.default_rng(SEED)
    for name, scene in SCENES.items():
        errors = []
        for throw in simulate_ball_throws(THROWS, scene, seed=SEED):
            until_s, heights = throw.start_s + 0.6 * throw.duration_s, np.full(3, np.inf)
            seen = list(follow(MODEL, throw.video, None, None, {}, until_s=until_s).observations)
            flown = (throw.track[:, 0] >= throw.start_s) & (throw.track[:, 0] <= until_s)
            heights[2] = parabola(*throw.track[flown, :3].T, throw.arrival_x)
            tracker, said = answer(seen, scene.size, line_x=throw.arrival_x)
            if replay := tracker.replay(said, until_s):
                heights[0] = said.arrival_y or np.inf
                heights[1] = parabola(said._flight.points[:, 0], *replay.trail.T, throw.arrival_x)
                for off in rng.uniform(-1.6, 1.6, 10) * throw.diameter_px:
                    x, y, reach = throw.arrival_x + off, throw.arrival_y, 0.8 * throw.diameter_px
                    hoop = answer(seen, scene.size, target=(x - reach, y, x + reach, y))[1]
                    if hoop.hit_probability is not None:
                        hits.append((hoop.hit_probability, passes(throw, x, y, reach)))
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


def event_cameras(names: list[str]) -> Iterator[list[Any]]:
    for title, (scene, share) in EVENT_SCENES.items():
        throws = list(simulate_ball_throws(THROWS // 2, scene, seed=SEED))
        for name in names:
            model, errors = lava_motion.load(name), []
            for throw in throws:
                until_s = throw.start_s + share * throw.duration_s
                y = model.predict(throw.video, until_s=until_s, line_x=throw.arrival_x).arrival_y
                errors.append(np.inf if y is None else abs(y - throw.arrival_y) / throw.diameter_px)
            yield [title, name, f"{sum(np.array(errors) <= 1)} of {len(errors)}", np.median(errors)]


def rally(rng: np.random.Generator) -> tuple[np.ndarray, list[tuple[float, str]]]:
    """Six strokes of tennis with drag and topspin: places at each millisecond, and contacts."""
    place, places, contacts = np.array([-12.0, 0, 1]), [], []
    for stroke in range(6):
        aim = np.array([(-1) ** stroke * rng.uniform(5, 10), rng.uniform(-3.5, 3.5), 0])
        flight_s, pull = rng.uniform(0.75, 1.1), np.array([0, 0, -9.81 - rng.uniform(0, 4)])
        velocity, left = 1.2 * (aim - place) / flight_s - 0.52 * pull * flight_s, np.inf
        contacts += [(len(places) / 1000, "hit")] * (stroke > 0)
        while (left := left - 1) > 0:
            velocity += (pull - 0.02 * np.linalg.norm(velocity) * velocity) / 1000
            places.append(place := place + velocity / 1000)
            if place[2] < 0 and velocity[2] < 0:
                velocity, left = velocity * (0.7, 0.7, -0.75), rng.integers(280, 550)
                contacts.append((len(places) / 1000, "bounce"))
    return np.array(places), contacts


def contacts() -> Iterator[list[Any]]:
    """On detections at 25 frames/s and 1280 × 720, with 1 px of noise and 5% of them missing."""
    rng = np.random.default_rng(SEED)
    for view, eye in {
        "side": (0, -28, 7),
        "oblique": (-22, -18, 8),
        "behind": (-30, 0, 10),
    }.items():
        ahead = -np.array(eye) / np.linalg.norm(eye)
        right = np.cross(ahead, (0, 0, 1)) / np.linalg.norm(ahead[:2])
        counts = np.zeros(3, int)
        for _ in range(THROWS // 2):
            (places, true), tracker = rally(rng), lava_motion.Tracker((1280, 720))
            seen = (places[::40] - eye) @ np.transpose([right, np.cross(ahead, right), ahead])
            for frame, xy in enumerate(1000 * seen[:, :2] / seen[:, 2:] + (640, 360)):
                found = [xy + rng.normal(0, 1, 2)] * (rng.random() > 0.05)
                tracker.update(frame / 25, lava_motion.Detections(found, 7, 0.9, 1))
            tracker.finish()
            said = [one for track in tracker.tracks() for one in track.contacts]
            near = [[abs(one.time_s - t) <= 0.07 for t, _ in true] for one in said]
            same = [[one.kind == kind for _, kind in true] for one in said]
            counts += len(true), (np.array(near) & same).any(0).sum(), (~np.any(near, 1)).sum()
        yield [view, counts[0], counts[1] / counts[0], counts[2]]


def main(others: list[str]) -> None:
    columns = ["view", "contacts", "found, with their kind", "false"]
    print(Table(title="Tennis rallies", columns=columns, rows=list(contacts())))
    columns, rows = (
        ["", "model", "within a diameter", "median"],
        list(event_cameras(["ball", *others])),
    )
    print(Table(title="Event cameras", columns=columns, rows=rows))
    rows = []
    for name in ("trajectory", "ball"):
        score = lava_motion.evaluate(name, simulate_throws(THROWS, seed=SEED), backend="direct")
        rows.append([name, *score.error_px])
    columns = ["", *(f"{share:.0%}" for share in score.visibility)]
    print(Table(title="The ball study's throws: mean error in px", columns=columns, rows=rows))
    hits: list[tuple[float, bool]] = []
    columns = ["", "ball", "parabola, same detections", "parabola, true track"]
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
    main(sys.argv[1:])
