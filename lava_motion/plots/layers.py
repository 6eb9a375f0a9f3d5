"""Pictures of any layer: its spikes as a raster, and its filters in their own shape."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording
from lava_motion.layers.base import Layer
from lava_motion.networks.inputs import extent
from lava_motion.plots.figure import draw_tiles, new_figure, whole_ticks

__all__ = ["plot_filters", "plot_raster"]

_MOST_MARKS = 100_000
_MOST_FILTERS, _MOST_PLANES = 64, 16


def plot_raster(
    spikes: Recording | np.ndarray, *, by: str = "neuron", axes: Axes | None = None
) -> Figure:
    """Draw a mark for each spike, at its time and its neuron. Of over 100,000, an even sample.

    Args:
        spikes: a layer's output, such as `layer.run(events)`.
        by: what a row is: a `neuron` (by channel, then row, then column), `channel`, `x` or `y`.
        axes: where to draw. None makes a new figure.

    >>> from lava_motion import make_events
    >>> plot_raster(make_events([0, 2000], 0, 0, [0, 1]), by="channel").axes[0].get_ylabel()
    'channel'
    """
    if not isinstance(spikes, Recording):
        spikes = Recording(spikes, (*extent(spikes), int(spikes["p"].max(initial=0)) + 1))
    width, height, channels = spikes.shape
    events = spikes.events[:: len(spikes) // _MOST_MARKS + 1]
    neurons = (events["p"].astype(np.int64) * height + events["y"]) * width + events["x"]
    choices = {
        "neuron": (neurons, width * height * channels),
        "channel": (events["p"], channels),
        "x": (events["x"], width),
        "y": (events["y"], height),
    }
    if by not in choices:
        raise InputError(f"a raster's rows are one of {', '.join(choices)}, not {by!r}")
    (rows, count), axes = choices[by], axes or new_figure(10, 4).subplots()
    times_ms, size = (events["t"] - spikes.start_us) / 1e3, np.clip(150 / count, 1.5, 8) ** 2
    axes.scatter(times_ms, rows, size, events["p"] % 10, marker="|", cmap="tab10", vmin=0, vmax=9)
    axes.set(xlabel="time (ms)", ylabel=by, ylim=(-0.5, count - 0.5))
    whole_ticks(axes.yaxis)
    figure: Any = axes.figure
    return figure


def plot_filters(layer: Layer, name: str = "weights", *, axes: Axes | None = None) -> Figure:
    """Draw a layer's filters as they lie on the picture: a column for each, up to 64, and a row for
    each input channel or delay, up to 16.

    Args:
        layer: one with weights.
        name: another of its arrays of the weights' shape, such as `delays`.
        axes: where to draw. None makes a new figure.
    """
    if name not in layer.variables:
        raise InputError(f"{type(layer).__name__} has no {name}")
    filters = _as_filters(layer.get(name).astype(float), layer._channels_first)
    shown = filters[:_MOST_FILTERS, :_MOST_PLANES].swapaxes(0, 1)
    rows, columns, height, width = np.add(shown.shape, (0, 0, 2, 2))
    axes = (
        axes or new_figure(12, np.clip(11 * rows * height / columns / width, 1, 9) + 1).subplots()
    )
    image = draw_tiles(axes, shown)
    axes.set(xlabel=f"filter, of {len(filters)}", ylabel=f"input, of {filters.shape[1]}")
    figure: Any = axes.figure
    figure.colorbar(image, ax=axes, label=name, shrink=0.8)
    return figure


def _as_filters(array: np.ndarray, channels_first: bool) -> np.ndarray:
    """Weights as (filters, inputs, rows, columns). Those without a place become one column each."""
    if array.ndim == 4:
        return array if channels_first else array.transpose(0, 3, 2, 1)
    if array.ndim == 5:  # (filters, polarities, delays, x, y)
        return array.reshape(len(array), -1, *array.shape[3:]).swapaxes(2, 3)
    array = np.atleast_2d(array)
    return array.reshape(len(array), 1, -1, 1)
