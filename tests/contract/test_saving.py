"""A save that goes wrong leaves the old model whole, and a damaged one is never half loaded."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError
from tests.integers import FORMATS

OLD = (FORMATS / "hots_v1.npz").read_bytes()

# The system refuses to let a file pass 4 kB: with an error, or by killing the writer.
SAVE = """
import resource, signal, sys
import lava_motion
model = lava_motion.load("trajectory")
signal.signal(signal.SIGXFSZ, getattr(signal, sys.argv[2]))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
lava_motion.save(model, sys.argv[1])
"""


@pytest.mark.parametrize("killed", [True, False], ids=["killed", "out_of_room"])
def test_a_save_that_is_cut_short_leaves_the_old_model_whole(killed, tmp_path):
    path = tmp_path / "model.npz"
    path.write_bytes(OLD)
    command = [sys.executable, "-c", SAVE, path, "SIG_DFL" if killed else "SIG_IGN"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert path.read_bytes() == OLD
    if killed:
        assert done.returncode == -signal.SIGXFSZ
        assert [file for file in tmp_path.iterdir() if not file.name.startswith(".")] == [path]
    else:
        assert "File too large" in done.stderr
        assert list(tmp_path.iterdir()) == [path]


def test_a_file_with_a_changed_byte_or_cut_short_is_refused_or_loads_the_same(tmp_path):
    path, refused = tmp_path / "model.npz", 0
    expected = lava_motion.load(FORMATS / "hots_v1.npz")._pack()
    for index in range(0, len(OLD), 11):
        for content in (OLD[:index], OLD[:index] + bytes([OLD[index] ^ 0x55]) + OLD[index + 1 :]):
            path.write_bytes(content)
            try:
                np.testing.assert_equal(lava_motion.load(path)._pack(), expected)
            except InputError as error:
                assert "model.npz" in str(error)
                refused += 1
    assert refused > len(OLD) // 11


def test_loading_runs_no_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    with np.load(FORMATS / "hots_v1.npz") as archive:
        saved = dict(archive)
    for name in saved:
        np.savez(tmp_path / "model.npz", **{**saved, name: np.array([Trap()])})
        with pytest.raises(InputError, match="damaged"):
            lava_motion.load(tmp_path / "model.npz")
    assert not (tmp_path / "sprung").exists()
