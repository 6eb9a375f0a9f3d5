"""Pictures of a HOTS network: its kernels, their use, and how an answer forms."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.layers.hots.layer import HotsLayer
from lava_motion.networks.hots import HotsNetwork, HotsPrediction
from lava_motion.plots.figure import entitle, new_figure, plain

__all__ = ["plot_model", "plot_prediction"]

_MOMENTS = 100
_CLASSES_SHOWN = 5


def plot_model(model: HotsNetwork) -> Figure:
    """Draw each layer's kernels, and how often each feature won during learning.

    Args:
        model: a trained HOTS network.
    """
    mosaics = [_mosaic(layer) for layer in model.layers]
    heights = [float(np.clip(11 * len(m) / m.shape[1], 0.8, 4)) for m in mosaics]
    ratios = [height for mosaic in heights for height in (1.0, mosaic)]
    figure = new_figure(12, sum(ratios) + 0.9 * len(mosaics))
    rows = figure.subplots(len(ratios), height_ratios=ratios).reshape(-1, 2)
    for number, (layer, mosaic, (above, below)) in enumerate(
        zip(model.layers, mosaics, rows, strict=True), 1
    ):
        p, channels = layer.params, layer.in_shape.channels
        title = f"Layer {number}: {p.features} features, radius {p.radius}, τ {p.tau_us / 1e3:g} ms"
        _draw_histogram(above, layer.wins)
        above.set(title=title + ("" if layer.wins.any() else " (untrained)"), xlabel=None)
        below.imshow(mosaic, extent=(-0.5, p.features - 0.5, channels - 0.5, -0.5), aspect="auto")
        below.set(xlabel="feature", ylabel="input channel")
        for axis in (below.xaxis, below.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
    return figure


def plot_prediction(
    model: HotsNetwork,
    source: Any,
    *,
    until_s: float | None = None,
    reading: ReadOptions | None = None,
    readout: str = "logistic",
) -> Figure:
    """Draw a recording's events, the last layer's histogram, and the best scores over time.

    Args:
        model: a trained HOTS network.
        source: a file of events or video, an array of events, a Recording or a Stream.
        until_s: use nothing later than this many seconds after the recording's start.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        readout: the classifier: `logistic`, `neighbours` or `means`.
    """
    stream = model._input(source, reading).cut(until_s)
    picture, count = np.zeros((model.shape.height, model.shape.width)), 0
    for events, _ in stream:
        np.add.at(picture, (events["y"], events["x"]), 1)
        count += len(events)
    wins, times_ms = np.zeros(model.layers[-1].params.features), []

    def parts() -> Any:
        for spikes, _ in Runner().stream(model.layers, stream):
            np.add.at(wins, spikes["p"], 1)
            size = max(1, count // _MOMENTS)
            for part in (spikes[at : at + size] for at in range(0, len(spikes), size)):
                times_ms.append((part["t"][-1] - stream.start_us) / 1e3)
                yield part

    answers = list(model.follow(parts(), readout=readout))
    figure = new_figure(12, 3.8)
    left, middle, right = figure.subplots(1, 3, width_ratios=(1, 1.2, 1.5))
    left.imshow(picture, cmap="gray")
    left.set(title="Events per pixel", xlabel="x (px)", ylabel="y (px)")
    _draw_histogram(middle, wins)
    middle.set(title="Last layer")
    _draw_scores(right, times_ms, answers)
    right.set(title="The answer so far", xlabel="time (ms)", ylabel=f"{readout} score")
    entitle(figure, source, answers[-1] if answers else "no events")
    return figure


def _draw_histogram(axes: Any, counts: np.ndarray) -> None:
    """Bars of the features' shares, with a line at an even share."""
    axes.bar(range(len(counts)), 100 * counts / max(counts.sum(), 1))
    axes.axhline(100 / len(counts), color="black", linestyle=":")
    axes.set(xlim=(-0.5, len(counts) - 0.5), xlabel="feature", ylabel="wins (%)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_scores(axes: Any, times_ms: list[float], answers: list[HotsPrediction]) -> None:
    axes.set_ylim(-0.02, 1.02)
    if answers:
        peak = {label: max(a.scores[label] for a in answers) for label in answers[-1].scores}
        ranked = sorted(peak, key=lambda label: (label != answers[-1].label, -peak[label]))
        shown = ranked[:_CLASSES_SHOWN]
        lines = [axes.plot(times_ms, [a.scores[label] for a in answers])[0] for label in shown]
        # A legend hides labels that start with an underscore.
        axes.legend(lines, [f" {plain(label)}" for label in shown], loc="center right")


def _mosaic(layer: HotsLayer) -> np.ndarray:
    """A column for each feature, scaled to its peak, and a row for each input channel."""
    peaks = np.abs(layer.weights).max(axis=(1, 2, 3), keepdims=True)
    tiles = (layer.weights / np.where(peaks > 0, peaks, 1)).transpose(3, 2, 0, 1)
    tiles = np.pad(tiles, ((0, 0), (1, 1), (0, 0), (1, 1)), constant_values=np.nan)
    return tiles.reshape(tiles.shape[0] * tiles.shape[1], -1)
