"""Accuracy against the number of weights (figure 6), and the kernels' ON/OFF symmetry."""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.report import Table
from lava_motion.datasets.movies import Movie, MovieParams, simulate_movies
from lava_motion.datasets.photographs import load_photographs
from lava_motion.networks.motion.network import MotionNetwork, MotionNetworkParams
from lava_motion.networks.motion.scores import both_readouts, decide
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import new_figure

_FACTORS = 10, 31, 64, 128, 256, 375, 1000, 3000
_DELAYS = 10, 7, 5, 3, 2, 1
_TRAINED_FACTOR = 31


def untrained(model: MotionNetwork) -> MotionNetwork:
    """A control: the same weights and biases, with the weights on random synapses."""
    control = model.pruned(1)
    np.random.default_rng(0).shuffle(control.layers[0].weights.reshape(-1))
    return control


def run(shipped: MotionNetwork, quick: bool, progress: bool) -> tuple[MotionNetwork, Table]:
    """A model trained without pruning, and the table of what is left of it with fewer weights."""
    effort = {"samples": 5000, "movies": 8} if quick else {"samples": 1_000_000, "movies": 400}
    configs = [{**effort, "pruning": factor} for factor in (1, _TRAINED_FACTOR)]
    full, sparse = run_each(_train, configs, "Training", progress)
    models = [
        ("full", full),
        *(("pruned", full.pruned(factor)) for factor in _FACTORS[:: 4 if quick else 1]),
        *(("shortened", full.shortened(delays)) for delays in _DELAYS[:: 4 if quick else 1]),
        *(("pruned in training", model) for model in (sparse, shipped)),
        ("untrained", untrained(shipped)),
    ]
    count, size_px, steps = (2, 20, 8) if quick else (72, 48, 40)
    kind = MovieParams(size_px=size_px, steps=steps, saccade_steps=None)
    movies = list(simulate_movies(count, kind, photographs=load_photographs(split="test"), seed=3))
    return full, Table(
        title=f"One decision a movie: {count} movies of {size_px} × {size_px} px and {steps} ms",
        columns=("kernels", "weights", "times_fewer", "operations", "cpu_ms", "spikes", "evidence"),
        rows=run_each(partial(_measure, movies), models, "Pruning", progress),
    )


def _train(config: Mapping[str, Any]) -> MotionNetwork:
    return MotionNetwork(MotionNetworkParams().updated(config)).fit(None)


def _measure(movies: Sequence[Movie], named: tuple[str, MotionNetwork]) -> list[Any]:
    """Operations (events × weights that they reach, for both swaps) and time are a movie's."""
    name, model = named
    layer = model.layer_for(movies[0].recording.shape)
    answers = [decide(both_readouts(layer, movie.recording).sum(axis=1)) for movie in movies]
    accuracy = np.mean(np.transpose(answers) == [movie.labels[0] for movie in movies], axis=1)
    timed, start_s = [movie.recording.events for movie in movies[:3]], time.process_time()
    for events in timed:
        layer.run(events)
    cpu_ms = (time.process_time() - start_s) * 1000 / len(timed)
    weights = np.count_nonzero(layer.weights)
    operations = round(weights * np.mean([len(events) for events in timed]))
    return [name, weights, layer.weights.size / weights, operations, cpu_ms, *accuracy]


def draw(table: Table) -> Figure:
    """Accuracy by either read-out, and run time, against the share of weights kept."""
    figure, records = new_figure(13, 4), table.records()
    labels = {
        "evidence": "accuracy by mean evidence",
        "spikes": "accuracy by spikes",
        "cpu_ms": "processor time a movie (ms)",
    }
    for axes, (column, label) in zip(figure.subplots(1, 3), labels.items(), strict=True):
        for kind in ("pruned", "shortened", "pruned in training"):
            rows = [row for row in records if row["kernels"] in ("full", kind)]
            points = [(1 / row["times_fewer"], row[column]) for row in rows]
            axes.semilogx(*zip(*points, strict=True), "o-", label=kind)
        for factor in (31, 375):
            axes.axvline(1 / factor, color="0.7", linestyle=":")
        axes.set(xlabel="share of the dense kernels (dotted: 1/375 and 1/31)", ylabel=label)
    axes.set_yscale("log")
    axes.legend()
    return figure


def _pairs(model: MotionNetwork) -> np.ndarray:
    """(2, synapses): the OFF and the ON weight, wherever there is one."""
    weights = model.layers[0].weights.swapaxes(0, 1)
    return weights[:, weights.any(axis=0)]


def symmetry(models: Mapping[str, MotionNetwork]) -> Table:
    """How far each OFF weight is the opposite of its ON weight. Training does not impose it."""
    rows = []
    for name, model in models.items():
        off, on = _pairs(model)
        energy = on**2 + off**2
        rows.append([name, np.corrcoef(on, off)[0, 1], np.average(on * off < 0, weights=energy)])
    columns = "kernels", "correlation", "energy_in_opposite_signs"
    return Table(title="ON against OFF weights", columns=columns, rows=rows)


def draw_symmetry(model: MotionNetwork) -> Figure:
    """The joint histogram of ON and OFF weights."""
    figure = new_figure(5.5, 4.5)
    axes, (off, on) = figure.subplots(), _pairs(model)
    figure.colorbar(axes.hexbin(on, off, bins="log", gridsize=70), label="synapses")
    axes.set(xlabel="ON weight", ylabel="OFF weight")
    return figure
