import csv
from pathlib import Path

import faery
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_array_equal

from lava_motion import Chunk, InputError, Recording, Shape, Stream, read_events, write_events
from lava_motion.io._table import write_csv
from tests.helpers import event_arrays, random_events
from tests.io import cameras
from tests.io.cameras import at_times, saved

WITH_FACTS = [".aedat4", ".npz", ".h5"]
USUAL_LIBRARY = {
    ".aedat4": lambda path: faery.events_stream_from_file(path).to_array(),
    ".npz": np.load,
    ".h5": lambda path: h5py.File(path)["events"],
    ".npy": np.load,
    ".csv": lambda path: np.genfromtxt(path, np.int64, delimiter=",", names=True),
}


@pytest.mark.parametrize("suffix", USUAL_LIBRARY)
def test_the_usual_library_reads_equal_events(tmp_path, suffix):
    events = random_events(20_000, (346, 260), start_us=1_600_000_000_000_000)
    path = tmp_path / f"a{suffix}"
    assert write_events(path, Recording(events, (346, 260)).stream(7000)) == len(events)
    theirs = USUAL_LIBRARY[suffix](path)
    for name in "txyp":
        assert_array_equal(theirs[name], events[name])
    assert_array_equal(read_events(path).events, events)


@pytest.mark.parametrize("suffix", WITH_FACTS)
@settings(max_examples=15)
@given(events=event_arrays((20, 10)))
def test_events_size_and_start_come_back(tmp_path_factory, suffix, events):
    path = tmp_path_factory.mktemp("out") / f"a{suffix}"
    recording = Recording(events, (64, 48), start_us=-3)
    write_events(path, recording)
    found = read_events(path, default_size=(128, 120))
    assert_array_equal(found.events, events)
    assert (found.shape, found.start_us) == (recording.shape, -3)


@pytest.mark.parametrize("suffix", USUAL_LIBRARY)
def test_files_of_format_version_1_are_still_read(suffix):
    found = read_events(Path(__file__).parent / "files" / f"version_1{suffix}")
    assert found.events.tolist() == [(7_000_001, 0, 7, 0), (7_000_005, 1, 7, 1)]
    facts = ((64, 48, 2), 6_000_000) if suffix in WITH_FACTS else ((2, 8, 2), 7_000_001)
    assert (found.shape, found.start_us) == facts


def test_a_newer_format_version_is_refused(tmp_path):
    write_events(tmp_path / "a.h5", at_times(1))
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file.attrs["lava_motion_events"] = 2
    with pytest.raises(InputError, match=r"version 2.*upgrade"):
        read_events(tmp_path / "a.h5")


def test_more_than_two_channels_need_a_format_that_states_them(tmp_path):
    recording = Recording(random_events(50, (4, 4, 6)), (4, 4, 6))
    write_events(tmp_path / "a.npz", recording)
    assert_array_equal(read_events(tmp_path / "a.npz").events, recording.events)
    with pytest.raises(InputError, match="6 channels"):
        write_events(tmp_path / "a.aedat4", recording)


@pytest.mark.parametrize("suffix", USUAL_LIBRARY)
def test_a_failure_leaves_the_older_file_and_nothing_else(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    path.write_text("older")
    chunks = [Chunk(at_times(5), 5), Chunk(at_times(4), 5)]
    with pytest.raises(InputError, match="sort events"):
        write_events(path, Stream(chunks=lambda: chunks, shape=Shape(9, 9)))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]


def test_text_stays_text_in_a_csv(tmp_path):
    names = [Path("=1+1.mp4"), " =A1", "@x", "-x", "plain"]
    write_csv(tmp_path / "a.csv", ["file", "y"], [(name, -1.5) for name in names])
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))[1:]
    assert rows == [[name, "-1.5"] for name in ("'=1+1.mp4", "' =A1", "'@x", "'-x", "plain")]


@pytest.mark.parametrize("suffix", USUAL_LIBRARY)
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_that_is_replaced_keeps_its_permissions(tmp_path, suffix, mode):
    (path := tmp_path / f"a{suffix}").touch()
    path.chmod(mode)
    write_events(path, at_times(1, 2))
    assert len(read_events(path)) == 2 and path.stat().st_mode & 0o777 == mode


@pytest.mark.parametrize("flags", [(), ("--filter", "hot")])
def test_convert_refuses_to_make_a_doubtful_unit_permanent(tmp_path, cli, flags):
    events, out = random_events(3000, (64, 48), span_us=700), tmp_path / "b.h5"
    np.save(tmp_path / "a.npy", events)
    assert "--time-unit ms" in cli("convert", tmp_path / "a.npy", out, *flags, status=1).stderr
    assert not out.exists()
    cli("convert", tmp_path / "a.npy", out, *flags, "--time-unit", "ms")
    assert read_events(out).events["t"][-1] == 1000 * events["t"][-1]


def test_convert_names_what_it_leaves_out(tmp_path, caplog):
    events = random_events(50, (64, 48))
    np.savez(tmp_path / "a.npz", events=events, imu=np.ones((9, 6)), ms_to_idx=np.arange(99))
    saved(tmp_path / "a.raw", cameras.evt2(events) + np.uint32(10 << 28).tobytes())
    saved(tmp_path / "a.aedat4", cameras.aedat4(events))
    saved(tmp_path / "plain.raw", cameras.evt2(events))
    for name in ("a.npz", "a.raw", "a.aedat4", "plain.raw"):
        write_events(tmp_path / "b.npz", tmp_path / name)
    others = [message.partition("also has ")[2] for message in caplog.messages]
    assert others == ["imu", "triggers", "a stream of POSE"]
