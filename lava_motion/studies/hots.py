"""`reproduce hots`: what homeostasis does to a HOTS network (Grimaldi et al. 2021)."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from lava_motion.core.report import Table
from lava_motion.networks.accuracy import wilson_interval
from lava_motion.networks.hots import HotsNetworkParams
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import new_figure
from lava_motion.readouts.hots import CLASSIFIERS
from lava_motion.studies.hots_trial import (
    SWEEP_RECORDINGS,
    Condition,
    Outcome,
    Trial,
    load,
    run_trial,
)
from lava_motion.studies.report import Report, write_report


class Sigmoid(NamedTuple):
    """accuracy = chance + (top - chance) / (1 + (jitter / half) ^ slope)"""

    chance: float
    top: float
    half: float
    slope: float

    def at(self, jitter: ArrayLike) -> np.ndarray:
        """The accuracy at levels of jitter above 0."""
        fall = special.expit(-self.slope * np.log(np.divide(jitter, self.half)))
        return self.chance + (self.top - self.chance) * fall


def fit_sigmoid(jitter: ArrayLike, accuracy: np.ndarray, chance: float) -> Sigmoid:
    """The least-squares curve through accuracies in percent, (levels,) or (seeds, levels)."""
    logs = np.log(jitter)

    def curve(free: np.ndarray) -> Sigmoid:
        return Sigmoid(chance, free[0], np.exp(free[1]), free[2])

    fitted = optimize.least_squares(
        lambda free: (curve(free).at(jitter) - accuracy).ravel(),
        [accuracy.max(), logs.mean(), 2],
        bounds=([0, logs.min() - 5, 0.1], [100, logs.max() + 5, 20]),
    )
    return curve(fitted.x)


def balance(counts: np.ndarray) -> float:
    """The entropy of the features' shares over its largest value: 1 is even, 0 is one feature."""
    return float(stats.entropy(counts, base=len(counts))) if counts.any() else np.nan


def mean_and_margin(values: ArrayLike) -> tuple[float, float]:
    """The mean over seeds, and the half-width of its 95% interval by Student's t."""
    values = np.asarray(values)
    return float(values.mean()), float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


_AXES = {
    "spatial": "spatial jitter σ (px)",
    "temporal": "temporal jitter σ (ms)",
    "events": "events seen",
}
_COLOURS = {"homeostasis": "tab:blue", "no homeostasis": "tab:red", "untrained": "tab:gray"}
_SCORES = [name + suffix for name in CLASSIFIERS for suffix in ("", "_margin")]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Results:
    """An outcome for each seed of each condition, the sweeps' levels, and chance in percent."""

    outcomes: Mapping[Condition, Sequence[Outcome]]
    levels: Mapping[str, Sequence[float]]
    chance: float

    def tables(self) -> dict[str, Table]:
        """Every table, by the name of its file."""
        keys = list(Condition._fields)
        sweeps = {
            name: Table(
                title=f"Accuracy (%) against {axis}",
                columns=[*keys[:2], "level", *_SCORES],
                rows=[
                    (*condition[:2], level, *_summary(scores[:, index]))
                    for condition, scores in self._sweep(name)
                    for index, level in enumerate(self.levels[name])
                ],
                decimals=1,
            )
            for name, axis in _AXES.items()
        }
        return {
            "accuracy": Table(
                title="Test accuracy (%): mean over seeds, and the margin of its 95% interval",
                columns=[*keys, *_SCORES],
                rows=[(*c, *_summary(self._accuracies(c))) for c in self.outcomes],
                decimals=1,
            ),
            "homeostasis_effect": Table(
                title="Points gained by homeostasis, seed by seed",
                columns=[*keys[::2], *_SCORES],
                rows=list(self._effects()),
                decimals=1,
            ),
            "balance": Table(
                title="Test activations: entropy (1 is even), and shares relative to an even one",
                columns=[*keys, "layer", "entropy", "rarest", "commonest"],
                rows=list(self._balances()),
            ),
            **sweeps,
            "sigmoids": Table(
                title="Sigmoid fits: `half` is the jitter (px, ms) that halves the lead on chance",
                columns=["jitter", *keys[:2], "readout", "top", "half", "slope"],
                rows=list(self._sigmoids()),
            ),
        }

    def figures(self) -> dict[str, Figure]:
        """Every figure, by the name of its file."""
        return {"activations": self._draw_activations(), "sweeps": self._draw_sweeps()}

    def _accuracies(self, condition: Condition) -> np.ndarray:
        return np.array([outcome.accuracy for outcome in self.outcomes[condition]])

    def _sweep(self, name: str) -> Iterator[tuple[Condition, np.ndarray]]:
        """The conditions that ran a sweep, with their accuracies as (seeds, levels, 3)."""
        for condition, outcomes in self.outcomes.items():
            if name in outcomes[0].sweeps:
                yield condition, np.array([outcome.sweeps[name] for outcome in outcomes])

    def _effects(self) -> Iterator[tuple[Any, ...]]:
        for condition in self.outcomes:
            if condition.learning == "homeostasis":
                without = self._accuracies(condition._replace(learning="no homeostasis"))
                yield *condition[::2], *_summary(self._accuracies(condition) - without)

    def _balances(self) -> Iterator[tuple[Any, ...]]:
        for condition, outcomes in self.outcomes.items():
            layers = zip(*(outcome.activations for outcome in outcomes), strict=True)
            for number, counts in enumerate(map(np.array, layers), 1):
                shares = counts / max(counts.mean(), 1e-9)
                measures = list(map(balance, counts)), shares.min(axis=1), shares.max(axis=1)
                yield *condition, number, *np.mean(measures, axis=1)

    def _fit(self, name: str, scores: np.ndarray) -> Sigmoid:
        return fit_sigmoid(self.levels[name], scores, self.chance)

    def _sigmoids(self) -> Iterator[tuple[Any, ...]]:
        for name in ("spatial", "temporal"):
            for condition, scores in self._sweep(name):
                for index, readout in enumerate(CLASSIFIERS):
                    _, top, half, slope = self._fit(name, scores[..., index])
                    measured = min(self.levels[name]) <= half <= max(self.levels[name])
                    yield name, *condition[:2], readout, top, half if measured else None, slope

    def _draw_activations(self) -> Figure:
        shown = {c: o[0].activations for c, o in self.outcomes.items() if c.network == "paper"}
        figure = new_figure(3 * len(shown), 6.5)
        grid = figure.subplots(len(next(iter(shown.values()))), len(shown), sharey="row")
        for column, (condition, layers) in zip(grid.T, shown.items(), strict=True):
            for axes, counts in zip(column, layers, strict=True):
                shares = 100 * counts / max(counts.sum(), 1)
                axes.bar(range(len(counts)), shares, color=_COLOURS[condition.learning])
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            column[0].set_title(f"{condition.learning}\n{condition.initial_weights} start")
            column[-1].set_xlabel("feature")
        for number, axes in enumerate(grid[:, 0], 1):
            axes.set_ylabel(f"layer {number}: test spikes (%)")
        figure.suptitle("The paper's hierarchy, first seed")
        return figure

    def _draw_sweeps(self) -> Figure:
        figure = new_figure(12, 9)
        grid = figure.subplots(len(CLASSIFIERS), len(_AXES), sharex="col", sharey=True)
        for column, (name, axis) in zip(grid.T, _AXES.items(), strict=True):
            for index, axes in enumerate(column):
                for condition, scores in self._sweep(name):
                    self._draw_sweep(axes, name, condition, scores[..., index])
                axes.axhline(self.chance, color="black", linestyle=":")
                axes.set(xscale="log", ylim=(0, 102))
                grid[index, 0].set_ylabel(f"{CLASSIFIERS[index]}: accuracy (%)")
            column[-1].set_xlabel(axis)
            column[-1].legend(loc="upper left")
        figure.suptitle("Dots are seeds; lines are sigmoid fits (jitter) or means (events)")
        return figure

    def _draw_sweep(self, axes: Any, name: str, condition: Condition, scores: np.ndarray) -> None:
        levels, colour = np.array(self.levels[name]), _COLOURS[condition.learning]
        axes.plot(levels, scores.T, ".", color=colour, alpha=0.5)
        line = scores.mean(axis=0)
        if name != "events":
            levels = np.geomspace(levels[0], levels[-1])
            line = self._fit(name, scores).at(levels)
        axes.plot(levels, line, color=colour, label=f"{condition.network}, {condition.learning}")


def _summary(scores: np.ndarray) -> list[float]:
    """The cells under _SCORES, from (seeds, CLASSIFIERS)."""
    return [value for column in scores.T for value in mean_and_margin(column)]


_JITTERS = "spatial", "temporal"
_PLAN: dict[Condition, tuple[str, ...]] = {  # each condition, and the sweeps that it runs
    Condition("paper", "untrained"): (),
    Condition("paper", "no homeostasis"): _JITTERS,
    Condition("paper", "homeostasis"): _JITTERS,
    Condition("paper", "no homeostasis", "first_inputs"): (),
    Condition("paper", "homeostasis", "first_inputs"): (),
    Condition("default", "untrained"): (),
    Condition("default", "no homeostasis"): ("events",),
    Condition("default", "homeostasis"): ("events",),
}
_LEVELS: dict[str, tuple[float, ...]] = {
    "spatial": (0.2, 0.5, 1.0, 1.5, 2.5, 4.0, 8.0),
    "temporal": (1.0, 3.0, 10.0, 20.0, 50.0, 150.0, 1000.0),
    "events": (10, 30, 100, 300, 1000, 2000, 4000),
}


def run(
    out: Path,
    *,
    quick: bool = False,
    progress: bool = False,
    data: str | os.PathLike[str] | None = None,
) -> Report:
    """Run the study on a folder with `Train` and `Test`, or on simulated digits."""
    train, test = load(data, quick, progress)
    seeds, learning = (2, 5) if quick else (5, HotsNetworkParams().learning_recordings)
    levels = {name: values[:: 2 if quick else 1] for name, values in _LEVELS.items()}
    trials = [
        Trial(
            condition=condition,
            seed=seed,
            learning_recordings=learning,
            sweeps={name: levels[name] for name in sweeps},
            train=train,
            test=test,
        )
        for condition, sweeps in _PLAN.items()
        for seed in range(seeds)
    ]
    done = iter(run_each(run_trial, trials, "Networks", progress))
    count = len(test.labels)
    results = Results(
        outcomes={condition: [next(done) for _ in range(seeds)] for condition in _PLAN},
        levels=levels,
        chance=100 * max(Counter(test.labels).values()) / count,
    )
    low, high = wilson_interval(0.8 * count, count)
    notes = [
        f"Data: {'simulated digits, not N-MNIST' if data is None else data}; "
        f"{len(train.labels)} training and {count} test recordings, of which the sweeps use "
        f"{min(count, SWEEP_RECORDINGS)}; {seeds} seeds. "
        f"Always naming the commonest class gives {results.chance:.1f}%.",
        "The margins cover seeds only. The test set adds its own doubt: at this size, 80% has a "
        f"95% interval of {low:.0%} to {high:.0%}.",
        "The paper network has 4, 8 and 16 features; the default one has 16 and 64.",
        "On all of N-MNIST, by histogram distances, the poster reports 87% with homeostasis and "
        "70% without. Its authors' notebook shows 87.9% and 87.0%.",
    ]
    paper = dict.fromkeys(["accuracy", "homeostasis_effect"], "the abstract")
    paper |= dict.fromkeys(["activations", "balance"], "Figure 4")
    paper |= {
        "spatial": "Figure 5a",
        "temporal": "Figure 5b",
        "sweeps": "Figure 5",
        "sigmoids": "Figure 5",
    }
    return write_report(out, results.tables(), results.figures(), notes, paper=paper, quick=quick)
