"""Simulated event cameras, small balls, and the code between the layers and the tracker."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lava_motion
from lava_motion import FOREVER_US, InputError, Recording, make_events
from lava_motion.datasets import BallScene, simulate_ball_throws
from lava_motion.networks import BallNetwork
from lava_motion.networks.ball import code
from lava_motion.networks.ball.footage import open_footage
from lava_motion.networks.ball.readout import Readout

MODEL = lava_motion.load("ball")


@pytest.fixture(scope="module")
def shot():
    scene = BallScene(size=(640, 480), events=True, fps=1000, launch_m_per_s=80, people=1)
    return next(simulate_ball_throws(1, scene))


def test_a_flight_of_60_ms_is_answered_after_20(shot):
    answer = MODEL.predict(shot.video, until_s=shot.start_s + 0.02, line_x=shot.arrival_x)
    assert 0.05 < shot.duration_s < 0.07 and answer.outcome == "expected"
    assert answer.arrival_y == pytest.approx(shot.arrival_y, abs=shot.diameter_px)
    assert answer.interval_time_s[0] < shot.start_s + shot.duration_s < answer.interval_time_s[1]


def test_watch_takes_arrays_of_events(shot):
    pieces = iter(np.array_split(shot.video.events, 50))
    updates = list(lava_motion.watch(pieces, sensor_size=(640, 480), line_x=shot.arrival_x))
    last = [one for one in updates if one.flight][-1]
    assert last.arrival_y == pytest.approx(shot.arrival_y, abs=shot.diameter_px / 2)
    with pytest.raises(InputError, match="sensor_size"):
        next(lava_motion.watch(iter([shot.video.events])))


def test_the_event_layers_use_their_delays_and_their_charge(shot):
    layers = MODEL.sized((640, 480, 2)).layers
    assert all(layer.delays.any() == bool(layer.params.max_delay) for layer in layers)
    assert all(0 < layer.leaks.min() < 0.5 for layer in layers[:-1])
    spikes = layers[0].run(shot.video.events)
    layers[0].set("leaks", 1)
    assert abs(len(layers[0].run(shot.video.events)) / len(spikes) - 1) > 0.1


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 90_000), max_size=6))
def test_chunking_changes_no_detection(shot, cuts):
    footage = open_footage(shot.video, MODEL.params)
    spikes = MODEL.detector(footage.size).run(shot.video.events)

    def seen(ends_us):
        readout, first = Readout(footage), 0
        for end_us in [*sorted(ends_us), FOREVER_US]:
            last = np.searchsorted(spikes["t"], end_us)
            for time_s, found, _ in readout.add((), spikes[first:last], end_us):
                yield from ((time_s, *xy) for xy in found.xy.tolist())
            first = last

    assert list(seen(cuts)) == list(seen([])) != []


def test_idle_time_costs_nothing():
    events = make_events(np.arange(999) * 10**12, 1, 1, 1)
    assert MODEL.predict(Recording(events, (64, 64))).direction is None


@given(
    x=st.floats(0, 88),
    y=st.floats(0, 56),
    radius=st.floats(0.5, 70),
    confidence=st.floats(0.2, 0.99),
)
def test_spikes_say_what_a_detection_does(x, y, radius, confidence):
    ball = np.array([[0, x, y, radius, 0.7, confidence]])
    votes = code.votes_of(code.spikes_of(ball, 5, (12, 8)), 5)
    np.testing.assert_allclose(code.detections_of(votes, 0.1, False), ball, rtol=0.035, atol=0.025)


def test_a_closer_look_finds_4_pixels_in_1280():
    scene = BallScene(size=(1280, 720), diameter_m=0.022, fps=15)
    throw = next(simulate_ball_throws(1, scene, seed=1))
    coarse = BallNetwork(MODEL.params.updated({"closer_looks": 0}))._copy_from(MODEL)
    errors = []
    for model in (MODEL, coarse):
        tracks = lava_motion.follow(throw.video, model, backend="direct").tracks
        points = np.array([point[:3] for track in tracks for point in track.points if point.seen])
        truth = throw.track[np.round(15 * points[:, 0]).astype(int), 1:3]
        errors.append(np.hypot(*(points[:, 1:] - truth).T))
    assert throw.diameter_px < 4.5 and np.sum(errors[0] < 2) > 0.85 * 15 * throw.duration_s
    assert np.median(errors[0]) < np.median(errors[1])
