"""The cache of compiled kernels, in a copy of the package."""

import ctypes
import os
import runpy
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import lava_motion
from lava_motion.core.numerics.compiling import compiled
from lava_motion.layers import DelayLayer

# This kernel calls one in another file.
SCRIPT = """
from lava_motion.layers.time_surface.kernel import trace_table
answer, stats = len(trace_table(2048, False)), trace_table.stats
print(answer, len(stats.cache_hits), stats.cache_path)
"""


@pytest.fixture
def kernels(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(lava_motion.__file__).parent, tmp_path / "lava_motion", ignore=ignored)
    for name in ("home", "tmp"):
        (tmp_path / name).mkdir()
    return tmp_path / "lava_motion" / "core" / "numerics"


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


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_was_left_empty_or_cannot_be_written_costs_only_time(tmp_path, suffix):
    def kernel():
        return compiled(runpy.run_path(source)["double"])

    (source := tmp_path / "mine.py").write_text("def double(x):\n    return 2 * x\n")
    first = kernel()
    assert first(4) == 8
    (file,) = Path(first.stats.cache_path).glob(f"*.{suffix}")
    file.write_bytes(b"")
    assert kernel()(4) == 8
    mended = kernel()
    assert mended(4) == 8 and mended.stats.cache_hits
    file.unlink()
    file.mkdir()  # which stops root too
    assert kernel()(4) == 8
    shutil.rmtree(file.parents[1])


def test_ctrl_c_in_a_kernel_is_an_interrupt():
    class Interrupted(DelayLayer):
        def _step(self, events, until_us):
            return interrupted(events)

    @numba.njit
    def interrupted(events):
        if len(events):
            send(signal.SIGINT.value)
        return events.copy(), 1

    send = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))
    event = lava_motion.make_events(0, 0, 0, 1)
    with pytest.raises(KeyboardInterrupt):  # the first call is turned into a SystemError
        Interrupted((1, 1)).step(event)
    interrupted(event[:0])
    with pytest.raises(KeyboardInterrupt):
        interrupted(event)
