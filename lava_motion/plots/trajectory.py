"""Pictures of the trajectory system."""

from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lava_motion.io import ReadOptions
from lava_motion.layers.conv_lif.layer import ConvLIFLayer
from lava_motion.layers.direct import Runner
from lava_motion.networks.throws import Arrival
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.scene import Response, Scene
from lava_motion.plots.figure import draw_tiles, entitle, new_figure

__all__ = ["plot_model", "plot_prediction"]

_MOMENTS = 120
_MOST_SPIKES = 30_000
_FILTERS_A_ROW = 20


def plot_prediction(
    model: TrajectoryNetwork,
    source: Any,
    *,
    until_s: float | None = None,
    reading: ReadOptions | None = None,
    line_x: float | None = None,
    readout: str = "combined",
    true_y: float | None = None,
) -> Figure:
    """Draw the spikes and the predicted flight on the scene, beside the prediction over time.

    `true_y` is the true height of arrival, to draw beside the prediction. The other arguments are
    as for `lava_motion.predict`.
    """
    scene = Scene.open(model, source, reading, until_s)
    watcher, response = scene.watch(readout, line_x), scene.respond(Runner())
    length_us = response.last["t"].max(initial=scene.stream.start_us) - scene.stream.start_us
    times_s = np.linspace(0, length_us / 1e6, _MOMENTS).tolist()
    answers = response.follow(watcher, times_s)
    figure = new_figure(11, 4.6)
    view, history = figure.subplots(1, 2)
    last = answers[-1]
    verdict = (
        f"going {last.direction}, arrives at y = {last.y:.1f}" if last else "no flight in view"
    )
    entitle(figure, source, verdict)
    _draw_scene(view, response)
    if last is not None:
        _draw_flight(view, response, last, times_s[-1])
    _draw_history(history, times_s, answers, scene.placement.size[1])
    if true_y is not None:
        history.axhline(true_y, color="black", linestyle=":", label="true arrival")
    history.legend(loc="upper right")
    return figure


def plot_model(model: TrajectoryNetwork) -> Figure:
    """Draw the first layer's filters: ON minus OFF weights, with a tile for each delay.

    Args:
        model: a trajectory network.
    """
    weights = cast(ConvLIFLayer, model.layers[1]).weights.astype(float)
    tiles = (weights[..., 1::2] - weights[..., 0::2]).transpose(3, 0, 2, 1)
    firsts, peak = range(0, len(weights), _FILTERS_A_ROW), np.abs(tiles).max() or 1
    figure = new_figure(12, 0.5 + len(firsts) * (0.6 * len(tiles) + 0.3))
    figure.suptitle("First-layer filters: ON (red) minus OFF (blue)")
    for axes, first in zip(figure.subplots(len(firsts), squeeze=False).flat, firsts, strict=True):
        row = tiles[:, first : first + _FILTERS_A_ROW]
        draw_tiles(axes, row, cmap="coolwarm", vmin=-peak, vmax=peak)
        axes.set(ylabel="delay line", xticks=[])
    return figure


def _draw_scene(axes: Axes, response: Response) -> None:
    scene, spikes = response.scene, response.spikes
    place, (columns, rows) = scene.placement, scene.model.params.size
    if scene.stream.holds_frames and len(response.last):
        picture = response.last["image"][0]
        left, right = (place.to_source(x, 0) for x in (-0.5, columns - 0.5))
        top, bottom = (place.to_source(y, 1) for y in (-0.5, rows - 0.5))
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1, extent=(left, right, bottom, top))
    spikes = spikes[:: len(spikes) // _MOST_SPIKES + 1]
    dots = axes.scatter(
        place.to_source(spikes["x"], 0),
        place.to_source(spikes["y"], 1),
        c=(spikes["t"] - scene.stream.start_us) / 1e6,
        s=5,
        linewidths=0,
    )
    axes.figure.colorbar(dots, ax=axes, label="time of a last-layer spike (s)")
    axes.set(xlim=(-0.5, place.size[0] - 0.5), ylim=(place.size[1] - 0.5, -0.5), aspect="equal")
    axes.set(xlabel="x (px)", ylabel="y (px)")


def _draw_flight(axes: Axes, response: Response, arrival: Arrival, now_s: float) -> None:
    scene = response.scene
    watcher = scene.watch("ballistic", arrival.x)
    response.follow(watcher, [now_s])
    if drawn := watcher.tracker.replay(watcher.answer(), now_s):
        axes.plot(*np.r_[drawn.trail, drawn.path].T, color="tab:orange", label="tracked flight")
    axes.axvline(arrival.x, color="tab:red", linestyle="--", linewidth=1)
    margin = arrival.high - arrival.y
    axes.errorbar(
        arrival.x, arrival.y, margin, fmt="o", color="tab:red", capsize=4, label="arrival"
    )
    axes.legend(loc="lower center", ncols=2)


def _draw_history(
    axes: Axes, times_s: list[float], answers: list[Arrival | None], height: int
) -> None:
    y, low, high = np.array([answer[2:] if answer else [np.nan] * 3 for answer in answers]).T
    axes.fill_between(times_s, low, high, color="tab:red", alpha=0.2, label="90% interval")
    axes.plot(times_s, y, color="tab:red", label="prediction")
    final = y[-1] if np.isfinite(y[-1]) else height / 2
    axes.set(ylim=(final + 0.35 * height, final - 0.35 * height), xlim=(0, times_s[-1] or 1))
    axes.set(xlabel="time seen (s)", ylabel="arrival y (px)")
