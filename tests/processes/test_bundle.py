"""`export --to lava` writes a folder that checks itself on stock Lava alone."""

import subprocess
import sys

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError
from lava_motion.layers import SpikingConvParams, SpikingDenseParams
from tests.integers import FORMATS, spiking_classifier

pytestmark = pytest.mark.skipif(sys.version_info >= (3, 11), reason="stock Lava needs 3.10")
WITHOUT_US = """import runpy, sys
sys.modules["lava_motion"] = None
runpy.run_path("run.py", None, "__main__")"""


def run(folder, *flags):
    words = [sys.executable, "-c", WITHOUT_US, *flags]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=150)


def test_a_bundle_passes_and_fails_once_a_weight_differs(cli, tmp_path):
    cli("export", FORMATS / "direction_v1.npz", "--to", "lava", "--out", tmp_path)
    assert "DirectionNetwork" in (tmp_path / "README.md").read_text()
    done = run(tmp_path)
    assert done.returncode == 0 and done.stdout.endswith(", 0 differ\n"), done.stderr
    assert "Intel's extension" in run(tmp_path, "--chip").stderr
    arrays = dict(np.load(tmp_path / "network.npz"))
    arrays["1/weights"] *= -1
    np.savez(tmp_path / "network.npz", **arrays)
    done = run(tmp_path)
    assert done.returncode == 1 and "differ" in done.stdout


def test_a_spiking_classifier_goes_to_the_chip_with_its_last_layer(tmp_path):
    first, second = SpikingConvParams(filters=3, stride=2), SpikingConvParams(filters=4, pool=2)
    model, glyphs = spiking_classifier(first, second, SpikingDenseParams(filters=5, max_delay=4))
    report = lava_motion.export(model, tmp_path, to="lava", data=glyphs)
    assert not any(row.on_host for row in report.layers)
    assert np.load(tmp_path / "reference.npz")["expected"].shape[:3] == (1, 1, 5)
    assert run(tmp_path).returncode == 0


def test_a_bundle_replaces_only_a_bundle(tmp_path):
    (tmp_path / "run.py").write_text("mine")
    with pytest.raises(InputError, match=r"run\.py: would be replaced"):
        lava_motion.export(FORMATS / "direction_v1.npz", tmp_path, to="lava")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    for _ in range(2):
        lava_motion.export(FORMATS / "direction_v1.npz", tmp_path / "new", to="lava")
