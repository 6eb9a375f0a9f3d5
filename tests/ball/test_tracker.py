"""The tracker, on detections that are made up and so need no network."""

import copy
import pickle

import numpy as np
import pytest

from lava_motion import Detections, InputError, Tracker, TrackerParams
from lava_motion.tracking.targets import Question

SIZE, GRAVITY = (384, 216), 500


def thrown(t, x=30, y=170, vx=280, vy=-350, gravity=GRAVITY):
    return x + vx * t, y + vy * t + gravity * t * t / 2


def bouncing(t, x=20, y=40, vy=0.0):
    """On a floor at y = 200, for a radius of 4, keeping 0.6 of its speed."""
    while t > (fall_s := (np.sqrt(vy**2 + 2 * GRAVITY * (196 - y)) - vy) / GRAVITY):
        x, y, vy, t = x + 110 * fall_s, 196, -0.6 * (vy + GRAVITY * fall_s), t - fall_s
    return thrown(t, x, y, 110, vy)


def feed(*balls, until_s=1.2, fps=30, confidences=(0.97,) * 3, camera=lambda t: (0, 0), **asked):
    """The tracker after all frames, and the flights that it has told."""
    tracker, flights, rng = Tracker(SIZE, **asked), [], np.random.default_rng(0)
    for t in np.arange(0, until_s, 1 / fps):
        view, found = np.array(camera(t), float), []
        for ball, confidence in zip(balls, confidences, strict=False):
            if (place := ball(t)) is not None:
                x, y = place - view + rng.normal(0, 0.15, 2)
                found += [(x, y, confidence)] * bool(0 < x < SIZE[0] and 0 < y < SIZE[1])
        found = np.reshape(found, (-1, 3))
        flights += tracker.update(t, Detections(found[:, :2], 8, found[:, 2], 0.4), view)
    return tracker, flights


def follow(*balls, **options):
    """The tracker before the recording is ended, and every flight."""
    tracker, flights = feed(*balls, **options)
    return tracker, flights + copy.deepcopy(tracker).finish()


def tracks(*balls, **options):
    tracker, _ = feed(*balls, **options)
    tracker.finish()
    return tracker.tracks()


def pendulum(t):
    angle = 0.8 * np.cos(np.sqrt(GRAVITY / 150) * t)
    return 190 + 150 * np.sin(angle), 20 + 150 * np.cos(angle)


@pytest.mark.parametrize(
    "motion",
    [
        pendulum,
        lambda t: (190 + 70 * np.cos(4 * t), 110 + 70 * np.sin(4 * t)),
        lambda t: (20 + 90 * t, 150),
        lambda t: (20 + 60 * t * t, 30 + 25 * t * t),
        lambda t: thrown(t, y=40, vy=350, gravity=-GRAVITY),
        lambda t: (100, 100),
    ],
    ids=["pendulum", "whirled", "rolling", "down_a_slope", "gravity_up", "at_rest"],
)
def test_other_motions_are_no_flights(motion):
    assert follow(motion, until_s=4)[1] == []


@pytest.mark.parametrize(
    "ball",
    [
        lambda t: None if 0.4 < t < 0.8 else thrown(t),
        lambda t: None if round(30 * t) % 3 == 2 else thrown(t),
        lambda t: thrown(t - (round(30 * t) % 5 == 4) / 30),
        lambda t: thrown(t, y=80, vy=-390, vx=200),
    ],
    ids=["hidden", "dropped", "repeated", "above_the_picture"],
)
def test_gaps_are_bridged(ball):
    (flight,) = follow(ball, until_s=1.7)[1]
    assert flight.start_s < 0.1 < 1.1 < flight.end_s
    assert flight.gravity_px_per_s2 == pytest.approx(GRAVITY, rel=0.03)


def test_a_short_hop_is_no_flight_but_may_be_the_start_of_one():
    def hop(t):
        return thrown(t, vx=30, vy=-10, gravity=100) if t < 0.5 else None

    assert follow(hop, until_s=2, confidences=[0.8])[1] == []
    assert follow(hop, until_s=0.5, confidences=[0.8])[0].latest().flight == 1


def test_a_hand_that_rests_where_the_arc_would_lead_is_no_string():
    def ball(t):
        return thrown(t - 1, x=159, y=67, vx=440, vy=-220, gravity=650) if t > 1 else None

    def hand(t):
        return (45, 180) if t < 1 else None

    (flight,) = follow(ball, hand, until_s=3)[1]
    assert flight.start_s == pytest.approx(1, abs=0.05)


def test_a_sharp_shadow_close_beside_the_ball_is_no_second_flight():
    assert len(follow(thrown, lambda t: thrown(t, x=27, y=182), until_s=3)[1]) == 1


def test_a_ball_above_the_picture_is_still_under_way():
    tracker, _ = follow(lambda t: thrown(t, y=200, vy=-480, vx=160), until_s=1.1, line_y=100)
    assert tracker.latest().arrival_time_s == pytest.approx(1.68, abs=0.05)


@pytest.mark.parametrize(("aside", "outcome"), [(0, "expected"), (-60, "stopped")])
def test_a_ball_that_comes_back_on_its_path_is_in_flight_at_once(aside, outcome):
    def ball(t):
        return None if 0.45 < t < 0.88 else thrown(t, x=30 + aside * (t > 0.5))

    answer = feed(ball, until_s=0.95, line_x=360)[0].prediction()
    assert answer.outcome == outcome and (answer.end_s > 0.9) == (outcome == "expected")


def test_a_film_that_speeds_up_in_flight_is_answered_from_its_latest_part():
    def ball(t):
        return thrown(0.1 * t + 0.13 * t * t, vx=330)

    answer = feed(ball, until_s=1.9, line_x=330)[0].prediction()
    assert answer.arrival_y == pytest.approx(thrown(300 / 330)[1], abs=8)


@pytest.mark.parametrize("slowed", [1, 2, 8, 0.5])
def test_gravity_tells_how_fast_the_film_runs(slowed):
    film = {"until_s": 1.1 * slowed, "fps": 60 if slowed < 1 else 30, "line_x": 300}
    (flight,) = follow(lambda t: thrown(t / slowed), ball_diameter_m=0.157, **film)[1]
    assert flight.arrival_time_s == pytest.approx(slowed * 270 / 280, abs=0.03)
    assert flight.time_scale == pytest.approx(1 / slowed, rel=0.03)
    assert flight.speed_m_per_s == pytest.approx(np.hypot(280, 350) * 9.81 / GRAVITY, rel=0.04)


def test_two_balls_are_two_flights_and_a_shadow_is_none():
    assert len(follow(thrown, lambda t: thrown(t, 350, 120, -250, -280))[1]) == 2
    (flight,) = follow(thrown, lambda t: thrown(t, 15, 195), confidences=(0.97, 0.85))[1]
    assert flight.position_px == pytest.approx((30, 170), abs=0.5)


def test_a_pan_is_taken_out_and_the_answer_is_in_the_picture():
    tracker, (flight,) = follow(thrown, until_s=0.7, camera=lambda t: (60 * t, 0), line_x=250)
    assert flight.velocity_px_per_s[0] == pytest.approx(280, abs=8)
    assert tracker.prediction().arrival_time_s == pytest.approx(1, abs=0.02)


def test_the_answer_is_for_the_flight_under_way_or_else_for_the_latest_throw():
    def twice(t):
        return thrown(t) if t < 2 else thrown(t - 2, y=130, vy=-300)

    for until_s, start_s in [(1.9, 0), (2.6, 2), (4.5, 2)]:
        assert follow(twice, until_s=until_s)[0].prediction().start_s == pytest.approx(
            start_s, abs=0.04
        )


def test_a_rebound_that_goes_elsewhere_leaves_the_crossing_that_was_seen():
    answer = follow(bouncing, until_s=1.3, line_x=75)[0].prediction()
    assert (answer.arrival_time_s, answer.start_s) == pytest.approx((0.5, 0), abs=0.01)


def test_time_place_and_launch_of_a_throw():
    answer = follow(thrown, until_s=0.7, line_x=310, ball_diameter_m=0.16)[0].prediction()
    assert answer.interval_time_s[0] < 1 < answer.interval_time_s[1] < 1.05
    assert answer.interval_y[0] < 70 < answer.interval_y[1] < 78
    assert (answer.arrival_x, answer.scale_from) == (310, "diameter")
    assert answer.speed_m_per_s == pytest.approx(np.hypot(280, 350) * 0.02, rel=0.02)
    assert answer.launch_angle_deg == pytest.approx(51.3, abs=1)
    assert answer.apex_px == pytest.approx((226, 47.5), abs=3)
    assert answer.apex_m == pytest.approx(122.5 * 0.02, rel=0.02)
    unscaled = follow(thrown, until_s=0.7)[0].prediction()
    assert (unscaled.speed_m_per_s, unscaled.apex_m, unscaled.time_scale) == (None,) * 3


@pytest.mark.parametrize(
    ("vy", "when_s"), [(0, 0.8), (-150, 1.154)], ids=["dropped", "straight_up"]
)
def test_a_horizontal_line_is_crossed_on_the_way_down(vy, when_s):
    tracker, _ = follow(lambda t: thrown(t, 100, 40, 0, vy), until_s=0.65, line_y=200)
    answer = tracker.prediction()
    assert (answer.direction, answer.arrival_y) == ("down", 200)
    assert (answer.arrival_x, answer.arrival_time_s) == pytest.approx((100, when_s), rel=0.02)
    assert follow(thrown, until_s=0.6, line_y=100)[0].prediction().arrival_time_s > 1


@pytest.mark.parametrize(
    ("target", "low", "high"),
    [
        ((280, 70, 340, 70), 0.95, 1),
        ((310, 70, 370, 70), 0.15, 0.85),
        ((350, 70, 380, 70), 0, 0.05),
    ],
)
def test_a_segment_gives_the_chance_of_a_hit(target, low, high):
    answer = follow(thrown, until_s=0.8, target=target)[0].prediction()
    assert low <= answer.hit_probability <= high
    assert answer.arrival_x == pytest.approx(310, abs=4)  # on the way down, not up


@pytest.mark.parametrize(
    ("asked", "until_s", "cause"),
    [
        ({"line_x": 5000}, 0.7, "too far outside"),
        ({"line_x": 5}, 0.7, "does not reach"),
        ({"line_y": 20}, 0.7, "does not reach"),
        ({"line_x": 500}, 0.21, "too early"),
    ],
)
def test_no_number_comes_with_a_reason(asked, until_s, cause):
    answer = follow(thrown, until_s=until_s, **asked)[0].prediction()
    assert answer.direction == "right" and cause in answer.message
    assert (answer.arrival_x, answer.arrival_y, answer.arrival_time_s) == (None,) * 3


def test_restitution_is_learned_from_an_earlier_bounce():
    errors = []
    for until_s, when_s in [(0.7, 1.1), (1.6, 2.0)]:
        x, y = bouncing(when_s)
        answer = follow(bouncing, until_s=until_s, line_x=x, floor_y=200)[0].prediction()
        assert answer.interval_y[0] < y < answer.interval_y[1]
        errors.append(abs(answer.arrival_y - y))
    assert errors[1] < 2 < errors[0]


def test_a_long_track_pickles():
    tracker, _ = follow(lambda t: thrown(t / 40), until_s=45)
    assert pickle.loads(pickle.dumps(tracker)).prediction() == tracker.prediction()


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"line_x": 1, "line_y": 2}, "one target"),
        ({"line_y": float("inf")}, "finite"),
        ({"line_x": "12"}, "finite"),
        ({"target": (1, 2, 3)}, "four"),
        ({"target": (1, 2, 1, 2)}, "same point"),
        ({"ball_diameter_m": 24}, "metres"),
        ({"readout": "ballistic"}, "trajectory"),
    ],
)
def test_a_senseless_question_is_refused(asked, cause):
    with pytest.raises(InputError, match=cause):
        Question.of(asked)


@pytest.mark.parametrize(
    ("ball", "until_s", "outcome"),
    [
        (thrown, 1.2, "seen"),
        (thrown, 0.7, "expected"),
        (lambda t: thrown(min(t, 0.6)), 1.2, "stopped"),
        (lambda t: thrown(min(t, 0.6)), 0.75, "stopped"),
        (lambda t: thrown(t) if t < 0.6 else None, 1.5, "stopped"),
        (lambda t: thrown(t) if t < 0.6 else thrown(t - 0.6, 198, 50, -150, 0), 1.2, "stopped"),
        (lambda t: thrown(t, vy=-600), 1.3, "expected"),
    ],
    ids=["crossed", "under_way", "held", "just_held", "vanished", "blocked", "above_the_picture"],
)
def test_the_outcome_says_what_was_seen(ball, until_s, outcome):
    tracker, flights = follow(ball, until_s=until_s, line_x=310)
    for answer in (tracker.prediction(), flights[0]):
        assert answer.outcome == outcome
        assert (answer.arrival_y is None) == (outcome == "stopped")
    assert flights[0].crossed == (outcome == "seen")


def test_the_usual_line_lies_inside_a_portrait_picture():
    assert 250 < Question().towards("right", (360, 640)).line_x < 350


def test_several_balls_are_mentioned():
    answer = follow(thrown, lambda t: thrown(t, 350, 120, -250, -280), until_s=0.7)[0].prediction()
    assert answer.other_balls == 1 and "2 balls" in str(answer)
    assert follow(thrown, until_s=0.7)[0].prediction().other_balls == 0


@pytest.mark.parametrize(("after", "hit"), [((20, 60), True), ((-110, -120), False)])
def test_a_throw_gets_one_verdict_from_what_was_seen(after, hit):
    def shot(t):
        return thrown(t, vx=200) if t < 1.05 else thrown(t - 1.05, *thrown(1.05, vx=200), *after)

    tracker, flights = follow(shot, until_s=3.5, target=(228, 80, 252, 80))
    assert len(flights) == 2
    assert [(one.hit, one.hit_probability) for one in flights] == [(hit, hit), (None, None)]
    assert tracker.prediction().hit is hit


def test_a_dart_is_a_flight_though_its_fall_does_not_show():
    def dart(t):
        return thrown(t, 10, 100, 6000, -200)

    answer = follow(dart, until_s=0.02, fps=1000, line_x=370)[0].prediction()
    assert answer.arrival_y == pytest.approx(dart(0.06)[1], abs=4)
    assert len(follow(dart, until_s=1, fps=500)[1]) == 1


def rally(t):
    """A bounce at 0.5 s, a hit at 0.8 s, a bounce at 1.3 s, and a catch at 1.55 s."""
    state, start_s = (30, 120, 380, 27), 0
    for end_s, change in [
        (0.5, (0.85, -0.8)),
        (0.8, (-1.2, 0.1)),
        (1.3, (0.85, -0.8)),
        (1.55, (0, 0)),
    ]:
        if t < end_s:
            return thrown(t - start_s, *state)
        velocity = state[2], state[3] + GRAVITY * (end_s - start_s)
        place = thrown(end_s - start_s, *state)
        state, start_s = (*place, *np.multiply(velocity, change)), end_s
    return state[:2]


def test_a_track_goes_through_contacts_and_gaps_and_past_a_shoe():
    def ball(t):
        x, y = rally(t + 0.01)
        return None if 0.2 < t < 0.32 else (x, y - 20)

    def shoe(t):
        return 100 + 15 * np.sin(3 * t), 200

    (track,) = tracks(ball, shoe, until_s=2, confidences=(0.9, 0.6))
    assert [one.kind for one in track.contacts] == ["bounce", "hit", "bounce", "catch"]
    times_s = [one.time_s + 0.01 for one in track.contacts]
    assert times_s == pytest.approx([0.5, 0.8, 1.3, 1.55], abs=0.008)
    assert len(track.points) >= 47 and sum(not point.seen for point in track.points) == 3
    for point in track.points:
        assert (point.x, point.y + 20) == pytest.approx(rally(point.time_s + 0.01), abs=1)
    assert track.points[3].flight == track.points[8].flight == 1 != track.points[20].flight


def test_a_swung_ball_has_a_track_and_no_flight():
    (track,) = tracks(pendulum, until_s=3)
    assert len(track.points) == 90 and {point.flight for point in track.points} == {None}
    assert track.contacts == []
    now = feed(pendulum, until_s=2.4)[0].latest()
    assert now.position_px == pytest.approx(pendulum(now.time_s), abs=1.5)


def test_the_limits_are_settings():
    assert follow(thrown, params=TrackerParams(flight_length=400, start_confidence=0.99))[1] == []


def test_frames_and_detections_are_checked():
    tracker = feed(thrown, until_s=0.1)[0]
    with pytest.raises(InputError, match="follows one at"):
        tracker.update(0.0, Detections())
    with pytest.raises(InputError, match="confidence is from 0 to 1"):
        Detections([(1, 2)], confidence=80)
    with pytest.raises(InputError, match="finite x and y"):
        Detections([(1, np.nan)])
