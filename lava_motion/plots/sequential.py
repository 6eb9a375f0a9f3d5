"""Pictures of a Sequential: its layers' weights, and their spikes for a recording."""

from typing import Any

from matplotlib.figure import Figure

from lava_motion.core.events import Recording
from lava_motion.io import ReadOptions
from lava_motion.layers.base import layer_names
from lava_motion.networks.sequential.network import Sequential
from lava_motion.networks.trials import outputs_of
from lava_motion.plots.figure import entitle, new_figure, plain
from lava_motion.plots.layers import plot_filters, plot_raster

__all__ = ["plot_model", "plot_prediction"]


def plot_model(model: Sequential) -> Figure:
    """Each layer's filters."""
    named = zip(layer_names(model.layers), model.layers, strict=True)
    shown = {name: layer for name, layer in named if "weights" in layer.variables}
    figure = new_figure(12, 4 * len(shown) or 1)
    if not shown:
        figure.suptitle("No layer has weights")
    for row, (name, layer) in enumerate(shown.items(), 1):
        plot_filters(layer, axes=figure.add_subplot(len(shown), 1, row, title=plain(name)))
    return figure


def plot_prediction(
    model: Sequential,
    source: Any,
    *,
    until_s: float | None = None,
    reading: ReadOptions | None = None,
) -> Figure:
    """Each layer's spikes by time and channel, under the answer."""
    recording = model._input(source, reading).cut(until_s).read()
    outputs = outputs_of(model.layers, recording.events)
    figure = new_figure(10, 1 + 2 * len(outputs))
    rows = figure.subplots(len(outputs), sharex=True, squeeze=False)[:, 0]
    names = layer_names(model.layers)
    for axes, name, layer, spikes in zip(rows, names, model.layers, outputs, strict=True):
        plot_raster(Recording(spikes, layer.out_shape, recording.start_us), by="channel", axes=axes)
        axes.set(title=plain(f"{name}: {len(spikes)} spikes"))
    entitle(figure, source, model.classify(outputs[-1]))
    return figure
