"""Flights in space on real table tennis shots: positions, landing points and their intervals.

    python benchmarks/spatial.py FOLDER [--tuning]

FOLDER holds shots of the TT3D benchmark: `truth.csv` with measured positions, and for each view a
camera `VIEW.json` and a folder `VIEW` with a table of detections for each shot. The priors were
chosen on every third shot, which `--tuning` selects.
"""

import argparse
import csv
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from lava_motion.core.report import Table
from lava_motion.tracking import Camera, fit_flight

VIEWS = "side", "oblique", "back"
AHEAD_S = 0.12
RADIUS_M = 0.02
GRAVITY = np.array([0, 0, -9.81])


def true_landing(truth: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The time and (x, y) of the first bounce, from a parabola through the positions before it."""
    z = truth[:, 3]
    lows = [n for n in range(3, len(z) - 1) if z[n - 1] > z[n] <= z[n + 1] and z[n] < 0.15]
    for last in lows[:1] and (lows[0], lows[0] - 1):
        before = truth[max(last - 3, 0) : last + 1]
        x, y, height = np.polyfit(before[:, 0], before[:, 1:], 2).T
        if last == lows[0] and 2 * z[last - 1] - z[last - 2] - z[last] < -0.005:
            continue  # the lowest position comes after the bounce
        time_s = np.roots(height - [0, 0, RADIUS_M]).real.max()
        return time_s, np.array([np.polyval(x, time_s), np.polyval(y, time_s)])
    return None


def parabola_landing(times_s: np.ndarray, points_px: np.ndarray, camera: Camera) -> np.ndarray:
    """Where a parabola under gravity alone lands, fitted to the rays by linear least squares."""
    sides = camera.rotation[:2] - camera.normalised(points_px)[..., None] * camera.rotation[2]
    t = times_s[:, None, None]
    slopes = np.concatenate([sides, sides * t], axis=-1).reshape(-1, 6)
    offsets = np.sum(sides * (camera.position_m - GRAVITY * t**2 / 2), axis=-1).ravel()
    start, velocity = np.linalg.lstsq(slopes, offsets, rcond=None)[0].reshape(2, 3)
    time_s = np.roots([GRAVITY[2] / 2, velocity[2], start[2] - RADIUS_M]).real.max()
    return (start + velocity * time_s)[:2]


def measure(folder: Path, view: str, shots: dict[str, np.ndarray], ball: str | None) -> tuple:
    camera, found = Camera.load(folder / f"{view}.json"), defaultdict(list)
    for name, truth in shots.items():
        rows = np.loadtxt(folder / view / name, delimiter=",", skiprows=1)
        started_s = time.process_time()
        flight = fit_flight(rows[:, 0], rows[:, 1:], camera, ball)
        value, low, high = flight.position(truth[:, 0])
        _ = flight.landing
        found["ms"].append(1000 * (time.process_time() - started_s))
        found["cm"].append(100 * np.linalg.norm(value - truth[:, 1:], axis=1).mean())
        found["held"].append(np.mean((low <= truth[:, 1:]) & (truth[:, 1:] <= high)))
        if (landing := true_landing(truth)) is None:
            continue
        (time_s, place), early = landing, rows[rows[:, 0] <= landing[0] - AHEAD_S]
        flight = fit_flight(early[:, 0], early[:, 1:], camera, ball)
        if flight is None:
            continue
        plain = parabola_landing(early[:, 0], early[:, 1:], camera)
        found["parabola"].append(100 * np.linalg.norm(plain - place))
        if flight.landing is None:  # counted as outside its intervals
            error_cm, inside, on_time, width_cm = np.nan, False, False, np.nan
        else:
            when, (value, low, high) = flight.landing
            error_cm, on_time = (
                100 * np.linalg.norm(value[:2] - place),
                when.low <= time_s <= when.high,
            )
            inside, width_cm = (
                np.mean((low[:2] <= place) & (place <= high[:2])),
                100 * max(high - low),
            )
        found["landing"].append((error_cm, inside, on_time, width_cm))
    errors, inside, on_time, widths = np.transpose(found["landing"])
    whole = np.mean(found["cm"]), np.mean(found["held"]), np.median(found["ms"])
    ahead = (
        np.isnan(errors).sum(),
        np.nanmedian(errors),
        np.median(found["parabola"]),
        np.nanmedian(widths),
    )
    return (view, ball, *whole), (view, ball, len(errors), *ahead, inside.mean(), on_time.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tuning", action="store_true")
    options, shots = parser.parse_args(), defaultdict(list)
    with (options.folder / "truth.csv").open() as file:
        for name, *values in list(csv.reader(file))[1:]:
            shots[name].append(values)
    chosen = {
        name: np.array(shots[name], float) for name in sorted(shots)[:: 1 + 2 * options.tuning]
    }
    rows = [
        measure(options.folder, v, chosen, ball) for ball in ("table-tennis", None) for v in VIEWS
    ]
    whole, ahead = zip(*rows, strict=True)
    columns = "view", "ball", "mean cm", "in 90% interval", "CPU ms"
    print(Table(title=f"Positions along {len(chosen)} whole shots", columns=columns, rows=whole))
    columns = (
        "view",
        "ball",
        "shots",
        "no answer",
        "median cm",
        "parabola",
        "interval cm",
        "x, y held",
        "time held",
    )
    print(Table(title="\nThe landing point, 120 ms or more ahead", columns=columns, rows=ahead))


if __name__ == "__main__":
    main()
