"""Pictures of the ball system."""

import textwrap
from contextlib import closing
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from lava_motion.core.errors import InputError
from lava_motion.io import ReadOptions
from lava_motion.networks.ball.following import follow
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.plots.ball_scenes import (
    AHEAD,
    ARRIVAL,
    SEEN,
    draw_film,
    film_of,
    interval_of,
    render,
    target_of,
)
from lava_motion.plots.figure import draw_tiles, entitle, new_figure
from lava_motion.tracking.answers import BallFlight, BallPrediction
from lava_motion.tracking.tables import DetectionTable
from lava_motion.tracking.tracker import Tracker

__all__ = ["draw_film", "plot_flights", "plot_model", "plot_prediction", "render"]

_MOMENTS = 40
_HISTORY_IN = 3.6  # the width of the panel beside the scene


def plot_prediction(
    model: BallNetwork,
    source: Any,
    *,
    until_s: float | None = None,
    from_s: float | None = None,
    reading: ReadOptions | None = None,
    true_y: float | None = None,
    **options: Any,
) -> Figure:
    """Draw the flight and its predicted path on the scene, beside the answer over time.

    `true_y` is the true height of arrival, to draw beside the prediction. The other arguments are
    as for `lava_motion.predict`.
    """
    asked = options | {"from_s": from_s}
    following = follow(model, source, None, reading, asked, until_s=until_s)
    tracker, table = following.fed(), isinstance(following.source, DetectionTable)
    answer = tracker.prediction()
    replay = tracker.replay(answer, np.inf)
    image, size = _frame(
        following.source if table else source, reading, answer.end_s or tracker.time_s, tracker.size
    )
    figure = _figure(image, _HISTORY_IN if replay else 0)
    entitle(figure, source, textwrap.fill(str(answer), round(11 * figure.get_figwidth())))
    figure.texts[0].set_fontsize(10)
    if replay is None:
        _draw_frame(figure.subplots(), image, size)
        return figure
    view, history = figure.subplots(1, 2, width_ratios=[figure.get_figwidth() - _HISTORY_IN, 3.2])
    _draw_frame(view, image, size)
    view.plot(*target_of(answer, size).T, color="white", linestyle="--", linewidth=1)
    view.plot(*replay.trail.T, "o", color=SEEN, markersize=3.5, label="detections")
    if answer.outcome != "stopped":
        view.plot(*replay.path.T, color=AHEAD, label="predicted path")
        view.fill(*replay.band.T, color=AHEAD, alpha=0.3, linewidth=0)
    view.plot(*interval_of(answer).T, color=ARRIVAL, linewidth=4, label="90% interval")
    across, down = np.abs(np.diff(target_of(answer, size), axis=0)).sum(0)
    _draw_history(history, tracker, answer, "x" if across > down else "y")
    if true_y is not None:
        history.axhline(true_y, color="black", linestyle=":", label="true arrival")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def plot_flights(
    model: BallNetwork,
    source: Any,
    flights: list[BallFlight],
    *,
    reading: ReadOptions | None = None,
) -> Figure:
    """Draw the flights that `track` found, numbered, on a frame from the middle of the first.

    `flights` is what it yielded. The other arguments are as for `lava_motion.track`.
    """
    middle_s = (flights[0].start_s + flights[0].end_s) / 2 if flights else 0
    image, size = _frame(source, reading, middle_s, reading and reading.sensor_size)
    figure = _figure(image, 0)
    entitle(figure, source, f"{len(flights) or 'no'} flight{'s' * (len(flights) > 1)}")
    view, outline = figure.subplots(), [withStroke(linewidth=3, foreground="black")]
    _draw_frame(view, image, size)
    for number, flight in enumerate(flights, 1):
        x, y = flight.position(np.linspace(flight.start_s, flight.end_s, 60))
        (line,) = view.plot(x, y, linewidth=1.8, path_effects=outline)
        view.plot(x[0], y[0], "o", color=line.get_color(), markeredgecolor="black")
        style: Any = {"textcoords": "offset points", "color": "white", "path_effects": outline}
        view.annotate(str(number), (x[len(x) // 2], y[len(y) // 2]), (0, 6), **style)
        if flight.crossed:
            arrival: Any = flight.arrival_x, flight.arrival_y
            view.plot(*arrival, "X", color=ARRIVAL, markeredgecolor="white")
    return figure


def plot_model(model: BallNetwork) -> Figure:
    """Draw the first layer's kernels, ON minus OFF, for each of the encoder's signals.

    Args:
        model: the ball network.
    """
    weights = model.video_layers[0].weights.astype(float)
    figure = new_figure(10, 3.6)
    axes, planes = figure.subplots(), ("brightness", "red-green", "blue-yellow")
    draw_tiles(axes, (weights[:, 1::2] - weights[:, ::2]).swapaxes(0, 1))
    names = [f"{kind} {plane}" for kind in ("transient", "sustained") for plane in planes]
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="filter", title="The first layer's kernels (red: excited by a rise)")
    return figure


def _frame(
    source: Any, reading: ReadOptions | None, time_s: float, size: Any
) -> tuple[np.ndarray, tuple[int, int]]:
    """The picture at a time, and the source's size. A table of detections has a blank one."""
    if isinstance(source, DetectionTable):
        size = source.size_with(None, size)
        return np.full((size[1] // 8 + 1, size[0] // 8 + 1, 3), 60, np.uint8), size
    (placement, frames), image = film_of(source, reading), None
    with closing(frames):  # type: ignore[type-var]
        for shown_s, image in frames:  # noqa: B007
            if shown_s >= time_s - 1e-6:
                break
    if image is None:
        raise InputError("there are no frames to draw")
    return image, placement.size


def _figure(image: np.ndarray, beside_in: float) -> Figure:
    height, width = np.array(image.shape[:2]) * 8 / max(image.shape)
    return new_figure(max(width + beside_in + 0.6, 8), max(height + 1.3, 4))


def _draw_frame(axes: Axes, image: np.ndarray, size: tuple[int, int]) -> None:
    axes.imshow(image, extent=(-0.5, size[0] - 0.5, size[1] - 0.5, -0.5))
    axes.set_box_aspect(image.shape[0] / image.shape[1])
    axes.set(xlabel="x (px)", ylabel="y (px)", aspect="auto", autoscale_on=False)


def _draw_history(axes: Axes, tracker: Tracker, final: BallPrediction, axis: str) -> None:
    rows = list[Any]()
    for time_s in np.linspace(final.start_s or 0, (final.end_s or 0) + 1e-4, _MOMENTS):
        answer = replay.answer if (replay := tracker.replay(final, time_s)) else BallPrediction()
        if interval := getattr(answer, f"interval_{axis}"):
            rows.append([answer.end_s, getattr(answer, f"arrival_{axis}"), *interval])
    times_s, middle, low, high = np.reshape(rows, (-1, 4)).T
    axes.fill_between(times_s, low, high, color=ARRIVAL, alpha=0.2, linewidth=0)
    axes.plot(times_s, middle, ".-", color=ARRIVAL)
    axes.set(xlabel="seen until (s)", ylabel=f"predicted {axis} (px)")
    if axis == "y":
        axes.invert_yaxis()
