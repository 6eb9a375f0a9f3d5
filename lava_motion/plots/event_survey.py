"""What a picture says of a whole stream, gathered in bounded memory."""

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np

from lava_motion.core.events import FOREVER_US, Shape, Stream
from lava_motion.core.numerics.compiling import compiled
from lava_motion.layers.base import _checked_events
from lava_motion.layers.denoise.kernel import find_hot_pixels
from lava_motion.layers.denoise.layer import HotPixelParams


@compiled
def tally(
    events: np.ndarray, pixels: np.ndarray, bins: np.ndarray, start_us: int, shift: int, group: int
) -> None:
    """Count events by place, and by time and channel.

    pixels: (height + 2, width + 2). bins: a row for each 2^shift µs, and a column for each `group`
    channels.
    """
    for event in events:
        pixels[event.y + 1, event.x + 1] += 1
        bins[(event.t - start_us) >> shift, event.p // group] += 1


LONGEST_EXPOSURE_US = 50_000
_BINS, _CHANNEL_ROWS, _CELLS = 512, 256, 400


@dataclasses.dataclass(frozen=True, kw_only=True)
class Survey:
    """A stream's events from `from_us` until `end_us`, counted.

    Attributes:
        counts: (height, width), of each pixel.
        bins: (times, groups), of each `bin_us` and each `group` channels.
        hot: (n, 2), the x and y of the hot pixels, busiest first.
    """

    stream: Stream
    from_us: int
    end_us: int
    counts: np.ndarray
    bins: np.ndarray
    bin_us: int
    group: int
    hot: np.ndarray

    @classmethod
    def of(cls, stream: Stream, from_us: int) -> "Survey":
        """Read the stream once."""
        width, height, channels = stream.shape
        group, shift, end_us = math.ceil(channels / _CHANNEL_ROWS), 0, from_us + 1
        pixels = np.zeros((height + 2, width + 2), np.int64)
        bins = np.zeros((_BINS, math.ceil(channels / group)), np.int64)
        for events, until_us in _checked(stream, from_us):
            end_us = max(end_us, until_us)
            while end_us - from_us > _BINS << shift:  # the length is not known in advance
                bins = np.r_[bins[0::2] + bins[1::2], np.zeros_like(bins[0::2])]
                shift += 1
            tally(events, pixels, bins, from_us, shift, group)
        counts = pixels[1:-1, 1:-1]
        return cls(
            stream=stream,
            from_us=from_us,
            end_us=end_us,
            counts=counts,
            bins=bins[: ((end_us - from_us - 1) >> shift) + 1],
            bin_us=1 << shift,
            group=group,
            hot=_hot_pixels(counts, end_us - from_us),
        )

    @property
    def shape(self) -> Shape:
        return self.stream.shape

    @property
    def cell_px(self) -> int:
        """The side of the squares of pixels that are drawn as one, so that none is skipped."""
        return math.ceil(max(self.shape[:2]) / _CELLS)

    def seconds(self, t_us: np.ndarray | int) -> np.ndarray:
        """Times counted from the stream's start."""
        return (np.asarray(t_us) - self.stream.start_us) / 1e6

    def busiest(self) -> tuple[int, int]:
        """A span at the peak rate, short enough for its events to leave most pixels empty."""
        totals = self.bins.sum(axis=1)
        peak = int(totals.argmax())
        filling_us = 0.3 * self.counts.size / self.cell_px**2 * self.bin_us / max(totals[peak], 1)
        span_us = math.ceil(min(filling_us, LONGEST_EXPOSURE_US))
        if self.bin_us > span_us:  # where in the bin its events lie is not known
            bin_start_us = self.from_us + peak * self.bin_us
            later = (events for events, _ in _checked(self.stream, bin_start_us) if len(events))
            first_us = next((int(events["t"][0]) for events in later), bin_start_us)
        else:
            first_us = max(self.from_us, self.from_us + peak * self.bin_us - span_us // 2)
        return first_us, min(first_us + span_us, self.end_us)

    def exposures(self, spans_us: Iterable[tuple[int, int]]) -> Iterator[np.ndarray]:
        """For spans that follow each other: each cell's latest channel, or -1 if it was silent."""
        size = [math.ceil(side / self.cell_px) for side in self.counts.shape]
        chunks = (events for events, _ in _checked(self.stream, self.from_us))
        events = next(chunks, None)
        for first_us, end_us in spans_us:
            cells = np.full(size, -1, np.int32)
            while events is not None:
                first, end = np.searchsorted(events["t"], [first_us, end_us])
                part = events[first:end]
                cells[part["y"] // self.cell_px, part["x"] // self.cell_px] = part["p"]
                if end < len(events):
                    events = events[end:]
                    break
                events = next(chunks, None)
            yield cells


def _hot_pixels(counts: np.ndarray, span_us: int) -> np.ndarray:
    """The x and y of the pixels that stand out by HotPixelLayer's rule, busiest first."""
    if min(counts.shape) < 3:  # too few neighbours to judge by
        return np.empty((0, 2), np.int64)
    # Events that were scaled up lie on a lattice, whose points are each other's neighbours.
    rows, columns = (np.flatnonzero(counts.any(axis)) for axis in (1, 0))
    if np.count_nonzero(counts) < 2 * max(len(rows), len(columns)):
        rows, columns = map(np.arange, counts.shape)
    counts, rule = counts[np.ix_(rows, columns)], HotPixelParams()
    # The layer's count of a steady pixel rises to its events in two half-lives.
    least = round(rule.min_events * max(1, span_us / (2 * rule.half_life_us)))
    y, x = np.nonzero(find_hot_pixels(np.pad(counts, 1), least, rule.ratio))
    return np.c_[columns[x], rows[y]][np.argsort(-counts[y, x], kind="stable")]


def _checked(stream: Stream, from_us: int) -> Iterator[tuple[np.ndarray, int]]:
    """Valid events from a time on, each lot with a finite time that is later than all of it."""
    last_us = -FOREVER_US
    for events, until_us in stream:
        events = _checked_events(events, stream.shape, last_us)
        last_us = int(events["t"][-1]) if len(events) else last_us
        reached_us = max(last_us + 1, until_us if until_us < FOREVER_US else last_us)
        yield events[np.searchsorted(events["t"], from_us) :], reached_us
