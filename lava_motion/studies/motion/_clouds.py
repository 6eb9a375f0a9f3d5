"""Accuracy on Motion Clouds, as their spectrum changes (figure 7)."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.report import Table
from lava_motion.datasets.clouds import CloudParams, motion_cloud
from lava_motion.layers.direct import Runner
from lava_motion.networks.motion.network import MotionNetwork
from lava_motion.networks.motion.scores import decide, spike_votes
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import new_figure

_SWEEPS = {
    "frequency_cycles_per_px": (0.01, 0.03, 0.08, 0.2, 0.5),
    "frequency_spread_octaves": (0.05, 0.15, 0.4, 1.0, 2.5),
    "orientation_spread_deg": (2.0, 5.0, 12.0, 30.0, 90.0),
    "speed_spread_px_per_step": (0.02, 0.1, 0.2, 0.5, 1.5),
}
_CONDITIONS = "no_aperture", "aperture"


def run(model: MotionNetwork, quick: bool, progress: bool) -> Table:
    """With `no_aperture` the stripes lie across the motion; with `aperture`, at random."""
    size_px, steps, every = (20, 8, 36) if quick else (48, 40, 1)
    job = partial(_measure, model, CloudParams(size_px=size_px, steps=steps), every)
    settings = [(name, value) for name, values in _SWEEPS.items() for value in values]
    return Table(
        title=f"Motion Clouds of {size_px} px and {steps} ms, one decision each, by spikes",
        columns=("parameter", "value", *_CONDITIONS),
        rows=run_each(job, settings, "Motion Clouds", progress),
    )


def _measure(
    model: MotionNetwork, base: CloudParams, every: int, setting: tuple[str, float]
) -> list[Any]:
    layer, rng = model.layer_for((base.size_px, base.size_px)), np.random.default_rng(5)
    right = []
    for label, velocity in list(enumerate(layer.params.velocities_px_per_step))[::every]:
        for orientation in (None, rng.uniform(0, 180)):
            params = base.updated({setting[0]: setting[1], "orientation_deg": orientation})
            votes = spike_votes(layer, motion_cloud(velocity, params, seed=label), Runner())
            right.append(decide(votes.sum(axis=0)) == label)
    return [*setting, *np.reshape(right, (-1, len(_CONDITIONS))).mean(axis=0)]


def draw(table: Table) -> Figure:
    """A panel for each parameter."""
    figure = new_figure(13, 3.5)
    for axes, name in zip(figure.subplots(1, len(_SWEEPS), sharey=True), _SWEEPS, strict=True):
        rows = np.array([row[1:] for row in table.rows if row[0] == name])
        axes.semilogx(rows[:, 0], rows[:, 1:], "o-", label=_CONDITIONS)
        axes.set(xlabel=name, ylim=(0, 1.03))
    figure.axes[0].set_ylabel("accuracy")
    axes.legend()
    return figure
