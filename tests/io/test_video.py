from fractions import Fraction

import av
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from lava_motion import InputError, read_events
from lava_motion.io import ReadOptions, open_recording
from lava_motion.io._video import colour_frames
from lava_motion.layers import EncoderLayer
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from tests.io.cameras import saved


def moving_square(count=8, size=(64, 48), side=8):
    frames = np.zeros((count, size[1], size[0]), np.uint8)
    for number, frame in enumerate(frames):
        frame[side : 2 * side, number * side // 2 :][:, :side] = 255
    return frames


def film(
    path, frames, codec="ffv1", pixels="gray", times_ms=None, rate=25, codec_options=(), **options
):
    with av.open(str(path), "w", options=options) as container:
        video = container.add_stream(codec, rate=rate, options=dict(codec_options))
        context = video.codec_context
        context.height, context.width, context.pix_fmt = *frames.shape[1:3], pixels
        if times_ms:
            context.time_base = Fraction(1, 1000)
        for number, image in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(image, "gray" if image.ndim == 2 else "rgb24")
            frame.pts = times_ms[number] if times_ms else number
            container.mux(video.encode(frame))
        container.mux(video.encode())
    return path


def frames_in(path, reading=None, size=None):
    return open_recording(path, reading, video_size=size).read().events


@pytest.mark.parametrize("pixels", ["gray", "gray16le", "yuv420p", "yuv420p10le", "bgr0"])
def test_colour_and_grey_give_the_same_levels(tmp_path, pixels):
    frames = moving_square()
    path = film(tmp_path / "a.mkv", np.stack([frames] * 3, axis=-1), pixels=pixels)
    assert_allclose(frames_in(path)["image"], frames / 255, atol=0.01)


def test_times_follow_the_timestamps_unless_a_rate_is_given(tmp_path):
    path = film(tmp_path / "a.mkv", moving_square(4), times_ms=[500, 510, 600, 1640])
    assert frames_in(path)["t"].tolist() == [0, 10_000, 100_000, 1_140_000]
    assert frames_in(path, ReadOptions(fps=250))["t"].tolist() == [0, 4000, 8000, 12_000]


def in_colour(path, reading=None, long_side=None):
    _, _, frames = colour_frames(path, reading or ReadOptions(), long_side)
    return np.stack([image for _, _, image in frames()])


SIGNS = [(1, 1), (1, -1), (-1, 1), (-1, -1)]


@pytest.mark.parametrize("matrix", [m for s, t in SIGNS for m in [(s, 0, 0, t), (0, s, t, 0)]])
def test_the_display_matrix_is_applied(tmp_path, matrix):
    """(0, 1, -1, 0) is what a phone held upright writes: the player turns it clockwise."""
    frames = moving_square()
    content = bytearray(film(tmp_path / "a.mov", frames, "png").read_bytes())
    at, (a, b, c, d) = content.index(b"tkhd") + 44, matrix
    content[at : at + 20] = (np.array([a, b, 0, c, d]) << 16).astype(">i4").tobytes()
    y, x = np.indices(frames.shape[1:])
    x, y = (shown - shown.min() for shown in (a * x + c * y, b * x + d * y))
    upright = np.zeros((len(frames), y.max() + 1, x.max() + 1), np.uint8)
    upright[:, y, x] = frames
    path = saved(tmp_path / "a.mov", bytes(content))
    assert_allclose(frames_in(path)["image"], upright / 255)
    assert_array_equal(in_colour(path)[..., 1], upright)
    assert open_recording(path, video_size=(32, 32)).placement.size == upright.shape[:0:-1]


def test_a_photographs_orientation_is_applied(tmp_path):
    frames, exif = moving_square(2), Image.Exif()
    exif[0x0112] = 6
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(tmp_path / f"{number}.jpg", exif=exif, quality=100)
    found = frames_in(tmp_path, ReadOptions(fps=30))["image"]
    assert_allclose(found, np.rot90(frames, -1, axes=(1, 2)) / 255, atol=0.02)


@pytest.mark.parametrize(("long_side", "scaled"), [(32, (32, 24)), (128, (128, 96))])
def test_colour_frames_are_scaled_without_bars(tmp_path, long_side, scaled):
    frames = np.broadcast_to(np.uint8([200, 100, 30]), (3, 48, 64, 3)).copy()
    path = film(tmp_path / "a.mkv", frames, pixels="yuv420p")
    size, placement, read = colour_frames(path, ReadOptions(), long_side)
    assert (size, placement) == ((64, 48), ((64, 48), scaled, (0, 0)))
    for _ in range(2):
        starts, ends, images = zip(*read(), strict=True)
        assert (starts, ends) == ((0, 40_000, 80_000), (40_000, 80_000, 120_000))
        assert images[0].shape == (*scaled[::-1], 3)
        assert np.abs(np.stack(images) - np.int16([200, 100, 30])).max() <= 4


@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
def test_deep_images_use_the_range_of_their_camera(tmp_path, bits):
    frames = moving_square(4)
    frames[0] = 0
    for number, frame in enumerate(frames):
        Image.fromarray((frame > 0) * np.uint16(2**bits - 1)).save(tmp_path / f"{number}.png")
    assert_allclose(frames_in(tmp_path, ReadOptions(fps=30))["image"], frames / 255)
    assert_allclose(in_colour(tmp_path, ReadOptions(fps=30))[..., 0], frames, atol=1)


def test_a_folder_of_images_is_played_by_number(tmp_path):
    frames = moving_square(12)
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(tmp_path / f"100%d_{number}.png")
    saved(tmp_path / "._1.png", "hidden")
    with pytest.raises(InputError, match="--fps"):
        open_recording(tmp_path)
    found = frames_in(tmp_path, ReadOptions(fps=100))
    assert_allclose(found["image"], frames / 255)
    assert_array_equal(found["t"], np.arange(12) * 10_000)
    saved(tmp_path / "100%d_5.png", "damaged")
    with pytest.raises(InputError, match=r"_5\.png is damaged"):
        frames_in(tmp_path, ReadOptions(fps=100))


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.y4m", "rawvideo", {}),
        ("a.mkv", "ffv1", {}),
        ("a.avi", "ffv1", {}),
        ("a.mp4", "mpeg4", {}),
        ("a.mp4", "mpeg4", {"movflags": "faststart"}),
    ],
)
def test_a_truncated_video_is_refused(tmp_path, name, codec, options):
    noise = np.random.default_rng(0).integers(256, size=(30, 48, 64), dtype=np.uint8)
    path = film(tmp_path / name, noise, codec, "yuv420p", **options)
    assert len(frames_in(path)) == 30
    saved(path, path.read_bytes()[: path.stat().st_size * 3 // 5 + 1])
    for read in (frames_in, in_colour):
        with pytest.raises(InputError, match=name):
            read(path)


def test_a_title_in_another_encoding_does_no_harm(tmp_path):
    content = film(tmp_path / "a.avi", moving_square()).read_bytes()
    assert b"Lavf" in content
    assert len(frames_in(saved(tmp_path / "a.avi", content.replace(b"Lavf", b"W\xfcrf")))) == 8


def test_a_small_video_is_encoded_as_it_is(tmp_path):
    path = film(tmp_path / "a.mkv", moving_square())
    recording = read_events(path)
    assert len(recording) and (recording.shape, recording.start_us) == ((64, 48, 2), 0)
    encoder = EncoderLayer((64, 48), TrajectoryNetworkParams().encoder)
    assert_array_equal(recording.events, encoder.run(frames_in(path)))


def test_a_large_video_gives_the_grids_events_in_its_own_pixels(tmp_path):
    path = film(tmp_path / "a.mkv", moving_square(size=(640, 600), side=40))
    own, on_grid = read_events(path), read_events(path, video_size=(128, 120))
    assert len(own) and (own.shape, on_grid.shape) == ((640, 600, 2), (128, 120, 2))
    for axis in "xy":
        assert_array_equal(own.events[axis], on_grid.events[axis] * 5 + 2)


def starts(path, reading=None):
    """The frames' times, which both ways to read a video must agree on."""
    times = frames_in(path, reading)["t"].tolist()
    assert [t for t, _, _ in colour_frames(path, reading or ReadOptions(), 32)[2]()] == times
    return times


def glide(count):
    """A square that moves in every frame."""
    return moving_square(count, size=(64 + 4 * count, 48))


EVEN_US = list(range(0, 24 * 40_000, 40_000))


@pytest.mark.parametrize("name", ["a.avi", "a.h264", "a.ts", "a.mp4"])
def test_b_frames_have_even_times_in_any_container(tmp_path, name):
    order = {"bf": "3", "x264-params": "b-adapt=0:scenecut=0"}
    path = film(tmp_path / name, glide(24), "libx264", "yuv420p", codec_options=order)
    assert starts(path) == EVEN_US


def test_a_bare_stream_is_timed_by_its_own_rate_or_refused(tmp_path):
    path = film(tmp_path / "a.h264", glide(5), "libx264", "yuv420p", rate=50)
    assert starts(path) == [0, 20_000, 40_000, 60_000, 80_000]
    path = film(tmp_path / "a.mjpeg", glide(3), "mjpeg", "yuvj420p", rate=50)
    with pytest.raises(InputError, match=r"no frame rate.*--fps"):
        open_recording(path)
    assert starts(path, ReadOptions(fps=10)) == [0, 100_000, 200_000]


@pytest.mark.parametrize("sizes", [[4] * 6, [3, 6, 2, 5, 4, 4], [1] * 9 + [6] + [1] * 9])
@pytest.mark.parametrize("late", [True, False], ids=["at the last frame", "at the first"])
def test_frames_that_were_stamped_in_bursts_are_spread(tmp_path, sizes, late):
    ends = np.cumsum(sizes)
    stamps = [
        40 * (end - 1) - (size - 1 - n) if late else 40 * (end - size) + n
        for size, end in zip(sizes, ends.tolist(), strict=True)
        for n in range(size)
    ]
    path = film(tmp_path / "a.mkv", glide(24), times_ms=stamps)
    assert_allclose(starts(path), EVEN_US, atol=100)


def test_a_true_change_of_rate_is_kept(tmp_path):
    stamps = [*range(0, 2000, 40), *range(2000, 2160, 4), *range(2160, 4000, 40)]
    path = film(tmp_path / "a.mkv", np.zeros((len(stamps), 8, 8), np.uint8), times_ms=stamps)
    assert starts(path) == [1000 * stamp for stamp in stamps]


@pytest.mark.parametrize("copies", [2, 4])
def test_repeated_frames_are_left_out_and_still_ones_are_not(tmp_path, cli, copies):
    frames = np.repeat(glide(12), [8] + [copies] * 10 + [8], axis=0)
    path = film(tmp_path / "a.mp4", frames, "libx264", "yuv420p", rate=100)
    moving = range(80_000, 80_000 + 100_000 * copies, 10_000 * copies)
    assert starts(path)[:18] == [*range(0, 80_000, 10_000), *moving]
    assert len(starts(path)) == 26
    assert cli("info", path, "--json").records[0]["frames"] == len(frames)


def test_25_frames_a_second_that_were_stored_as_30_are_even_again(tmp_path):
    frames = glide(30)[np.arange(36) * 25 // 30]
    times = starts(film(tmp_path / "a.avi", frames, rate=30))
    assert_allclose(np.diff(times)[-14:], 40_000, atol=10)


@pytest.mark.parametrize("reading", [None, ReadOptions(fps=25)])
def test_a_frame_that_cannot_be_decoded_leaves_a_gap(tmp_path, reading):
    path = film(tmp_path / "a.avi", glide(24), "mjpeg", "yuvj420p")
    with av.open(path) as container:
        packets = [bytes(packet) for packet in container.demux() if packet.size]
    content = path.read_bytes().replace(packets[7], bytes(len(packets[7])))
    assert starts(saved(path, content), reading) == EVEN_US[:7] + EVEN_US[8:]
    for packet in packets[10:20]:
        content = content.replace(packet, bytes(len(packet)))
    with pytest.raises(InputError, match="11 of 24 frames cannot be decoded"):
        frames_in(saved(path, content), reading)
