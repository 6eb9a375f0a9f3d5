"""Live sources, against fakes and servers on loopback. No test here has seen a real camera."""

import contextlib
import errno
import io
import re
import socket
import struct
import sys
import threading
import time
from types import SimpleNamespace

import av
import numpy as np
import pytest
from PIL import Image

from lava_motion import InputError, make_events
from lava_motion.io import CameraMode, ReadOptions, _live
from lava_motion.io._pacing import Drops
from tests.io.test_video import film, moving_square

FRAMES = moving_square(12)


def opened(source, drops=None, fps=None, mode=None):
    return _live.open_live(source, lambda _: 64, drops or Drops(), ReadOptions(fps=fps), mode)


def times_of(source, **options):
    live = opened(source, **options)
    times = []
    with contextlib.suppress(InputError):  # a webcam never ends well
        for start_us, _, image in live.pictures:
            assert image.shape == (48, 64, 3)
            times.append(start_us)
    return times


@pytest.fixture
def serve(monkeypatch):
    """Answer one connection on loopback with a function, and return the address."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as server:

        def start(talk):
            def answer():
                with contextlib.suppress(OSError), server.accept()[0] as client:
                    talk(client, client.makefile("rb"))

            threading.Thread(target=answer, daemon=True).start()
            return f"127.0.0.1:{server.getsockname()[1]}"

        yield start


def request(lines):
    return b"".join(iter(lambda: lines.readline().strip(b"\r\n") + b"\n", b"\n")).decode()


def test_mjpeg_over_http_is_timed_as_it_arrives(serve):
    def talk(client, lines):
        request(lines)
        client.sendall(
            b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace;boundary=b\r\n\r\n"
        )
        for frame in FRAMES:
            Image.fromarray(frame).save(jpeg := io.BytesIO(), "JPEG")
            head = b"--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % jpeg.tell()
            client.sendall(head + jpeg.getvalue() + b"\r\n")
            time.sleep(0.1)

    times = times_of(f"http://{serve(talk)}/video", fps=60)
    # FFmpeg would make up 40 ms. A busy machine only makes the gaps longer.
    assert len(times) > 6 and np.median(np.diff(times)) > 80_000


def test_rtsp_is_timed_by_its_own_stamps(serve, tmp_path):
    stream = film(tmp_path / "a.h264", FRAMES, "libx264", "yuv420p", codec_options={"bf": "0"})
    units = [unit.rstrip(b"\0") for unit in stream.read_bytes().split(b"\0\0\1")[1:]]

    def talk(client, lines):
        asked = ""
        while not asked.startswith("PLAY"):
            asked, body = request(lines), ""
            head = f"RTSP/1.0 200 OK\r\n{re.search('CSeq.*', asked)[0]}\r\nSession: 1\r\n"
            if asked.startswith("DESCRIBE"):
                body = "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:v\r\n"
            head += "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n" * asked.startswith("SETUP")
            client.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        frame = 0
        for number, unit in enumerate(units):
            is_picture = unit[0] & 31 in (1, 5)
            packet = (
                struct.pack(">BBHII", 0x80, 96 | is_picture << 7, number, 4500 * frame, 1) + unit
            )
            client.sendall(struct.pack(">cBH", b"$", 0, len(packet)) + packet)
            frame += is_picture
        client.shutdown(socket.SHUT_WR)
        lines.read()

    times = times_of(f"rtsp://{serve(talk)}/live", fps=60)
    assert len(times) >= 10 and set(np.diff(times)[1:]) == {50_000}


def test_a_silent_server_is_given_up_and_its_password_is_not_shown(serve, monkeypatch):
    monkeypatch.setattr(_live, "_TIMEOUT_S", 0.3)
    address = serve(lambda _, lines: lines.read())
    with pytest.raises(InputError, match=rf"http://{address}/v cannot be opened \(no answer"):
        opened(f"http://me:secret@{address}/v")


@pytest.fixture
def webcam(tmp_path, monkeypatch):
    """A camera that runs at 25 frames/s whatever it is asked. Returns what it was asked."""
    path, real_open, asked = film(tmp_path / "a.mkv", FRAMES), av.open, {}

    def fake_open(device, format, container_options, timeout):
        asked.update(container_options, device=device, format=format)
        return real_open(path)

    monkeypatch.setattr(av, "open", fake_open)
    return asked


@pytest.mark.parametrize(
    ("platform", "mjpeg", "expected"),
    [
        ("linux", True, {"device": "/dev/video0", "format": "v4l2", "input_format": "mjpeg"}),
        ("darwin", False, {"device": "0", "format": "avfoundation"}),
        ("win32", False, {"device": "video=0", "format": "dshow"}),
    ],
)
def test_a_webcam_is_asked_for_a_mode_and_keeps_its_clock(
    webcam, monkeypatch, platform, mjpeg, expected
):
    monkeypatch.setattr(sys, "platform", platform)
    times = times_of(0, fps=60, mode=CameraMode(size=(64, 48), mjpeg=mjpeg))
    assert webcam == {**expected, "framerate": "60", "video_size": "64x48"}
    assert times == list(range(0, 480_000, 40_000))


def test_a_camera_that_is_not_ready_is_asked_again():
    def demux(_):
        for item in waiting:
            if item is None:
                raise av.BlockingIOError(errno.EAGAIN, "try again")
            yield item

    waiting = iter([1, None, None, 2, None, 3])
    assert list(_live._packets(SimpleNamespace(container=SimpleNamespace(demux=demux)))) == [
        1,
        2,
        3,
    ]


def test_what_the_event_cameras_driver_dropped_is_counted(monkeypatch):
    class Device(contextlib.AbstractContextManager):
        def __exit__(self, *_):
            pass

        def properties(self):
            return SimpleNamespace(width=8, height=8)

        def __iter__(self):
            for t, total in enumerate([0, 3, 3, 7]):
                ring = SimpleNamespace(current_t=t + 1, dropped_packets=total)
                events = SimpleNamespace(polarity_events=make_events(t, 1, 1, 1))
                yield SimpleNamespace(ring=ring, delay=lambda: 0), events

    drivers, drops = SimpleNamespace(open=lambda iterator_timeout: Device()), Drops()
    monkeypatch.setitem(sys.modules, "neuromorphic_drivers", drivers)
    with pytest.raises(InputError, match="was lost"):
        opened("events", drops).read()
    assert drops.count == 7
