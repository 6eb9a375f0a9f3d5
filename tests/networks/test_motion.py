import numpy as np
import pytest

import lava_motion
from lava_motion import InputError, Recording, make_events
from lava_motion.datasets import MovieParams, simulate_movies
from lava_motion.datasets.movies import _moved
from lava_motion.datasets.photographs import load_photographs
from lava_motion.layers import DelayMotionParams
from lava_motion.layers.delay_motion.layer import _cone
from lava_motion.layers.residual_encoder.layer import _as_frames
from lava_motion.networks import MotionNetwork, MotionNetworkParams
from lava_motion.networks.motion.scores import score_steps
from lava_motion.studies.motion import read_saccades, score, untrained
from tests.helpers import random_events

SMALL = {
    "layer": {"directions": 4, "speeds_px_per_step": [0.5], "delays": 5, "kernel_size": 7},
    "samples": 40_000,
    "movies": 12,
    "learning_rate": 0.02,
    "pruning": 4,
}


@pytest.fixture(scope="module")
def shipped():
    return lava_motion.load("motion")


@pytest.fixture(scope="module")
def small():
    return lava_motion.train("motion", config=SMALL)


@pytest.fixture(scope="module")
def unseen():
    return load_photographs(split="test")


def accuracy(model, photographs, count):
    kind, layer = MovieParams(size_px=48, steps=40, saccade_steps=None), model.layer_for((48, 48))
    movies = simulate_movies(count, kind, layer=model.params.layer, photographs=photographs)
    votes = [(np.bincount(layer.run(r.events)["p"], minlength=1), c[0]) for r, c in movies]
    return np.mean([counts.argmax() == label for counts, label in votes])


def error_deg(motion, direction_deg):
    return abs((motion.direction_deg - direction_deg + 180) % 360 - 180)


def test_training_beats_an_untrained_control(small, unseen):
    assert accuracy(small, unseen, 24) > 0.9 > 0.6 > accuracy(untrained(small), unseen, 24)


def test_training_is_seeded_and_keeps_to_cone_budget_and_symmetry(small):
    weights = small.layers[0].weights
    again = lava_motion.train("motion", config=SMALL).layers[0].weights
    np.testing.assert_array_equal(weights, again)
    assert not weights[:, :, ~_cone(small.params.layer)].any()
    assert weights.size / 5 < np.count_nonzero(weights) <= weights.size / 4
    np.testing.assert_array_equal(weights[1], np.rot90(weights[0], axes=(2, 3)))


def test_the_shipped_model_knows_unseen_photographs(shipped, unseen):
    assert accuracy(shipped, unseen, 36) >= 0.8


def test_pruning_and_shortening_make_copies(shipped):
    weights = shipped.layers[0].weights.copy()
    pruned, short = shipped.pruned(375).layers[0].weights, shipped.shortened(3).layers[0].weights
    strength = np.hypot(*weights.swapaxes(0, 1))
    assert weights.size / 400 < np.count_nonzero(pruned) <= weights.size / 375
    assert strength[pruned.any(axis=1)].min() > strength[~pruned.any(axis=1)].max()
    assert not short[:, :, 3:].any() and np.array_equal(short[:, :, :3], weights[:, :, :3])
    np.testing.assert_array_equal(shipped.layers[0].weights, weights)


@pytest.mark.parametrize("dt_us", [40, 30_000])
def test_the_time_step_is_found_at_any_speed(shipped, unseen, dt_us):
    layer = DelayMotionParams(dt_us=dt_us, directions=5, speeds_px_per_step=(0.3,))
    kind = MovieParams(size_px=40, steps=60, saccade_steps=None, threshold_sd=2)
    *_, (recording, _) = simulate_movies(3, kind, layer=layer, photographs=unseen[2:3])
    motion = shipped.predict(recording)
    assert error_deg(motion, 144) < 15
    assert motion.speed_px_per_ms == pytest.approx(300 / dt_us, rel=0.3)
    assert shipped.predict(recording.stream(997)) == motion


def test_sparse_dots_on_a_large_sensor(shipped):
    step, dot = np.indices((40, 30)).reshape(2, -1)
    x, y = np.random.default_rng(0).integers(0, 60, (2, 30))
    events = make_events(16 * 10**14 + step * 2000, 500 + x[dot] - step, 300 + y[dot], 1)
    motion = shipped.predict(Recording(events, (640, 480)))
    assert error_deg(motion, 180) < 20 and motion.speed_px_per_ms == pytest.approx(0.5, rel=0.3)


@pytest.mark.parametrize("shift_px", [0.3, 3])
def test_video_is_scaled_to_its_speed(shipped, unseen, shift_px):
    path, kind = np.arange(20)[:, None] * [0, -shift_px], MovieParams(whiten=False)
    images = _moved(unseen[2], path, kind, np.random.default_rng(0))
    motion = shipped.predict(Recording(_as_frames(images, 0, 40_000), (128, 128, 1)))
    assert error_deg(motion, 270) < 15
    assert motion.speed_px_per_ms == pytest.approx(shift_px / 40, rel=0.3)


def test_stillness_and_noise_are_not_motion(shipped):
    still = Recording(_as_frames(np.ones((3, 9, 9)), 0, 1000), (9, 9, 1))
    for nothing in still, Recording(random_events(0, (9, 9)), (9, 9)):
        assert str(shipped.predict(nothing)) == "no motion seen"
    assert shipped.predict(Recording(random_events(9000, (30, 30)), (30, 30))).agreement < 0.15


def test_steps_are_scored_by_the_time_since_a_saccade():
    labels, answers = np.array([0, 0, 0, 1, 1, 1, 1]), np.eye(2)[[1, 0, 0, 0, 1, 1, 1]]
    answers[-1] = 0
    score = score_steps([answers], [labels], 3)
    assert (score.accuracy, score.by_age.tolist(), score.delay_steps) == (4 / 7, [0, 1, 2 / 3], 2)


def test_a_real_cameras_saccades(shipped, real_data):
    saccades = read_saccades(real_data("nmnist") / "Test", 100)
    assert score(("Test", shipped, saccades, None))[3] >= 0.87


def test_mistakes_are_refused(shipped):
    movie = Recording(random_events(50, (20, 20)), (20, 20))
    network = MotionNetwork(MotionNetworkParams(samples=10))
    for job, message in [
        (lambda: network.quantized(), "no weights"),
        (lambda: network.fit([]), "movies with events"),
        (lambda: network.fit([(movie, [0] * 5)]), "only 5 labels"),
        (lambda: network.fit([(movie, [36] * 100)]), "0 to 35"),
        (lambda: shipped.predict(movie, dt_us=0), "dt_us"),
        (lambda: shipped.predict(Recording(movie.events, (5, 5))), "outside"),
        (lambda: shipped.pruned(0.5), "at least 1"),
        (lambda: shipped.shortened(22), "from 1 to 21"),
    ]:
        with pytest.raises(InputError, match=message):
            job()
