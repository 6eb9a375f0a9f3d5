from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from lava_motion import InputError, make_events, read_events
from lava_motion.io import ReadOptions
from tests.helpers import random_events
from tests.io import cameras

EVENTS = random_events(400, (64, 48))
T, X, Y, P = (EVENTS[name].astype(np.int64) for name in "txyp")
EPOCH_US = 1_744_227_144_000_000
MATLAB = {
    "variables": {"ts": T, "x": X, "y": Y, "pol": P, "note": "text", "image": np.eye(9)},
    "doubles from one": {"t": T / 1e6, "x": X + 1.0, "y": Y + 1.0, "p": 2.0 * P - 1},
    "orchard": {
        "TD": {"ts": T, "x": X + 1, "y": Y + 1, "p": P + 1},
        "EM": {"ts": T[:9], "x": X[:9], "y": Y[:9], "p": P[:9]},
    },
    "nested": {"aedat": {"data": {"polarity": {"timeStamp": T, "x": X, "y": Y, "polarity": P}}}},
    "matrix": {"events": np.stack([T, X, Y, P], axis=1)},
}


def save_7_3(path, variables, oned_as):
    def put(group, struct):
        for name, value in struct.items():
            if isinstance(value, dict):
                put(group.create_group(name), value)
            elif not isinstance(value, str):
                matrix = value[:, None] if value.ndim == 1 and oned_as == "column" else value
                group[name] = np.atleast_2d(matrix).T

    with h5py.File(path, "w", userblock_size=512) as file:
        put(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("form", MATLAB)
@pytest.mark.parametrize("save", [savemat, save_7_3])
@pytest.mark.parametrize("vectors", ["row", "column"])
def test_matlab_files(tmp_path, form, save, vectors):
    save(tmp_path / "a.mat", MATLAB[form], oned_as=vectors)
    assert_array_equal(read_events(tmp_path / "a.mat").events, EVENTS)


def test_matlab_pixels_that_show_no_origin_are_left_as_they_are(tmp_path):
    savemat(tmp_path / "a.mat", {"t": T, "x": X + 5, "y": Y + 9, "p": P})
    assert_array_equal(read_events(tmp_path / "a.mat").events, make_events(T, X + 5, Y + 9, P))


@pytest.mark.parametrize("suffix", [".bag", ".db3", ".mcap"])
@pytest.mark.parametrize("encoding", [None, "evt3", "mono", "libcaer", "libcaer_cmp"])
def test_ros_bags(tmp_path, suffix, encoding):
    pytest.importorskip("rosbags")
    path = cameras.bag(tmp_path / f"a{suffix}", EVENTS, encoding, base_us=EPOCH_US)
    expected = EVENTS if encoding == "evt3" else make_events(T + EPOCH_US, X, Y, P)
    for source in {path, path if suffix == ".bag" else path.parent}:
        recording = read_events(source)
        assert_array_equal(recording.events, expected)
        assert recording.shape == (64, 48, 2)


def test_one_of_two_topics_must_be_chosen(tmp_path):
    pytest.importorskip("rosbags")
    path = cameras.bag(tmp_path / "a.bag", EVENTS, topics=("/left/events", "/right/events"))
    with pytest.raises(InputError, match=r"/left/events, /right/events.*--camera"):
        read_events(path)
    assert_array_equal(read_events(path, ReadOptions(camera="left")).events, EVENTS)


def test_numbered_parts_are_one_recording(tmp_path):
    for number, part in enumerate(np.split(EVENTS, [0, 1, *range(30, 400, 30)])):
        np.savez(tmp_path / f"{number}.npz", t=part["t"] / 1e6, **{k: part[k] for k in "xyp"})
    assert_array_equal(read_events(tmp_path).events, EVENTS)
    np.savez(tmp_path / "99.npz", t=T / 1e6, x=X, y=Y, p=P)
    with pytest.raises(InputError, match=r"99\.npz: its times start again"):
        read_events(tmp_path)


@pytest.mark.parametrize(
    ("length", "chunks", "cause"),
    [(10**11, (2**16,), "the limit is"), (10**9, (2**16,), "written"), (10**9, None, "written")],
)
def test_hdf5_that_claims_more_than_it_holds(tmp_path, length, chunks, cause):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name in "txyp":
            file.create_dataset(name, (length,), "i4", chunks=chunks)
    with pytest.raises(InputError, match=f"claims {length:,} .*{cause}"):
        read_events(tmp_path / "a.h5")


def test_rectified_positions_are_rounded_and_may_leave_the_sensor(tmp_path):
    x = X + np.where(np.arange(len(X)) % 20, 0.3, -99.3)
    np.savez(tmp_path / "a.npz", t=T, x=x, y=Y - 0.4, p=P)
    found = read_events(tmp_path / "a.npz", ReadOptions(sensor_size=(64, 48)))
    assert_array_equal(found.events, EVENTS[x > 0])


@pytest.mark.parametrize(
    "columns",
    [
        {"t": T, "x": X, "y": Y, "p": P},
        {"run2_ts": T, "run2_xs": X, "run2_ys": Y, "run2_ps": P},
        {"a_events_t": T[:, None], "a_events_xy": np.stack([X, Y], 1), "a_events_p": P, "imu": T},
        {"t": T, "xy": np.stack([X, Y], 1), "p": P, "timestamps": T[:3], "images": np.eye(3)},
    ],
)
def test_a_folder_with_an_array_for_each_column(tmp_path, columns):
    for name, column in columns.items():
        np.save(tmp_path / f"{name}.npy", column)
    assert_array_equal(read_events(tmp_path).events, EVENTS)


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_a_pandas_table_in_hdf5(layout):
    """Both files are `DataFrame.to_hdf` of timestamp (s), x, y and polarity (bool), by pandas 2."""
    found = read_events(Path(__file__).parent / "files" / f"pandas_{layout}.h5").events
    assert found.tolist() == [(1000 * n + 1, n, n + 3, 1 - n % 2) for n in range(5)]


def test_the_size_may_stand_in_the_cameras_calibration(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for camera, size in (("left", [640, 480]), ("right", [320, 240])):
            columns = {"t": T, "x": X, "y": Y, "p": P, "calib/resolution": size}
            file.update({f"{camera}/{name}": value for name, value in columns.items()})
    assert read_events(tmp_path / "a.h5", ReadOptions(camera="right")).shape == (320, 240, 2)
