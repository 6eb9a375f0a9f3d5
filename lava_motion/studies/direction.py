"""`reproduce direction`: the experiments of Oudjail and Martinet 2019, and their future work."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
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
from lava_motion.networks.direction import DirectionNetwork, DirectionNetworkParams
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.direction import colour_of, draw_legend
from lava_motion.plots.figure import new_figure
from lava_motion.readouts.votes import name_outputs
from lava_motion.studies.report import Report, verdict, write_report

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


def paper_tables(outcomes: Mapping[Experiment, Outcome], quick: bool) -> dict[str, Table]:
    """Each outcome beside the paper's, and the runs summed up by pattern, order and size."""
    groups = [{}, *({name: v} for name, values in _levels(outcomes).items() for v in values)]
    return {
        "paper_2019": Table(
            title="The 2019 outcomes beside ours",
            columns=["inhibition_ms", "paper", "ours", "verdict"],
            rows=[
                (ms, claim, ours, verdict(holds, quick))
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


CONDITIONS: dict[str, dict[str, Any]] = {
    "trained": {},
    "untrained": {"presentations": 0},
    "thresholds_only": {"layer": {"a_ltp": (0, 0), "a_ltd": (0, 0)}},
    "fixed_thresholds": {"layer": {"threshold_rise": 0, "threshold_fall_per_s": 0}},
    "paper_2020": {"layer": DenseLIFParams.paper_2020()},
}
USUAL_SPEED = 480.0

_SELECTIVE = 0.8  # of an output's votes go to one speed


class Trial(NamedTuple):
    """With several training speeds, a class is a direction and a speed."""

    shown: PatternParams
    condition: str
    seed: int
    test_speeds: tuple[float, ...]
    quick: bool


class Scores(NamedTuple):
    """All in percent."""

    accuracies: dict[float, float]  # by test speed
    right_spikes: float  # of those at the usual speed, from an output with the right name
    selective: float  # outputs that prefer one speed


def run_trial(trial: Trial) -> Scores:
    """Learn and name the outputs on one set of presentations, and test on others."""
    training, testing = (60, 20) if trial.quick else (1000, 200)
    speeds = trial.shown.speeds_px_per_s
    params = DirectionNetworkParams(presentations=200) if trial.quick else DirectionNetworkParams()
    network = DirectionNetwork(params.updated(CONDITIONS[trial.condition]), seed=trial.seed)
    sets = (_labelled(trial, speed, training // len(speeds), 0) for speed in speeds)
    network.fit(*zip(*(pair for pairs in sets for pair in pairs), strict=True))
    accuracies, names, hits = {}, network._names(network.votes), []
    for speed in trial.test_speeds:
        pairs = _labelled(trial, speed, testing, 1)
        responses = [(network.layers[0].run(recording.events), label) for recording, label in pairs]
        right = [network.classify(spikes).label == label for spikes, label in responses]
        if speed == USUAL_SPEED:
            hits = [name == label for spikes, label in responses for name in names[spikes["p"]]]
        accuracies[speed] = 100 * float(np.mean(right))
    of_speed = [[label.endswith(f" {speed:g}") for speed in speeds] for label in network.labels]
    votes = network.votes @ np.array(of_speed)
    selective = votes.max(axis=1) > _SELECTIVE * votes.sum(axis=1)
    return Scores(accuracies, 100 * sum(hits) / max(len(hits), 1), 100 * float(selective.mean()))


def _labelled(trial: Trial, speed: float, count: int, part: int) -> list[tuple[Any, str]]:
    shown = trial.shown.updated({"speeds_px_per_s": [speed]})
    seed = np.random.SeedSequence([trial.seed, part, round(speed)]).generate_state(1)[0]
    pairs = simulate_patterns(count, shown, seed=int(seed))
    suffix = f" {speed:g}" if len(trial.shown.speeds_px_per_s) > 1 else ""
    names = {name: visible_direction(shown, name) + suffix for name in {d for _, d in pairs}}
    return [(recording, names[direction]) for recording, direction in pairs]


_SPEEDS: tuple[float, ...] = 240.0, 340.0, USUAL_SPEED, 680.0, 960.0
_SPEED_CLASSES = _SPEEDS[::2]
_COMPARED = "trained", "untrained", "thresholds_only"
_SPEED_TASK = "speeds"

_Results = Mapping[tuple[str, str], Sequence[Scores]]


def run(out: Path, *, quick: bool = False, progress: bool = False) -> Report:
    """Run the 2019 experiments, then test the default network against its controls."""
    sizes, paper_seeds, seeds = (SIZES[-1:], 1, 1) if quick else (SIZES, 5, 3)
    grid = itertools.product(INHIBITIONS_MS, PATTERNS, ORDERS, sizes, range(paper_seeds))
    experiments = list(itertools.starmap(Experiment, grid))
    done = run_each(run_experiment, experiments, "2019", progress)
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
    tables = {**paper_tables(outcomes, quick), **_tables(results)}
    figures = {f"learning_{ms}ms": paper_figure(outcomes, ms) for ms in INHIBITIONS_MS}
    paper = dict.fromkeys(["paper_2019", "runs_2019", *figures], "Figures 4 to 6")
    figures["accuracy"] = _figure(results)
    return write_report(out, tables, figures, notes, paper=paper, quick=quick)


def _plan(seeds: int, quick: bool) -> dict[tuple[str, str], list[Trial]]:
    """The trials of each task and condition."""
    plan: dict[tuple[str, str], list[Trial]] = {}

    def add(task: str, changes: dict[str, object], conditions: Sequence[str], seeds: int) -> None:
        shown = PatternParams().updated(changes)
        for name in conditions:
            speeds = _SPEED_CLASSES if name in _COMPARED else (USUAL_SPEED,)
            speeds = _SPEEDS if name == "trained" and task != _SPEED_TASK else speeds
            plan[task, name] = [Trial(shown, name, seed, speeds, quick) for seed in range(seeds)]

    for pattern in ("lines",) if quick else ("lines", *PATTERNS):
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
