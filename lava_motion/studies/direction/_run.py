"""The study's plan, and the tables of the default network."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.report import Table
from lava_motion.datasets.patterns import PatternParams
from lava_motion.parallel.pool import run_each
from lava_motion.plots.figure import new_figure
from lava_motion.studies.direction import _paper
from lava_motion.studies.direction._trial import (
    CONDITIONS,
    USUAL_SPEED,
    Scores,
    Trial,
    run_trial,
)
from lava_motion.studies.report import Report

_SPEEDS: tuple[float, ...] = 240.0, 340.0, USUAL_SPEED, 680.0, 960.0
_SPEED_CLASSES = _SPEEDS[::2]
_COMPARED = "trained", "untrained", "thresholds_only"
_SPEED_TASK = "speeds"

_Results = Mapping[tuple[str, str], Sequence[Scores]]


def run(out: Path, *, quick: bool = False, progress: bool = False) -> Report:
    """Run the 2019 experiments, then test the default network against its controls."""
    sizes, paper_seeds, seeds = (_paper.SIZES[-1:], 1, 1) if quick else (_paper.SIZES, 5, 3)
    grid = itertools.product(
        _paper.INHIBITIONS_MS, _paper.PATTERNS, _paper.ORDERS, sizes, range(paper_seeds)
    )
    experiments = list(itertools.starmap(_paper.Experiment, grid))
    done = run_each(_paper.run_experiment, experiments, "2019", progress)
    outcomes = dict(zip(experiments, done, strict=True))

    plan = _plan(seeds, quick)
    scores = iter(run_each(run_trial, itertools.chain(*plan.values()), "Default network", progress))
    results = {key: [next(scores) for _ in trials] for key, trials in plan.items()}
    usual = PatternParams()
    notes = [
        "All data are simulated.",
        f"2019 network: {paper_seeds} seeds for each pattern, order and size. A run tells the "
        "directions apart if it names 90% of a new sequence rightly (vertical: left and right "
        "only), and settles if its weights' standard deviation stays within 0.02 for the last 4 s.",
        "The 2019 paper gives no inhibition time. The 20 ms of 2020 outlast the refractory time, "
        "so the first output to spike can keep all others silent; 5 ms do not.",
        f"Default network: presentations of {usual.duration_us / 1e3:g} ms that start anywhere, "
        f"with {usual.jitter_us:g} µs of jitter and {usual.noise_hz:g} noise events per pixel and "
        f"second. Means of {seeds} seeds; one for random patterns and the last two controls. "
        "Directions that give the same events are one class, so always naming one scores 50% for "
        "vertical and diagonal, and 25% otherwise. All outputs are named on the same data.",
        "untrained: random weights and first thresholds. thresholds_only: random weights, adapted "
        "thresholds. fixed_thresholds: learned weights, first thresholds. paper_2020: that preset.",
    ]
    if quick:
        notes.append("This was a quick run, too short for its figures to mean much.")
    report = Report(tables={**_paper.paper_tables(outcomes), **_tables(results)}, notes=notes)
    figures = {
        f"learning_{ms}ms": _paper.paper_figure(outcomes, ms) for ms in _paper.INHIBITIONS_MS
    }
    report.save(out, {**figures, "accuracy": _figure(results)})
    return report


def _plan(seeds: int, quick: bool) -> dict[tuple[str, str], list[Trial]]:
    """The trials of each task and condition."""
    plan: dict[tuple[str, str], list[Trial]] = {}

    def add(task: str, changes: dict[str, object], conditions: Sequence[str], seeds: int) -> None:
        shown = PatternParams().updated(changes)
        for name in conditions:
            speeds = _SPEED_CLASSES if name in _COMPARED else (USUAL_SPEED,)
            speeds = _SPEEDS if name == "trained" and task != _SPEED_TASK else speeds
            plan[task, name] = [Trial(shown, name, seed, speeds, quick) for seed in range(seeds)]

    for pattern in ("lines",) if quick else ("lines", *_paper.PATTERNS):
        add(pattern, {"pattern": pattern}, _COMPARED, seeds)
        add(pattern, {"pattern": pattern}, list(CONDITIONS)[len(_COMPARED) :], 1)
    for pixels in (5,) if quick else range(1, 25):
        add(f"random {pixels}", {"pattern": "random", "pixels": pixels}, _COMPARED, 1)
    add(_SPEED_TASK, {"speeds_px_per_s": _SPEED_CLASSES}, _COMPARED, seeds)
    return plan


def _patterns(results: _Results) -> list[str]:
    return [task for task, name in results if name == "trained" and task != _SPEED_TASK]


def _mean(results: _Results, task: str, condition: str, speed: float = USUAL_SPEED) -> float:
    runs = results.get((task, condition))
    return float(np.mean([run.accuracies[speed] for run in runs])) if runs else np.nan


def _tables(results: _Results) -> dict[str, Table]:
    patterns = _patterns(results)
    speeds = [("trained", speed) for speed in _SPEEDS]
    speeds += [("thresholds_only", speed) for speed in (_SPEEDS[0], _SPEEDS[-1])]
    return {
        "accuracy": Table(
            title="Accuracy (%) on unseen, jittered, noisy presentations",
            columns=["pattern", *CONDITIONS],
            rows=[(p, *(_mean(results, p, name) for name in CONDITIONS)) for p in patterns],
            decimals=1,
        ),
        "single_spikes": Table(
            title="Spikes (%) that come from an output with the right name",
            columns=["pattern", *_COMPARED],
            rows=[
                (
                    p,
                    *(
                        np.mean([run.right_spikes for run in results[p, name]])
                        for name in _COMPARED
                    ),
                )
                for p in patterns
            ],
            decimals=1,
        ),
        "other_speeds": Table(
            title="Accuracy (%) at other speeds (px/s), after training at 480 only",
            columns=["pattern", *(f"{name}_{speed:g}" for name, speed in speeds)],
            rows=[(p, *(_mean(results, p, *column) for column in speeds)) for p in patterns],
            decimals=1,
        ),
        "speed_selectivity": Table(
            title="Lines at three speeds (px/s): direction and speed both right (%), and outputs "
            "with over 80% of their votes at one speed (%)",
            columns=["network", *(f"{speed:g}" for speed in _SPEED_CLASSES), "selective_outputs"],
            rows=[
                (
                    name,
                    *(_mean(results, _SPEED_TASK, name, speed) for speed in _SPEED_CLASSES),
                    np.mean([run.selective for run in results[_SPEED_TASK, name]]),
                )
                for name in _COMPARED
            ],
            decimals=1,
        ),
    }


def _figure(results: _Results) -> Figure:
    figure, patterns = new_figure(13, 4.5), _patterns(results)
    left, right = figure.subplots(1, 2, width_ratios=(2, 1), sharey=True)
    for name in _COMPARED:
        left.plot(patterns, [_mean(results, p, name) for p in patterns], "o", label=name)
    for pattern in patterns:
        style = {"color": "0.8", "zorder": 1} if "random" in pattern else {"label": pattern}
        right.plot(_SPEEDS, [_mean(results, pattern, "trained", s) for s in _SPEEDS], **style)
    left.set(title="At the training speed", ylabel="accuracy (%)", ylim=(0, 103))
    left.tick_params(axis="x", rotation=90)
    right.set(title="Trained at 480 px/s (grey: random patterns)", xlabel="speed (px/s)")
    left.legend()
    right.legend()
    return figure
