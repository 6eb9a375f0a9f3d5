"""Tables in and out: points, contacts, a user's detections, and labels for each frame."""

import csv

import numpy as np
import pytest
from PIL import Image

import lava_motion
from lava_motion import InputError
from lava_motion.io._film import write_film
from lava_motion.tracking import Camera
from lava_motion.tracking.tables import point_labels
from tests.throws import small_throw

DIRECT = "--backend", "direct"
CAMERA = Camera(
    width=1280,
    height=720,
    camera_matrix=[[1200, 0, 640], [0, 1200, 360], [0, 0, 1]],
    distortion=[0] * 5,
    rvec=[1.9, 0.4, -0.3],
    tvec=[0, 0.2, 4],
)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def table_tennis():
    """Rows of time, x, y and z at 50 frames/s: a shot, its bounce, and a return after 0.6 s."""
    place, velocity, rows = np.array([-1.4, 0.1, 0.3]), np.array([5.0, 0.3, 0.6]), []
    for step in range(900):
        rows.append([step / 1000, *place])
        velocity = (
            velocity + (np.array([0, 0, -9.81]) - 0.14 * np.linalg.norm(velocity) * velocity) / 1000
        )
        place = place + velocity / 1000
        if place[2] < 0.02 and velocity[2] < 0:
            velocity *= 0.8, 0.8, -0.93
        velocity = np.array([-5, 0, 1.5]) if step == 610 else velocity
    return np.array(rows[::20])


@pytest.fixture
def shot(tmp_path):
    truth = table_tennis()
    seen = CAMERA.project(truth[:, 1:]) + np.random.default_rng(0).normal(0, 0.5, (len(truth), 2))
    np.savetxt(
        tmp_path / "shot.csv",
        np.c_[truth[:, 0], seen],
        "%.3f",
        ",",
        header="time_s,x,y",
        comments="",
    )
    CAMERA.save(tmp_path / "camera.json")
    flags = "--detections", "--calibration", tmp_path / "camera.json", "--ball", "table-tennis"
    return truth, (tmp_path / "shot.csv", *flags)


def test_detections_and_a_calibration_give_metres_and_contacts(cli, tmp_path, shot):
    truth, words = shot
    cli("track", *words, "--points", tmp_path / "p.csv", "--contacts", tmp_path / "c.csv")
    found = np.array([[row[f"{axis}_m"] for axis in "xyz"] for row in rows_of(tmp_path / "p.csv")])
    assert np.linalg.norm(found.astype(float) - truth[:, 1:], axis=1).mean() < 0.08
    bounce, hit = rows_of(tmp_path / "c.csv")
    lowest = truth[truth[:30, 3].argmin()]
    assert (bounce["kind"], hit["kind"]) == ("bounce", "hit")
    assert float(bounce["time_s"]) == pytest.approx(lowest[0], abs=0.012)
    assert float(bounce["x_m"]) == pytest.approx(lowest[1], abs=0.08)
    assert float(hit["time_s"]) == pytest.approx(0.61, abs=0.01)


def test_the_landing_point_is_predicted_with_an_interval(cli, shot):
    truth, words = shot
    lowest = truth[truth[:30, 3].argmin()]
    (record,) = cli("predict", *words, "--until", lowest[0] - 0.1, "--json").records
    assert record["scale_from"] == "calibration"
    assert record["speed_m_per_s"] == pytest.approx(5.05, rel=0.15)
    for (low, high), true in zip(record["interval_landing_m"], lowest[1:3], strict=True):
        assert low - 0.03 < true < high + 0.03 < low + 2


def test_two_points_give_the_scale_of_a_physics_lesson():
    throw = small_throw()
    camera = Camera.from_scale((384, 216), [(0, 100), (384, 100)], 7.0)
    found = lava_motion.follow(throw.video, backend="direct", calibration=camera)
    by_size = next(lava_motion.track(throw.video, backend="direct", ball_diameter_m=0.2))
    assert found.flights[0].speed_m_per_s == pytest.approx(by_size.speed_m_per_s, rel=0.2)
    point = found.tracks[0].points[10]
    assert (point.x_m, point.z_m) == pytest.approx(
        np.array([point.x, 100 - point.y]) * 7 / 384, abs=1e-3
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,x\n0,1\n", "lacks y"),
        ("time_s,x,y\n", "no rows"),
        ("time_s,x,y\n0,1,2\n0.1,one,2\n", "line 3: x must be a number"),
        ("time_s,x,y\n0,1,\n", "line 2: has only one"),
        ("time_s,x,y\n,1,2\n", "line 2: time_s is empty"),
        ("time_s,x,y,confidence\n0,1,2,80\n", "from 0 to 1"),
        ("file,time_s,x,y\na,0,1,2\nb,0,1,2\n", "several recordings"),
    ],
)
def test_a_bad_table_of_detections_is_refused(tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        lava_motion.read_detections(tmp_path / "bad.csv")


def test_a_table_from_a_spreadsheet_reads_like_a_clean_one(tmp_path):
    (tmp_path / "a.csv").write_text(
        "My shot\n\nTime (s);X;Y;Score\n0,5;10,5;20;0,9\n;;;\n0,25;;;\n"
    )
    rows = lava_motion.read_detections(tmp_path / "a.csv").rows
    np.testing.assert_equal(rows, [[0.25, *[np.nan] * 4], [0.5, 10.5, 20, np.nan, 0.9]])


def test_a_folders_points_are_labels_that_evaluate_takes(cli, tmp_path):
    throw = small_throw()
    for name in ("a.mp4", "=b.mp4"):
        write_film(tmp_path / name, throw.video.events["image"], 30)
    records = cli("track", tmp_path, "--points", tmp_path / "p.csv", "--jobs", 2, "--json").records
    rows = [row for row in rows_of(tmp_path / "p.csv") if row["file"].endswith("a.mp4")]
    assert len(records) == 2 and len(rows) > 0.8 * len(throw.track)
    for row in (row for row in rows if row["flight"]):
        _, x, y, _ = throw.track[round(30 * float(row["time_s"]))]
        assert (float(row["x"]), float(row["y"])) == pytest.approx((x, y), abs=2)
        assert row["x_m"] == ""
    assert lava_motion.evaluate("ball", tmp_path / "p.csv", backend="direct").f1 == 1
    lines = [
        f"{n},{int(n > 9)},{x + 50 * (n > 19)},{y}"
        for n, (_, x, y, _) in enumerate(throw.track[:30])
    ]
    (tmp_path / "a_ball.csv").write_text("\n".join(["Frame,Visibility,X,Y", *lines]))
    score = lava_motion.evaluate("ball", tmp_path / "a_ball.csv", backend="direct")
    assert score.recall == 0.5 and score.precision < 0.5


def test_tracknets_labels_name_the_images_beside_them(tmp_path):
    for number in range(3):
        Image.new("RGB", (8, 8)).save(tmp_path / f"{number:04}.jpg")
    header = "file name,visibility,x-coordinate,y-coordinate,status"
    (tmp_path / "Label.csv").write_text(f"{header}\n0000.jpg,0,,,\n0002.jpg,1,5,6,0\n")
    (labels,) = point_labels(tmp_path / "Label.csv", None)
    assert labels.source == tmp_path
    np.testing.assert_allclose(labels.rows[:, :3], [[0, np.nan, np.nan], [2 / 30, 5, 6]])
