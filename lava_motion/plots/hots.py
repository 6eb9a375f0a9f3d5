"""Pictures of a HOTS network: its kernels, their use, and how an answer forms."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.networks.hots import HotsNetwork, HotsPrediction
from lava_motion.plots.figure import draw_tiles, entitle, new_figure, plain, whole_ticks

__all__ = ["plot_model", "plot_prediction"]

_MOMENTS = 100
_CLASSES_SHOWN = 5


def plot_model(model: HotsNetwork) -> Figure:
    """Draw each layer's kernels, and how often each feature won during learning.

    Args:
        model: a trained HOTS network.
    """
    shapes = np.array([(one.in_shape.channels, one.params.features) for one in model.layers])
    heights = np.c_[np.ones(len(shapes)), np.clip(11 * shapes[:, 0] / shapes[:, 1], 0.8, 4)]
    figure = new_figure(12, heights.sum() + 0.9 * len(heights))
    rows = figure.subplots(heights.size, height_ratios=heights.ravel()).reshape(-1, 2)
    for number, (layer, (above, below)) in enumerate(zip(model.layers, rows, strict=True), 1):
        p, peaks = layer.params, np.abs(layer.weights).max(axis=(1, 2, 3), keepdims=True)
        title = f"Layer {number}: {p.features} features, radius {p.radius}, τ {p.tau_us / 1e3:g} ms"
        draw_wins(above, layer.wins)
        above.set(title=title + ("" if layer.wins.any() else " (untrained)"), xlabel=None)
        scaled = layer.weights / np.where(peaks > 0, peaks, 1)
        draw_tiles(below, scaled.transpose(3, 0, 2, 1), aspect="auto")
        below.set(xlabel="feature", ylabel="input channel")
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

    The arguments are as for `lava_motion.predict`.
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
    draw_wins(middle, wins)
    middle.set(title="Last layer")
    _draw_scores(right, times_ms, answers)
    right.set(title="The answer so far", xlabel="time (ms)", ylabel=f"{readout} score")
    entitle(figure, source, answers[-1] if answers else "no events")
    return figure


def draw_wins(axes: Any, counts: np.ndarray, colour: str | None = None) -> None:
    """Bars of the features' shares, with a line at an even share."""
    axes.bar(range(len(counts)), 100 * counts / max(counts.sum(), 1), color=colour)
    axes.axhline(100 / len(counts), color="black", linestyle=":")
    axes.set(xlim=(-0.5, len(counts) - 0.5), xlabel="feature", ylabel="wins (%)")
    whole_ticks(axes.xaxis)


def _draw_scores(axes: Any, times_ms: list[float], answers: list[HotsPrediction]) -> None:
    axes.set_ylim(-0.02, 1.02)
    if answers:
        peak = {label: max(a.scores[label] for a in answers) for label in answers[-1].scores}
        ranked = sorted(peak, key=lambda label: (label != answers[-1].label, -peak[label]))
        shown = ranked[:_CLASSES_SHOWN]
        lines = [axes.plot(times_ms, [a.scores[label] for a in answers])[0] for label in shown]
        # A legend hides labels that start with an underscore.
        axes.legend(lines, [f" {plain(label)}" for label in shown], loc="center right")
