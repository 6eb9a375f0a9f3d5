"""Events, and the streams that carry them.

Events are a structured array `t` (µs), `x`, `y`, `p` (channel; 0 OFF, 1 ON), in order of time.
Pixel (0, 0) is the top left. Events with equal times keep the order in which they came.
Video frames travel in the same streams, as a structured array `t`, `end`, `image`.
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lava_motion.core.errors import InputError
from lava_motion.core.registry import hooks

EVENT_DTYPE = np.dtype([("t", "<i8"), ("x", "<i4"), ("y", "<i4"), ("p", "<i4")])

FOREVER_US = 2**61
"""Later than any event. Its negative is earlier than any, and their difference fits in int64."""

_MAX_SIDE = 8192
_MAX_STATE_BYTES = 4 * 2**30
_CHUNK_BYTES = 2**21


class Shape(NamedTuple):
    """The size of a sensor or a layer, in the order of Lava's dense tensors.

    Attributes:
        width, height: in pixels.
        channels: 2 for a camera (OFF and ON). For a layer, the number of neurons at each pixel.
    """

    width: int
    height: int
    channels: int = 2

    def __str__(self) -> str:
        return f"{self.width} × {self.height} × {self.channels}"


def as_shape(shape: Iterable[int]) -> Shape:
    """Check a (width, height) or (width, height, channels). Two channels are the default."""
    sizes = tuple(shape)
    if len(sizes) not in (2, 3) or not all(isinstance(n, int | np.integer) for n in sizes):
        raise InputError(f"a shape is (width, height) or (width, height, channels), not {sizes}")
    checked = Shape(*map(int, sizes))
    if min(checked) < 1 or max(checked[:2]) > _MAX_SIDE:
        raise InputError(f"a sensor has 1 to {_MAX_SIDE} pixels a side, so {checked} is refused")
    return checked


def _check_state_size(size_bytes: int, what: str) -> None:
    """Refuse, before it is allocated, state that is too large to be meant."""
    if size_bytes > _MAX_STATE_BYTES:
        raise InputError(
            f"{what} would need {size_bytes / 2**30:.1f} GiB; "
            f"the limit is {_MAX_STATE_BYTES // 2**30} GiB"
        )


def frame_dtype(width: int, height: int) -> np.dtype:
    """Frames: `image` (height, width) has grey levels from 0 to 1 and lasts from `t` to `end`."""
    return np.dtype([("t", "<i8"), ("end", "<i8"), ("image", "<f4", (height, width))])


def colour_frame_dtype(width: int, height: int) -> np.dtype:
    """Return the NumPy type of colour video frames.

    `image` (height, width, 3) is RGB bytes, and lasts from `t` to `end` (µs). `camera` is how far
    the view has moved since the first frame, as x and y in pixels. It is 0 for a fixed camera.
    """
    image = "image", "u1", (height, width, 3)
    return np.dtype([("t", "<i8"), ("end", "<i8"), ("camera", "<f8", (2,)), image])


def make_events(t: ArrayLike, x: ArrayLike, y: ArrayLike, p: ArrayLike) -> np.ndarray:
    """Build an array of events from columns of whole numbers, which NumPy broadcasts.

    Args:
        t: the times, in µs.
        x: the pixels' columns, from the left.
        y: their rows, from the top.
        p: the channels. For a camera, 0 is OFF and 1 is ON.

    >>> from lava_motion import make_events
    >>> make_events(t=[0, 500], x=[3, 4], y=7, p=1).tolist()
    [(0, 3, 7, 1), (500, 4, 7, 1)]
    """
    columns = np.broadcast_arrays(*(np.atleast_1d(column) for column in (t, x, y, p)))
    events = np.empty(columns[0].size, EVENT_DTYPE)
    for name, column in zip("txyp", columns, strict=True):
        with np.errstate(invalid="ignore"):
            events[name] = column.ravel()
        exact = np.can_cast(column.dtype, EVENT_DTYPE[name])
        if not exact and not np.array_equal(events[name], column.ravel()):
            unit = " of microseconds" if name == "t" else ""
            raise InputError(f"event column {name!r} must hold whole numbers{unit}")
    return events


def as_events(array: Any) -> np.ndarray:
    """Convert another library's structured array, such as Tonic's or Faery's, to our events.

    The order is kept. Our own type is taken as it is; in any other, a polarity of -1 becomes 0.

    Args:
        array: it has the fields `t` (µs), `x`, `y` and `p` (or Faery's `on`).
    """
    array = np.asarray(array)
    if array.dtype == EVENT_DTYPE and array.ndim == 1:
        return np.ascontiguousarray(array)
    fields = array.dtype.fields or {}
    polarity = next((name for name in ("p", "on") if name in fields), None)
    if polarity is None or not all(name in fields for name in "txy"):
        raise InputError(f"events need the fields t, x, y and p; this array is {array.dtype}")
    events = make_events(array["t"], array["x"], array["y"], array[polarity])
    events["p"][events["p"] == -1] = 0
    return events


def join(parts: Iterable[np.ndarray], dtype: np.dtype = EVENT_DTYPE) -> np.ndarray:
    """Put arrays of events end to end, in a new one. No parts give no events."""
    # NumPy copies structured arrays field by field, several times slower than bytes.
    raw = [np.ascontiguousarray(part, dtype).view(np.uint8) for part in parts if len(part)]
    return np.frombuffer(np.concatenate(raw), dtype) if raw else np.empty(0, dtype)


class Chunk(NamedTuple):
    """One piece of a stream of events.

    Attributes:
        events: the next events, in order of time.
        until_us: the stream is complete up to this time: no later chunk has an earlier event.
    """

    events: np.ndarray
    until_us: int


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stream:
    """Events or frames that are read chunk by chunk, so that any length fits in memory.

    Iterating over it yields Chunks, from the beginning each time. `io.open_recording` opens a file
    as a Stream.

    Attributes:
        chunks: a function that opens the source and returns its Chunks.
        shape: the sensor's (width, height, channels).
        start_us: when the recording began, at or before its first event.
        dtype: the NumPy type of the events, or of the frames.
    """

    chunks: Callable[[], Iterable[Chunk]]
    shape: Shape
    start_us: int = 0
    dtype: np.dtype = EVENT_DTYPE

    def __iter__(self) -> Iterator[Chunk]:
        return iter(self.chunks())

    @property
    def holds_frames(self) -> bool:
        """Whether this is video."""
        return self.dtype != EVENT_DTYPE

    def cut(self, until_s: float | None) -> "Stream":
        """Return the beginning of the stream.

        Args:
            until_s: the last time to keep, in seconds after the start. None keeps everything.
        """
        if until_s is None:
            return self
        if not until_s >= 0:
            raise InputError(f"the time to stop at must be 0 s or later, not {until_s}")
        end_us = min(self.start_us + round(min(until_s * 1e6, FOREVER_US)) + 1, FOREVER_US)

        def chunks() -> Iterator[Chunk]:
            for events, until_us in self:
                kept = events[: np.searchsorted(events["t"], end_us)]
                over = until_us >= end_us or len(kept) < len(events)
                yield Chunk(kept, end_us if over else until_us)
                if over:
                    return

        return dataclasses.replace(self, chunks=chunks)

    def flushed(self) -> "Stream":
        """Return the stream with an end marker, which makes layers emit their delayed spikes."""

        def chunks() -> Iterator[Chunk]:
            yield from self
            yield Chunk(np.empty(0, self.dtype), FOREVER_US)

        return dataclasses.replace(self, chunks=chunks)

    def read(self) -> "Recording":
        """Load the whole stream into a Recording."""
        chunks = list(self)
        times = [chunk.until_us for chunk in chunks if chunk.until_us < FOREVER_US]
        events = join((chunk.events for chunk in chunks), self.dtype)
        return Recording(events, self.shape, self.start_us, max(times, default=None))


class Recording:
    """Events (or video frames) in memory, with the size of their sensor.

    Events that are out of order are sorted, and a polarity of -1 becomes 0.

    Args:
        events: a structured array with the fields `t` (µs), `x`, `y` and `p`; see `make_events`.
        shape: the sensor's (width, height) or (width, height, channels).
        start_us, end_us: when the recording began and ended. The default is the span of the events.

    >>> from lava_motion import Recording, make_events
    >>> recording = Recording(make_events(t=[30, 10], x=[1, 2], y=0, p=1), (4, 4))
    >>> recording.events["t"].tolist(), recording.start_us, recording.end_us
    ([10, 30], 10, 31)
    """

    def __init__(
        self,
        events: Any,
        shape: Iterable[int],
        start_us: int | None = None,
        end_us: int | None = None,
    ) -> None:
        self.shape = as_shape(shape)
        frames = getattr(events, "dtype", EVENT_DTYPE) in (
            kind(*self.shape[:2]) for kind in (frame_dtype, colour_frame_dtype)
        )
        self.events: np.ndarray = events if frames else as_events(events)
        if not frames and np.any(off := self.events["p"] == -1):
            self.events = self.events.copy()
            self.events["p"][off] = 0
        t = self.events["t"]
        if np.any(t[1:] < t[:-1]):
            self.events = self.events[np.argsort(t, kind="stable")]
            t = self.events["t"]
        if len(t):
            start_us = int(t[0] if start_us is None else min(start_us, t[0]))
            end_us = int(t[-1] + 1 if end_us is None else max(end_us, t[-1] + 1))
        self.start_us: int = start_us or 0
        self.end_us: int = self.start_us if end_us is None else end_us

    def __len__(self) -> int:
        return len(self.events)

    def __repr__(self) -> str:
        return f"Recording({len(self)} on {self.shape}, {self.start_us} to {self.end_us} µs)"

    def _repr_png_(self) -> bytes | None:
        """The picture that a notebook shows."""
        return hooks["thumbnail"](self)

    def stream(self, chunk_size: int | None = None) -> Stream:
        """Return the recording as a Stream.

        Args:
            chunk_size: the number of events in each chunk. None chooses one.
        """
        size = chunk_size or max(1, _CHUNK_BYTES // self.events.itemsize)

        def chunks() -> Iterator[Chunk]:
            for first in range(0, max(len(self), 1), size):
                last = first + size
                until_us = int(self.events["t"][last]) if last < len(self) else self.end_us
                yield Chunk(self.events[first:last], until_us)

        return Stream(
            chunks=chunks, shape=self.shape, start_us=self.start_us, dtype=self.events.dtype
        )
