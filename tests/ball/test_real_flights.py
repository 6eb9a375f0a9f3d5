import csv

import pytest

import lava_motion


def test_real_flights_are_predicted_within_a_diameter(real_data):
    folder, model, errors = real_data("flights"), lava_motion.load("ball"), []
    with (folder / "labels.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        start_s, duration_s, line_x, true_y, diameter_px = (
            float(row[name])
            for name in ("start_s", "duration_s", "arrival_x", "arrival_y", "diameter_px")
        )
        times = {"from_s": max(start_s - 0.5, 0), "until_s": start_s + 0.9 * duration_s}
        found_y = model.predict(folder / row["file"], line_x=line_x, **times).arrival_y
        errors.append(None if found_y is None else abs(found_y - true_y) / diameter_px)
    assert sum(error is not None and error <= 1 for error in errors) >= 0.9 * len(rows), errors


@pytest.mark.parametrize("name", ["ball", "ball-speck"])
def test_real_darts_are_followed(real_data, name):
    assert lava_motion.load(name).score(real_data("darts") / "track.csv") >= 0.7
