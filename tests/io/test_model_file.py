import json
from pathlib import Path

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError
from lava_motion.io._model_file import read_model

SAVED = Path(__file__).parents[1] / "formats" / "trajectory_v1.npz"


def test_a_version_1_trajectory_model_opens_whole(tmp_path):
    with np.load(SAVED) as archive:
        saved = dict(archive)
    header = json.loads(saved.pop("lava_motion_model").tobytes())
    lava_motion.save(lava_motion.load(SAVED), tmp_path / "again.npz")
    _, settings, arrays, _ = read_model(tmp_path / "again.npz")
    np.testing.assert_equal({name: arrays[name] for name in saved}, saved)
    assert settings["lines"] == header["settings"]["lines"] == {"left": 22, "right": 106}
    assert [layer["filters"] for layer in settings["params"]["layers"]] == [8, 8, 8]


def test_damaged_and_newer_files_are_refused(tmp_path):
    with np.load(SAVED) as archive:
        saved = dict(archive)
    header = saved["lava_motion_model"].tobytes().replace(b'"version": 1', b'"version": 99')
    path = tmp_path / "model.npz"
    for cause, changes in {
        "version 99": {"lava_motion_model": np.frombuffer(header, np.uint8)},
        "finite": {"layer2/weights": saved["layer2/weights"] * np.nan},
        "shape": {"polynomial/reliability": np.zeros(3)},
        "pickle": {"layer2/weights": np.array([print])},
    }.items():
        np.savez(path, **{**saved, **changes})
        with pytest.raises(InputError, match=cause):
            lava_motion.load(path)
    path.write_bytes(SAVED.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        lava_motion.load(path)


def test_a_full_disk_leaves_the_old_model_whole(tmp_path, monkeypatch):
    def fill(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    model, path = lava_motion.load(SAVED), tmp_path / "model.npz"
    path.write_bytes(SAVED.read_bytes())
    monkeypatch.setattr(np, "savez_compressed", fill)
    with pytest.raises(OSError, match="No space"):
        lava_motion.save(model, path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [SAVED.read_bytes()]
