"""The ball system on real recordings, beside a parabola through the true track, and two controls.

    python benchmarks/ball_real.py DATA [CONTROL.npz]

DATA has the folders flights, no_flight and shots. CONTROL is a model that was trained with
`train_hidden = false`.
"""

import csv
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import ball_spoiled
import numpy as np
from scipy import ndimage

import lava_motion
from lava_motion.core.report import Table
from lava_motion.io import read_clips
from lava_motion.networks.ball.footage import open_footage
from lava_motion.networks.ball.sightings import Sighting
from lava_motion.tracking.readout import Readout
from lava_motion.tracking.targets import Question

MODEL = lava_motion.load("ball")
SHOTS_BALL_PX = 48


def flights_in(folder: Path) -> Iterator[Any]:
    """Each label, with its true track and with the time from which it is watched."""
    rows, points = (
        list(csv.DictReader((folder / name).read_text().splitlines()))
        for name in ("labels.csv", "track.csv")
    )
    clips = read_clips(folder / "labels.csv")
    for row, clip in zip(rows, clips, strict=True):
        own = [[p["time_s"], p["x"], p["y"]] for p in points if p["file"] == row["file"]]
        track = np.array(own, float)
        follows = any(one.file == clip.file and one.start_s < clip.start_s for one in clips)
        yield SimpleNamespace(
            **vars(clip),
            diameter_px=float(row["diameter_px"]),
            track=track[track[:, 0] >= clip.start_s - 1e-3],
            from_s=max(clip.start_s - 1e-3 - 0.5 * (not follows), 0),
        )


def parabola(flight: Any, until_s: float) -> Any:
    t, x, y = flight.track[flight.track[:, 0] <= until_s].T
    speed, start = np.polyfit(t, x, 1)
    when_s = (flight.arrival_x - start) / speed
    height = np.polyval(np.polyfit(t, y, 2), when_s)
    return SimpleNamespace(arrival_y=height, arrival_time_s=when_s, interval_y=None)


def network(model: Any) -> Callable[[Any, float], Any]:
    return lambda flight, until_s: model.predict(
        flight.file, from_s=flight.from_s, until_s=until_s, line_x=flight.arrival_x
    )


def blobs(flight: Any, until_s: float) -> Any:
    """The same tracker, given the round blobs of the encoder's spikes in place of the network's."""
    footage = open_footage(flight.file, MODEL.params, None, until_s, flight.from_s)
    readout = Readout(footage.placement, Question(line_x=flight.arrival_x))
    encoder = MODEL.sized(footage.placement.scaled).encoder
    for (frame,), _ in footage:
        payloads = np.abs(encoder._encode(frame)).reshape(6, *footage.placement.scaled[::-1])
        labels, _ = ndimage.label(ndimage.binary_closing(payloads[3:].max(0) >= 4))
        found = []
        for number, box in enumerate(ndimage.find_objects(labels), 1):
            y, x = np.nonzero(labels[box] == number)
            side = max(np.ptp(x), np.ptp(y)) + 1
            roundness = min(len(x) / (np.pi * side**2 / 4), 1)
            if len(x) >= 5 and side <= 60:
                place = x.mean() + box[1].start, y.mean() + box[0].start
                found.append(Sighting(*place, np.sqrt(len(x) / np.pi), 1, 0.6 + 0.38 * roundness))
        found.sort(key=lambda one: -one.belief * np.sqrt(one.radius))
        readout.add_sightings(frame["t"] / 1e6, frame["camera"], found[:8])
    return readout.prediction()


def score(flights: list[Any], answer: Callable[[Any, float], Any], share: float) -> list[Any]:
    errors, late, held, widths = [], [], [], []
    for one in flights:
        said = answer(one, one.start_s + share * one.duration_s)
        silent = said.arrival_y is None
        errors.append(np.inf if silent else abs(said.arrival_y - one.arrival_y) / one.diameter_px)
        late.append(
            np.inf if silent else abs((said.arrival_time_s - one.start_s) / one.duration_s - 1)
        )
        if said.interval_y:
            held.append(said.interval_y[0] <= one.arrival_y <= said.interval_y[1])
            widths.append(np.ptp(said.interval_y) / one.diameter_px)
    intervals = (f"{sum(held)} of {len(held)}", np.median(widths)) if held else (None, None)
    within = np.count_nonzero(np.array(errors) <= 1)
    return [f"{share:.0%}", within, np.median(errors), np.median(late), *intervals]


def horizontal_lines(flights: list[Any]) -> str:
    """The label's height as the line, for the flights that are on their way down there."""
    errors = []
    for one in flights:
        t, _, y = one.track[one.track[:, 0] <= one.start_s + one.duration_s + 1e-3].T
        if np.polyval(np.polyder(np.polyfit(t, y, 2)), one.start_s + one.duration_s) > 0:
            until_s = one.start_s + 0.9 * one.duration_s
            x = MODEL.predict(
                one.file, from_s=one.from_s, until_s=until_s, line_y=one.arrival_y
            ).arrival_x
            errors.append(np.inf if x is None else abs(x - one.arrival_x) / one.diameter_px)
    return f"--line-y at 90%: {sum(np.array(errors) <= 1)} of {len(errors)} within a diameter"


def spoiled_shots(folder: Path) -> Iterator[list[Any]]:
    for kind in ball_spoiled.KINDS:
        errors = []
        for clip in read_clips(folder / "labels.csv"):
            until_s = clip.start_s + 0.9 * clip.duration_s
            recording, to = kind(clip.file, until_s)
            y = MODEL.predict(recording, until_s=until_s, line_x=to(clip.arrival_x, 0)).arrival_y
            diameter = to(SHOTS_BALL_PX, 1) - to(0, 1)
            errors.append(None if y is None else abs(y - to(clip.arrival_y, 1)) / diameter)
        yield [kind.__name__.replace("_", " "), *errors]


def main(data: Path, control: str | None) -> None:
    flights = list(flights_in(data / "flights"))
    answers = {"parabola": parabola, "ball": network(MODEL), "blobs": blobs}
    answers |= {"untrained layers": network(lava_motion.load(control))} if control else {}
    rows = [
        [name, *score(flights, own, seen)] for name, own in answers.items() for seen in (0.6, 0.9)
    ]
    columns = (
        "",
        "seen",
        "within a diameter",
        "median error",
        "time error",
        "intervals held",
        "width",
    )
    print(Table(title=f"{len(flights)} flights", columns=columns, rows=rows, decimals=3))
    print(horizontal_lines(flights))
    files = [file for file in sorted((data / "no_flight").iterdir()) if file.suffix != ".csv"]
    found = {file.name: len(list(lava_motion.track(file, backend="direct"))) for file in files}
    print("False flights:", found)
    rows = list(spoiled_shots(data / "shots"))
    print(Table(title="Shots at 90%, in diameters", columns=["", *"1234"], rows=rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else None)
