"""Video as upright frames: grey ones on a grid, or colour ones."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av
import av.filter
import numpy as np
from av.sidedata.sidedata import Type
from av.video.reformatter import VideoReformatter

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Stream, as_shape, frame_dtype
from lava_motion.core.geometry import Placement
from lava_motion.io._faults import decoding, naming
from lava_motion.io._frames import Frame, frames_of
from lava_motion.io._options import ReadOptions

_TICK = Fraction(1, 1000)
_CHUNK_BYTES = 2**21
# The formats in which cameras of 8 to 14 bits store their counts as they are.
_DEEP_FORMATS = ("gray16", "ya16", "rgb48", "bgr48", "rgba64", "bgra64", "gbrp16", "gbrap16")
# FFmpeg is twice as quick if it scales these first, to half as many colours across as greys, and
# only then makes RGB of them.
_SCALED_AS = {"yuv420p": "yuv422p", "nv12": "yuv422p", "yuvj420p": "yuvj422p"}

ColourFrames = Callable[[], Iterator[tuple[int, int, np.ndarray]]]


class Orientation(NamedTuple):
    """What to do to a stored picture, in this order, to see it as it was meant."""

    transpose: bool = False
    mirror_x: bool = False
    mirror_y: bool = False

    @classmethod
    def of(cls, picture: av.VideoFrame) -> "Orientation":
        """From the display matrix, which a phone notes in the file and leaves to the player.

        It shows the stored pixel (x, y) at (a x + c y, b x + d y). Other angles than quarter
        turns are rounded.
        """
        matrix = _display_matrix(picture)
        if matrix is None:
            return cls()
        a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist()
        if abs(b) + abs(c) > abs(a) + abs(d):
            return cls(True, c < 0, b < 0)
        return cls(False, a < 0, d < 0)

    def swapped(self, size: tuple[int, int]) -> tuple[int, int]:
        """The upright (width, height) of a stored one, and the other way round."""
        return (size[1], size[0]) if self.transpose else size

    def applied(self, image: np.ndarray) -> np.ndarray:
        """An upright view of a stored (height, width, ...) array."""
        image = image.swapaxes(0, 1) if self.transpose else image
        return image[:: -1 if self.mirror_y else 1, :: -1 if self.mirror_x else 1]


def _display_matrix(picture: av.VideoFrame) -> Any:
    try:
        return picture.side_data.get("DISPLAYMATRIX")
    except ValueError:
        # PyAV lists no side data if one kind, such as EXIF, is newer than it is. Drop those.
        graph, known = av.filter.Graph(), len(Type)
        source = graph.add_buffer(None, picture.width, picture.height, picture.format, None, _TICK)
        drops = (graph.add("sidedata", f"delete:{known + n}") for n in range(16))
        graph.link_nodes(source, *drops, graph.add("buffersink")).configure()
        graph.vpush(picture)
        return graph.vpull().side_data.get("DISPLAYMATRIX")


class Upright:
    """Turns the frames of one video into upright arrays. Use each instance from one thread.

    Args:
        first: a frame of the video, which gives its size and orientation.
        pixel_aspect: a stored pixel's width / height.
        bits: how many bits are in use, if the frames store 16.

    Attributes:
        size: (width, height) of the upright video, in its own pixels.
        pixel_aspect: an upright pixel's width / height.
    """

    def __init__(self, first: av.VideoFrame, pixel_aspect: float = 1.0, bits: int = 16) -> None:
        self._orientation, self._bits = Orientation.of(first), bits
        self._reformatter, self._scaler = VideoReformatter(), VideoReformatter()
        self.size = self._orientation.swapped((first.width, first.height))
        self.pixel_aspect = 1 / pixel_aspect if self._orientation.transpose else pixel_aspect

    def placement(self, long_side: int | None) -> Placement:
        """Square pixels, `long_side` along the longer side, and no bars. None: the own size."""
        if long_side is None:
            return Placement(self.size, self.size, (0, 0))
        return Placement.scaled_to(self.size, long_side, self.pixel_aspect)

    def colour(self, picture: av.VideoFrame, size: tuple[int, int]) -> np.ndarray:
        """RGB as contiguous uint8 (height, width, 3), scaled to `size`, (width, height)."""
        stored = self._orientation.swapped(size)
        enlarged = stored[0] * stored[1] > picture.width * picture.height
        between = _SCALED_AS.get(picture.format.name)
        if between and stored[0] < picture.width and stored[0] % 2 == 0:
            picture = self._scaler.reformat(picture, *stored, between, interpolation="AREA")
        scaled: np.ndarray = self._reformatter.reformat(
            picture,
            *stored,
            "rgb24" if self._bits == 16 else "rgb48le",
            interpolation="BICUBIC" if enlarged else "AREA",
        ).to_ndarray()
        if self._bits < 16:
            scaled = np.minimum(scaled >> (self._bits - 8), 255).astype(np.uint8)
        return np.ascontiguousarray(self._orientation.applied(scaled))

    def grey(self, picture: av.VideoFrame, out: np.ndarray) -> None:
        """Fill `out`, float32 (height, width), with intensities from 0 to 1."""
        stored = self._orientation.swapped((out.shape[1], out.shape[0]))
        if picture.format.name == "gray" and (picture.width, picture.height) == stored:
            grey, white = picture.to_ndarray(), 255
        else:
            scaled = self._reformatter.reformat(picture, *stored, "gray16le", interpolation="AREA")
            grey, white = scaled.to_ndarray(), 2**self._bits - 1
        np.divide(self._orientation.applied(grey), np.float32(white), out=out)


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


def describe_video(path: Path, reading: ReadOptions) -> dict[str, Any]:
    """How many frames a video stores, repeated ones included, and their times."""
    with naming(path), decoding("a video"):
        spans = [frame[1:3] for frame in frames_of(path, reading.fps, threads=True, repeats=True)]
    (first_us, _), (last_us, end_us) = spans[0], spans[-1]
    rate = {"duration_s": end_us / 1e6, "fps": round(len(spans) * 1e6 / end_us, 3)}
    return {"frames": len(spans), "first_t_us": first_us, "last_t_us": last_us, **rate}


def _probe(path: Path, reading: ReadOptions) -> Callable[[], Upright]:
    """What makes an `Upright` for each pass over the video."""
    with (
        decoding("a video"),
        contextlib.closing(frames_of(path, reading.fps, repeats=True)) as frames,
    ):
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
