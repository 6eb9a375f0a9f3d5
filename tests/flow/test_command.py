import av
import numpy as np
import pytest

import lava_motion
from lava_motion.datasets import load_photographs, simulate_flow
from lava_motion.plots.motion import plot_prediction

DIRECT = "--backend", "direct"


@pytest.fixture(scope="module")
def scene():
    gravel = load_photographs(split="test")[2:3]
    return simulate_flow("translation", size=(64, 48), travel_px=12, photographs=gravel)


@pytest.fixture
def clip(scene, tmp_path):
    lava_motion.write_events(tmp_path / "clip.npz", scene.recording)
    return tmp_path / "clip.npz"


def test_every_format_holds_the_same_flow(cli, scene, clip, tmp_path):
    outs = [f"--out={tmp_path}/f.{kind}" for kind in ("npz", "flo", "png", "mp4")]
    (record,) = cli("flow", clip, *outs, "--window-ms", 60, *DIRECT, "--json").records
    assert (record["fields"], record["with_motion"], record["width"]) == (2, 2, 64)
    with np.load(tmp_path / "f.npz") as arrays:
        flow = arrays["flow_px_per_ms"]
        assert arrays["t_us"].tolist() == [30_000, 90_000] and flow.shape == (2, 48, 64, 2)
        assert (arrays["confidence"] >= 0.5).tolist() == np.isfinite(flow[..., 0]).tolist()
    np.testing.assert_allclose(np.nanmedian(flow, (0, 1, 2)), scene.flow_at(0)[0, 0], atol=0.004)
    raw = (tmp_path / "f_000001.flo").read_bytes()
    assert np.frombuffer(raw[:4], "<f4") == 202021.25
    assert np.frombuffer(raw[4:12], "<i4").tolist() == [64, 48]
    middlebury = np.frombuffer(raw[12:], "<f4").reshape(48, 64, 2)
    np.testing.assert_allclose(np.where(middlebury > 1e9, np.nan, middlebury), 60 * flow[1])
    with av.open(str(tmp_path / "f_000001.png")) as file:
        pixels = next(file.decode()).to_ndarray(format="rgb48be").astype(float)
    dsec = np.where(pixels[..., 2:], (pixels[..., :2] - 2**15) / 128, np.nan)
    np.testing.assert_allclose(dsec, 60 * flow[1], atol=1 / 250)
    assert (tmp_path / "f_timestamps.txt").read_text().splitlines()[2] == "60000, 120000"
    with av.open(str(tmp_path / "f.mp4")) as file:
        assert len(list(file.decode())) == 2


def test_a_shorter_series_replaces_a_longer_one(cli, clip, tmp_path):
    for window_ms in 30, 60:
        cli("flow", clip, "--out", tmp_path / "f.flo", "--window-ms", window_ms, *DIRECT)
    assert sorted(path.stem for path in tmp_path.glob("*.flo")) == ["f_000000", "f_000001"]


@pytest.mark.parametrize("name", ["f_000000.png", "f_000077.png", "f_timestamps.txt"])
@pytest.mark.parametrize("after_a_series", [False, True])
def test_a_series_touches_no_file_of_anothers(cli, clip, tmp_path, name, after_a_series):
    words = "flow", clip, "--out", tmp_path / "f.png", *DIRECT
    if after_a_series:
        cli(*words)
    (tmp_path / name).write_text("# from_timestamp_us, to_timestamp_us\n1, 2\n")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert "choose another name" in cli(*words, "--window-ms", 30, status=1).output
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_series_keeps_the_times_that_another_format_needs(cli, clip, tmp_path):
    cli("flow", clip, "--out", tmp_path / "f.flo", *DIRECT)
    words = "flow", clip, "--out", tmp_path / "f.png", *DIRECT
    assert "a .flo series" in cli(*words, "--window-ms", 30, status=1).output
    cli(*words)
    cli(*words, "--out", tmp_path / "f.flo", "--window-ms", 30)


def test_mistakes_leave_no_file(cli, clip, tmp_path):
    for file, out, message in [
        (clip, clip, "is the input too"),
        (clip, tmp_path / "f.txt", "flow is written as .npz"),
        (tmp_path / "none.npy", tmp_path / "f.npz", "none.npy"),
    ]:
        assert message in cli("flow", file, "--out", out, *DIRECT, status=1).output
    assert list(tmp_path.iterdir()) == [clip]


def test_the_plot_ends_where_the_recording_ends(scene):
    figure = plot_prediction(lava_motion.load("motion"), scene.recording, dt_us=7000)
    assert figure.axes[-1].get_xlim() == pytest.approx((0, scene.recording.end_us / 1000))
