"""Quantizing the HOTS, motion and direction systems, and training them in integers."""

import functools

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError
from lava_motion.datasets import (
    MovieParams,
    PatternParams,
    simulate_glyphs,
    simulate_movies,
    simulate_patterns,
)
from lava_motion.io import labelled_recordings
from tests.helpers import held_out

CONFIGS = {
    "hots": {"layers": [{"features": 8}, {"features": 16, "radius": 2}], "learning_recordings": 20},
    "direction": {"presentations": 400},
    "motion": {
        "size": [24, 24],
        "layer": {"directions": 4, "speeds_px_per_step": [0.5], "delays": 6, "kernel_size": 7},
        "movies": 12,
        "samples": 60_000,
        "pruning": 4,
        "camera_share": 0,
    },
}
each_system = pytest.mark.parametrize("system", CONFIGS)


@functools.cache
def data(system, seed):
    if system == "motion":
        return None
    return simulate_glyphs(80, seed=seed) if system == "hots" else simulate_patterns(200, seed=seed)


@functools.cache
def trained(system, integers=False):
    config = CONFIGS[system] | ({"fixed_point": {}} if integers else {})
    return lava_motion.train(system, data(system, 0), config=config)


def accuracy(model):
    if model.system != "motion":
        return lava_motion.evaluate(model, data(model.system, 1), backend="direct").accuracy
    kind = MovieParams(size_px=24, steps=30, saccade_steps=None)
    layer, right = model.layers[0], []
    for movie, labels in simulate_movies(24, kind, layer=layer.params, seed=1):
        right.append(np.bincount(layer.run(movie.events)["p"]).argmax() == labels[0])
    return np.mean(right)


@each_system
def test_quantizing_keeps_the_accuracy_and_the_float_model(system, cli, tmp_path):
    model, out = trained(system), tmp_path / "integer.npz"
    lava_motion.save(model, tmp_path / "float.npz")
    (report,) = cli("quantize", tmp_path / "float.npz", "--out", out, "--json").records
    assert report["simulated"]
    assert all(0 < row["rounding_error"] < 0.05 for row in report["layers"])
    assert not any(row["saturations"] for row in report["layers"])
    assert cli("info", out, "--json").records[0]["precision"] == "fixed_pt"
    assert accuracy(lava_motion.load(out)) >= accuracy(model) - 0.03 > 0.6
    assert model.precision == "floating_pt"


@each_system
def test_training_in_integers_learns_as_well_and_repeats_exactly(system):
    model = trained(system, True)
    assert accuracy(model) >= accuracy(trained(system)) - 0.06
    again = trained.__wrapped__(system, True)
    for layer, same in zip(model.layers, again.layers, strict=True):
        assert all(array.dtype.kind in "iu" for array in layer.learned().values())
        np.testing.assert_equal(layer.learned(), same.learned())


@each_system
def test_a_file_with_an_impossible_exponent_is_refused(system, tmp_path):
    lava_motion.save(trained(system, True), tmp_path / "bad.npz")
    bad = lava_motion.load(tmp_path / "bad.npz")
    bad.layers[0].weight_exp[0] = 99
    lava_motion.save(bad, tmp_path / "bad.npz")
    with pytest.raises(InputError, match=r"bad\.npz.*'weight_exp' must hold integers"):
        lava_motion.load(tmp_path / "bad.npz")


@pytest.mark.parametrize("system", ["hots", "direction"])
def test_only_the_model_s_own_classes_give_a_score(system):
    pairs = [(recording, f"my {label}") for recording, label in data(system, 0)[:20]]
    with pytest.raises(InputError, match="no class 'my "):
        lava_motion.quantize(trained(system), pairs)
    report = lava_motion.quantize(lava_motion.train(system, pairs, config=CONFIGS[system]))
    assert report.scores == {}
    assert report.layers[-1].integer_spikes > 0


def test_calibration_makes_room_for_input_that_would_saturate():
    flood = lava_motion.make_events(np.zeros(3000, int), 2, 2, 1)
    usual, roomy = (
        lava_motion.quantize(trained("direction"), [pair, pair])
        for pair in (data("direction", 1)[0], (flood, "left"))
    )
    assert roomy.model.layers[0].weight_exp < usual.model.layers[0].weight_exp
    assert roomy.layers[0].saturations == 0


def test_the_report_on_a_tiled_sensor_counts_what_predict_does():
    pairs, model = simulate_patterns(8, PatternParams(window=(12, 10))), trained("direction")
    report = lava_motion.quantize(model, pairs)
    (row,) = report.layers
    for network, count in (model, row.float_spikes), (report.model, row.integer_spikes):
        assert (
            count
            == sum(network.predict(recording).spikes for recording, _ in held_out(network, pairs))
            > 0
        )


def test_a_motion_model_has_no_tick_but_its_time_step():
    with pytest.raises(InputError, match="give that to predict"):
        lava_motion.quantize("motion", dt_us=500)
    with pytest.raises(InputError, match=r"must equal layer\.dt_us"):
        lava_motion.train("motion", config={"fixed_point": {"dt_us": 500}})


def test_real_digits_lose_nothing_much(real_data):
    pairs = labelled_recordings(real_data("nmnist") / "Train")
    model = lava_motion.train("hots", pairs[::8], config=CONFIGS["hots"])
    report = lava_motion.quantize(model, pairs[1::8])
    assert report.scores["accuracy %"] >= report.float_scores["accuracy %"] - 2 > 70
