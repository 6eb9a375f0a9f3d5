"""The paper's Figures 5 to 13, from our runs."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from lava_motion.plots.direction import draw_windows
from lava_motion.plots.figure import new_figure
from lava_motion.studies.parameters._protocol import Course, Setting

_AXES = {"threshold_mv": "threshold (mV)", "tau_ms": "leak τ (ms)", "pixels": "pixels"}


def sweep_figure(levels: Mapping[str, Sequence[float]], courses: Sequence[Course]) -> Figure:
    """A curve for one parameter, or a map for two. `courses` go through the last one fastest."""
    figure = new_figure(7, 4.5)
    axes, scores = figure.subplots(), [course.score for course in courses]
    if len(levels) == 1:
        ((name, values),) = levels.items()
        axes.plot(values, scores, "o-", label="mean of all test phases")
        axes.plot(values, [course.scores[0] for course in courses], ":", label="before learning")
        axes.set(xlabel=_AXES[name], ylabel="score", ylim=(-0.1, 4.1))
        if name == "threshold_mv":
            axes.set_xscale("symlog", linthresh=1)
            axes.set_xlim(-0.05, 1.1 * max(values))
            axes.set_xticks(ticks := (0, 0.5, 1, 2, 5, 10, 20, 50), [f"{v:g}" for v in ticks])
        axes.legend()
        return figure
    (across, columns), (up, rows) = levels.items()
    image = axes.imshow(
        np.reshape(scores, (len(columns), -1)).T, origin="lower", aspect="auto", vmin=0, vmax=4
    )
    axes.set_xticks(range(len(columns)), [f"{value:g}" for value in columns])
    axes.set_yticks(range(len(rows)), [f"{value:g}" for value in rows])
    axes.set(xlabel=_AXES[across], ylabel=_AXES[up])
    figure.colorbar(image, label="score")
    return figure


def learning_figure(courses: Mapping[Setting, Course]) -> Figure:
    """The score, the weights' spread and the last weights, at the default threshold and at 0."""
    figure = new_figure(13, 6)
    for setting, row in zip((Setting(), Setting(0)), figure.subplots(2, 3), strict=True):
        course, title = courses[setting], f"Threshold {setting.threshold_mv:g} mV"
        row[0].plot(course.scores)
        row[0].set(title=title, xlabel="test phase", ylabel="score", ylim=(-0.1, 4.1))
        row[1].plot(course.spreads)
        row[1].set(xlabel="test phase", ylabel="standard deviation of the weights")
        windows = np.moveaxis(np.stack(np.split(course.last_weights, 2)), 1, -1)
        draw_windows(row[2], windows, cmap="viridis", vmin=0, vmax=1)
        row[2].set(title="Each output's last weights (dark: minimum)", xticks=[], yticks=[])
    return figure
