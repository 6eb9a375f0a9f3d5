"""Any recording as steadied colour frames on the network's grid."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Shape, Stream, colour_frame_dtype
from lava_motion.core.geometry import Placement
from lava_motion.io import ReadOptions, open_recording
from lava_motion.io._pacing import ahead
from lava_motion.io._video import VideoStream, colour_frames
from lava_motion.networks.ball.integrator import pictures_of
from lava_motion.networks.ball.params import STUDY_SIZE, BallNetworkParams
from lava_motion.networks.ball.steadying import Steadier

Picture = tuple[int, int, np.ndarray]
"""When a frame starts and ends, and its RGB bytes."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Footage(Stream):
    """Frames for the colour encoder.

    Attributes:
        placement: how the source's own pixels lie on the grid.
        source: the recording as it was opened.
    """

    placement: Placement
    source: Stream | None = None


def open_footage(
    source: Any,
    params: BallNetworkParams,
    reading: ReadOptions | None = None,
    until_s: float | None = None,
    from_s: float | None = None,
    through: Callable[[Iterator[Picture]], Iterator[Picture]] = ahead,
) -> Footage:
    """Open what `open_recording` opens, and keep only the time from `from_s` to `until_s`.

    The pictures pass `through` a function that decides when they are read.
    """
    if from_s is not None and not 0 <= from_s < (np.inf if until_s is None else until_s):
        raise InputError(f"the time to start at must be from 0 s to before the end, not {from_s}")
    opened = open_recording(source, reading, default_size=STUDY_SIZE)
    size, kept = (opened.shape.width, opened.shape.height), opened.cut(until_s)
    first_us = opened.start_us + round((from_s or 0) * 1e6)
    last_us = np.inf if until_s is None else opened.start_us + round(min(until_s, 1e12) * 1e6)
    pictures: Callable[[], Iterator[Picture]]
    if isinstance(source, str | os.PathLike) and isinstance(opened, VideoStream):
        _, placement, pictures = colour_frames(
            Path(source), reading or ReadOptions(), params.grid_px
        )
    elif opened.holds_frames:
        placement = fitted(size, params.grid_px)

        def pictures() -> Iterator[Picture]:
            for frames, _ in kept:
                for frame in frames:
                    yield int(frame["t"]), int(frame["end"]), scaled(frame["image"], placement)

    else:
        if opened.shape.channels != 2:
            raise InputError(f"a camera's events have 2 channels, not {opened.shape.channels}")
        placement, last_us = fitted(size, min(params.grid_px, max(size))), np.inf

        def pictures() -> Iterator[Picture]:
            return pictures_of(_from(kept, first_us), placement, params.tick_us)

    def chosen() -> Iterator[Picture]:
        with closing(pictures()) as everything:  # type: ignore[type-var]
            for picture in everything:
                if picture[0] > last_us:
                    return
                if picture[0] >= first_us:
                    yield picture

    footage = as_footage(lambda: through(chosen()), placement, steady=opened.holds_frames)
    return dataclasses.replace(footage, start_us=opened.start_us, source=opened)


def as_footage(
    pictures: Callable[[], Iterable[Picture]], placement: Placement, *, steady: bool
) -> Footage:
    """Pictures that are on the grid already, one to a chunk. `steady` follows the camera."""
    dtype = colour_frame_dtype(*placement.scaled)

    def chunks() -> Iterator[Chunk]:
        steadier = Steadier()
        for start_us, end_us, image in pictures():
            frame = np.empty(1, dtype)
            frame["image"] = steadier.steady(image) if steady else image
            frame["t"], frame["end"], frame["camera"] = start_us, end_us, steadier.camera
            yield Chunk(frame, end_us)

    shape = Shape(*placement.scaled, 3)
    return Footage(chunks=chunks, shape=shape, dtype=dtype, placement=placement)


def fitted(size: tuple[int, int], long_side: int) -> Placement:
    """A picture scaled to `long_side` pixels along its longer side, without bars."""
    width, height = (max(round(side * long_side / max(size)), 1) for side in size)
    return Placement(size, (width, height), (0, 0))


def scaled(image: np.ndarray, placement: Placement) -> np.ndarray:
    """A grey or RGB image, as bytes or as floats from 0 to 1, as RGB bytes on the grid."""
    if image.dtype != np.uint8:
        image = (np.clip(np.nan_to_num(image), 0, 1) * 255 + 0.5).astype(np.uint8)
    shrinks = placement.scaled[0] < placement.size[0]
    method = Image.Resampling.BILINEAR if shrinks else Image.Resampling.BICUBIC
    picture = Image.fromarray(image).resize(placement.scaled, method, reducing_gap=1.5)
    return np.asarray(picture.convert("RGB"))


def _from(stream: Stream, first_us: int) -> Stream:
    def chunks() -> Iterator[Chunk]:
        for events, until_us in stream:
            yield Chunk(events[np.searchsorted(events["t"], first_us) :], until_us)

    if first_us == stream.start_us:
        return stream
    return dataclasses.replace(stream, chunks=chunks, start_us=first_us)
