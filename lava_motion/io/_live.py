"""Live sources: webcams, network cameras, standard input, event cameras and a user's own frames."""

import contextlib
import itertools
import os
import re
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import av
import numpy as np
from PIL import Image

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Shape, Stream, as_events, as_shape, make_events
from lava_motion.core.extras import require
from lava_motion.core.geometry import Placement
from lava_motion.io._frames import (
    DAMAGED_IN_A_ROW,
    USUAL_FPS,
    Shown,
    decoded,
    has_stamps,
    is_avi,
    on_one_clock,
    stated_rate,
    without_repeats,
)
from lava_motion.io._options import ReadOptions
from lava_motion.io._pacing import Drops, ahead
from lava_motion.io._video import Upright

Picture = tuple[int, int, np.ndarray]
"""When a frame starts and ends, in µs, and its RGB bytes as (height, width, 3)."""

EVENT_CAMERA = "events"
_WEBCAM = re.compile(r"\d{1,2}|/dev/video\d+|camera:.+")
_ADDRESS = re.compile(r"(rtsps?|https?)://.+", re.IGNORECASE)
_BRIEF_PROBE = {"analyzeduration": "100000", "fpsprobesize": "0"}
# A stream must not make us read a local file. RTSP over TCP loses no packets.
_NETWORK = {"protocol_whitelist": "http,https,tcp,tls,crypto,rtp", "rtsp_flags": "prefer_tcp"}
_TIMEOUT_S = 5.0
_POLL_S = 0.002
_MOST_BACKLOG_S = 0.1


class LiveVideo(NamedTuple):
    """Frames that can be read once, and how the source's own pixels lie on them."""

    placement: Placement
    pictures: Iterator[Picture]


@dataclass(frozen=True, kw_only=True)
class CameraMode:
    """What to ask a webcam for. Without it, the camera stays as it is.

    Attributes:
        size: (width, height).
        mjpeg: compressed frames. Most USB cameras reach their highest rates only so.

    >>> CameraMode(size=(1280, 720), mjpeg=True).size
    (1280, 720)
    """

    size: tuple[int, int] | None = None
    mjpeg: bool = False


def open_live(
    source: Any,
    side_for: Callable[[int], int],
    drops: Drops,
    reading: ReadOptions,
    mode: CameraMode | None = None,
) -> LiveVideo | Stream | None:
    """Open a live source, or return None for a recording, which `open_recording` reads.

    Args:
        source: a webcam's number or device, or `camera:NAME`; an `rtsp://` or `http://` address;
            `-` for standard input; `events` for an event camera, which comes as a Stream; or
            images, pairs of seconds and an image, or arrays of events, none of which is dropped.
        side_for: gives the longer side that frames are scaled to, for the source's own.
        drops: counts the frames and packets that are left out so as not to lag.
        reading: its `fps` is the rate to ask a webcam for. Cameras are timed by their own clock
            whatever it is, but it times standard input and bare images. Arrays of events need its
            `sensor_size`.
        mode: what else to ask a webcam for.
    """
    name = str(source) if isinstance(source, int | os.PathLike) else source
    webcam = isinstance(name, str) and _WEBCAM.fullmatch(name)
    if mode and mode != CameraMode() and not webcam:
        raise InputError("only a webcam can be asked for a size or for MJPEG")
    if not isinstance(name, str):
        is_events = getattr(getattr(source, "dtype", None), "names", None)
        if is_events or isinstance(source, Stream) or hasattr(source, "stream"):
            return None
        if not isinstance(source, Iterable):
            raise InputError(f"there is nothing to watch in a {type(source).__name__}")
        first = next(items := iter(source), None)
        items = itertools.chain([] if first is None else [first], items)
        if isinstance(first, Chunk) or getattr(getattr(first, "dtype", None), "names", None):
            return _given_events(items, reading.sensor_size)
        return _given_frames(items, side_for, reading.fps)
    if name == EVENT_CAMERA:
        shape = next(packets := _event_packets(drops))
        return _once(packets, next(packets), shape)
    if not (webcam or name == "-" or _ADDRESS.fullmatch(name)):
        return None
    frames = _frames(name, reading.fps, mode or CameraMode())
    pixel_aspect, first = next(frames), next(frames)
    upright = Upright(first.picture, pixel_aspect)
    placement = upright.placement(side_for(max(upright.size)))

    def pictures() -> Iterator[Picture]:
        with contextlib.closing(frames):
            for picture, start_us in without_repeats(itertools.chain([first], frames)):
                yield start_us, start_us + 1, upright.colour(picture, placement.scaled)

    return LiveVideo(placement, ahead(pictures(), drops))


def _frames(name: str, fps: float | None, mode: CameraMode) -> Generator[Any, None, None]:
    """A pixel's width / height, and then each frame as soon as it is decoded."""
    webcam, count = _WEBCAM.fullmatch(name), 0
    what = f"the camera {name}" if webcam else f"the stream {re.sub('//.*@', '//', name)}"
    what = "the stream on standard input" if name == "-" else what
    try:
        with _open_webcam(name, fps, mode) if webcam else _open_stream(name) as container:
            if not container.streams.video:
                raise InputError(f"{what} holds no video")
            video = container.streams.video[0]
            as_shape((video.codec_context.width or 1, video.codec_context.height or 1))
            yield float(video.sample_aspect_ratio or 1)
            for frame in _timed(video, fps if name == "-" else None, camera=name != "-"):
                count += 1
                yield frame
    except av.FFmpegError as error:
        cause = f"no answer in {_TIMEOUT_S:g} s" if isinstance(error, av.ExitError) else None
        state = f"was lost after {count} frames" if count else "cannot be opened"
        raise InputError(f"{what} {state} ({cause or error.strerror})") from None
    if webcam:
        raise InputError(f"{what} was lost after {count} frames")
    if not count:
        raise InputError(f"{what} has no frames. An .mp4 file cannot be streamed; name it instead")


def _open_stream(name: str) -> Any:
    if name != "-":
        return av.open(name, container_options=_NETWORK | _BRIEF_PROBE, timeout=_TIMEOUT_S)
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("- means a video stream on standard input, but nothing is piped in")
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):  # it may be a file
            fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, 2**20)  # a raw frame then passes in few pieces
    return av.open("pipe:0", container_options={"protocol_whitelist": "pipe", **_BRIEF_PROBE})


def _open_webcam(name: str, fps: float | None, mode: CameraMode) -> Any:
    name = name.removeprefix("camera:")
    options = {"video_size": "{}x{}".format(*mode.size)} if mode.size else {}
    if sys.platform == "darwin":
        if mode.mjpeg:
            raise InputError("macOS chooses a camera's compression itself; leave --mjpeg out")
        # Its own default, 29.97 frames/s, is one that most cameras refuse.
        device, kind, fps = name, "avfoundation", fps or USUAL_FPS
    elif sys.platform == "win32":
        device, kind = f"video={name}", "dshow"
        if mode.mjpeg:
            # FFmpeg takes this choice from its own command line only, and PyAV cannot pass it.
            raise InputError("on Windows, ask for a size and rate that only MJPEG offers instead")
    else:
        device, kind = f"/dev/video{name}" if name.isdigit() else name, "v4l2"
        options |= {"input_format": "mjpeg"} if mode.mjpeg else {}
    options |= {"framerate": f"{fps:g}"} if fps else {}
    return av.open(device, format=kind, container_options=options, timeout=_TIMEOUT_S)


def _packets(video: Any) -> Iterator[Any]:
    """A stream's packets. A camera on macOS does not wait for one, but says to try again."""
    last_s = time.monotonic()
    while True:
        try:
            for packet in video.container.demux(video):
                yield packet
                last_s = time.monotonic()
            return
        except av.BlockingIOError:
            if time.monotonic() - last_s > _TIMEOUT_S:
                raise
            time.sleep(_POLL_S)


def _timed(video: Any, fps: float | None, *, camera: bool) -> Iterator[Shown]:
    """Frames timed from the first: by `fps`, their stamps, their rate, or else as they arrive."""
    stamped, rate = has_stamps(video) and not fps, fps or stated_rate(video)
    if not (stamped or rate or camera):
        raise InputError("the stream has no timestamps and no frame rate; give it with --fps")

    def pictures() -> Iterator[tuple[Any, float | None]]:
        damaged = 0
        for picture in decoded(_packets(video)):
            damaged = damaged + 1 if picture is None else 0
            if damaged > DAMAGED_IN_A_ROW:
                raise InputError(f"{damaged} frames in a row cannot be decoded")
            stamp = picture and (picture.dts if is_avi(video) else picture.pts)
            if stamped and stamp is not None:
                yield picture, float(stamp * video.time_base)
            else:
                yield picture, None if stamped or rate else time.monotonic()

    return on_one_clock(pictures(), 1 / (rate or USUAL_FPS))


def _once(chunks: Generator[Chunk, None, None], first: Chunk, shape: Shape) -> Stream:
    """A Stream that can be read once, of a source whose `first` chunk has been taken."""

    def every() -> Iterator[Chunk]:
        with contextlib.closing(chunks):
            yield from itertools.chain([first], chunks)

    start_us = int(first.events["t"][0]) if len(first.events) else first.until_us
    return Stream(chunks=every, shape=shape, start_us=start_us)


def _given_events(items: Iterator[Any], size: tuple[int, int] | None) -> Stream:
    if size is None:
        raise InputError("arrays of events need the camera's sensor_size=(width, height)")
    for first in (chunks := as_chunks(items)):
        if len(first.events):
            break
    return _once(chunks, first, as_shape(size))


def as_chunks(items: Iterable[Any]) -> Generator[Chunk, None, None]:
    """Arrays of events, or Chunks, as a stream's chunks."""
    reached_us = 0
    for item in items:
        events = as_events(item.events if isinstance(item, Chunk) else item)
        t = events["t"]
        if len(t) and (t[0] < reached_us or (t[1:] < t[:-1]).any()):
            raise InputError("chunks of events must be in order of time, from 0 µs or later")
        times = itertools.chain(t[-1:], item[1:] if isinstance(item, Chunk) else ())
        reached_us = int(max([reached_us, *times]))
        yield Chunk(events, reached_us)


def _given_frames(
    items: Iterable[Any], side_for: Callable[[int], int], fps: float | None
) -> LiveVideo:
    def timed() -> Iterator[tuple[int, np.ndarray]]:
        first_s, before_us, shape = None, -1, None
        for number, item in enumerate(items):
            if not isinstance(item, tuple) and fps is None:
                raise InputError("frames need times: give fps, or pairs of seconds and an image")
            time_s, image = item if isinstance(item, tuple) else (number / (fps or 1), item)
            image, first_s = np.asarray(image), time_s if first_s is None else first_s
            _check_image(image, shape := shape or image.shape)
            if not before_us + 1 <= (time_s - first_s) * 1e6 + 0.5 < 1e17:
                raise InputError(f"frame {number + 1} is not later than the one before it")
            before_us = int((time_s - first_s) * 1e6 + 0.5)
            yield before_us, image

    frames = timed()
    if (first := next(frames, None)) is None:
        raise InputError("there are no frames to watch")
    height, width = first[1].shape[:2]
    long_side = side_for(max(width, height))
    placement = Placement.scaled_to((width, height), long_side)
    every = itertools.chain([first], frames)
    return LiveVideo(placement, ((t, t + 1, scaled(image, placement)) for t, image in every))


def _check_image(image: np.ndarray, shape: tuple[int, ...]) -> None:
    if image.ndim < 2 or image.shape[2:] not in ((), (3,), (4,)) or not image.size:
        raise InputError(
            f"a frame has the shape (height, width) or (height, width, 3), not {image.shape}"
        )
    if image.shape != shape:
        raise InputError(f"a frame has the shape {image.shape}, but the first had {shape}")
    if image.dtype != np.uint8 and (image.dtype.kind != "f" or image.max() > 1.5):
        raise InputError(
            f"a frame holds bytes, or floats from 0 to 1, not {image.dtype} up to {image.max()}"
        )


def scaled(image: np.ndarray, placement: Placement) -> np.ndarray:
    """A grey or RGB image, as bytes or as floats from 0 to 1, as RGB bytes on the grid."""
    if image.dtype != np.uint8:
        image = (np.clip(np.nan_to_num(image), 0, 1) * 255 + 0.5).astype(np.uint8)
    shrinks = placement.scaled[0] < placement.size[0]
    method = Image.Resampling.BILINEAR if shrinks else Image.Resampling.BICUBIC
    picture = Image.fromarray(image).resize(placement.scaled, method, reducing_gap=1.5)
    return np.array(picture.convert("RGB"))  # writable, or kernels would be compiled for it again


def _event_packets(drops: Drops) -> Generator[Any, None, None]:
    """The shape of the first event camera that is found, and then its chunks."""
    drivers, opened, overflowed = require("neuromorphic_drivers", "camera"), False, 0
    try:
        with drivers.open(iterator_timeout=_TIMEOUT_S) as device:
            opened, sensor = True, device.properties()
            yield Shape(sensor.width, sensor.height, 2)
            for status, packet in device:
                if packet is None or status.ring is None:
                    raise InputError(f"the event camera sent nothing for {_TIMEOUT_S:g} s")
                # The driver keeps a running total of what did not fit in its buffer.
                drops.count += status.ring.dropped_packets - overflowed
                overflowed = status.ring.dropped_packets
                events = packet.polarity_events
                events = make_events([], [], [], []) if events is None else as_events(events)
                yield Chunk(events, status.ring.current_t)
                if status.delay() > _MOST_BACKLOG_S:
                    drops.count += status.ring.backlog
                    device.clear_backlog(until=0)
    except RuntimeError as error:
        if opened:
            raise InputError(f"the event camera was lost ({error})") from error
        advice = "; run neuromorphic-drivers-install-udev-rules once, and plug it in again"
        raise InputError(
            f"the event camera cannot be opened ({error}){advice * (sys.platform == 'linux')}"
        ) from error
    raise InputError("the event camera was lost")
