"""Cleaning a recording with the three noise filters."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Stream
from lava_motion.io._options import ReadOptions
from lava_motion.io._read import enlarged, open_on_grid
from lava_motion.layers.base import Layer
from lava_motion.layers.denoise.layer import (
    BackgroundActivityLayer,
    BackgroundActivityParams,
    FlickerLayer,
    HotPixelLayer,
)
from lava_motion.layers.direct import Runner

__all__ = ["denoise"]

_FILTERS = "hot", "flicker", "background"


def denoise(
    source: Any,
    reading: ReadOptions | None = None,
    *,
    filters: Iterable[str] = _FILTERS,
    window_us: int = BackgroundActivityParams.window_us,
    video_size: tuple[int, int] | None = None,
) -> "DenoisedStream":
    """A recording without its hot pixels, mains flicker and background activity.

    Returns a Stream, which is filtered as it is read. Its `read()` gives a Recording, and its
    `dropped` then says how many events are gone.

    Args:
        source, reading, video_size: as for `read_events`.
        filters: which of `hot`, `flicker` and `background` to drop.
        window_us: how long an event supports its neighbours. Shorter drops more background
            activity, and more of slow motion. For the other settings, run the layers.

    >>> from lava_motion import Recording, make_events
    >>> clean = denoise(Recording(make_events(range(1000), 3, 3, 1), (8, 8)))
    >>> len(clean.read()), clean.dropped
    (0, 1000)
    """
    chosen = {filters} if isinstance(filters, str) else set(filters)
    if not chosen or chosen - set(_FILTERS):
        raise InputError(f"choose filters from {', '.join(_FILTERS)}, not {sorted(chosen)}")
    background = BackgroundActivityParams(window_us=window_us)
    noisy, placement = open_on_grid(source, reading, None, video_size)
    # Hot pixels and lamps go first, or they would lend support to the noise around them.
    layers: list[Layer] = [HotPixelLayer(noisy.shape)] if "hot" in chosen else []
    layers += [FlickerLayer(noisy.shape)] if "flicker" in chosen else []
    layers += [BackgroundActivityLayer(noisy.shape, background)] if "background" in chosen else []
    counts = {"in": 0, "out": 0}

    def counted(stream: Stream, name: str) -> Stream:
        def chunks() -> Iterator[Chunk]:
            counts[name] = 0
            for chunk in stream:
                counts[name] += len(chunk.events)
                yield chunk

        return dataclasses.replace(stream, chunks=chunks)

    clean = enlarged(counted(Runner().stream(layers, counted(noisy, "in")), "out"), placement)
    return DenoisedStream(
        chunks=clean.chunks, shape=clean.shape, start_us=clean.start_us, counts=counts
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class DenoisedStream(Stream):
    """Events that have passed the filters."""

    counts: dict[str, int]

    @property
    def dropped(self) -> int:
        """How many events the latest reading has dropped so far."""
        return self.counts["in"] - self.counts["out"]
