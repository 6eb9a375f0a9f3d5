"""Video as upright frames: grey ones on a grid, or colour ones."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Stream, as_shape, frame_dtype
from lava_motion.core.geometry import Placement
from lava_motion.io._faults import decoding, naming
from lava_motion.io._frames import Frame, frames_of
from lava_motion.io._options import ReadOptions
from lava_motion.io._upright import Upright

_CHUNK_BYTES = 2**21
# The formats in which cameras of 8 to 14 bits store their counts as they are.
_DEEP_FORMATS = ("gray16", "ya16", "rgb48", "bgr48", "rgba64", "bgra64", "gbrp16", "gbrap16")

ColourFrames = Callable[[], Iterator[tuple[int, int, np.ndarray]]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class VideoStream(Stream):
    """A Stream of video frames, with times counted from the first frame.

    Attributes:
        placement: how the upright video was scaled and shifted onto these frames.
    """

    placement: Placement


def open_video(path: Path, reading: ReadOptions, size: tuple[int, int] | None) -> VideoStream:
    """Frames of `size` (default: the file's own), with black bars where the aspect differs."""
    new_upright = _probe(path, reading)
    view = new_upright()
    shape = as_shape((*(size or view.size), 1))
    placement = Placement.fit(view.size, size, view.pixel_aspect) if size else view.placement(None)
    dtype = frame_dtype(shape.width, shape.height)

    def chunks() -> Iterator[Chunk]:
        with naming(path), decoding("a video"):
            yield from _chunks(frames_of(path, reading.fps), placement, new_upright(), dtype)

    return VideoStream(chunks=chunks, shape=shape, dtype=dtype, placement=placement)


def colour_frames(
    path: Path, reading: ReadOptions, long_side: int | None
) -> tuple[tuple[int, int], Placement, ColourFrames]:
    """A video or a folder of images in colour, with `long_side` pixels along its longer side.

    Returns the upright video's own (width, height), how it is scaled (not at all if `long_side`
    is None), and a function that yields (start_us, end_us, RGB as uint8 (height, width, 3)) for
    each frame, from the start on every call. A frame that only repeats the one before it is left
    out, and that one lasts longer. Errors name the file.
    """
    with naming(path):
        new_upright = _probe(path, reading)
    placement = new_upright().placement(long_side)

    def frames() -> Iterator[tuple[int, int, np.ndarray]]:
        upright = new_upright()
        with naming(path), decoding("a video"):
            for picture, start_us, end_us, _ in frames_of(path, reading.fps, threads=True):
                yield start_us, end_us, upright.colour(picture, placement.scaled)

    return placement.size, placement, frames


def _probe(path: Path, reading: ReadOptions) -> Callable[[], Upright]:
    """What makes an `Upright` for each pass over the video."""
    with decoding("a video"), contextlib.closing(frames_of(path, reading.fps)) as frames:
        first = next(frames, None)
        if first is None:
            raise InputError("the video has no frames")
        bits = _bits_in_use(itertools.chain([first], frames))
    return lambda: Upright(first.picture, first.pixel_aspect, bits)


def _bits_in_use(frames: Iterable[Frame]) -> int:
    """The least of 8, 10, 12 and 14 bits that holds every value of 16-bit frames, or else 16."""
    bits = 8
    for picture, *_ in frames:
        if not picture.format.name.startswith(_DEEP_FORMATS):
            return 16
        values = picture.to_ndarray(format="rgb48le" if picture.format.is_rgb else "gray16le")
        bits = max(bits, (int(values.max()).bit_length() + 1) // 2 * 2)
        if bits == 16:
            break
    return bits


def _chunks(
    frames: Iterable[Frame], placement: Placement, upright: Upright, dtype: np.dtype
) -> Iterator[Chunk]:
    (left, top), (width, height) = placement.offset, placement.scaled
    length = max(1, _CHUNK_BYTES // dtype.itemsize)
    chunk, count = np.zeros(length, dtype), 0
    for picture, start_us, end_us, _ in frames:
        chunk["t"][count], chunk["end"][count] = start_us, end_us
        upright.grey(picture, chunk["image"][count, top : top + height, left : left + width])
        count += 1
        if count == length:
            yield Chunk(chunk, end_us)
            chunk, count = np.zeros(length, dtype), 0
    if count:
        yield Chunk(chunk[:count], int(chunk["end"][count - 1]))
