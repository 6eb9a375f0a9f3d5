"""The 2019 experiments: 40 presentations of 200 ms, back to back."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.events import join
from lava_motion.core.report import Table
from lava_motion.datasets.patterns import (
    PatternParams,
    simulate_patterns,
    visible_direction,
)
from lava_motion.layers.dense_lif.layer import DenseLIFLayer, DenseLIFParams
from lava_motion.plots.direction import colour_of, draw_legend
from lava_motion.plots.figure import new_figure
from lava_motion.readouts.votes import name_outputs

PATTERNS = "vertical", "diagonal", "square"
ORDERS = "blocks", "shuffled", "random"
SIZES = 2, 3, 4, 5, 6
INHIBITIONS_MS = 20, 5  # the 2020 value, and one under the refractory time

_PRESENTATIONS = 40
_TOLD_APART = 0.9  # accuracy
_SETTLED = 0.02  # the range of the weights' standard deviation over the second half
_NO_EFFECT = 10  # points: the widest gap between the mean accuracies of orders, or of sizes
_DIRECTIONS = "down", "left", "right", "up"


class Experiment(NamedTuple):
    """One network and what it is shown."""

    inhibition_ms: int
    pattern: str
    order: str
    outputs: int
    seed: int


class Outcome(NamedTuple):
    """Accuracies before and after learning, and the course of learning."""

    untrained: float
    accuracy: float
    spreads: np.ndarray  # of the normalised weights, at first and after each presentation
    first_weights: np.ndarray
    last_weights: np.ndarray
    spikes: np.ndarray
    directions: list[str]

    @property
    def settled(self) -> bool:
        """The paper's sign of convergence: a plateau in the weights' standard deviation."""
        return bool(np.ptp(self.spreads[len(self.spreads) // 2 :]) < _SETTLED)


def run_experiment(experiment: Experiment) -> Outcome:
    """Learn from one sequence. The outputs are named on a second one and tested on a third."""
    shown = PatternParams.paper_2019(experiment.pattern)
    params = DenseLIFParams.paper_2019(experiment.outputs)
    params = params.updated({"inhibition_us": 1000 * experiment.inhibition_ms})
    layer = DenseLIFLayer(shown.window, params, seed=experiment.seed)
    checks = [_sequence(shown, 3 * experiment.seed + k) for k in (1, 2)]
    untrained = _accuracy(layer, shown, checks)
    parts, directions = _sequence(shown.updated({"order": experiment.order}), 3 * experiment.seed)
    layer.learning, weights, spikes = True, [layer.normalised_weights()], []
    for number, events in enumerate(parts, 1):
        spikes.append(layer.step(events, number * shown.duration_us))
        weights.append(layer.normalised_weights())
    layer.learning = False
    first, last = (np.nansum(weights[at], axis=-1) for at in (0, -1))
    spreads = np.array([np.nanstd(w) for w in weights])
    accuracy = _accuracy(layer, shown, checks)
    return Outcome(untrained, accuracy, spreads, first, last, join(spikes), directions)


def _sequence(shown: PatternParams, seed: int) -> tuple[list[np.ndarray], list[str]]:
    """Presentations moved to follow one another, and their directions."""
    pairs = simulate_patterns(_PRESENTATIONS, shown, seed=seed)
    for number, (recording, _) in enumerate(pairs):
        recording.events["t"] += number * shown.duration_us
    return [recording.events for recording, _ in pairs], [label for _, label in pairs]


def _accuracy(layer: DenseLIFLayer, shown: PatternParams, checks: Sequence[Any]) -> float:
    """The share of presentations named rightly, of the classes that the paper expects to learn."""
    visible = {direction: visible_direction(shown, direction) for direction in _DIRECTIONS}
    classes = sorted(set(visible.values()) - {"up/down"})
    counts, truths = [], []
    for parts, directions in checks:
        spikes, table = layer.run(join(parts)), np.zeros((len(parts) + 1, layer.params.outputs))
        np.add.at(table, (spikes["t"] // shown.duration_us, spikes["p"]), 1)
        truth = np.array([[visible[d] == name for name in classes] for d in directions])
        counts.append(table[:-1][truth.any(axis=1)])
        truths.append(truth[truth.any(axis=1)])
    votes = counts[1] @ name_outputs(counts[0].T @ truths[0])
    return float(np.mean((votes.argmax(axis=1) == truths[1].argmax(axis=1)) & votes.any(axis=1)))


class _Summary(NamedTuple):
    """In percent: two shares of the runs, and their mean accuracies."""

    settled: float
    told_apart: float
    accuracy: float
    untrained: float


def _summary(outcomes: Mapping[Experiment, Outcome], **wanted: Any) -> _Summary:
    runs = [o for e, o in outcomes.items() if wanted.items() <= e._asdict().items()]
    rows = [(o.settled, o.accuracy >= _TOLD_APART, o.accuracy, o.untrained) for o in runs]
    return _Summary(*100 * np.mean(rows, axis=0))


def _levels(outcomes: Mapping[Experiment, Outcome]) -> dict[str, list[Any]]:
    return {name: sorted({getattr(e, name) for e in outcomes}) for name in ("order", "outputs")}


def _findings(outcomes: Mapping[Experiment, Outcome], ms: int) -> Iterator[tuple[str, str, bool]]:
    """Each of the paper's outcomes, ours at one inhibition time, and whether they agree."""
    summary = functools.partial(_summary, outcomes, inhibition_ms=ms)
    for pattern in PATTERNS:
        ours, learned = summary(pattern=pattern), pattern != "square"
        yield (
            f"{pattern}: directions {'' if learned else 'not '}told apart",
            f"{ours.told_apart:.0f}% of runs tell them apart",
            (ours.told_apart > 50) == learned,
        )
        yield (
            f"{pattern}: weights {'settle' if learned else 'oscillate'}",
            f"{ours.settled:.0f}% of runs settle",
            (ours.settled > 50) == learned,
        )
    for name, values in _levels(outcomes).items():
        means = [
            np.mean([summary(pattern=line, **{name: value}).accuracy for line in PATTERNS[:2]])
            for value in values
        ]
        span = f"lines: accuracy {min(means):.0f}% to {max(means):.0f}%"
        yield f"{name}: no effect", span, bool(np.ptp(means) <= _NO_EFFECT)


def paper_tables(outcomes: Mapping[Experiment, Outcome]) -> dict[str, Table]:
    """Each outcome beside the paper's, and the runs summed up by pattern, order and size."""
    groups = [{}, *({name: v} for name, values in _levels(outcomes).items() for v in values)]
    return {
        "paper_2019": Table(
            title="The 2019 outcomes beside ours",
            columns=["inhibition_ms", "paper", "ours", "verdict"],
            rows=[
                (ms, claim, ours, "confirmed" if holds else "not confirmed")
                for ms in INHIBITIONS_MS
                for claim, ours, holds in _findings(outcomes, ms)
            ],
        ),
        "runs_2019": Table(
            title="The 2019 network: shares of runs, and mean accuracy (%)",
            columns=["inhibition_ms", "pattern", "runs", *_Summary._fields],
            rows=[
                (
                    ms,
                    pattern,
                    " ".join(map(str, itertools.chain(*group.items()))) or "all",
                    *_summary(outcomes, inhibition_ms=ms, pattern=pattern, **group),
                )
                for ms, pattern, group in itertools.product(INHIBITIONS_MS, PATTERNS, groups)
            ],
            decimals=0,
        ),
    }


def paper_figure(outcomes: Mapping[Experiment, Outcome], ms: int) -> Figure:
    """Figures 4 to 6: each pattern's first run with six outputs in random order."""
    figure = new_figure(15, 10)
    grid = figure.subplots(4, len(PATTERNS), height_ratios=(3, 3, 2, 2))
    seconds = PatternParams.paper_2019().duration_us / 1e6
    for pattern, (raster, spread, *pictures) in zip(PATTERNS, grid.T, strict=True):
        runs = [o for e, o in outcomes.items() if e[:4] == (ms, pattern, "random", SIZES[-1])]
        for number, direction in enumerate(runs[0].directions):
            span = number * seconds, (number + 1) * seconds
            raster.axvspan(*span, color=colour_of(direction, _DIRECTIONS), alpha=0.4, linewidth=0)
        raster.scatter(runs[0].spikes["t"] / 1e6, runs[0].spikes["p"], color="black", marker="|")
        raster.set(title=pattern, xlabel="time (s)", ylabel="output", ylim=(-0.5, SIZES[-1] - 0.5))
        for run in runs[::-1]:
            colour = "black" if run is runs[0] else "0.75"
            spread.plot(np.arange(len(run.spreads)) * seconds, run.spreads, color=colour)
        spread.set(xlabel="time (s)", ylabel="standard deviation of the weights")
        weights = {"before": runs[0].first_weights, "after": runs[0].last_weights}
        for axes, (when, values) in zip(pictures, weights.items(), strict=True):
            axes.imshow(values.transpose(0, 2, 1).reshape(len(values), -1), "gray", vmin=0, vmax=1)
            axes.set(title=f"weights {when}", xlabel="pixel, row by row", ylabel="output")
    figure.suptitle(f"The 2019 network with {ms} ms of inhibition (grey: other seeds)")
    draw_legend(figure, _DIRECTIONS)
    return figure
