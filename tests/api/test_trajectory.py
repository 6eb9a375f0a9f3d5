"""The main job, on the direct back end. tests/processes shows that Lava agrees."""

import functools

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError, Recording, make_events
from lava_motion.datasets import simulate_throws
from lava_motion.io import read_clips
from lava_motion.networks import TrajectoryNetwork, TrajectoryNetworkParams
from tests.helpers import random_events
from tests.throws import TINY, one_throw, write_video

MODEL = lava_motion.load("trajectory")
predict = functools.partial(lava_motion.predict, model=MODEL, backend="direct")
track = functools.partial(lava_motion.track, model=MODEL, backend="direct")
evaluate = functools.partial(lava_motion.evaluate, backend="direct")


@pytest.fixture(scope="module")
def throw():
    return one_throw()


@pytest.fixture(scope="module")
def events(throw):
    return MODEL.encoder.run(throw.video.events)


def test_training_beats_the_naive_mean_and_untrained_weights():
    def polynomial(epochs):
        model = lava_motion.train("trajectory", simulate_throws(60), config={"epochs": epochs})
        return evaluate(model, simulate_throws(20, seed=1), readout="polynomial")

    trained, untrained = polynomial(1), polynomial(0)
    assert max(trained.error_px[1:]) < trained.naive_error_px
    assert trained.mean_error_px < untrained.mean_error_px
    assert not any(trained.direction_errors)


def test_the_same_seed_gives_the_same_model_and_a_file_keeps_it(tmp_path, throw):
    first, again, other = (
        lava_motion.train("trajectory", [throw], config=TINY, seed=seed) for seed in (1, 1, 2)
    )
    lava_motion.save(first, tmp_path / "model.npz")
    loaded = lava_motion.load(tmp_path / "model.npz")
    np.testing.assert_equal(loaded._pack(), again._pack())
    assert not np.array_equal(first.layers[1].weights, other.layers[1].weights)


@pytest.mark.parametrize(
    "scene",
    [
        {},
        {"radius_px": 2, "ball_shade": 0.55},
        {"noise": 0.03},
        {"fps": 30, "ball_shade": 0.3, "wall_shade": 0.85, "exposure": 0.4, "shadow": 0.05},
        {"people": 2},
        {"shake_px": 0.3, "flicker": 0.1},
        {"occlusion_px": 12},
        {"wind_up_s": 0.27, "before_s": 0.3},
    ],
    ids=str,
)
def test_the_shipped_model_copes_with_other_scenes(scene):
    throw = one_throw(**scene)
    result = predict(throw.video, until_s=throw.start_s + 0.75 * throw.duration_s)
    assert result.direction == throw.direction
    assert result.arrival_y == pytest.approx(throw.arrival_y, abs=2)


def test_the_training_scene_has_an_answer_before_the_fall_shows():
    score = evaluate(MODEL, simulate_throws(12, seed=5))
    assert score.unanswered[0] <= 4
    assert score.error_px[0] < 0.7 * score.naive_error_px


@pytest.mark.parametrize("readout", ["combined", "ballistic", "polynomial"])
def test_nothing_after_the_cut_is_used_and_evaluate_cuts_alike(throw, readout):
    until_s = 0.3 * throw.duration_s
    frames = throw.video.events
    short = Recording(frames[frames["t"] <= until_s * 1e6], throw.video.shape)
    result = predict(throw.video, until_s=until_s, readout=readout)
    assert result == predict(short, readout=readout)
    error_px = evaluate(MODEL, [throw], readout=readout).error_px[1]
    assert error_px == pytest.approx(abs(result.arrival_y - throw.arrival_y), abs=1e-3)


def test_any_line_is_answered_in_the_files_own_pixels(tmp_path, throw):
    video = write_video(tmp_path / "large.y4m", throw.video.events["image"][:, :100], zoom=3)
    _, x, y = 3 * throw.track[100] + 1
    assert predict(video, line_x=x).arrival_y == pytest.approx(y, abs=1.5)


def test_events_of_another_sensor_and_clock_give_the_same_answer(throw, events):
    large = make_events(
        events["t"] + 16 * 10**14, 5 * events["x"] + 2, 5 * events["y"] + 2, events["p"]
    )
    result = predict(Recording(large, (640, 600)))
    assert result.line_x == 5 * throw.arrival_x + 2
    assert result.arrival_y == pytest.approx(5 * throw.arrival_y + 2, abs=2.5)


def test_chunking_and_an_hours_gap_change_nothing(events):
    later = events.copy()
    later["t"] += 3600 * 10**6
    both = Recording(np.concatenate([events, later]), (128, 120), 0)
    first, second = flights = list(track(both))
    assert list(track(both.stream(97))) == flights
    assert second.start_s == pytest.approx(first.start_s + 3600)
    assert second.arrival_y == pytest.approx(first.arrival_y, abs=0.05)


def test_rebounds_are_new_flights_and_the_first_crossing_counts():
    throw = one_throw(rebounds=True, after_s=1.2)
    assert predict(throw.video).arrival_y == pytest.approx(throw.arrival_y, abs=0.5)
    flights = list(track(throw.video))
    assert len(flights) >= 3
    assert flights[0].crossed
    assert flights[-1].direction != flights[0].direction == throw.direction
    for flight in flights:
        t, x, y = throw.track[(throw.track[:, 0] - flight.start_s - 0.03 > 0)].T
        inside = t < flight.end_s - 0.03
        assert np.hypot(*(np.array(flight.position(t)) - [x, y]))[inside].max() < 2


def test_no_flight_is_said_so():
    walkers = one_throw(people=2, arms=False, radius_px=1e-3, ball_shade=0.22).video
    for source in (
        walkers,
        make_events([], [], [], []),
        random_events(30_000, (128, 120), span_us=10**6),
    ):
        result = predict(source)
        assert (result.direction, result.arrival_y) == (None, None)
        assert str(result) == "no flight in view"


@pytest.mark.parametrize("name", ["davis.aedat4", "gen3_evt2.raw", "ncars.dat"])
def test_real_recordings_without_a_ball_show_no_flight(real_data, name):
    assert predict(real_data("formats") / name).direction is None


def test_the_answer_comes_through_the_last_layer(events):
    model = lava_motion.load("trajectory")
    assert model.predict(events).arrival_y
    model.layers[-1].weights[...] = 0
    assert model.predict(events).direction is None


def test_an_untrained_network_needs_only_a_line(throw, events):
    network = TrajectoryNetwork()
    arrival = network.predict(events, line_x=throw.arrival_x)
    assert arrival.arrival_y == pytest.approx(throw.arrival_y, abs=1)
    with pytest.raises(InputError, match="no line"):
        network.predict(events)
    with pytest.raises(InputError, match="no polynomial"):
        network.predict(events, readout="polynomial")


def test_the_polynomial_refuses_other_lines(throw, events):
    assert (
        predict(events, readout="polynomial", line_x=throw.arrival_x).direction == throw.direction
    )
    for line_x in (64, 128 - throw.arrival_x):
        with pytest.raises(InputError, match="x = 22 for throws going left"):
            predict(events, readout="polynomial", line_x=line_x)


def test_the_paper_preset_is_table_1():
    layers = TrajectoryNetworkParams.paper().layers
    assert [(p.w_max, p.filters, p.f_long, p.homeostasis) for p in layers] == [
        (1.873, 60, 2.89, 0),
        (0.813, 80, 2.41, 0),
        (1.308, 100, 1.9, 0),
    ]


def test_real_shots(real_data):
    table = real_data("shots") / "labels.csv"
    error_px = evaluate(MODEL, table).error_px
    assert max(error_px[3:]) <= 15  # a third of the ball's diameter
    truth = np.genfromtxt(
        table.with_name("track.csv"), None, names=True, delimiter=",", encoding="utf-8"
    )
    for clip in read_clips(table):
        assert predict(clip.file, line_x=600).arrival_y == pytest.approx(clip.arrival_y, abs=24)
        first, *rebounds = track(clip.file, line_x=600)
        assert first.crossed
        assert rebounds
        own = truth[(truth["file_"] == clip.file.name) & (truth["t_s"] < first.end_s - 0.05)]
        off = np.hypot(*(np.array(first.position(np.array(own["t_s"]))) - [own["x"], own["y"]]))
        assert off.max() <= 24
