"""The panels of a picture of events, and the frames of a video."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording
from lava_motion.plots.event_survey import Survey
from lava_motion.plots.figure import new_figure, plain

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
