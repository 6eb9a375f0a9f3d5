"""Pictures of a direction network: its weights, its spikes and its map of a sensor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from lava_motion.core.events import Stream
from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.networks.direction import DirectionNetwork, DirectionPrediction
from lava_motion.plots.figure import entitle, new_figure, plain

__all__ = ["plot_model", "plot_prediction"]

_OUTPUTS_SHOWN = 8
_LABELS_SHOWN = 8
_RASTER_EVENTS = 20_000


def plot_model(model: DirectionNetwork) -> Figure:
    """Draw, for each label, the weights of the outputs that vote for it most, delay by delay.

    Args:
        model: a trained direction network.
    """
    layer, names = model.layers[0], model._names(model.votes)
    groups = {"unnamed": np.arange(len(names))} if not model.labels else {}
    for label, votes in zip(model.labels[:_LABELS_SHOWN], model.votes.T, strict=False):
        groups[label] = np.array([n for n in np.argsort(-votes) if names[n] == label], int)
    figure, peak = new_figure(1.2 + 2.9 * len(groups), 4.8), np.abs(layer.weights).max() or 1
    panels = figure.subplots(1, len(groups), squeeze=False)[0]
    unit = "mV" if model.precision == "floating_pt" else "8 bits"
    delays_ms = [f"{delay_us / 1e3:g}" for delay_us in layer.params.delays_us]
    for axes, (label, outputs) in zip(panels, groups.items(), strict=True):
        shown = outputs[:_OUTPUTS_SHOWN]
        tiles = np.full((_OUTPUTS_SHOWN, *layer.weights.shape[1:]), np.nan)
        tiles[: len(shown)] = layer.weights[shown]
        image = draw_windows(axes, tiles, cmap="coolwarm", vmin=-peak, vmax=peak)
        axes.set_xticks(range(len(delays_ms)), delays_ms)
        axes.set_yticks(range(len(shown)), map(str, shown))
        axes.set(title=plain(f"{label}: {len(outputs)} outputs"), xlabel="delay (ms)")
    panels[0].set(ylabel="output")
    figure.colorbar(image, ax=panels, label=f"weight ({unit})", shrink=0.7)
    figure.suptitle("Weights: a longer delay shows where the pattern was earlier")
    return figure


def plot_prediction(
    model: DirectionNetwork,
    source: Any,
    *,
    until_s: float | None = None,
    reading: ReadOptions | None = None,
) -> Figure:
    """Draw the input and output spikes of one window, or a larger sensor's map of directions.

    Args:
        model: a trained direction network.
        source: a file of events or video, an array of events, a Recording or a Stream.
        until_s: use nothing later than this many seconds after the recording's start.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
    """
    stream = model._input(source, reading).cut(until_s)
    answer, figure = model.classify(model._respond(stream, Runner())), new_figure(12, 4.8)
    left, right = figure.subplots(1, 2)
    if sum(map(len, answer.map)) > 1:
        _draw_map(left, right, model, stream, answer)
    else:
        _draw_rasters(left, right, model, stream)
    draw_legend(figure, model.labels)
    entitle(figure, source, answer)
    return figure


def draw_windows(axes: Any, weights: np.ndarray, **style: Any) -> Any:
    """A grid of windows from (rows, width, height, columns), each centred on whole coordinates."""
    rows, columns = len(weights), weights.shape[-1]
    tiles = weights.transpose(0, 2, 3, 1)
    tiles = np.pad(tiles, ((0, 0), (1, 1), (0, 0), (1, 1)), constant_values=np.nan)
    extent = -0.5, columns - 0.5, rows - 0.5, -0.5
    mosaic = tiles.reshape(rows * tiles.shape[1], -1)
    return axes.imshow(mosaic, extent=extent, interpolation="nearest", **style)


def colour_of(label: str | None, labels: Sequence[str]) -> Any:
    """A label's colour, as RGBA. None is white."""
    palette = colormaps["tab10" if len(labels) <= 10 else "tab20"]
    return (1, 1, 1, 1) if label is None else palette(labels.index(label) % palette.N)


def draw_legend(figure: Figure, labels: Sequence[str]) -> None:
    """The labels' colours, to the right of a figure."""
    # A legend hides labels that start with an underscore.
    patches = [Patch(color=colour_of(one, labels), label=f" {plain(one)}") for one in labels[:20]]
    figure.legend(handles=patches, loc="outside right center")


def _draw_map(
    left: Any, right: Any, model: DirectionNetwork, stream: Stream, answer: DirectionPrediction
) -> None:
    (width, height, _), window = stream.shape, model.shape
    latest_ms = np.full((height, width), np.nan)
    for events, _ in stream:
        latest_ms[events["y"], events["x"]] = (events["t"] - stream.start_us) / 1e3
    left.figure.colorbar(left.imshow(latest_ms, interpolation="nearest"), label="ms", shrink=0.7)
    colours = np.array([[colour_of(label, model.labels) for label in row] for row in answer.map])
    rows, columns, _ = colours.shape
    extent = -0.5, columns * window.width - 0.5, rows * window.height - 0.5, -0.5
    right.imshow(colours.astype(float), extent=extent, interpolation="nearest")
    left.set(title="Time of each pixel's last event", xlabel="x (px)", ylabel="y (px)")
    right.set(title="Each window's direction", xlabel="x (px)")


def _draw_rasters(left: Any, right: Any, model: DirectionNetwork, stream: Stream) -> None:
    events = stream.read().events
    if len(events) > _RASTER_EVENTS:
        stream = stream.cut((events["t"][_RASTER_EVENTS] - stream.start_us) / 1e6)
        left.set_xlabel(f"time (ms), to event {_RASTER_EVENTS} of {len(events)}")
        events = events[:_RASTER_EVENTS]
    spikes = Runner().run(model.layers_for(stream.shape), stream)
    pixels = events["y"] * stream.shape.width + events["x"]
    left.scatter((events["t"] - stream.start_us) / 1e3, pixels, color="black", marker="|")
    names = model._names(model.votes)[spikes["p"]]
    colours = [colour_of(name, model.labels) if name is not None else (0.6,) * 4 for name in names]
    right.scatter((spikes["t"] - stream.start_us) / 1e3, spikes["p"], color=colours or None, s=18)
    right.sharex(left)
    left.set(title="Input", xlabel=left.get_xlabel() or "time (ms)", ylabel="pixel, row by row")
    right.set(title="Output spikes, by name", xlabel="time (ms)", ylabel="output")
    right.set_ylim(-1, len(model.votes))
    for axes in (left, right):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
