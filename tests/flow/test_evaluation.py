import functools

import h5py
import numpy as np
import pytest

import lava_motion
from lava_motion import FlowParams, InputError, Recording, make_events
from lava_motion.core.events import join
from lava_motion.datasets import load_photographs, simulate_flow
from lava_motion.networks.motion.flow_scores import (
    cases,
    errors,
    scene_cases,
    score_flow,
    warp_loss,
)
from lava_motion.optical_flow.files import _as_png
from lava_motion.optical_flow.truth import follow, read_truth

EPOCH_US, SPAN_US, SIZE = 1_504_645_177_000_000, 60_000, (64, 48)
EPOCH_S = EPOCH_US // 10**6
evaluate = functools.partial(lava_motion.evaluate, "flow", backend="direct")


@pytest.fixture(scope="module")
def gravel():
    return load_photographs(split="test")[2:3]


@pytest.fixture(scope="module")
def scene(gravel):
    return simulate_flow("translation", size=SIZE, travel_px=12, photographs=gravel)


@pytest.fixture(scope="module")
def moved(scene):
    """The true displacement in one interval, with its top 8 rows unknown."""
    displacement = scene.flow_at(0) * SPAN_US / 1000
    displacement[:8] = np.nan
    return displacement


def test_the_measures_on_known_values():
    found, true = np.array([[1, 0], [96, 0], [3, 4.0]]), np.array([[0, 0], [100, 0], [0, 0.0]])
    angles = 45 + np.degrees(np.arctan(100) - np.arctan(96) + np.arctan(5))
    np.testing.assert_allclose(errors(found, true), [10, angles, 2, 2, 2, 1])


def test_following_a_rotation_stays_on_the_circle():
    y, x = np.indices((21, 21)) - 10.0
    moved = follow([np.stack([-y, x], axis=-1) * np.pi / 32] * 16)
    np.testing.assert_allclose(moved[10, 15], [-5, 5], atol=0.03)


def test_only_the_right_flow_sharpens_a_moving_dot():
    events, right = make_events(np.arange(10) * 100, 5 + np.arange(10), 8, 1), np.zeros((16, 20, 2))
    right[..., 0] = 10
    events = join([events, make_events(np.arange(100) * 10, 3, 2, 1)])  # and a hot pixel
    losses = [warp_loss(events, share * right, 0, 1000) for share in (1, 0, -1)]
    assert losses[0] > 2 and losses[1] == 1 and losses[2] < 0.7


def test_every_baseline_works_and_the_model_does_better(gravel):
    pytest.importorskip("cv2")
    scene = simulate_flow("rotation", size=(96, 72), travel_px=8, photographs=gravel)
    result = score_flow(lava_motion.load("flow").flow, scene_cases(scene, straight=False))
    model, planes, contrast, dis, still = (one.endpoint_error_px for one in result.methods)
    assert model < min(contrast, dis) <= max(contrast, dis) < still / 3 and planes < 0.7 * still


@pytest.mark.parametrize("kind", ["_gt.hdf5", "_gt_flow_dist.npz"])
def test_mvsecs_layout(cli, scene, moved, tmp_path, kind):
    events, times_s = scene.recording.events, (EPOCH_US + SPAN_US * np.arange(3)) / 1e6
    with h5py.File(tmp_path / "fly_data.hdf5", "w") as file:
        rows = np.c_[events["x"], events["y"], (EPOCH_US + events["t"]) / 1e6, 2 * events["p"] - 1]
        file["davis/left/events"], file["davis/right/events"] = rows, rows[::50]
    frames = np.nan_to_num([moved, moved, -moved]).transpose(0, 3, 1, 2)
    if kind.endswith("npz"):
        parts = {"x_flow_dist": frames[:, 0].copy(), "y_flow_dist": frames[:, 1].copy()}
        np.savez(tmp_path / f"fly{kind}", timestamps=times_s, **parts)
    else:
        with h5py.File(tmp_path / f"fly{kind}", "w") as file:
            file["davis/left/flow_dist"], file["davis/left/flow_dist_ts"] = frames, times_s
    words = "evaluate", "motion", tmp_path / "fly_data.hdf5", "--backend", "direct", "--json"
    (record,) = cli(*words).records
    active = {(t // SPAN_US, x, y) for t, x, y, _ in events.tolist() if y >= 8}
    assert record["intervals"] == 2 and record["pixels"] == pytest.approx(len(active), abs=2)
    assert record["methods"][0]["endpoint_error_px"] < 0.3
    assert record["methods"][-1]["endpoint_error_px"] == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(("name", "rows"), [("indoor_flying", 256), ("outdoor_day", 190)])
def test_mvsecs_published_protocol(tmp_path, name, rows):
    """Noise, so that only `no motion` matters. The truth is 2 px in one frame, and then 6."""
    y, x = np.indices((260, 346)).reshape(2, -1)
    times_s = np.r_[np.full(len(x), 0.035), np.full(346, 0.07)]  # everywhere, then in one row
    events = np.c_[
        np.r_[x, x[:346]], np.r_[y, y[:346] + 100], EPOCH_S + times_s, np.ones_like(times_s)
    ]
    with h5py.File(tmp_path / f"{name}1_data.hdf5", "w") as file:
        file["davis/left/events"] = events
        file["davis/left/image_raw_ts"] = EPOCH_S + np.array([-0.01, 0.03, 0.06, 0.09, 0.12])
    flow = np.ones((3, 260, 346)) * np.array([2, 6, 0])[:, None, None]
    arrays = {
        "timestamps": EPOCH_S + np.array([0, 0.05, 0.1]),
        "x_flow_dist": flow,
        "y_flow_dist": 0 * flow,
    }
    np.savez(tmp_path / f"{name}1_gt_flow_dist.npz", **arrays)

    def still(frames):
        data = tmp_path / f"{name}1_data.hdf5"
        source = lava_motion.io.open_recording(data, lava_motion.io.ReadOptions(camera="left"))
        truths = read_truth(tmp_path / f"{name}1_gt_flow_dist.npz", data, frames)
        result = score_flow(lambda _: [], cases(source, truths), {})
        assert result.mvsec_protocol
        return result.pixels, result.methods[-1].endpoint_error_px

    # A brief interval takes its share of one frame, and counts as much as a fuller one.
    assert still(1) == ((rows + 1) * 256, pytest.approx((2 * 0.6 + 6 * 0.6) / 2, abs=1e-4))
    assert still(2) == (rows * 256, pytest.approx(2 * 0.4 + 6 * 0.8, abs=1e-4))


DSEC = {
    "one tree": ("events/left", "flow/forward", "flow/forward_timestamps.txt", "."),
    "two trees": (
        "train_events/thun/events/left",
        "train_optical_flow/thun/flow/forward",
        "train_optical_flow/thun/flow/forward_timestamps.txt",
        "train_events/thun",
    ),
    "archives": (
        "thun_events_left",
        "thun_optical_flow_forward_event",
        "thun_optical_flow_forward_timestamps.txt",
        ".",
    ),
}


@pytest.mark.parametrize("layout", DSEC)
def test_dsecs_layouts_with_a_mirroring_rectify_map(scene, moved, tmp_path, layout):
    left, forward, times, tmp_path = (tmp_path / name for name in DSEC[layout])
    left.mkdir(parents=True), forward.mkdir(parents=True)
    with h5py.File(left / "events.h5", "w") as file:
        file["t_offset"] = 5 * 10**10
        for name, kind in zip("txyp", ("u4", "u2", "u2", "u1"), strict=True):
            file[f"events/{name}"] = scene.recording.events[name].astype(kind)
    with h5py.File(left / "rectify_map.h5", "w") as file:
        file["rectify_map"] = np.stack(np.meshgrid(63.0 - np.arange(64), np.arange(48)), axis=-1)
    (forward / "000002.png").write_bytes(_as_png(moved * [-1, 1]))
    times.write_text("# from_timestamp_us, to_timestamp_us\n50000060000, 50000120000\n")
    result = evaluate(tmp_path)
    assert result.pixels == 64 * 40 and result.methods[0].endpoint_error_px < 0.3
    times.write_text("1, 2\n")
    with pytest.raises(InputError, match="same clock"):
        evaluate(tmp_path)
    times.write_text("1, 2\n3, 4\n")
    with pytest.raises(InputError, match="2 intervals for 1 files"):
        evaluate(tmp_path)


@pytest.mark.parametrize(("out", "truth"), [("f.npz", "f.npz"), ("f.flo", "f_timestamps.txt")])
def test_written_flow_serves_as_truth(scene, tmp_path, out, truth):
    fields = lava_motion.load("flow").flow(scene.recording, FlowParams(window_us=SPAN_US))
    lava_motion.write_flow(tmp_path / out, fields)
    result = evaluate(scene.recording, truth=tmp_path / truth)
    assert result.intervals == 2 and result.methods[0].endpoint_error_px < 0.2


def test_true_flow_in_float16(scene, tmp_path):
    flow = scene.flow_at(0)[None].astype(np.float16)
    np.savez(tmp_path / "true.npz", flow_px_per_ms=flow, start_us=[0], end_us=[SPAN_US])
    assert evaluate(scene.recording, truth=tmp_path / "true.npz").methods[0].endpoint_error_px < 0.3


@pytest.mark.parametrize(("name", "most_px"), [("rotating_disk", 0.8), ("ecd_dynamic", 1.3)])
def test_a_real_turning_camera(real_data, name, most_px):
    folder = real_data("rotation")
    source = lava_motion.io.open_recording(folder / f"{name}.npz")
    scored = cases(source, read_truth(folder / f"{name}.truth.npz", None, None))
    result = score_flow(lava_motion.load("flow").flow, scored, {})
    assert result.methods[0].endpoint_error_px < most_px


def test_without_truth_there_is_the_warp_loss(scene):
    result = evaluate(scene.recording)
    assert result.pixels == 0 and result.methods[0].endpoint_error_px is None
    assert result.methods[0].warp_loss > 1.2 and "no true flow" in str(result)


def test_mistakes_are_named(scene, tmp_path):
    (tmp_path / "broken.h5").write_bytes(b"no")
    np.savez(tmp_path / "other.npz", a=1)
    small = {"start_us": [0], "end_us": [9000], "flow_px_per_ms": np.zeros((1, 4, 4, 2))}
    np.savez(tmp_path / "small.npz", **small)
    for name, message in [
        ("none.npz", "no such file"),
        ("broken.h5", "broken.h5: damaged"),
        ("other.npz", "holds neither"),
        ("small.npz", "does not cover"),
        ("", "needs one NAME_timestamps.txt"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate(scene.recording, truth=tmp_path / name)
    with pytest.raises(InputError, match="made from photographs"):
        lava_motion.evaluate("motion", Recording(scene.recording.events, SIZE), movies=3)
    with pytest.raises(InputError, match="MVSEC"):
        evaluate(scene.recording, frames=4)
