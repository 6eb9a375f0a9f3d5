"""A full disk, Ctrl-C, a killed worker, and outputs that name inputs."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import weakref
import zipfile

import psutil
import pytest

import lava_motion
from lava_motion import InputError, Recording, api
from lava_motion.io._atomic import uninterrupted
from tests.helpers import random_events
from tests.io.cameras import saved

# A limit on the size of files makes writes fail as a full disk does.
FULL_DISK = """
import os, resource, sys
from lava_motion.cli import main
import lava_motion
lava_motion.predict("in.npy", "trajectory", backend="direct")
lava_motion.show("in.npy", "s.png"), os.remove("s.png")
lava_motion.train = lambda *_, **__: lava_motion.load("trajectory")
import matplotlib.font_manager
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
for words in sys.argv[1:]:
    try:
        main(words.split())
    except SystemExit as end:
        assert end.code == 1
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_gives_one_line_and_leaves_the_older_file(tmp_path):
    lava_motion.write_events(tmp_path / "in.npy", random_events(70_000, (64, 48), span_us=10**7))
    commands = {f"a{end}": "convert in.npy" for end in (".h5", ".aedat4", ".npz", ".npy", ".csv")}
    commands["m.npz"] = "train trajectory --out"
    commands["p.png"] = (
        "predict in.npy --model trajectory --backend direct --until 0.1 --force --plot"
    )
    commands |= {f"s{end}": "show in.npy --speed 50 --out" for end in (".gif", ".mp4")}
    for name in commands:
        saved(tmp_path / name, "older")
    words = [f"{command} {name}" for name, command in commands.items()]
    done = subprocess.run(
        [sys.executable, "-c", FULL_DISK, *words], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stderr.splitlines() == [f"Error: {n}: {os.strerror(errno.EFBIG)}" for n in commands]
    assert done.returncode == 0
    left = {file.name: file.read_bytes() for file in tmp_path.iterdir() if file.name != "in.npy"}
    assert left == dict.fromkeys(commands, b"older")


def test_an_interrupt_in_a_finalizer_is_not_lost():
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        weakref.finalize(set(), signal.raise_signal, signal.SIGINT)


def test_ctrl_c_within_h5py_ends_a_conversion(tmp_path, monkeypatch):
    import h5py

    def resize(self, shape):
        weakref.finalize(set(), signal.raise_signal, signal.SIGINT)
        self.id.set_extent(shape)

    monkeypatch.setattr(h5py.Dataset, "resize", resize)
    with pytest.raises(KeyboardInterrupt):
        lava_motion.write_events(tmp_path / "a.h5", Recording(random_events(9, (4, 4)), (4, 4)))
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(multiprocessing.get_start_method() != "fork", reason="workers must inherit")
def test_a_killed_worker_costs_only_its_file(monkeypatch):
    def predict(source, **_):
        if source % 3 == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        return source

    monkeypatch.setattr(api, "predict", predict)
    answers = list(lava_motion.predict_many(range(8), "trajectory", jobs=2))
    assert [a if isinstance(a, int) else "died" in str(a) for a in answers] == [
        *(0, True, 2, 3, True, 5, 6, True)
    ]
    assert all(isinstance(answers[index], InputError) for index in (1, 4, 7))


BUSY_WORKERS = """
import time
from lava_motion.parallel.spreading import Workers
for _ in Workers(2).map(time.sleep, [(0,), (100,), (100,)]):
    print(flush=True)
"""


@pytest.mark.timeout(60)
def test_no_worker_outlives_a_terminated_command():
    with subprocess.Popen([sys.executable, "-c", BUSY_WORKERS], stdout=subprocess.PIPE) as command:
        command.stdout.readline()
        workers = psutil.Process(command.pid).children(recursive=True)
        command.terminate()
        assert command.stdout.read() == b""  # which ends only when every worker has closed it
    assert len(workers) >= 2


@pytest.mark.parametrize("command", ["lower", "quantize"])
def test_no_command_writes_over_a_file_that_it_is_given(cli, tmp_path, command):
    lava_motion.save(lava_motion.load("trajectory"), model := tmp_path / "m.npz")
    (tmp_path / "link.npz").symlink_to(model)
    for out in (model, tmp_path / "link.npz"):
        assert "is the input too" in cli(command, model, "--out", out, status=1).stderr


def test_no_command_writes_over_a_file_that_it_finds(cli, tmp_path):
    for number in range(2):
        events = random_events(9, (4, 4), start_us=number * 10**6)
        lava_motion.write_events(tmp_path / f"{number}.npz", events)
    assert "is the input too" in cli("convert", tmp_path, tmp_path / "1.npz", status=1).stderr


def test_a_model_that_inflates_past_the_limit_is_refused(cli, tmp_path):
    lava_motion.save(lava_motion.load("motion"), path := tmp_path / "m.npz")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("extra.npy", b"")
        archive.getinfo("extra.npy").file_size = 2_000_000_000
    assert "inflates to 1.9 GiB; the limit" in cli("info", path, status=1).stderr


def test_a_training_run_that_would_never_end_is_refused(cli, tmp_path):
    config = saved(tmp_path / "c.toml", "samples = 1e11")
    words = "train", "motion", "--config", config, "--out", tmp_path / "m.npz"
    assert "samples must be between" in cli(*words, status=1).stderr


def test_a_lack_of_memory_gives_one_line(cli, monkeypatch):
    monkeypatch.setattr(lava_motion, "write_events", lambda *_, **__: bytearray(2**62))
    done = cli("convert", "in.npy", "out.npy", status=1)
    assert done.stderr == "Error: there is not enough memory.\n"
