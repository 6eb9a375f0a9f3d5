"""The shipped model, through the library and the command."""

import functools
import importlib.util
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw

import lava_motion
from lava_motion import InputError
from lava_motion.datasets import BallScene, simulate_ball_throws
from lava_motion.io import read_clips
from lava_motion.io._film import write_film
from lava_motion.layers import Runner
from lava_motion.networks import BallNetwork
from lava_motion.networks.ball.evaluation import evaluate_points
from lava_motion.networks.ball.examples import event_examples, video_examples
from lava_motion.networks.ball.labelling import labelled_examples
from lava_motion.plots.ball import plot_prediction, render
from lava_motion.tracking.tables import point_labels
from tests.integers import FORMATS
from tests.throws import SMALL, one_throw, small_throw

MODEL = lava_motion.load("ball")
DIRECT = "--backend", "direct"
predict = functools.partial(lava_motion.predict, backend="direct")
needs_torch = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="torch is absent")


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """At twice the size of `small_throw`."""
    path = tmp_path_factory.mktemp("ball") / "throw.mp4"
    write_film(path, small_throw().video.events["image"].repeat(2, 1).repeat(2, 2), 30)
    return path


def test_it_beats_the_naive_mean():
    throws = list(simulate_ball_throws(4, BallScene(size=SMALL, shake_px=1), seed=3))
    score = lava_motion.evaluate(MODEL, throws, backend="direct")
    assert score.error_px[-1] < 2 < score.naive_error_px
    assert score.time_error_s[-1] < 0.01 and score.coverage[3] >= 0.75


def test_shuffled_weights_fire_but_find_no_flight():
    shuffled, rng, throw = MODEL.sized(SMALL), np.random.default_rng(0), small_throw()
    for layer in shuffled.layers[:-1]:
        layer.set("weights", rng.permutation(layer.weights.ravel()).reshape(layer.weights.shape))
    spikes = Runner().run([shuffled.encoder, *shuffled.layers[:-1]], throw.video)
    assert len(spikes) > 1000 and predict(throw.video, shuffled).arrival_y is None


def test_the_command_answers_in_the_files_pixels_and_times(cli, film):
    throw = small_throw()
    asked = "--line-x", 2 * throw.arrival_x + 0.5, "--json", *DIRECT
    (record,) = cli("predict", film, "--from", 0.3, "--until", 0.9, *asked).records
    assert 0.3 <= record["start_s"] < record["end_s"] <= 0.9
    assert record["arrival_y"] == pytest.approx(2 * throw.arrival_y, abs=2 * throw.diameter_px)
    assert record["arrival_time_s"] == pytest.approx(throw.start_s + throw.duration_s, abs=0.03)
    (flight,) = cli("track", film, *asked).records
    assert flight["crossed"] and flight["arrival_y"] == pytest.approx(2 * throw.arrival_y, abs=3)


def test_the_papers_throws_as_video_and_as_events_cross_the_usual_line():
    throw = one_throw(fps=60)
    events = lava_motion.load("trajectory").encoder.run(throw.video.events)
    for source in (throw.video, events):
        answer = predict(source)
        assert (answer.direction, answer.line_x) == (throw.direction, throw.arrival_x)
        assert answer.arrival_y == pytest.approx(throw.arrival_y, abs=2.5)
    assert (
        type(predict(events, "trajectory", readout="ballistic")) is lava_motion.TrajectoryPrediction
    )


def test_pictures_and_a_film_at_full_size(cli, film, tmp_path):
    cli("track", film, "--plot", tmp_path / "a.png", "--render", tmp_path / "a.mp4", *DIRECT)
    for name, until_s in (("b.png", 0.8), ("c.png", 0)):
        cli("predict", film, "--until", until_s, "--plot", tmp_path / name, *DIRECT)
    cli("show", film, "--model", "ball", "--layer", 7, "--out", tmp_path / "d.png")
    assert all(Image.open(tmp_path / f"{name}.png").width > 600 for name in "abcd")
    with av.open(tmp_path / "a.mp4") as drawn, av.open(film) as plain:
        pairs = zip(drawn.decode(video=0), plain.decode(video=0), strict=True)
        images = [[one.to_ndarray(format="rgb24").astype(int) for one in pair] for pair in pairs]
    changed = [np.count_nonzero(abs(a - b).max(-1) > 60) for a, b in images]
    assert changed[0] < 50 and changed[22] > 1000


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--render", "a.txt"), "must end in"),
        (("--render", "a.mp4", "--model", "trajectory"), "needs a ball model"),
        (("--line-y", 3, "--model", "trajectory"), "no option line_y"),
        (("--from", 2, "--until", 1), "before the end"),
    ],
)
def test_mistakes_get_a_short_message(cli, film, flags, cause):
    assert cause in cli("predict", film, *flags, *DIRECT, status=1).stderr


def test_a_film_is_not_written_over_its_input(cli, film):
    before = film.read_bytes()
    cli("track", film, "--render", film, *DIRECT, status=1)
    assert film.read_bytes() == before


@pytest.mark.parametrize(
    ("flag", "name"),
    [("--render", "a.mp4"), ("--render", "a.gif"), ("--plot", "a.png"), ("--points", "a.csv")],
)
def test_an_output_replaces_only_an_output_of_ours(cli, tmp_path, flag, name):
    write_film(tmp_path / "short.mp4", small_throw().video.events["image"][:3], 30)
    (theirs := tmp_path / name).write_bytes(b"a user's own file")
    words = "track", flag, theirs, tmp_path / "short.mp4", *DIRECT
    assert "--force" in cli(*words, status=1).stderr
    assert theirs.read_bytes() == b"a user's own file"
    cli(*words, "--force")
    cli(*words)


def test_a_film_keeps_its_times_and_its_sound(tmp_path):
    times_ms = np.cumsum([0, *[20] * 10, *[70] * 9])
    with av.open(tmp_path / "in.mkv", "w") as file:
        video, audio = (
            file.add_stream("ffv1", 50, width=384, height=216),
            file.add_stream("flac", 8000),
        )
        video.codec_context.time_base = Fraction(1, 1000)
        for image, time_ms in zip(small_throw().video.events["image"], times_ms, strict=False):
            frame = av.VideoFrame.from_ndarray(image)
            frame.pts, frame.time_base = int(time_ms), Fraction(1, 1000)
            file.mux(video.encode(frame))
        tone = (8000 * np.sin(np.arange(6400) / 3)).astype(np.int16).repeat(2)[None]
        sound = av.AudioFrame.from_ndarray(tone, "s16", "stereo")
        sound.sample_rate, sound.pts = 8000, 0
        file.mux([*audio.encode(sound), *audio.encode(), *video.encode()])
    render(MODEL, tmp_path / "in.mkv", tmp_path / "out.mp4")
    with av.open(tmp_path / "out.mp4") as drawn:
        shown_s = np.array([frame.time for frame in drawn.decode(video=0)])
    assert shown_s - shown_s[0] == pytest.approx(times_ms / 1000, abs=0.002)
    with av.open(tmp_path / "out.mp4") as drawn:
        heard = np.concatenate([frame.to_ndarray()[0] for frame in drawn.decode(audio=0)])
    assert len(heard) == pytest.approx(0.8 * 48_000, rel=0.1) and heard.std() > 0.1


def test_a_level_hoop_is_drawn_by_its_x():
    throw = small_throw()
    x, y = throw.arrival_x, throw.arrival_y
    figure = plot_prediction(MODEL, throw.video, until_s=0.9, target=(x - 9, y, x + 9, y))
    assert figure.axes[1].get_ylabel() == "predicted x (px)"


def test_the_integer_twin_of_the_shipped_model_loses_nothing():
    report = lava_motion.quantize(MODEL, [small_throw()])
    assert report.scores == report.float_scores and report.scores["answered"] == 1
    assert all(row.integer_spikes == row.float_spikes > 0 for row in report.layers)


def test_a_saved_model_of_version_1_still_answers():
    throw = small_throw()
    answer = predict(throw.video, FORMATS / "ball_integer_v1.npz", line_x=throw.arrival_x)
    assert answer.arrival_y == pytest.approx(throw.arrival_y, abs=1.5)


@pytest.mark.parametrize("simulate", [video_examples, event_examples])
def test_training_examples_depend_on_the_seed_alone(simulate):
    one, two = ([simulate(np.random.default_rng(n)) for n in range(6)] for _ in range(2))
    np.testing.assert_equal(one, two)
    assert any(example.balls[..., 3].max() == 1 for clip in one for example in clip)


def test_a_clips_label_picks_the_track_that_is_taught():
    throw = small_throw()
    examples, used, left_out = labelled_examples(MODEL, [throw], None, False)
    balls = [(one.inputs[0], one.balls[0, 0]) for one in examples]
    taught = [(inputs, ball) for inputs, ball in balls if ball[3] == 1 and 0 < ball[:2].min() < 70]
    assert (used, left_out) == (1, 0) and len(taught) > 15
    x, y, radius, _ = taught[8][1]
    assert taught[8][0][:, round(y), round(x)].any()
    assert radius == pytest.approx(throw.diameter_px / 2, rel=0.3)
    wrong = type(throw)(**vars(throw) | {"arrival_y": throw.arrival_y - 80})
    with pytest.raises(InputError, match="labelled arrival"):
        labelled_examples(MODEL, [wrong], None, False)


@needs_torch
def test_training_repeats_itself_and_fine_tuning_keeps_the_skill():
    one, two = (
        lava_motion.train("ball", config={"steps": 8, "event_steps": 2}, seed=1) for _ in range(2)
    )
    np.testing.assert_equal(one._pack(), two._pack())
    assert not np.allclose(one.layers[0].weights, BallNetwork(seed=1).layers[0].weights, atol=1e-3)
    throw = small_throw()
    tuned = lava_motion.train("ball", [throw], config={"fine_tuning_steps": 150})
    assert not np.array_equal(tuned.layers[0].weights, MODEL.layers[0].weights)
    answer = predict(throw.video, tuned, line_x=throw.arrival_x)
    assert answer.arrival_y == pytest.approx(throw.arrival_y, abs=1.5)


@needs_torch
def test_fine_tuning_teaches_a_stick_from_a_point_in_each_frame(tmp_path):
    """The shipped model has learned that a long bar is no ball."""
    rows, images = ["file,time_s,x,y"], []
    for number in range(40):
        x, y, turn = 40 + 7.5 * number, 190 - 13 * number + 0.3 * number**2, 0.25 * number
        ends = [(x + side * 26 * np.cos(turn), y + side * 26 * np.sin(turn)) for side in (-1, 1)]
        picture = Image.new("RGB", SMALL, (90, 100, 110))
        ImageDraw.Draw(picture).line(ends, (230, 160, 40), 5)
        images.append(np.asarray(picture))
        rows.append(f"stick.mp4,{number / 30},{x},{y}")
    write_film(tmp_path / "stick.mp4", images, 30)
    (labels := tmp_path / "points.csv").write_text("\n".join(rows))
    tuned = lava_motion.train("ball", labels, config={"fine_tuning_steps": 200})
    assert tuned.score(labels) > 0.7 > 0.2 > MODEL.score(labels)


def test_real_darts_and_a_real_rally_are_followed(real_data):
    assert MODEL.score(real_data("darts") / "track.csv") > 0.8
    labels = point_labels(real_data("rallies") / "track.csv", None)
    assert evaluate_points(MODEL, [one for one in labels if one.source.stem == "r04"]).f1 > 0.8


def test_real_shots_are_within_a_diameter(real_data):
    for clip in read_clips(real_data("shots") / "labels.csv"):
        answer = predict(clip.file, until_s=clip.start_s + 0.9 * clip.duration_s, line_x=600)
        assert answer.arrival_y == pytest.approx(clip.arrival_y, abs=45)


@pytest.mark.parametrize("name", ["n03.mp4", "n09.mkv", "n13.avi"])
def test_real_recordings_without_a_flight(real_data, name):
    assert list(lava_motion.track(real_data("no_flight") / name, backend="direct")) == []
