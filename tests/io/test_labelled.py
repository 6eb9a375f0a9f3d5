import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lava_motion import InputError, read_events
from lava_motion.io import labelled_recordings
from tests.io import cameras
from tests.io.cameras import at_times, saved


def make(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        saved(root / name, "1 2 3 1\n" if "events" in name else "Recorded in 2020.")


def test_a_folder_per_class_without_its_stray_files(tmp_path):
    wanted = ["a/2.bin", "a/10.bin", "b/events.txt", "b/x.unknown"]
    stray = ["README.md", "a/.DS_Store", "a/._2.bin", "a/Thumbs.db", "b/about.txt", "b/README"]
    make(
        tmp_path, *wanted, *stray, ".git/x.bin", "__MACOSX/a/2.bin", "c/clip/1.png", "c/clip/2.png"
    )
    expected = [(tmp_path / name, name[0]) for name in (*wanted, "c/clip")]
    assert labelled_recordings(tmp_path) == expected


def test_a_folder_above_the_classes_is_refused_with_a_hint(tmp_path):
    make(tmp_path, "Train/0/1.bin")
    with pytest.raises(InputError, match=r"such as .*Train$"):
        labelled_recordings(tmp_path)


def test_pairs_are_sorted_by_their_labels_as_text():
    assert labelled_recordings([("x", 2), ("y", 1), ("w", 2)]) == [
        ("y", "1"),
        ("x", "2"),
        ("w", "2"),
    ]


@pytest.mark.parametrize("data", [[], ["a.bin"], 3, [("a.bin", [1, 2])], "no such folder"])
def test_anything_else_is_refused(data):
    with pytest.raises(InputError):
        labelled_recordings(data)


def test_a_tonic_data_set_is_loaded_one_recording_at_a_time(tmp_path, monkeypatch):
    tonic = pytest.importorskip("tonic")
    monkeypatch.setattr(tonic.datasets.NMNIST, "_check_exists", lambda _: True)
    for digit in "73":
        (folder := tmp_path / "NMNIST" / "Train" / digit).mkdir(parents=True)
        saved(folder / "1.bin", cameras.nmnist(at_times(5, 10 * int(digit))))
    pairs = labelled_recordings(tonic.datasets.NMNIST(str(tmp_path)))
    assert [label for _, label in pairs] == ["3", "7"]
    saved(folder / "1.bin", cameras.nmnist(at_times(5, 99)))
    recording = read_events(pairs[0][0])
    assert_array_equal(recording.events, at_times(5, 99))
    assert recording.shape == (34, 34, 2)


def test_tonics_transforms_change_the_sensor_and_not_the_clock():
    transforms = pytest.importorskip("tonic.transforms")
    events = np.array([(4000, 15, 15, 1)], [(name, "f8") for name in "txyp"])

    class DataSet(list):
        sensor_size = 32, 32, 2

    def read(*steps):
        data = DataSet([((transform := transforms.Compose(list(steps)))(events), "a")])
        data.transform = transform
        recording = read_events(labelled_recordings(data)[0][0])
        return recording.shape[:2], recording.events[0].item()

    smaller = transforms.Downsample(time_factor=0.001, spatial_factor=0.25)
    crop = transforms.CenterCrop((32, 32, 2), (20, 12))
    assert read(smaller) == ((8, 8), (4000, 3, 3, 1))
    assert read(crop) == ((20, 12), (4000, 9, 5, 1))
    assert read(crop, smaller) == ((5, 3), (4000, 2, 1, 1))
