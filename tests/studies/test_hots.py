import numpy as np
import pytest

from lava_motion import Shape
from lava_motion.datasets import simulate_glyphs
from lava_motion.studies.hots import Sigmoid, balance, change, fit_sigmoid
from tests.helpers import random_events


def test_the_study_runs_on_a_folder(cli, tmp_path):
    for seed, part in enumerate(["Train", "Test"]):
        for recording, label in simulate_glyphs(3, size=(12, 12), seed=seed):
            (tmp_path / part / label).mkdir(parents=True)
            np.save(tmp_path / part / label / "0.npy", recording.events)
    out = tmp_path / "out"
    report = cli("reproduce", "hots", tmp_path, "--quick", "--out", out, "--json").records[0]
    kinds = {(row["learning"], row["initial_weights"]) for row in report["accuracy"]}
    assert len(kinds) == 5
    assert ("untrained", "random") in kinds
    assert "3 training and 3 test" in report["notes"][0]
    entropy = {
        row["learning"]: row["entropy"]
        for row in report["balance"]
        if (row["network"], row["initial_weights"], row["layer"]) == ("paper", "random", 3)
    }
    assert entropy["homeostasis"] > entropy["no homeostasis"] + 0.1
    swept = [row["logistic"] for row in report["spatial"] if row["learning"] == "homeostasis"]
    assert swept[0] > 100 / 3 and swept[0] >= swept[-1]
    written = {file.name for file in out.iterdir()}
    assert {"sweeps.png", "activations.png", "sigmoids.csv", "events.csv", "balance.csv"} <= written


def test_a_folder_without_the_two_parts_is_refused(cli, tmp_path):
    result = cli("reproduce", "hots", tmp_path, "--out", tmp_path / "out", status=1)
    assert "Train and Test" in result.output


def test_a_sigmoid_is_recovered():
    truth, levels = Sigmoid(10, 85, 2.5, 3), np.geomspace(0.2, 10, 7)
    assert fit_sigmoid(levels, truth.at(levels), 10) == pytest.approx(truth, rel=1e-3)


def test_balance_runs_from_one_feature_to_all_alike():
    assert (balance(np.array([9, 0, 0])), balance(np.array([4, 4, 4]))) == pytest.approx((0, 1))


def test_jitter_has_its_stated_size_and_loses_no_event():
    shape, rng = Shape(101, 101), np.random.default_rng(0)
    events = random_events(4000, (1, 1), span_us=1)
    events["x"] = 50
    moved = change(events, shape, "spatial", 3, rng)
    assert moved["x"].std() == pytest.approx(3, rel=0.05)
    assert (len(moved), moved["y"].min()) == (4000, 0)
    delayed = change(events, shape, "temporal", 2, rng)["t"]
    assert delayed.std() == pytest.approx(2000, rel=0.05)
    assert np.all(np.diff(delayed, prepend=0) >= 0)
