"""The panels of a picture of events, and the frames of a video, drawn in bounded memory."""

import dataclasses
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Recording, Shape, Stream
from lava_motion.core.numerics.compiling import compiled
from lava_motion.layers.base import _checked_events
from lava_motion.layers.denoise.kernel import find_hot_pixels
from lava_motion.layers.denoise.layer import HotPixelParams
from lava_motion.plots.figure import new_figure, plain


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


_POLARITIES = {"OFF": (0.13, 0.35, 0.75), "ON": (0.95, 0.5, 0.05)}
_MOST_MARKS = 500


def overview(survey: Survey, name: str) -> Figure:
    """The busiest moment, each pixel's count, and the rate over time."""
    figure, axes = _panels(survey, name, 9, ["moment", "counts"])
    if "moment" in axes:
        span_us = survey.busiest()
        _draw_moment(axes["moment"], survey, next(survey.exposures([span_us])))
        axes["moment"].set_title(f"The busiest moment: {_span(survey, span_us)}", size="medium")
        _draw_counts(axes["counts"], survey)
    return figure


def frames(survey: Survey, name: str, spans_us: Sequence[tuple[int, int]]) -> Iterator[np.ndarray]:
    """RGB images, of the events in each span above the rate over time."""
    figure, axes = _panels(survey, name, 6.4, ["moment"])
    canvas: Any = FigureCanvasAgg(figure)
    moving: list[Any] = [axes["rate"].axvline(float(survey.seconds(survey.from_us)), color="black")]
    if "moment" in axes:
        image = _draw_moment(axes["moment"], survey, np.full((1, 1), -1))
        title = axes["moment"].set_title(_span(survey, spans_us[0]), size="medium", y=1)
        moving += [image, title, *axes["moment"].collections]
    canvas.draw()  # lays the figure out
    figure.set_layout_engine("none")
    for artist in moving:
        artist.set_visible(False)
    canvas.draw()
    still = canvas.copy_from_bbox(figure.bbox)
    for span_us, cells in zip(spans_us, survey.exposures(spans_us), strict=True):
        canvas.restore_region(still)
        moving[0].set_xdata([survey.seconds(span_us[1])] * 2)
        if "moment" in axes:
            image.set_data(_coloured(cells, survey.shape.channels))
            title.set_text(_span(survey, span_us))
        for artist in moving:
            artist.set_visible(True)
            figure.draw_artist(artist)
        yield np.array(canvas.buffer_rgba())[..., :3]


def thumbnail(recording: Recording) -> bytes | None:
    """The PNG that a notebook shows for a Recording, or None if there is nothing to draw."""
    if not len(recording):
        return None
    if recording.stream().holds_frames:
        figure = new_figure(9, 2.4)
        chosen = recording.events[np.unique(np.linspace(0, len(recording) - 1, 4).astype(int))]
        for axes, frame in zip(figure.subplots(1, 4), chosen, strict=False):
            axes.imshow(frame["image"], cmap="gray", vmin=0, vmax=1)
            axes.set_title(f"{(frame['t'] - recording.start_us) / 1e6:.3f} s", size="medium")
        for axes in figure.axes:
            axes.set_axis_off()
    else:
        try:
            figure = overview(Survey.of(recording.stream(), recording.start_us), "")
        except InputError:  # events outside the shape; the notebook falls back on text
            return None
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=72)
    return png.getvalue()


def _panels(
    survey: Survey, name: str, width_in: float, maps: list[str]
) -> tuple[Figure, dict[str, Axes]]:
    """A figure with its title and its panels over time, and empty axes for `maps` above them."""
    width, height, channels = survey.shape
    rows = [(maps, 0.7 + 3.6 * min(height / width, 1))] if width * height > 1 else []
    rows += [(["channels"] * len(maps), 1.8)] if channels > 2 else []
    rows += [(["rate"] * len(maps), 1.4)]
    layout, heights = zip(*rows, strict=True)
    figure = new_figure(width_in, round(sum(heights) + 0.6, 1))
    axes: dict[str, Axes] = figure.subplot_mosaic(list(layout), height_ratios=heights)
    duration_s = (survey.end_us - survey.from_us) / 1e6
    facts = f"{survey.counts.sum():,} events on {survey.shape} in {duration_s:.4g} s"
    figure.suptitle(plain(f"{name}\n{facts}".strip()))

    edges_us = np.minimum(np.arange(len(survey.bins) + 1) * survey.bin_us, duration_s * 1e6)
    edges_s = survey.seconds(survey.from_us) + edges_us / 1e6
    rates = survey.bins * 1e6 / survey.bin_us
    if channels == 2:
        for column, (label, colour) in zip(rates.T, _POLARITIES.items(), strict=True):
            axes["rate"].stairs(column, edges_s, color=colour, label=label, baseline=None)
        axes["rate"].legend(loc="upper right", ncols=2, fontsize="small")
    else:
        axes["rate"].stairs(rates.sum(axis=1), edges_s, color="black", baseline=None)
    axes["rate"].set(xlabel="time (s)", ylabel="events a second", xlim=edges_s[[0, -1]])
    axes["rate"].set_ylim(bottom=0)
    axes["rate"].yaxis.set_major_formatter(EngFormatter())
    if "channels" in axes:
        tops = np.minimum(np.arange(rates.shape[1] + 1) * survey.group, channels) - 0.5
        axes["channels"].pcolormesh(edges_s, tops, rates.T**0.5, cmap="Greys", rasterized=True)
        axes["channels"].set(ylabel="channel", xlim=edges_s[[0, -1]], xticklabels=[])
        axes["channels"].yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figure, axes


def _coloured(cells: np.ndarray, channels: int) -> np.ndarray:
    """RGB for each cell's channel, and white for none."""
    if channels == 2:
        colours = np.array(list(_POLARITIES.values()))
    else:
        colours = colormaps["turbo"](np.linspace(0, 1, min(channels, 256)))[:, :3]
    table = (255 * np.r_[colours, [[1, 1, 1]]]).astype(np.uint8)
    return table[cells.astype(np.int64) * len(colours) // channels]


def _draw_map(axes: Axes, survey: Survey, picture: np.ndarray, **style: Any) -> Any:
    """An image with a value for each cell, on axes in pixels, with the hot pixels ringed."""
    width, height, _ = survey.shape
    right, bottom = (side + -side % survey.cell_px - 0.5 for side in (width, height))
    image = axes.imshow(picture, extent=(-0.5, right, bottom, -0.5), **style)
    x, y = survey.hot[:_MOST_MARKS].T
    axes.scatter(x, y, s=70, facecolors="none", edgecolors="red")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return image


def _draw_moment(axes: Axes, survey: Survey, cells: np.ndarray) -> Any:
    return _draw_map(axes, survey, _coloured(cells, survey.shape.channels))


def _draw_counts(axes: Axes, survey: Survey) -> None:
    most = survey.counts
    for axis in (0, 1):
        most = np.maximum.reduceat(most, range(0, most.shape[axis], survey.cell_px), axis)
    scale = LogNorm(1, max(10, most.max()))
    image = _draw_map(axes, survey, np.ma.masked_equal(most, 0), norm=scale, cmap="viridis_r")
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), format="%g")
    bar.minorticks_off()
    hot = f"{len(survey.hot)} hot, in red rings" if len(survey.hot) else "none is hot"
    axes.set_title(f"Events of each pixel; {hot}", size="medium")


def _span(survey: Survey, span_us: tuple[int, int]) -> str:
    return f"{(span_us[1] - span_us[0]) / 1e3:.3g} ms from {survey.seconds(span_us[0]):.3f} s"
