"""Writing images as a video or an animated GIF."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image

from lava_motion.core.errors import InputError
from lava_motion.io._atomic import DRAWN_BY, check_writable, replacing
from lava_motion.io._frames import LOCAL_ONLY, USUAL_FPS

CODECS = {
    ".gif": "gif",
    ".mp4": "libx264",
    ".mov": "libx264",
    ".mkv": "libx264",
    ".avi": "mpeg4",
    ".webm": "libvpx-vp9",
}
_SOUND_CODECS = {".gif": None, ".avi": "mp3", ".webm": "libopus"}  # the others take AAC
_OPTIONS = {
    "libx264": {"preset": "veryfast"},
    "libvpx-vp9": {"deadline": "realtime", "cpu-used": "6"},
}
_LARGE_PX = 1920 * 1200  # beyond this, the encoder holds no frames back, to save memory
_FRUGAL = {"tune": "zerolatency", "preset": "ultrafast"}
_TICK = Fraction(1, 60_000)
_SAMPLE_RATE = 48_000
_HIGHEST_FPS = 1000
_BIT_RATE = 4_000_000  # for the encoders that keep no constant quality


def check_film_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a name that no film can be saved under."""
    if Path(path).suffix.lower() not in CODECS:
        raise InputError(f"{path}: a film's name must end in one of {', '.join(CODECS)}")
    return check_writable(path)


def write_film(path: str | os.PathLike[str], images: Iterable[np.ndarray], fps: int) -> None:
    """Encode RGB images at a steady rate."""
    write_timed_film(path, ((number / fps, image) for number, image in enumerate(images)))


def write_timed_film(
    path: str | os.PathLike[str],
    frames: Iterable[tuple[float, np.ndarray]],
    sound: Path | None = None,
) -> None:
    """Encode RGB images, each at its time in seconds, in the format of the name, whole or not at
    all. `sound` is a video on the same clock, whose sound is taken over if it has any."""
    suffix, frames = Path(path).suffix.lower(), iter(frames)
    if not (firsts := list(itertools.islice(frames, 2))):
        raise InputError("there are no frames to draw")
    codec, start_s, size = CODECS[suffix], firsts[0][0], firsts[0][1].shape[:2]
    fps = 1 / (firsts[1][0] - start_s) if len(firsts) > 1 else USUAL_FPS
    rate = Fraction(min(max(fps, 1), _HIGHEST_FPS)).limit_denominator(1001)
    # AVI has no timestamps, only empty frames to wait in.
    tick = Fraction(1, min(4 * round(rate), _HIGHEST_FPS)) if suffix == ".avi" else _TICK
    height, width = (side - side % 2 for side in size)  # as 4:2:0 colour needs
    frames = itertools.chain((firsts.pop(0) for _ in range(len(firsts))), frames)  # keeping none
    with replacing(path) as temporary:
        with av.open(os.fspath(temporary), "w") as container, contextlib.ExitStack() as stack:
            container.metadata["comment"] = DRAWN_BY
            stream: Any = container.add_stream(codec, rate)
            stream.width, stream.height, stream.thread_type = width, height, "AUTO"
            stream.pix_fmt = "pal8" if codec == "gif" else "yuv420p"
            stream.time_base = stream.codec_context.time_base = tick
            frugal = codec == "libx264" and width * height > _LARGE_PX
            stream.options = _OPTIONS.get(codec, {}) | (_FRUGAL if frugal else {})
            if codec != "libx264":
                stream.bit_rate = _BIT_RATE
            sounds = _Sound(container, stack, sound, _SOUND_CODECS.get(suffix, "aac"), start_s)
            pts, time_s = -1, start_s
            for time_s, image in frames:
                image = np.ascontiguousarray(image[:height, :width])
                frame = _indexed(image) if codec == "gif" else av.VideoFrame.from_ndarray(image)
                pts = max(round((time_s - start_s) / tick), pts + 1)
                frame.pts, frame.time_base = pts, tick
                container.mux(stream.encode(frame))
                sounds.copy_until(time_s)
            container.mux(stream.encode())
            sounds.copy_until(time_s + 1 / rate, last=True)
        if codec == "gif":  # FFmpeg writes no comment there; it goes before the last byte
            with temporary.open("rb+") as file:
                file.seek(-1, os.SEEK_END)
                file.write(b"\x21\xfe" + bytes([len(DRAWN_BY)]) + DRAWN_BY.encode() + b"\x00\x3b")


class _Sound:
    """Takes a video's sound over to a film that is being written, from `start_s` on."""

    def __init__(
        self, film: Any, stack: contextlib.ExitStack, file: Path | None, codec: Any, start_s: float
    ) -> None:
        self._film, self._start_s, self._frames = film, start_s, iter(list[Any]())
        self._stream, self._reached_s = None, 0.0
        with contextlib.suppress(av.FFmpegError):  # events and folders have no sound
            source = file and codec and stack.enter_context(av.open(file.absolute(), **LOCAL_ONLY))
            if source and source.streams.audio and source.streams.video:
                self._stream = film.add_stream(codec, _SAMPLE_RATE)
                self._frames = self._decoded(source)

    def _decoded(self, source: Any) -> Iterator[Any]:
        video = source.streams.video[0]
        origin_s = float((video.start_time or 0) * video.time_base) + self._start_s
        with contextlib.suppress(av.FFmpegError):  # damaged sound ends there
            for frame in source.decode(audio=0):
                if frame.time is not None and frame.time >= origin_s:
                    frame.pts -= round(origin_s / frame.time_base)
                    yield frame

    def copy_until(self, time_s: float, last: bool = False) -> None:
        """Encode the sound up to a time of the video."""
        if self._stream is None:
            return
        while self._reached_s < time_s - self._start_s and (frame := next(self._frames, None)):
            self._reached_s = frame.time + frame.samples / frame.sample_rate
            self._film.mux(self._stream.encode(frame))
        if last:
            self._film.mux(self._stream.encode())


def _indexed(image: np.ndarray) -> av.VideoFrame:
    """A frame with a palette of its own, which is free of the dithering of a fixed one."""
    indexed = Image.fromarray(image).quantize(255, Image.Quantize.MAXCOVERAGE)
    colours = np.reshape(indexed.getpalette() or [], (-1, 3))
    palette = np.full((256, 4), 255, np.uint8)  # alpha, red, green, blue
    palette[: len(colours), 1:] = colours
    planes: Any = np.asarray(indexed), palette
    return av.VideoFrame.from_ndarray(planes, "pal8")
