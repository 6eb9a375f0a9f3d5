import os

import numpy as np
import pytest

from lava_motion import InputError, read_events, write_events
from lava_motion.io import read_clips
from tests.helpers import random_events
from tests.io import cameras
from tests.io.cameras import saved
from tests.io.test_cameras import ENCODERS

OURS = ["a.aedat4", "a.npy", "a.npz", "a.h5", "a.csv"]
NAMES = [*ENCODERS, "a.es", *OURS]


def sample(folder, name):
    path = folder / name
    if name in ENCODERS:
        size, encode = ENCODERS[name]
        return saved(path, encode(random_events(60, size)))
    if name in OURS:
        write_events(path, random_events(60, (64, 48)))
        return path
    return cameras.by_faery(path, random_events(60, (64, 48)), (64, 48))


def corruptions(content, count):
    """Flipped, dropped and inserted bytes, half of them near the start."""
    rng = np.random.default_rng(0)
    for number in range(count):
        damaged = bytearray(content)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(min(len(damaged), 120 if number % 2 else len(damaged)))
            removed, added = [(1, 1), (1, 1), (4, 4), (3, 0), (0, 2)][rng.integers(5)]
            damaged[at : at + removed] = rng.bytes(added)
        yield bytes(damaged)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "a.h5"])
def test_random_corruption_gives_valid_events_or_a_clean_error(tmp_path, name):
    path, refused = sample(tmp_path, name), 0
    for content in corruptions(path.read_bytes(), 150):
        try:
            recording = read_events(saved(path, content))
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
            refused += 1
            continue
        assert np.all(np.diff(recording.events["t"]) >= 0)
        for axis, size in zip("xyp", recording.shape, strict=True):
            assert np.all((recording.events[axis] >= 0) & (recording.events[axis] < size))
    assert refused


def test_a_corrupted_table_of_clips_gives_clips_or_a_clean_error(tmp_path):
    table = b'file,direction,arrival_x,arrival_y,duration_s\n"a.mp4",left,1,2.5,3\nb,right,4,5,6\n'
    for content in corruptions(table, 300):
        try:
            assert all(
                clip.duration_s > 0 for clip in read_clips(saved(tmp_path / "t.csv", content))
            )
        except InputError as error:
            assert "t.csv: " in str(error)


@pytest.mark.parametrize("name", NAMES)
def test_a_truncated_file_is_refused(tmp_path, name):
    path = sample(tmp_path, name)
    content = path.read_bytes()
    length = len(content) // 2 if name == "a.aedat4" else len(content) - 3
    with pytest.raises(InputError, match=name):
        read_events(saved(path, content[:length]))


@pytest.mark.parametrize("name", sorted({f"a.{n.split('.')[1]}" for n in NAMES} | {"a.mp4", "a"}))
@pytest.mark.parametrize(
    "content",
    [b"", b"Dear reader,\n" * 50, np.random.default_rng(0).bytes(4000)],
    ids=["empty", "prose", "noise"],
)
def test_an_empty_or_foreign_file_is_refused(tmp_path, name, content):
    with pytest.raises(InputError, match=f"{name}: "):
        read_events(saved(tmp_path / name, content))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "a.csv")
    with pytest.raises(InputError, match="not a regular file"):
        read_events(tmp_path / "a.csv")


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((5, 4), object))
    with pytest.raises(InputError, match="pickled"):
        read_events(tmp_path / "a.npy")
