"""Pictures of the motion detector: its kernels, and the flow in a recording."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lava_motion.io import ReadOptions
from lava_motion.networks.motion.flow import FlowNetwork, windows_of
from lava_motion.networks.motion.network import MotionNetwork
from lava_motion.networks.motion.recording import main_motion
from lava_motion.optical_flow.field import FlowField
from lava_motion.optical_flow.files import colour_flow, colour_wheel, top_speed
from lava_motion.optical_flow.window import TICK_US
from lava_motion.plots import sequential
from lava_motion.plots.figure import draw_tiles, entitle, new_figure

__all__ = ["plot_model", "plot_prediction"]

_ROWS = 12
_SPARSE = 0.01  # of the dense kernels
_ARROWS_A_SIDE = 20
_KEPT_FIELDS = 256
_DOTS_A_FIELD = 60
_PANELS = 3


def plot_model(model: MotionNetwork | FlowNetwork) -> Figure:
    """Draw the kernels of up to 12 classes: as pictures, or as dots if few synapses are left.

    Args:
        model: a trained motion network. Of a flow network, each layer's weights are drawn.
    """
    if isinstance(model, FlowNetwork):
        return sequential.plot_model(model)  # type: ignore[arg-type]
    layer, velocities = model.layers[0], model.params.layer.velocities_px_per_step
    weights = layer.weights * layer._unit
    shown = np.unique(np.linspace(0, len(weights) - 1, _ROWS).round().astype(int))
    names = [
        f"{math.degrees(math.atan2(y, x)) % 360:.0f}°, {math.hypot(x, y):.2f} px/step"
        for x, y in velocities[shown]
    ]
    if 0 < np.count_nonzero(weights) < _SPARSE * weights.size:
        return _draw_synapses(weights[shown], velocities[shown], names)
    return _draw_kernels(weights[shown], names)


def _draw_synapses(weights: np.ndarray, velocities: np.ndarray, names: list[str]) -> Figure:
    """A panel for each class, with a dot for each pair of ON and OFF synapses."""
    figure, (delays, size) = new_figure(12, 8.6), weights.shape[2:4]
    strength, radius = np.hypot(weights[:, 0], weights[:, 1]), size // 2
    reach, ticks = radius + 1, (-radius, 0, radius)
    grid = figure.subplots(-(-len(names) // 4), 4, sharex=True, sharey=True, squeeze=False)
    for axes, sizes, velocity, name in zip(grid.flat, strength, velocities, names, strict=False):
        delay, x, y = np.nonzero(sizes)
        areas = 10 + 250 * sizes[delay, x, y] / strength.max()
        dots = axes.scatter(
            radius - x, radius - y, areas, delay, vmin=0, vmax=delays - 1, alpha=0.8
        )
        axes.plot(*np.outer(-velocity, [0, delays]), color="0.6", linewidth=1, zorder=0)
        axes.set(xticks=ticks, yticks=ticks)
        axes.set(title=name, aspect="equal", xlim=(-reach, reach), ylim=(reach, -reach))
    figure.colorbar(
        dots, ax=grid, shrink=0.5, label="delay (steps)", ticks=MaxNLocator(integer=True)
    )
    figure.suptitle(
        "Synapses around a neuron (px), sized by weight. The line is where the picture came from"
    )
    return figure


def _draw_kernels(weights: np.ndarray, names: list[str]) -> Figure:
    """The ON and the OFF kernels: a row for each class, and a column for each delay."""
    figure = new_figure(12, 13)
    limit = float(np.quantile(np.abs(weights[weights != 0]), 0.98)) if weights.any() else 1.0
    for axes, polarity, title in zip(figure.subplots(2), (1, 0), ("ON", "OFF"), strict=True):
        # Mirrored, so that a tile shows where the events were, seen from the neuron.
        tiles = weights[:, polarity, :, ::-1, ::-1].swapaxes(2, 3)
        image = draw_tiles(axes, tiles, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.set_facecolor("0.7")
        axes.set_yticks(range(len(names)), names)
        axes.set(title=f"Weights of {title} events around a neuron", xlabel="delay (steps)")
    figure.colorbar(image, ax=figure.axes, shrink=0.4, label="weight (logits)")
    return figure


def plot_prediction(
    model: MotionNetwork | FlowNetwork,
    source: Any,
    *,
    until_s: float | None = None,
    reading: ReadOptions | None = None,
    dt_us: int | None = None,
) -> Figure:
    """Draw the flow at up to three times, and its directions and speeds over the recording.

    The arguments are as for `lava_motion.predict`.
    """
    stream = model._flow_network()._open(source, windows_of(dt_us), None, until_s, reading)
    fields: list[FlowField] = []

    def keeping() -> Iterator[FlowField]:
        """Of a long recording, ever fewer fields are kept for drawing."""
        every = 1
        for number, field in enumerate(stream):
            if number % every == 0:
                fields.append(field)
            if len(fields) > _KEPT_FIELDS:
                fields[:], every = fields[::2], 2 * every
            yield field

    figure, start_us = new_figure(12, 8), stream.source.start_us
    entitle(figure, source, main_motion(keeping(), dt_us or TICK_US))
    moving, top = [field for field in fields if field.known_share] or fields[:1], top_speed(fields)
    upper, lower = figure.subfigures(2, height_ratios=(1, 1))
    parts = np.array_split(np.arange(len(moving)), min(_PANELS, len(moving)))
    *panels, key = upper.subplots(1, len(parts) + 1, width_ratios=[3] * len(parts) + [1])
    for axes, part in zip(panels, parts, strict=True):
        field = max((moving[n] for n in part), key=lambda field: field.known_share)
        _draw_flow(axes, field, top)
        span_ms = (field.start_us - start_us, min(field.end_us, stream.end_us) - start_us)
        axes.set(title="{:.5g} to {:.5g} ms".format(*np.divide(span_ms, 1000)))
    key.imshow(colour_wheel(96))
    key.set(title=f"rim: {top:.3g} px/ms", xlabel="grey: unknown", xticks=[], yticks=[])
    directions, speeds = lower.subplots(2, sharex=True)
    for field in moving:
        x, y = field._cells.velocity[field._cells.known].T
        shown = slice(None, None, len(x) // _DOTS_A_FIELD + 1)
        span_ms = (field.start_us - start_us) / 1000, (field.end_us - start_us) / 1000
        for axes, values in (
            (directions, np.degrees(np.arctan2(y, x)) % 360),
            (speeds, np.hypot(x, y)),
        ):
            axes.hlines(values[shown], *span_ms, alpha=0.25)
    directions.set_yticks(
        [0, 90, 180, 270, 360], ["0° right", "90° down", "180° left", "270° up", ""]
    )
    end_ms = max(stream.end_us - start_us, 1) / 1000
    speeds.set(xlim=(0, end_ms), ylim=(0, None), xlabel="time (ms)", ylabel="speed (px/ms)")
    return figure


def _draw_flow(axes: Any, field: FlowField, top: float) -> None:
    """The wheel's colours, and arrows on top."""
    flow, gap = field.flow_px_per_ms, -(-max(field.size) // _ARROWS_A_SIDE)
    axes.imshow(colour_flow(flow, top), interpolation="nearest")
    y, x = np.mgrid[gap // 2 : len(flow) : gap, gap // 2 : flow.shape[1] : gap].reshape(2, -1)
    known = ~np.isnan(flow[y, x, 0])
    if known.any():
        style = {"angles": "xy", "scale_units": "xy", "scale": top / gap, "pivot": "middle"}
        axes.quiver(x[known], y[known], *flow[y, x][known].T, width=0.004, **style)
    axes.set(xlabel="x (px)", ylabel="y (px)")
