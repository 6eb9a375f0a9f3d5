"""`reproduce motion`: the experiments of Grimaldi and Perrinet (2023), and real saccades."""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.events import Recording
from lava_motion.core.report import Table
from lava_motion.datasets.movies import (
    CloudParams,
    Movie,
    MovieParams,
    motion_cloud,
    simulate_movies,
)
from lava_motion.datasets.photographs import load_photographs
from lava_motion.io import labelled_recordings, open_recording
from lava_motion.layers.delay_motion.layer import DelayMotionLayer
from lava_motion.networks.models import load
from lava_motion.networks.motion.network import MotionNetwork, MotionNetworkParams
from lava_motion.networks.motion.scores import by_step, decide, score_steps
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import new_figure
from lava_motion.plots.motion import plot_model
from lava_motion.studies.report import Report, write_report

_FACTORS = 10, 31, 64, 128, 256, 375, 1000, 3000
_DELAYS = 10, 7, 5, 3, 2, 1
_TRAINED_FACTOR = 31
_EVIDENCE_STEPS = 25  # whose logits are held at once
_READOUTS = "spikes", "evidence"


def both_readouts(layer: DelayMotionLayer, movie: Recording) -> np.ndarray:
    """(2, steps, classes): the spike votes, and the paper's mean logit over all positions."""
    steps = range(movie.end_us // layer.params.dt_us)
    scores = np.zeros((2, len(steps), layer.out_shape.channels))
    for first in steps[::_EVIDENCE_STEPS]:
        block = slice(first, first + _EVIDENCE_STEPS)
        logits, spikes = layer._traced(movie.events, steps[block])
        scores[0] += by_step(spikes, layer, movie)
        scores[1, block] = logits.mean(axis=(0, 1)).T
    return scores


def untrained(model: MotionNetwork) -> MotionNetwork:
    """A control: the same weights and biases, with the weights on random synapses."""
    control = model.pruned(1)
    np.random.default_rng(0).shuffle(control.layers[0].weights.reshape(-1))
    return control


def with_fewer_weights(
    shipped: MotionNetwork, quick: bool, progress: bool
) -> tuple[MotionNetwork, Table]:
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
        rows=run_each(partial(_measure_model, movies), models, "Pruning", progress),
    )


def _train(config: Mapping[str, Any]) -> MotionNetwork:
    return MotionNetwork(MotionNetworkParams().updated(config)).fit(None)


def _measure_model(movies: Sequence[Movie], named: tuple[str, MotionNetwork]) -> list[Any]:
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


def draw_pruning(table: Table) -> Figure:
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


def through_saccades(model: MotionNetwork, quick: bool, progress: bool) -> tuple[Table, Table]:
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


def draw_recovery(table: Table) -> Figure:
    """Accuracy against the time since a saccade."""
    figure = new_figure(6, 4)
    axes, columns = figure.subplots(), np.transpose(table.rows)
    axes.plot(columns[0], columns[1:].T, "o-", label=_READOUTS)
    axes.axhline(0.91, color="0.6", linestyle=":", label="paper")
    axes.set(xlabel="time since the saccade (ms)", ylabel="accuracy", ylim=(0, 1.02))
    axes.legend()
    return figure


_SWEEPS = {
    "frequency_cycles_per_px": (0.01, 0.03, 0.08, 0.2, 0.5),
    "frequency_spread_octaves": (0.05, 0.15, 0.4, 1.0, 2.5),
    "orientation_spread_deg": (2.0, 5.0, 12.0, 30.0, 90.0),
    "speed_spread_px_per_step": (0.02, 0.1, 0.2, 0.5, 1.5),
}
_CONDITIONS = "no_aperture", "aperture"


def on_clouds(model: MotionNetwork, quick: bool, progress: bool) -> Table:
    """With `no_aperture` the stripes lie across the motion; with `aperture`, at random."""
    size_px, steps, every = (20, 8, 36) if quick else (48, 40, 1)
    job = partial(_measure_clouds, model, CloudParams(size_px=size_px, steps=steps), every)
    settings = [(name, value) for name, values in _SWEEPS.items() for value in values]
    return Table(
        title=f"Motion Clouds of {size_px} px and {steps} ms, one decision each, by spikes",
        columns=("parameter", "value", *_CONDITIONS),
        rows=run_each(job, settings, "Motion Clouds", progress),
    )


def _measure_clouds(
    model: MotionNetwork, base: CloudParams, every: int, setting: tuple[str, float]
) -> list[Any]:
    rng, right = np.random.default_rng(5), []
    for label, velocity in list(enumerate(model.params.layer.velocities_px_per_step))[::every]:
        for orientation in (None, rng.uniform(0, 180)):
            params = base.updated({setting[0]: setting[1], "orientation_deg": orientation})
            votes = model.class_scores(motion_cloud(velocity, params, seed=label))
            right.append(decide(votes.sum(axis=0)) == label)
    return [*setting, *np.reshape(right, (-1, len(_CONDITIONS))).mean(axis=0)]


def draw_clouds(table: Table) -> Figure:
    """A panel for each parameter."""
    figure = new_figure(13, 3.5)
    for axes, name in zip(figure.subplots(1, len(_SWEEPS), sharey=True), _SWEEPS, strict=True):
        rows = np.array([row[1:] for row in table.rows if row[0] == name])
        axes.semilogx(rows[:, 0], rows[:, 1:], "o-", label=_CONDITIONS)
        axes.set(xlabel=name, ylim=(0, 1.03))
    figure.axes[0].set_ylabel("accuracy")
    axes.legend()
    return figure


_DIRECTIONS_DEG = 80, 285, 180  # by contrast maximisation
_TURNS_US = 105_000, 210_000
_TOLERANCE_DEG = 30
_STEPS_US = 2000, 3000, 4000, 5000, 6000, 8000

Saccades = list[Recording]


def read_saccades(folder: Path, most: int) -> list[Saccades]:
    """Up to `most` recordings, spread evenly over the folder, each cut where the camera turns."""
    files = [file for file, _ in labelled_recordings(folder)]
    recordings = [open_recording(file).read() for file in files[:: -(-len(files) // most)]]
    return [
        [
            Recording(part, whole.shape)
            for part in np.split(whole.events, np.searchsorted(whole.events["t"], _TURNS_US))
        ]
        for whole in recordings
    ]


def on_nmnist(model: MotionNetwork, root: Path, quick: bool, progress: bool) -> Table:
    """Choose the time step on Train, and score it on Test."""
    train, test = (read_saccades(root / name, 3 if quick else 400) for name in ("Train", "Test"))
    jobs = [("Train", model, train, dt_us) for dt_us in _STEPS_US]
    rows = run_each(score, jobs, "N-MNIST, Train", progress)
    chosen = max(rows, key=lambda row: row[3])[1]
    tests = [
        ("Test", model, test, chosen),
        ("Test, by the flow network", model, test, None),
        ("Test, untrained", untrained(model), test, chosen),
    ]
    medians = [f"median_near_{direction}_deg" for direction in _DIRECTIONS_DEG]
    return Table(
        title=f"N-MNIST (real): all three saccades within {_TOLERANCE_DEG}°",
        columns=("set", "dt_us", "recordings", "share", *medians, "median_px_per_ms"),
        rows=rows + run_each(score, tests, "N-MNIST, Test", progress),
    )


def score(job: tuple[str, MotionNetwork, Sequence[Saccades], int | None]) -> list[Any]:
    """A row of the table. A saccade without an answer counts as the opposite direction."""
    name, model, recordings, dt_us = job
    motions = [_motion(model, part, dt_us) for parts in recordings for part in parts]
    found, speeds = np.array(motions, float).reshape(len(recordings), -1, 2).transpose(2, 0, 1)
    errors = np.nan_to_num((found - _DIRECTIONS_DEG + 180) % 360 - 180, nan=180)
    share = np.mean(np.abs(errors).max(axis=1) <= _TOLERANCE_DEG)
    speed = np.median(np.nan_to_num(speeds))
    medians = (np.median(errors, axis=0) + _DIRECTIONS_DEG) % 360
    return [name, dt_us, len(recordings), share, *medians, speed]


def _motion(model: MotionNetwork, saccade: Recording, dt_us: int | None) -> tuple[Any, Any]:
    """The direction and speed of the mean of the layer's spikes; without a step, `predict`'s."""
    if dt_us is None:
        motion = model.predict(saccade)
        return motion.direction_deg, motion.speed_px_per_ms
    layer = model.layer_for(saccade.shape[:2], dt_us)
    velocities = layer.params.velocities_px_per_step[layer.run(saccade.events)["p"]] @ [1, 1j]
    if not len(velocities):
        return None, None
    heading = np.angle(np.sum(velocities / np.abs(velocities)), deg=True)
    return heading, np.median(np.abs(velocities)) * 1000 / dt_us


_NOTES = (
    "All movies are simulated, from photographs that no model was trained on. Guessing gives 2.8%.",
    "`spikes` counts the layer's output; `evidence` is the paper's mean logit over all positions.",
    "Paper: 91%, near its peak with 31 times fewer weights, and half of it with 375 times fewer; "
    "shortening halves it at a third of the weights.",
)


def run(out: Path, *, quick: bool, progress: bool, data: str | None = None) -> Report:
    """Write the tables and figures to `out`. `data` is N-MNIST's folder, with Train and Test."""
    shipped = load("motion")
    tables = {} if data is None else {"nmnist": on_nmnist(shipped, Path(data), quick, progress)}
    full, tables["pruning"] = with_fewer_weights(shipped, quick, progress)
    tables["symmetry"] = symmetry({"full": full, "shipped": shipped})
    tables["saccades"], tables["recovery"] = through_saccades(shipped, quick, progress)
    tables["clouds"] = on_clouds(shipped, quick, progress)
    figures = {
        "pruning": draw_pruning(tables["pruning"]),
        "symmetry": draw_symmetry(full),
        "kernels": plot_model(full),
        "recovery": draw_recovery(tables["recovery"]),
        "clouds": draw_clouds(tables["clouds"]),
    }
    paper = {"pruning": "Figure 6", "clouds": "Figure 7"}
    paper |= dict.fromkeys(["kernels", "symmetry"], "Figure 4")
    paper |= dict.fromkeys(["saccades", "recovery"], "Figure 5")
    return write_report(out, tables, figures, _NOTES, paper=paper, quick=quick)
