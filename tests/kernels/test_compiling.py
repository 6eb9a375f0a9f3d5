"""The cache of compiled kernels, in a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lava_motion

# This kernel calls one in another file.
SCRIPT = """
from lava_motion.layers.time_surface.integer_kernel import trace_table
answer, stats = len(trace_table(2048, False)), trace_table.stats
print(answer, len(stats.cache_hits), stats.cache_path)
"""


@pytest.fixture
def kernels(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(lava_motion.__file__).parent, tmp_path / "lava_motion", ignore=ignored)
    for name in ("home", "tmp"):
        (tmp_path / name).mkdir()
    return tmp_path / "lava_motion" / "numerics"


def run(root, **changes):
    """The kernel's answer, whether it came from the cache, and where that is."""
    names = {"HOME": "home", "TMPDIR": "tmp", **changes}
    env = {k: v for k, v in os.environ.items() if k not in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    env |= {name: str(root / folder) for name, folder in names.items()}
    words = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=root, env=env, text=True)
    answer, hits, folder = words.strip().split(" ", 2)
    return int(answer), hits != "0", Path(folder)


def block(folder):
    """A file in a folder's place stops root too."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.touch()


def test_a_change_to_a_kernel_reaches_those_that_call_it(kernels, tmp_path):
    before, cached, old_folder = run(tmp_path)
    assert not cached and old_folder.is_relative_to(kernels)
    assert run(tmp_path)[:2] == (before, True)
    unrelated = kernels.parents[1] / "layers" / "delay" / "kernel.py"
    unrelated.write_text(unrelated.read_text() + "# changed\n")
    assert run(tmp_path)[:2] == (before, True)
    source = kernels / "fixed.py"
    source.write_text(source.read_text().replace("rate) >> DECAY_BITS", "rate) >> DECAY_BITS + 1"))
    assert run(tmp_path)[0] < before
    assert not old_folder.exists()


@pytest.mark.parametrize("place", ["home", "tmp", "chosen"])
def test_a_read_only_installation_caches_elsewhere(kernels, tmp_path, place):
    block(kernels / "__pycache__")
    if place == "tmp":
        block(tmp_path / "home")
    changes = {"NUMBA_CACHE_DIR": place} if place == "chosen" else {}
    assert not run(tmp_path, **changes)[1]
    _, cached, folder = run(tmp_path, **changes)
    assert cached and folder.is_relative_to(tmp_path / place)


def test_with_nowhere_safe_to_write_it_compiles_each_time(kernels, tmp_path):
    block(kernels / "__pycache__")
    block(tmp_path / "home")
    shared = tmp_path / "tmp" / f"lava-motion-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert run(tmp_path)[:2] == (13, False)
    assert not list(shared.iterdir())
