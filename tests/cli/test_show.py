import io

import av
import numpy as np
import pytest
from PIL import Image

import lava_motion
from lava_motion import InputError, Recording, make_events
from lava_motion.core.events import join
from lava_motion.layers import Runner
from lava_motion.plots.event_panels import Survey
from tests.helpers import random_events
from tests.throws import one_throw, write_video

START_US = 1_700_000_000_000_000


@pytest.fixture
def clip(tmp_path):
    """A bar of ON events that crosses in 0.4 s, and a hot pixel at (5, 20)."""
    x, y = np.mgrid[:40, :12]
    parts = make_events(x * 10_000, x, y, 1), make_events(range(0, 400_000, 1000), 5, 20, 0)
    events = join(parts)
    events["t"] += START_US
    lava_motion.write_events(tmp_path / "a$b$.npz", Recording(events, (40, 30)))
    return tmp_path / "a$b$.npz"


def orange_x(image):
    """Where the ON events are in a frame's upper panel."""
    red, _, blue = np.moveaxis(image[: len(image) // 2].astype(int), 2, 0)
    return np.median(np.nonzero((red > 200) & (blue < 70) & (image[: len(red), :, 1] > 100))[1])


def test_a_picture_counts_the_events_and_marks_the_hot_pixel(cli, clip, tmp_path):
    (record,) = cli("show", clip, "--out", tmp_path / "a.png", "--json").records
    assert (record["events"], record["hot_pixels"], record["frames"]) == (880, [[5, 20]], 1)
    assert Image.open(tmp_path / "a.png").width > 500
    figure = lava_motion.plots.events.plot_events(clip, from_s=0.1, until_s=0.2995)
    moment, _, rate = figure.axes
    assert moment.collections[0].get_offsets().tolist() == [[5, 20]]
    areas = [np.diff(p.get_data().edges) @ p.get_data().values for p in rate.patches]
    np.testing.assert_allclose(areas, [200, 240], rtol=0.01)


@pytest.mark.parametrize("suffix", [".gif", ".mp4", ".webm", ".avi"])
def test_a_video_shows_the_motion(clip, tmp_path, suffix):
    shown = lava_motion.show(clip, tmp_path / f"a{suffix}", speed=2)
    with av.open(str(tmp_path / f"a{suffix}")) as video:
        places = [orange_x(frame.to_ndarray(format="rgb24")) for frame in video.decode(video=0)]
    assert len(places) == shown.frames == 5
    assert np.all(np.diff(places) > 30)


@pytest.mark.parametrize("chunk_size", [7, 10**6])
def test_the_survey_agrees_with_plain_counting(chunk_size):
    events = random_events(3000, (900, 5, 600), span_us=10**7)
    survey = Survey.of(Recording(events, (900, 5, 600), 0).stream(chunk_size), 0)
    counts, bins = np.zeros((5, 900), int), np.zeros_like(survey.bins)
    np.add.at(counts, (events["y"], events["x"]), 1)
    np.add.at(bins, (events["t"] // survey.bin_us, events["p"] // 3), 1)
    np.testing.assert_equal((survey.counts, survey.bins), (counts, bins))
    spans = [(0, 10**6), (5 * 10**6, 6 * 10**6), (10**8, 10**9)]
    for (first, end), cells in zip(spans, survey.exposures(spans), strict=True):
        expected = np.full((2, 300), -1)
        for t, x, y, p in events.tolist():
            expected[y // 3, x // 3] = p if first <= t < end else expected[y // 3, x // 3]
        np.testing.assert_array_equal(cells, expected)


def test_scaled_up_events_are_not_all_hot():
    events = random_events(5000, (10, 10))
    events["x"], events["y"] = events["x"] * 7, events["y"] * 7
    recording = Recording(join([events, make_events(range(900), 14, 21, 1)]), (70, 70))
    assert Survey.of(recording.stream(), 0).hot.tolist() == [[14, 21]]


def test_any_layer_of_a_model_can_be_shown(cli, tmp_path):
    write_video(tmp_path / "v.mp4", one_throw(fps=60).video.events["image"], 60)
    video, network = tmp_path / "v.mp4", lava_motion.load("trajectory")
    frames = lava_motion.io.open_recording(video, video_size=network.params.size)
    words = "show", video, "--out", tmp_path / "a.png", "--model", "trajectory", "--layer"
    for layer in (0, 2):
        spikes = Runner().run([network.encoder, *network.layers[:layer]], frames)
        assert cli(*words, layer, "--json").records[0]["events"] == len(spikes) > 0
    assert "4 (ConvLIF 3)" in cli(*words, 5, status=1).stderr


def test_a_large_video_is_denoised_on_the_encoders_grid(tmp_path):
    images = one_throw(fps=60).video.events["image"].repeat(4, 1).repeat(4, 2)
    write_video(tmp_path / "v.mp4", images, 60)
    clean = lava_motion.denoise(tmp_path / "v.mp4")
    assert len(clean.read()) > 4 * clean.dropped
    assert clean.shape == (512, 480, 2)


def test_a_recording_displays_itself():
    spikes = Recording(random_events(50, (1, 1, 9)), (1, 1, 9))
    single = Recording(make_events(5, 0, 0, 0), (2, 1))
    for recording in (spikes, single, one_throw(fps=60).video):
        assert Image.open(io.BytesIO(recording._repr_png_())).format == "PNG"
    assert Recording(join([]), (4, 4))._repr_png_() is None
    assert Recording(make_events(0, 9, 9, 0), (4, 4))._repr_png_() is None


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.txt", {}, "must end in"),
        ("a.png", {"speed": 2}, "only a video"),
        ("a.gif", {"speed": float("nan")}, "speed must be"),
        ("a.gif", {"speed": 0.0001}, "over an hour"),
        ("a.png", {"layer": 1}, "need a model"),
        ("a.png", {"from_s": 9}, "ends before"),
        ("a.png", {"from_s": 0.2, "until_s": 0.1}, "before the end"),
    ],
)
def test_what_cannot_be_drawn_is_refused(clip, tmp_path, name, options, cause):
    with pytest.raises(InputError, match=cause):
        lava_motion.show(clip, tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == [clip]
