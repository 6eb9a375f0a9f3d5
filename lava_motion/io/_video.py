"""Video, decoded by PyAV into grey frames on a grid."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from lava_motion.errors import InputError
from lava_motion.events import Chunk, Stream, as_shape, frame_dtype
from lava_motion.geometry import Placement
from lava_motion.io._options import ReadOptions

_CHUNK_BYTES = 2**21


@dataclasses.dataclass(frozen=True, kw_only=True)
class VideoStream(Stream):
    """Frames, timed from the first. `placement` relates their pixels to the file's."""

    placement: Placement


def open_video(path: Path, reading: ReadOptions, size: tuple[int, int] | None) -> VideoStream:
    """Frames of `size` (default: the file's own), with black bars where the aspect differs."""
    with _decoding(path) as video:
        first = next(video.container.decode(video), None)
        if first is None:
            raise InputError(f"{path}: the video has no frames")
        own, aspect = (first.width, first.height), float(video.sample_aspect_ratio or 1)
    placement = Placement.fit(own, size, aspect) if size else Placement(own, own, (0, 0))
    shape = as_shape((*(size or own), 1))
    dtype = frame_dtype(shape.width, shape.height)
    return VideoStream(
        chunks=lambda: _chunks(_timed_frames(path, reading.fps), placement, dtype),
        shape=shape,
        dtype=dtype,
        placement=placement,
    )


@contextlib.contextmanager
def _decoding(path: Path) -> Iterator[Any]:
    try:
        with av.open(str(path.absolute())) as container:
            if not container.streams.video:
                raise InputError(f"{path}: holds no video")
            yield container.streams.video[0]
    except av.FFmpegError as error:
        raise InputError(f"{path}: cannot be read as video ({error.strerror})") from error


def _timed_frames(path: Path, fps: float | None) -> Iterator[tuple[av.VideoFrame, int, int]]:
    """Each frame, with when it starts and ends in µs."""
    with _decoding(path) as video:
        period_s = 1 / Fraction(fps or video.average_rate or video.guessed_rate or 30)
        held, held_s, origin = None, Fraction(0), None
        for frame in video.container.decode(video):
            now_s = held_s + period_s if held else held_s
            if fps is None and frame.pts is not None and video.time_base:
                origin = frame.pts if origin is None else origin
                stated_s = (frame.pts - origin) * video.time_base
                now_s = stated_s if stated_s > held_s else now_s
            if held:
                yield held, round(held_s * 10**6), round(now_s * 10**6)
            held, held_s = frame, now_s
        if held:
            yield held, round(held_s * 10**6), round((held_s + period_s) * 10**6)


def _chunks(
    frames: Iterable[tuple[av.VideoFrame, int, int]], placement: Placement, dtype: np.dtype
) -> Iterator[Chunk]:
    (left, top), (width, height) = placement.offset, placement.scaled
    reformatter = av.video.reformatter.VideoReformatter()
    length = max(1, _CHUNK_BYTES // dtype.itemsize)
    chunk, count = np.zeros(length, dtype), 0
    for frame, start_us, end_us in frames:
        if frame.format.name == "gray" and (frame.width, frame.height) == placement.scaled:
            grey, white = frame.to_ndarray(), np.float32(255)
        else:
            scaled = reformatter.reformat(frame, width, height, "gray16le", interpolation="AREA")
            grey, white = scaled.to_ndarray(), np.float32(65535)
        chunk["t"][count], chunk["end"][count] = start_us, end_us
        np.divide(grey, white, out=chunk["image"][count, top : top + height, left : left + width])
        count += 1
        if count == length:
            yield Chunk(chunk, end_us)
            chunk, count = np.zeros(length, dtype), 0
    if count:
        yield Chunk(chunk[:count], int(chunk["end"][count - 1]))
