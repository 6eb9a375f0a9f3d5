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
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.footage import Footage, open_footage
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.networks.ball.prediction import responses
from lava_motion.plots.ball_scenes import AHEAD, ARRIVAL, SEEN, Viewer, marks_of, render
from lava_motion.plots.figure import entitle, new_figure
from lava_motion.tracking.answers import BallFlight
from lava_motion.tracking.flights import FEWEST_SIGHTINGS, Flight
from lava_motion.tracking.physics import T, fit_path
from lava_motion.tracking.readout import Readout
from lava_motion.tracking.targets import Question

__all__ = ["plot_flights", "plot_model", "plot_prediction", "render"]

_MOMENTS = 40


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

    Args:
        model: the ball network.
        source: a file of events or video, an array of events, a Recording or a Stream.
        until_s: use nothing later than this many seconds after the recording's start.
        from_s: use nothing earlier than this many seconds after the recording's start.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        true_y: the true height of arrival, to draw beside the prediction.
        options: the target, such as `line_x`, and the other options of `lava_motion.predict`.
    """
    footage = open_footage(source, model.params, reading, until_s, from_s)
    readout = Readout(footage.placement, Question.of(options), footage.start_us)
    for frame, spikes in responses(model, footage, Runner()):
        readout.add(frame, spikes)
    flight, answer = readout.chosen(), readout.prediction()
    figure = _figure(footage, 3.6 if flight else 0)
    entitle(figure, source, textwrap.fill(str(answer), round(11 * figure.get_figwidth())))
    figure.texts[0].set_fontsize(10)
    if flight is None:
        _draw_frame(figure.subplots(), source, footage, reading, readout.tracker.time_s)
        return figure
    view, history = figure.subplots(1, 2, width_ratios=[figure.get_figwidth() - 3.6, 3.2])
    _draw_frame(view, source, footage, reading, flight.end_s)
    marks = marks_of(readout, flight, answer)
    view.plot(*marks.target.T, color="white", linestyle="--", linewidth=1)
    view.plot(*marks.trail.T, "o", color=SEEN, markersize=3.5, label="found by the network")
    view.plot(*marks.path.T, color=AHEAD, label="predicted path")
    view.fill(*marks.band.T, color=AHEAD, alpha=0.3, linewidth=0)
    view.plot(*marks.interval.T, color=ARRIVAL, linewidth=4, label="90% interval")
    _draw_history(history, readout, flight, "x" if answer.line_y is not None else "y")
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

    Args:
        model: the ball network.
        source: a file of events or video, an array of events, a Recording or a Stream.
        flights: what `track` yielded for `source`.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
    """
    footage = open_footage(source, model.params, reading)
    figure = _figure(footage, 0)
    entitle(figure, source, f"{len(flights) or 'no'} flight{'s' * (len(flights) > 1)}")
    view, outline = figure.subplots(), [withStroke(linewidth=3, foreground="black")]
    _draw_frame(
        view,
        source,
        footage,
        reading,
        (flights[0].start_s + flights[0].end_s) / 2 if flights else 0,
    )
    for number, flight in enumerate(flights, 1):
        x, y = flight.position(np.linspace(flight.start_s, flight.end_s, 60))
        (line,) = view.plot(x, y, linewidth=1.8, path_effects=outline)
        view.plot(x[0], y[0], "o", color=line.get_color(), markeredgecolor="black")
        view.annotate(
            str(number),
            (x[30], y[30]),
            (0, 6),
            textcoords="offset points",
            color="white",
            path_effects=outline,
        )
        if flight.crossed:
            view.plot(
                *np.array([[flight.arrival_x], [flight.arrival_y]]),
                "X",
                color=ARRIVAL,
                markeredgecolor="white",
            )
    return figure


def plot_model(model: BallNetwork) -> Figure:
    """Draw the first layer's kernels, ON minus OFF, for each of the encoder's signals.

    Args:
        model: the ball network.
    """
    weights = model.layers[0].weights.astype(float)
    kernels = np.pad(
        weights[:, 1::2] - weights[:, ::2], ((0, 0), (0, 0), (0, 1), (0, 1)), constant_values=np.nan
    )
    filters, signals, side, _ = kernels.shape
    figure, top = new_figure(10, 3.6), np.nanmax(np.abs(kernels))
    axes = figure.subplots()
    axes.imshow(
        kernels.transpose(1, 2, 0, 3).reshape(signals * side, -1), "RdBu_r", vmin=-top, vmax=top
    )
    planes = "brightness", "red-green", "blue-yellow"
    names = [f"{kind} {plane}" for kind in ("transient", "sustained") for plane in planes]
    axes.set_yticks(np.arange(signals) * side + side / 2 - 1, names)
    axes.set_xticks(np.arange(filters) * side + side / 2 - 1, map(str, range(1, filters + 1)))
    axes.set(xlabel="filter", title="The first layer's kernels (red: excited by a rise)")
    return figure


def _figure(footage: Footage, beside_in: float) -> Figure:
    width, height = np.array(footage.placement.scaled) * 8 / max(footage.placement.scaled)
    return new_figure(max(width + beside_in + 0.6, 8), max(height + 1.3, 4))


def _draw_frame(
    axes: Axes, source: Any, footage: Footage, reading: ReadOptions | None, time_s: float
) -> None:
    frame, (width, height) = None, footage.placement.size
    for (frame,), _ in footage:
        if frame["t"] >= footage.start_us + round(time_s * 1e6):
            break
    if frame is None:
        raise InputError("there are no frames to draw")
    with closing(Viewer(source, footage, reading)) as viewer:
        axes.imshow(viewer.image(frame), extent=(-0.5, width - 0.5, height - 0.5, -0.5))
    axes.set_box_aspect(footage.placement.scaled[1] / footage.placement.scaled[0])
    axes.set(xlabel="x (px)", ylabel="y (px)", aspect="auto", autoscale_on=False)


def _draw_history(axes: Axes, readout: Readout, flight: Flight, axis: str) -> None:
    rows = []
    counts = np.linspace(FEWEST_SIGHTINGS, len(flight.points), _MOMENTS).astype(int)
    for points in (flight.points[:count] for count in np.unique(counts)):
        views = flight.views[flight.views[:, 0] <= points[-1, T]]
        answer = readout.tracked(
            Flight(points, fit_path(points, max(readout.placement.scaled)), views)
        )
        if interval := getattr(answer, f"interval_{axis}"):
            rows.append([points[-1, T], getattr(answer, f"arrival_{axis}"), *interval])
    times_s, middle, low, high = np.reshape(rows, (-1, 4)).T
    axes.fill_between(times_s, low, high, color=ARRIVAL, alpha=0.2, linewidth=0)
    axes.plot(times_s, middle, ".-", color=ARRIVAL)
    axes.set(xlabel="seen until (s)", ylabel=f"predicted {axis} (px)")
    if axis == "y":
        axes.invert_yaxis()
