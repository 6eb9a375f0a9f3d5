"""The study's tables and figures."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lava_motion.core.report import Table
from lava_motion.plots.figure import new_figure
from lava_motion.readouts.hots import CLASSIFIERS
from lava_motion.studies.hots._statistics import (
    Sigmoid,
    balance,
    fit_sigmoid,
    mean_and_margin,
)
from lava_motion.studies.hots._trial import Condition, Outcome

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
