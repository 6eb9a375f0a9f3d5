"""Pictures of a Sequential: its layers' weights, and their spikes for a recording."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lava_motion.io import ReadOptions
from lava_motion.layers.base import layer_names
from lava_motion.networks.sequential.network import Sequential
from lava_motion.networks.trials import outputs_of
from lava_motion.plots.figure import entitle, new_figure, plain

__all__ = ["plot_model", "plot_prediction"]

_TIME_BINS = 200


def plot_model(model: Sequential) -> Figure:
    """Each layer's `weights`, with a row for each neuron."""
    named = zip(layer_names(model.layers), model.layers, strict=True)
    shown = {name: layer.get("weights") for name, layer in named if "weights" in layer.variables}
    figure = new_figure(10, 3 * len(shown) or 1)
    if not shown:
        figure.suptitle("No layer has weights")
    for row, (name, weights) in enumerate(shown.items(), 1):
        axes, by_neuron = figure.add_subplot(len(shown), 1, row), np.atleast_2d(weights)
        image = axes.imshow(by_neuron.reshape(len(by_neuron), -1), aspect="auto")
        axes.set(title=plain(name), xlabel="synapse", ylabel="neuron")
        figure.colorbar(image, label="weight")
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
    end_us = max([recording.end_us, *(int(out["t"][-1]) + 1 for out in outputs if len(out))])
    times_ms = np.linspace(0, max(end_us - recording.start_us, 1) / 1e3, _TIME_BINS)
    figure = new_figure(10, 1 + 2 * len(outputs))
    rows = figure.subplots(len(outputs), sharex=True, squeeze=False)[:, 0]
    names = layer_names(model.layers)
    for axes, name, layer, spikes in zip(rows, names, model.layers, outputs, strict=True):
        channels = np.arange(layer.out_shape.channels + 1) - 0.5
        axes.hist2d((spikes["t"] - recording.start_us) / 1e3, spikes["p"], (times_ms, channels))
        axes.set(title=plain(f"{name}: {len(spikes)} spikes"), ylabel="channel")
    rows[-1].set(xlabel="time (ms)")
    entitle(figure, source, model.classify(outputs[-1]))
    return figure
