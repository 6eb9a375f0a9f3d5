"""Any recording or live source as the ball network takes it: stabilised frames, or events."""

import dataclasses
import os
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Shape, Stream, colour_frame_dtype
from lava_motion.core.geometry import Placement
from lava_motion.io import ReadOptions, open_recording
from lava_motion.io._live import CameraMode, LiveVideo, Picture, open_live, scaled
from lava_motion.io._pacing import Drops, ahead, paced
from lava_motion.io._video import ColourFrames, VideoStream, colour_frames
from lava_motion.layers.direct import Runner
from lava_motion.layers.encoder.layer import VIDEO_ENCODER, EncoderLayer
from lava_motion.networks.ball.integrator import pictures_of
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.ball.stabilisation import Stabiliser
from lava_motion.tracking.targets import STUDY_SIZE

_Piece = tuple[int, Chunk]  # and when it is due, in µs
_Through = Callable[[Iterator[_Piece]], Iterator[_Piece]]
_PACED_US = 1000  # a recording of events is played in pieces of this length


@dataclasses.dataclass(frozen=True, kw_only=True)
class Footage(Stream):
    """The input of a ball network's `detector(size)`.

    Attributes:
        placement: how the source's own pixels lie on the network's first layer.
        source: the recording as it was opened.
        binary: whether the network answers it with binary spikes; see `code`.
    """

    placement: Placement
    source: Stream | None = None
    binary: bool = False

    @property
    def size(self) -> tuple[int, ...]:
        """The frames' (width, height), or an event camera's (width, height, 2)."""
        return self.shape[:2] if self.holds_frames else self.shape


def pooling(size: tuple[int, ...], params: BallNetworkParams) -> Placement:
    """How an event camera's pixels are pooled: in squares, so that all cells count alike."""
    side = -(-max(size[:2]) // params.event_grid_px)
    width, height = (max(length // side, 1) for length in size[:2])
    return Placement((side * width, side * height), (width, height), (0, 0))


def open_footage(
    source: Any,
    params: BallNetworkParams,
    reading: ReadOptions | None = None,
    until_s: float | None = None,
    from_s: float | None = None,
    through: _Through = ahead,
) -> Footage:
    """Take what `open_live` gave, or open what `open_recording` opens, from `from_s` to `until_s`.

    The pieces, each a tuple that begins with its time, pass `through` a function that decides when
    they are read.
    """
    if until_s is not None and not until_s >= 0:
        raise InputError(f"the time to stop at must be 0 s or later, not {until_s}")
    if from_s is not None and not 0 <= from_s < (np.inf if until_s is None else until_s):
        raise InputError(f"the time to start at must be from 0 s to before the end, not {from_s}")
    if isinstance(source, LiveVideo):
        if not params.layers:
            raise InputError("this model watches an event camera, not video")
        pictures = _between(lambda: source.pictures, 0, from_s, until_s)
        return _frame_footage(pictures, source.placement, through, stabilise=True)
    opened = open_recording(source, reading, default_size=STUDY_SIZE)
    size, kept = opened.shape[:2], opened.cut(until_s)
    if opened.holds_frames:
        side = params.frame_side(max(size)) if params.layers else params.event_grid_px
        if isinstance(source, str | os.PathLike) and isinstance(opened, VideoStream):
            _, placement, pictures = colour_frames(Path(source), reading or ReadOptions(), side)
        else:
            placement = Placement.scaled_to(size, side)
            pictures = partial(_scaled, kept, placement)
        pictures = _between(pictures, opened.start_us, from_s, until_s)
    elif opened.shape.channels != 2:
        raise InputError(f"a camera's events have 2 channels, not {opened.shape.channels}")
    elif params.event_layers:
        return event_footage(opened, _from(kept, from_s), params, through)
    else:
        placement = Placement.scaled_to(size, min(params.grid_px, max(size)))
        pictures = partial(pictures_of, _from(kept, from_s), placement, params.tick_us)
    if params.layers:
        footage = _frame_footage(pictures, placement, through, stabilise=opened.holds_frames)
    else:
        events = _as_events(pictures, placement.scaled)
        footage = event_footage(events, events, params, through)
    return dataclasses.replace(
        footage, placement=placement, start_us=opened.start_us, source=opened
    )


def live_footage(
    source: Any,
    params: BallNetworkParams,
    reading: ReadOptions,
    drops: Drops,
    pace: bool,
    mode: CameraMode | None = None,
) -> Footage:
    """Any source of `watch`. With `pace`, a recording is played at its own."""
    if (live := open_live(source, params.frame_side, drops, reading, mode)) is not None:
        return open_footage(live, params, through=iter)
    through: _Through = (lambda pieces: ahead(paced(_in_ticks(pieces)), drops)) if pace else ahead
    return open_footage(source, params, reading, through=through)


def event_footage(
    opened: Stream, kept: Stream, params: BallNetworkParams, through: _Through
) -> Footage:
    """The part `kept` of an event camera's recording."""

    def pieces() -> Iterator[_Piece]:
        for chunk in kept:
            # A paced piece is due when its last event has happened.
            yield int(chunk.events["t"][-1]) if len(chunk.events) else chunk.until_us, chunk

    return Footage(
        chunks=partial(_read, pieces, through),
        shape=opened.shape,
        start_us=opened.start_us,
        placement=pooling(opened.shape, params),
        source=opened,
        binary=params.binary,
    )


def _frame_footage(
    pictures: ColourFrames, placement: Placement, through: _Through, *, stabilise: bool
) -> Footage:
    """Pictures that are on the grid already, one to a chunk. `stabilise` follows the camera."""
    dtype = colour_frame_dtype(*placement.scaled)

    def pieces() -> Iterator[_Piece]:
        stabiliser = Stabiliser()
        for start_us, end_us, image in pictures():
            frame = np.empty(1, dtype)
            if stabilise:
                stabiliser.stabilise(image, frame["image"][0])
            else:
                frame["image"] = image
            frame["t"], frame["end"], frame["camera"] = start_us, end_us, stabiliser.camera
            yield start_us, Chunk(frame, end_us)

    chunks, shape = partial(_read, pieces, through), Shape(*placement.scaled, 3)
    return Footage(chunks=chunks, shape=shape, dtype=dtype, placement=placement)


def _as_events(pictures: ColourFrames, size: tuple[int, int]) -> Stream:
    """Video for a model that has layers for events only."""
    encoder = EncoderLayer(size, VIDEO_ENCODER)

    def frames() -> Iterator[Chunk]:
        for start_us, end_us, image in pictures():
            frame = np.empty(1, encoder.in_dtype)
            frame["t"], frame["end"], frame["image"] = start_us, end_us, image.mean(-1) / 255
            yield Chunk(frame, end_us)

    grey = Stream(chunks=frames, shape=encoder.in_shape, dtype=encoder.in_dtype)
    return Runner().stream([encoder], grey)


def _scaled(stream: Stream, placement: Placement) -> Iterator[Picture]:
    for frames, _ in stream:
        for frame in frames:
            yield int(frame["t"]), int(frame["end"]), scaled(frame["image"], placement)


def _read(pieces: Callable[[], Iterator[_Piece]], through: _Through) -> Iterator[Chunk]:
    with closing(through(pieces())) as timed:  # type: ignore[type-var]
        yield from (chunk for _, chunk in timed)


def _in_ticks(pieces: Iterator[_Piece]) -> Iterator[_Piece]:
    """The same, with events cut into pieces as short as a camera sends."""
    with closing(pieces):  # type: ignore[type-var]
        for due_us, (events, until_us) in pieces:
            ticks, first = events["t"] // _PACED_US, 0
            for last in (np.flatnonzero(np.diff(ticks)) + 1).tolist():
                end_us = (int(ticks[first]) + 1) * _PACED_US
                yield end_us, Chunk(events[first:last], end_us)
                first = last
            yield due_us, Chunk(events[first:], until_us)


def _between(
    pictures: ColourFrames, start_us: int, from_s: float | None, until_s: float | None
) -> ColourFrames:
    first_us = start_us + round((from_s or 0) * 1e6)
    last_us = np.inf if until_s is None else start_us + round(min(until_s, 1e12) * 1e6)

    def chosen() -> Iterator[Picture]:
        with closing(pictures()) as everything:  # type: ignore[type-var]
            for picture in everything:
                if picture[0] > last_us:
                    return
                if picture[0] >= first_us:
                    yield picture

    return chosen


def _from(stream: Stream, from_s: float | None) -> Stream:
    first_us = stream.start_us + round((from_s or 0) * 1e6)

    def chunks() -> Iterator[Chunk]:
        for events, until_us in stream:
            yield Chunk(events[np.searchsorted(events["t"], first_us) :], until_us)

    return dataclasses.replace(stream, chunks=chunks, start_us=first_us) if from_s else stream
