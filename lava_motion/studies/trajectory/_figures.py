"""The trajectory study's figures, after the paper's figures 4 to 8 and 10."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from lava_motion.networks.throws import VISIBILITIES
from lava_motion.networks.trajectory.network import READOUTS
from lava_motion.plots.figure import new_figure
from lava_motion.studies.trajectory._selectivity import BINS
from lava_motion.studies.trajectory._tables import (
    PAPER_ERROR_PX,
    PAPER_SD_PX,
    TRACKING_PX,
    mean_of,
)
from lava_motion.studies.trajectory._trial import TRAINING_SHARES, Trial

_SEEN = 100 * np.array(VISIBILITIES)
_X_LABEL = "share of the throw seen (%)"


def figures(trials: Sequence[Trial]) -> dict[str, Figure]:
    """Every figure, by the name of its file."""
    return {"errors": _errors(trials), "training": _training(trials), "filters": _filters(trials)}


def _errors(trials: Sequence[Trial]) -> Figure:
    figure = new_figure(14, 4.5)
    for axes, readout in zip(figure.subplots(1, 3, sharey=True), reversed(READOUTS), strict=True):
        for variant in trials[0].variants:
            errors = mean_of(trial.variants[variant][readout] for trial in trials)
            axes.semilogy(_SEEN, errors, marker=".", label=variant)
        axes.plot(_SEEN[[0, -1]], PAPER_ERROR_PX, "k*", markersize=10, label="the paper")
        axes.set(title=readout, xlabel=_X_LABEL, ylabel="mean error (px)", ylim=(0.05, 50))
    figure.axes[0].legend(fontsize="small")
    return figure


def _training(trials: Sequence[Trial]) -> Figure:
    figure = new_figure(10, 4)
    spread, sizes = figure.subplots(1, 2)
    for readout in READOUTS:
        scores = (trial.variants["default"][readout] for trial in trials)
        spread.plot(_SEEN, mean_of(scores, "error_sd_px"), marker=".", label=readout)
    spread.plot(_SEEN[[0, -1]], PAPER_SD_PX, "k*", markersize=10, label="the paper")
    spread.set(xlabel=_X_LABEL, ylabel="standard deviation of the error (px)")
    for index, share in enumerate((*TRAINING_SHARES, 1)):
        errors = mean_of(trial.sizes[index]["polynomial"] for trial in trials)
        sizes.plot(_SEEN, errors, marker=".", label=f"{share:.0%} of the training throws")
    sizes.set(xlabel=_X_LABEL, ylabel="the polynomial read-out's mean error (px)")
    for axes in (spread, sizes):
        axes.legend()
    return figure


def _filters(trials: Sequence[Trial]) -> Figure:
    figure = new_figure(14, 4)
    direction, speed, tracking = figure.subplots(1, 3)
    degrees = (np.arange(BINS) - BINS // 2) * 360 / BINS
    for name in trials[0].selectivity:
        own = [trial.selectivity[name] for trial in trials]
        tuning, _, speed_sd, control_sd, distance = map(np.concatenate, zip(*own, strict=True))
        centred = [np.roll(curve, BINS // 2 - curve.argmax()) for curve in tuning]
        direction.plot(degrees, np.mean(centred, axis=0), label=name)
        speed.scatter(control_sd, speed_sd, s=6, label=name)
        tracking.hist(distance, np.arange(0, 15, 0.5), alpha=0.6, label=name)
    direction.set(
        xlabel="the ball's direction, from the preferred one (°)", ylabel="share of spikes"
    )
    speed.axline((0, 0), slope=1, color="black", linewidth=1)
    speed.set(xlabel="sd of speed, same directions (px/s)", ylabel="sd of speed at spikes (px/s)")
    tracking.axvline(TRACKING_PX, color="black", linewidth=1)
    tracking.set(xlabel="mean distance of a filter's spikes from the ball (px)", ylabel="filters")
    direction.legend()
    return figure
