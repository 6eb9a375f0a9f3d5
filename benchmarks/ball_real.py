"""The ball system on real recordings, beside a parabola through the true track, and controls.

    python benchmarks/ball_real.py DATA [MODEL...]

DATA has the folders that are named below. Each MODEL is scored too: a control, or a chip's model.
One that has layers for events only is scored on the darts alone.
"""

import csv
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import ball_spoiled
import numpy as np

import lava_motion
from lava_motion.core.report import Table
from lava_motion.io import read_clips
from lava_motion.networks.ball.evaluation import answers_along, evaluate_points
from lava_motion.networks.ball.following import follow
from lava_motion.tracking.tables import point_labels

FLIGHTS = "flights", "second/flights", "hard_flights"
TRACKS = "rallies", "darts"
NO_FLIGHTS = "no_flight", "second/no_flight", "everyday"
SHARES = 0.6, 0.9
SHOTS_BALL_PX = 48


def rows_of(table: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(table.read_text().splitlines()))


def flights_in(folder: Path) -> Iterator[Any]:
    """Each label, with its true track and with the time from which it is watched."""
    points, clips = rows_of(folder / "track.csv"), read_clips(folder / "labels.csv")
    for row, clip in zip(rows_of(folder / "labels.csv"), clips, strict=True):
        track = np.array(
            [[p["time_s"], p["x"], p["y"]] for p in points if p["file"] == row["file"]], float
        )
        follows = any(one.file == clip.file and one.start_s < clip.start_s for one in clips)
        yield SimpleNamespace(
            **vars(clip),
            diameter_px=float(row["diameter_px"]),
            track=track[track[:, 0] >= clip.start_s - 1e-3],
            from_s=max(clip.start_s - 1e-3 - 0.5 * (not follows), 0),
            cuts_s=[clip.start_s + share * clip.duration_s for share in SHARES],
        )


def parabola(flight: Any) -> Iterator[Any]:
    for until_s in flight.cuts_s:
        t, x, y = flight.track[flight.track[:, 0] <= until_s].T
        speed, start = np.polyfit(t, x, 1)
        when_s = (flight.arrival_x - start) / speed
        height = np.polyval(np.polyfit(t, y, 2), when_s)
        yield SimpleNamespace(arrival_y=height, arrival_time_s=when_s, interval_y=None)


def network(model: Any, flight: Any) -> list[Any]:
    asked = {"from_s": flight.from_s, "line_x": flight.arrival_x}
    tracker, seen, _ = follow(model, flight.file, None, None, asked, until_s=flight.cuts_s[-1])
    return answers_along(tracker, seen, flight.cuts_s)


def scores(flights: list[Any], answer: Callable[[Any], Any]) -> Iterator[list[Any]]:
    for share, answers in zip(SHARES, zip(*map(answer, flights), strict=True), strict=True):
        errors, late, held = [], [], []
        for one, said in zip(flights, answers, strict=True):
            silent = said.arrival_y is None
            errors.append(
                np.inf if silent else abs(said.arrival_y - one.arrival_y) / one.diameter_px
            )
            late.append(
                np.inf if silent else abs((said.arrival_time_s - one.start_s) / one.duration_s - 1)
            )
            held += (
                [said.interval_y[0] <= one.arrival_y <= said.interval_y[1]]
                if said.interval_y
                else []
            )
        counts = int(np.isfinite(errors).sum()), np.count_nonzero(np.array(errors) <= 1)
        yield [
            f"{share:.0%}",
            *counts,
            np.median(errors),
            np.median(late),
            f"{sum(held)} of {len(held)}",
        ]


def tracks(model: Any, folder: Path) -> str:
    """Each clip's F1. A point is right within the ball's diameter, or 10 px in 1280."""
    sizes = {
        row["file"]: float(row.get("diameter_px", "nan")) for row in rows_of(folder / "sources.csv")
    }
    found = {}
    for labels in point_labels(folder / "track.csv", None):
        labels.rows[:, 3] = sizes[labels.source.name]
        found[labels.source.stem] = round(evaluate_points(model, [labels]).f1, 2)
    return f"F1 on {folder.name}: {np.mean(list(found.values())):.2f} {found}"


def dart_errors(model: Any, folder: Path) -> Iterator[float | None]:
    """The height at the last labelled place, from the first 60% of the crossing, in pixels."""
    for labels, row in zip(
        point_labels(folder / "track.csv", None), rows_of(folder / "sources.csv"), strict=True
    ):
        start_s, end_s, (_, x, y, _) = float(row["start_s"]), float(row["end_s"]), labels.rows[-1]
        said = model.predict(labels.source, line_x=x, until_s=start_s + 0.6 * (end_s - start_s))
        yield said.arrival_y and round(abs(said.arrival_y - y), 1)


def spoiled_shots(model: Any, folder: Path) -> Iterator[list[Any]]:
    for kind in ball_spoiled.KINDS:
        errors = []
        for clip in read_clips(folder / "labels.csv"):
            until_s = clip.start_s + 0.9 * clip.duration_s
            recording, to = kind(clip.file, until_s)
            y = model.predict(recording, until_s=until_s, line_x=to(clip.arrival_x, 0)).arrival_y
            diameter = to(SHOTS_BALL_PX, 1) - to(0, 1)
            errors.append(None if y is None else abs(y - to(clip.arrival_y, 1)) / diameter)
        yield [kind.__name__.replace("_", " "), *errors]


def main(data: Path, others: list[str]) -> None:
    models = {name: lava_motion.load(name) for name in ("ball", *others)}
    answers = {"parabola": parabola} | {
        name: partial(network, one) for name, one in models.items() if one.params.layers
    }
    columns = (
        "",
        "seen",
        "answered",
        "within a diameter",
        "median error",
        "in time",
        "intervals held",
    )
    for folder in FLIGHTS:
        flights = list(flights_in(data / folder))
        rows = [[name, *row] for name, answer in answers.items() for row in scores(flights, answer)]
        print(Table(title=f"{folder}: {len(flights)}", columns=columns, rows=rows, decimals=3))
    for name, model in models.items():
        folders = TRACKS if model.params.layers else ["darts"]
        print(name, *(tracks(model, data / folder) for folder in folders), sep="\n  ")
        print("  Darts' arrivals, px:", *dart_errors(model, data / "darts"))
    files = [file for folder in NO_FLIGHTS for file in sorted((data / folder).glob("[nq]*"))]
    false = {file.name: len(list(models["ball"].track(file))) for file in files}
    print(f"False flights in {len(files)} recordings:", {name: n for name, n in false.items() if n})
    rows = list(spoiled_shots(models["ball"], data / "shots"))
    print(Table(title="Shots at 90%, in diameters", columns=["", *"1234"], rows=rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
