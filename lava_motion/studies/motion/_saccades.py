"""One decision a time step, on movies whose motion changes every 24 ms or so."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.report import Table
from lava_motion.datasets.movies import MovieParams, simulate_movies
from lava_motion.datasets.photographs import load_photographs
from lava_motion.networks.motion.network import MotionNetwork
from lava_motion.networks.motion.scores import both_readouts, score_steps
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import new_figure

_READOUTS = "spikes", "evidence"


def run(model: MotionNetwork, quick: bool, progress: bool) -> tuple[Table, Table]:
    """The accuracy over all steps, and by the time since a saccade."""
    count, kind = (1, MovieParams(size_px=24, steps=50)) if quick else (16, MovieParams())
    movies = list(simulate_movies(count, kind, photographs=load_photographs(split="test"), seed=4))
    job = partial(both_readouts, model.layer_for(movies[0].recording.shape))
    scores = np.array(run_each(job, [movie.recording for movie in movies], "Saccades", progress))
    labels, ages = [movie.labels for movie in movies], model.params.layer.delays
    results = [score_steps(list(part), labels, ages) for part in scores.swapaxes(0, 1)]
    overall = Table(
        title=f"One decision a step: {count} movies of {kind.size_px} px and {kind.steps} ms",
        columns=("readout", "accuracy", "settled_accuracy", "delay_ms"),
        rows=[
            [name, result.accuracy, result.by_age[-1], result.delay_steps]
            for name, result in zip(_READOUTS, results, strict=True)
        ],
    )
    by_age = zip(*(result.by_age for result in results), strict=True)
    rows = [[age, *row] for age, row in enumerate(by_age, 1)]
    return overall, Table(title="After a saccade", columns=("ms", *_READOUTS), rows=rows)


def draw(table: Table) -> Figure:
    """Accuracy against the time since a saccade."""
    figure = new_figure(6, 4)
    axes, columns = figure.subplots(), np.transpose(table.rows)
    axes.plot(columns[0], columns[1:].T, "o-", label=_READOUTS)
    axes.axhline(0.91, color="0.6", linestyle=":", label="paper")
    axes.set(xlabel="time since the saccade (ms)", ylabel="accuracy", ylim=(0, 1.02))
    axes.legend()
    return figure
