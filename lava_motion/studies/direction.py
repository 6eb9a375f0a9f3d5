"""`reproduce direction`: the experiments of Oudjail and Martinet 2019, and their future work."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.events import join
from lava_motion.core.report import Table
from lava_motion.datasets.patterns import PatternParams, simulate_patterns, visible_direction
from lava_motion.layers.dense_lif.layer import DenseLIFLayer, DenseLIFParams
from lava_motion.networks.direction import DirectionNetwork, DirectionNetworkParams
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.direction import colour_of, draw_legend
from lava_motion.plots.figure import new_figure
from lava_motion.readouts.votes import name_outputs
from lava_motion.studies.report import Records, Report, mean, verdict, write_report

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


def _record(experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    """In percent. A plateau in the weights' deviation is the paper's sign that they settled."""
    return experiment._asdict() | {
        "settled": 100 * (np.ptp(outcome.spreads[len(outcome.spreads) // 2 :]) < _SETTLED),
        "told_apart": 100 * (outcome.accuracy >= _TOLD_APART),
        "accuracy": 100 * outcome.accuracy,
        "untrained": 100 * outcome.untrained,
        "outcome": outcome,
    }


def _findings(runs: Records) -> Iterator[tuple[str, str, bool]]:
    """Each of the paper's outcomes, ours at one inhibition time, and whether they agree."""
    for pattern in PATTERNS:
        told, settled = (runs.mean(name, pattern=pattern) for name in ("told_apart", "settled"))
        learned = pattern != "square"
        claim = f"{pattern}: directions {'' if learned else 'not '}told apart"
        yield claim, f"{told:.0f}% of runs tell them apart", (told > 50) == learned
        claim = f"{pattern}: weights {'settle' if learned else 'oscillate'}"
        yield claim, f"{settled:.0f}% of runs settle", (settled > 50) == learned
    lines = Records(run for run in runs if run["pattern"] != "square")
    for name in "order", "outputs":
        means = [group.mean("accuracy") for group in lines.groups(name).values()]
        span = f"lines: accuracy {min(means):.0f}% to {max(means):.0f}%"
        yield f"{name}: no effect", span, bool(np.ptp(means) <= _NO_EFFECT)


def _paper_tables(runs: Records, quick: bool) -> dict[str, Table]:
    """Each outcome beside the paper's, and the runs summed up by pattern, order and size."""
    findings = [
        (ms, claim, ours, verdict(holds, quick))
        for ms in INHIBITIONS_MS
        for claim, ours, holds in _findings(runs.where(inhibition_ms=ms))
    ]
    counted = Records(
        run | {"runs": f"{name} {run[name]}" if name else "all"}
        for group in runs.groups("inhibition_ms", "pattern").values()
        for name, run in itertools.product(("", "order", "outputs"), group)
    )
    return {
        "paper_2019": Table(
            title="The 2019 outcomes beside ours",
            columns=["inhibition_ms", "paper", "ours", "verdict"],
            rows=findings,
        ),
        "runs_2019": counted.table(
            "The 2019 network: shares of runs, and mean accuracy (%)",
            ["inhibition_ms", "pattern", "runs"],
            {name: mean(name) for name in ("settled", "told_apart", "accuracy", "untrained")},
            decimals=0,
        ),
    }


def _paper_figure(records: Records, ms: int) -> Figure:
    """Figures 4 to 6: each pattern's first run with six outputs in random order."""
    figure = new_figure(15, 10)
    grid = figure.subplots(4, len(PATTERNS), height_ratios=(3, 3, 2, 2))
    seconds = PatternParams.paper_2019().duration_us / 1e6
    for pattern, (raster, spread, *pictures) in zip(PATTERNS, grid.T, strict=True):
        shown = records.where(inhibition_ms=ms, pattern=pattern, order="random", outputs=SIZES[-1])
        runs = [one["outcome"] for one in shown]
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


def run(out: Path, *, quick: bool = False, progress: bool = False) -> Report:
    """Run the 2019 experiments, then test the default network against its controls."""
    sizes, paper_seeds, seeds = (SIZES[-1:], 1, 1) if quick else (SIZES, 5, 3)
    grid = itertools.product(INHIBITIONS_MS, PATTERNS, ORDERS, sizes, range(paper_seeds))
    experiments = list(itertools.starmap(Experiment, grid))
    done = run_each(run_experiment, experiments, "2019", progress)
    runs, plan = Records(map(_record, experiments, done)), list(_plan(seeds, quick))
    scores = run_each(run_trial, [trial for _, trial in plan], "Default network", progress)
    results = Records(
        {"pattern": task, "network": trial.condition, "speed": speed, "accuracy": accuracy}
        | found._asdict()
        for (task, trial), found in zip(plan, scores, strict=True)
        for speed, accuracy in found.accuracies.items()
    )
    patterns = Records(one for one in results if one["pattern"] != "speeds")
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
    tables = _paper_tables(runs, quick) | _tables(patterns, results.where(pattern="speeds"))
    figures = {f"learning_{ms}ms": _paper_figure(runs, ms) for ms in INHIBITIONS_MS}
    paper = dict.fromkeys(["paper_2019", "runs_2019", *figures], "Figures 4 to 6")
    figures["accuracy"] = _figure(patterns)
    return write_report(out, tables, figures, notes, paper=paper, quick=quick)


def _plan(seeds: int, quick: bool) -> Iterator[tuple[str, Trial]]:
    """Each trial, after the name of its task."""

    def trials(task: str, conditions: Sequence[str], seeds: int, **changes: Any) -> Iterator[Any]:
        for name, seed in itertools.product(conditions, range(seeds)):
            speeds = _SPEED_CLASSES if name in _COMPARED else (USUAL_SPEED,)
            speeds = _SPEEDS if name == "trained" and task != "speeds" else speeds
            yield task, Trial(PatternParams(**changes), name, seed, speeds, quick)

    for pattern in ("lines",) if quick else ("lines", *PATTERNS):
        yield from trials(pattern, _COMPARED, seeds, pattern=pattern)
        yield from trials(pattern, list(CONDITIONS)[len(_COMPARED) :], 1, pattern=pattern)
    for pixels in (5,) if quick else range(1, 25):
        yield from trials(f"random {pixels}", _COMPARED, 1, pattern="random", pixels=pixels)
    yield from trials("speeds", _COMPARED, seeds, speeds_px_per_s=_SPEED_CLASSES)


def _tables(patterns: Records, speeds: Records) -> dict[str, Table]:
    others = [("trained", speed) for speed in _SPEEDS]
    others += [("thresholds_only", speed) for speed in (_SPEEDS[0], _SPEEDS[-1])]
    by_speed = {f"{speed:g}": mean("accuracy", speed=speed) for speed in _SPEED_CLASSES}
    return {
        "accuracy": patterns.where(speed=USUAL_SPEED).table(
            "Accuracy (%) on unseen, jittered, noisy presentations",
            ["pattern"],
            {name: mean("accuracy", network=name) for name in CONDITIONS},
            decimals=1,
        ),
        "single_spikes": patterns.table(
            "Spikes (%) that come from an output with the right name",
            ["pattern"],
            {name: mean("right_spikes", network=name) for name in _COMPARED},
            decimals=1,
        ),
        "other_speeds": patterns.table(
            "Accuracy (%) at other speeds (px/s), after training at 480 only",
            ["pattern"],
            {f"{name}_{at:g}": mean("accuracy", network=name, speed=at) for name, at in others},
            decimals=1,
        ),
        "speed_selectivity": speeds.table(
            "Lines at three speeds (px/s): direction and speed both right (%), and outputs "
            "with over 80% of their votes at one speed (%)",
            ["network"],
            by_speed | {"selective_outputs": mean("selective")},
            decimals=1,
        ),
    }


def _figure(patterns: Records) -> Figure:
    figure = new_figure(13, 4.5)
    left, right = figure.subplots(1, 2, width_ratios=(2, 1), sharey=True)
    for name in _COMPARED:
        patterns.where(network=name, speed=USUAL_SPEED).draw(
            left, "pattern", "accuracy", "network", "o"
        )
    patterns.where(network="trained").draw(right, "speed", "accuracy", "pattern", "-")
    for line in right.lines:
        if "random" in line.get_label():
            line.set(color="0.8", zorder=1, label=None)
    left.set(title="At the training speed", ylabel="accuracy (%)", ylim=(0, 103))
    left.tick_params(axis="x", rotation=90)
    right.set(title="Trained at 480 px/s (grey: random patterns)", xlabel="speed (px/s)")
    left.legend()
    right.legend()
    return figure
