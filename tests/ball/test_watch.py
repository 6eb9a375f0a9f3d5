"""Live sources. The cameras are fakes: no test here has seen a real one."""

import json
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import av
import numpy as np
import pytest

import lava_motion
from lava_motion import InputError
from lava_motion.io import _pacing as pacing
from lava_motion.io._film import write_film
from tests.throws import one_throw, small_throw

IMAGES = small_throw().video.events["image"]
COMMAND = sys.executable, "-m", "lava_motion", "watch", "-", "--json"
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    path = tmp_path_factory.mktemp("watch") / "throw.mkv"
    write_film(path, IMAGES, 30)
    return path


def grey_stream(count):
    frames = (b"FRAME\n" + image[..., 1].tobytes() for image in IMAGES[:count])
    return b"YUV4MPEG2 W384 H216 F30:1 Cmono\n" + b"".join(frames)


def test_own_frames_get_the_answers_of_predict():
    throw = small_throw()
    timed = zip(5 + throw.video.events["t"] / 1e6, IMAGES, strict=True)
    updates = list(lava_motion.watch(timed, line_x=throw.arrival_x))
    assert len(updates) == len(IMAGES) and {one.flight for one in updates} == {None, 1}
    cut = lava_motion.predict(throw.video, until_s=0.8, line_x=throw.arrival_x, backend="direct")
    now = updates[24]
    assert now.to_dict().items() >= cut.to_dict().items() and (now.time_s, now.flight) == (0.8, 1)
    assert now.position_px == pytest.approx(throw.track[24, 1:3], abs=1)
    velocity = (throw.track[25, 1:3] - throw.track[23, 1:3]) * 15
    assert now.velocity_px_per_s == pytest.approx(velocity, abs=10)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (IMAGES, {}, "give fps"),
        ([], {"fps": 30}, "no frames"),
        ([IMAGES[0], IMAGES[1, :50]], {"fps": 30}, "the first had"),
        ([(1.0, IMAGES[0]), (1.0, IMAGES[1])], {}, "not later"),
        (IMAGES[:2].astype(float), {"fps": 30}, "from 0 to 1"),
        (IMAGES, {"fps": 30, "model": "trajectory"}, "ball model"),
    ],
)
def test_frames_that_cannot_be_watched(source, options, cause):
    with pytest.raises(InputError, match=cause):
        list(lava_motion.watch(source, **options))


def test_a_file_plays_at_its_own_pace_and_a_slow_reader_loses_frames_not_time(film):
    updates = []
    for update in lava_motion.watch(film):
        updates.append((time.monotonic(), update))
        time.sleep(0.15)
    last = updates[-1][1]
    assert last.dropped > 0 and last.dropped + len(updates) == len(IMAGES)


def test_a_source_ahead_of_its_clock_loses_nothing():
    drops, items = pacing.Drops(), [(10**7 * n,) for n in range(50)]
    assert list(pacing.ahead((item for item in items), drops)) == items and drops.count == 0


LOADED_KERNELS = """
import gc, sys, lava_motion
from numba.core.registry import CPUDispatcher
def loaded():
    return sum(len(one.overloads) for one in gc.get_objects() if type(one) is CPUDispatcher)
updates = lava_motion.watch(sys.argv[1], pace=False)
print(next(updates) and loaded(), list(updates) and loaded())
"""


def test_no_kernel_is_loaded_after_the_first_frame(tmp_path):
    write_film(tmp_path / "pan.mkv", (np.roll(one, n, 1) for n, one in enumerate(IMAGES)), 30)
    words = sys.executable, "-c", LOADED_KERNELS, tmp_path / "pan.mkv"
    first, last = subprocess.check_output(words, timeout=300).split()
    assert 0 < int(first) == int(last)


def test_a_stream_on_standard_input(film):
    done = subprocess.run(COMMAND, input=film.read_bytes(), capture_output=True, timeout=150)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 0 and len(lines) + lines[-1]["dropped"] == len(IMAGES)
    assert any(line["flight"] == 1 and line["direction"] for line in lines)


@pytest.mark.parametrize("ending", ["interrupt", "closed_output"])
def test_lines_come_while_the_stream_is_open_and_it_ends_cleanly(ending):
    with subprocess.Popen(COMMAND, **PIPES, bufsize=0) as watcher:
        stream = grey_stream(7)
        watcher.stdin.write(stream[: len(grey_stream(6))])
        assert json.loads(watcher.stdout.readline())["time_s"] == 0
        if ending == "interrupt":
            watcher.send_signal(signal.SIGINT)
        else:
            watcher.stdout.close()
            try:
                watcher.stdin.write(stream[len(grey_stream(6)) :])
            except BrokenPipeError:
                watcher.stdin.close()
        assert watcher.wait(60) == 0
        assert b"Traceback" not in watcher.stderr.read()


def test_a_webcam_that_is_absent_or_lost(cli, film, monkeypatch):
    opened, real_open = [], av.open

    def fake_open(device, **options):
        opened.append((device, options["format"]))
        return real_open(film if device == "/dev/video0" else film.with_name("absent"))

    monkeypatch.setattr(av, "open", fake_open)
    monkeypatch.setattr(sys, "platform", "linux")
    assert "camera 1 cannot be opened" in cli("watch", "1", status=1).stderr
    result = cli("watch", "0", status=1)
    assert f"lost after {len(IMAGES)} frames" in result.stderr and "flight 1" in result.stdout
    assert opened == [("/dev/video1", "v4l2"), ("/dev/video0", "v4l2")]


def test_an_event_camera_until_it_is_lost(cli, monkeypatch):
    throw = one_throw(fps=60)
    events = lava_motion.load("trajectory").encoder.run(throw.video.events)
    events = events.astype([("t", "<u8"), ("x", "<u2"), ("y", "<u2"), ("on", "?")])
    events["t"] += 7_000_000

    class Device:
        closed = False

        def __enter__(self):
            return self

        def __exit__(self, *_):
            Device.closed = True

        def properties(self):
            return SimpleNamespace(width=128, height=120)

        def __iter__(self):
            for part in np.array_split(events, 40):
                ring = SimpleNamespace(current_t=int(part["t"][-1]), backlog=0, dropped_packets=0)
                status = SimpleNamespace(ring=ring, delay=lambda: 0.001)
                yield status, SimpleNamespace(polarity_events=part)
                yield status, SimpleNamespace(polarity_events=None)
            raise RuntimeError("no such device")

    drivers = SimpleNamespace(open=lambda iterator_timeout: Device())
    monkeypatch.setitem(sys.modules, "neuromorphic_drivers", drivers)
    result = cli("watch", "events", "--json", status=1)
    assert "was lost (no such device)" in result.stderr and Device.closed
    assert result.records[-1]["arrival_y"] == pytest.approx(throw.arrival_y, abs=3)
    monkeypatch.setitem(sys.modules, "neuromorphic_drivers", None)
    assert ".[camera]" in cli("watch", "events", status=1).stderr
