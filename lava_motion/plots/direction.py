"""Pictures of a direction network: its weights, its spikes and its map of a sensor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lava_motion.core.events import Recording, Stream
from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.networks.direction import DirectionNetwork, DirectionPrediction
from lava_motion.plots.figure import draw_tiles, entitle, new_figure, plain
from lava_motion.plots.layers import plot_raster

__all__ = ["plot_model", "plot_prediction"]

_OUTPUTS_SHOWN = 8
_LABELS_SHOWN = 8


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
        image = draw_tiles(
            axes, tiles.transpose(0, 3, 2, 1), cmap="coolwarm", vmin=-peak, vmax=peak
        )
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

    The arguments are as for `lava_motion.predict`.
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
    recording, names = stream.read(), model._names(model.votes)
    spikes = Runner().run(model.layers_for(stream.shape), recording)
    plot_raster(recording, axes=left)
    left.collections[0].set(array=None, color="black")
    plot_raster(Recording(spikes, (1, 1, len(names)), stream.start_us), axes=right)
    palette = [(0.6,) * 4 if name is None else colour_of(name, model.labels) for name in names]
    marks = right.collections[0]
    marks.set(array=None, color=np.array(palette)[marks.get_offsets()[:, 1].astype(int)])
    right.sharex(left)
    left.set(title="Input", ylabel="polarity and pixel, row by row")
    right.set(title="Output spikes, by name", ylabel="output")
