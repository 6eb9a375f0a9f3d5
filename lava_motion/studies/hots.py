"""`reproduce hots`: what homeostasis does to a HOTS network (Grimaldi et al. 2021)."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Shape, Stream, as_events
from lava_motion.core.progress import track
from lava_motion.core.report import Table
from lava_motion.datasets.glyphs import simulate_glyphs
from lava_motion.io import labelled_recordings
from lava_motion.networks.accuracy import wilson_interval
from lava_motion.networks.hots import PLAIN_READOUT, HotsNetwork, HotsNetworkParams
from lava_motion.networks.inputs import common_shape, open_events
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import new_figure
from lava_motion.plots.hots import draw_wins
from lava_motion.readouts.hots import CLASSIFIERS
from lava_motion.studies.report import Column, Records, Report, mean, write_report

_QUICK_COUNTS = 40, 20
_SIMULATED_COUNTS = 400, 100


@dataclass(frozen=True)
class Part:
    """Labelled recordings in a fixed random order, so that any first few are a fair sample."""

    shape: Shape
    events: list[np.ndarray]
    labels: list[str]

    def streams(self) -> list[Stream]:
        """The recordings, each unpacked only while it is read."""
        return [self._stream(events) for events in self.events]

    def _stream(self, events: np.ndarray) -> Stream:
        return Stream(chunks=lambda: Recording(events, self.shape).stream(), shape=self.shape)


def load(data: str | os.PathLike[str] | None, quick: bool, progress: bool) -> tuple[Part, Part]:
    """The training and the test recordings in a folder, or simulated ones."""
    if data is None:
        counts = _QUICK_COUNTS if quick else _SIMULATED_COUNTS
        parts: list[Any] = [simulate_glyphs(count, seed=seed) for seed, count in enumerate(counts)]
    else:
        parts = [labelled_recordings(_subfolder(Path(data), name)) for name in ("train", "test")]
    if quick:
        parts = [
            pairs[:: -(-len(pairs) // n)] for pairs, n in zip(parts, _QUICK_COUNTS, strict=True)
        ]
    shape = common_shape("hots", [source for pairs in parts for source, _ in pairs], None)
    train, test = (_read(pairs, shape, progress) for pairs in parts)
    return train, test


def _subfolder(root: Path, name: str) -> Path:
    if not root.is_dir():
        raise InputError(f"{root}: no such folder")
    for folder in sorted(root.iterdir()):
        if folder.name.lower() == name:
            return folder
    raise InputError(f"{root}: expected the folders Train and Test, each with a folder per class")


def _read(pairs: list[tuple[Any, str]], shape: Shape, progress: bool) -> Part:
    pairs = [pairs[index] for index in np.random.default_rng(0).permutation(len(pairs))]
    sources, labels = zip(*pairs, strict=True)
    recordings = (open_events("hots", source, shape, None).read() for source in sources)
    events = [_compact(r.events) for r in track(recordings, "Reading", progress, len(pairs))]
    return Part(shape, events, list(labels))


def _compact(events: np.ndarray) -> np.ndarray:
    return events.astype([(n, np.min_scalar_type(events[n].max(initial=0))) for n in "txyp"])


SWEEP_RECORDINGS = 1000
"""Sweeps use at most this many test recordings."""


class Condition(NamedTuple):
    """A network, and how its layers learn."""

    network: Literal["paper", "default"]
    learning: Literal["untrained", "no homeostasis", "homeostasis"]
    initial_weights: Literal["random", "first_inputs"] = "random"

    def params(self, learning_recordings: int) -> HotsNetworkParams:
        """The settings. All else is equal between the conditions of a network."""
        params = HotsNetworkParams.paper() if self.network == "paper" else HotsNetworkParams()
        layer: dict[str, object] = {"initial_weights": self.initial_weights}
        if self.learning == "no homeostasis":
            layer["homeostasis"] = 0
        count = 0 if self.learning == "untrained" else learning_recordings
        return params.updated(
            {"layers": [layer] * len(params.layers), "learning_recordings": count, **PLAIN_READOUT}
        )


@dataclass(frozen=True, kw_only=True)
class Trial:
    """`sweeps` has the levels of `spatial` jitter (px), `temporal` jitter (ms) or `events` seen."""

    condition: Condition
    seed: int
    learning_recordings: int
    sweeps: Mapping[str, Sequence[float]]
    train: Part
    test: Part


def run_trial(trial: Trial) -> list[dict[str, Any]]:
    """Train a network, and test it: a record for each sweep and level, and one for each layer.

    The first, of the sweep `none`, is for the recordings as they are. Each holds the accuracy of
    each of CLASSIFIERS in percent; a layer's holds the `counts` of its features' spikes.
    """
    params, test = trial.condition.params(trial.learning_recordings), trial.test
    network = HotsNetwork(test.shape, params, seed=trial.seed)
    network.fit(trial.train.streams(), trial.train.labels)
    counts = [np.zeros(layer.features, np.int64) for layer in params.layers]
    found = [{"sweep": "none", **_accuracies(network, test.events, test.labels, counts)}]
    found += [{"layer": number, "counts": one} for number, one in enumerate(counts, 1)]
    recordings, labels = test.events[:SWEEP_RECORDINGS], test.labels[:SWEEP_RECORDINGS]
    rng = np.random.default_rng(trial.seed)
    for name, levels in trial.sweeps.items():
        for level in levels:
            changed = (change(events, test.shape, name, level, rng) for events in recordings)
            found.append({"sweep": name, "level": level, **_accuracies(network, changed, labels)})
    return [{**trial.condition._asdict(), "seed": trial.seed, **one} for one in found]


def change(
    events: np.ndarray, shape: Shape, sweep: str, level: float, rng: np.random.Generator
) -> np.ndarray:
    """A recording's first events, or all of them with Gaussian jitter that stays on the sensor."""
    if sweep == "events":
        return events[: int(level)]
    events = as_events(events).copy()
    if sweep == "spatial":
        for name, size in zip("xy", shape[:2], strict=True):
            events[name] = np.clip(np.rint(rng.normal(events[name], level)), 0, size - 1)
        return events
    events["t"] += np.rint(rng.normal(0, 1000 * level, len(events))).astype(np.int64)
    events["t"] -= events["t"].min(initial=0)
    return Recording(events, shape).events


def _accuracies(
    network: HotsNetwork,
    recordings: Iterable[np.ndarray],
    labels: Sequence[str],
    activations: Sequence[np.ndarray] = (),
) -> dict[str, Any]:
    answers = []
    for spikes in recordings:
        for index, layer in enumerate(network.layers):
            spikes = layer.run(spikes)
            if activations:
                activations[index][:] += np.bincount(spikes["p"], minlength=layer.params.features)
        answers.append([network.classify(spikes, readout=name).label for name in CLASSIFIERS])
    return dict(
        zip(CLASSIFIERS, 100 * np.mean(labels == np.array(answers, object).T, axis=1), strict=True)
    )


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
    """The least-squares curve through accuracies in percent, each at its level of jitter."""
    logs = np.log(jitter)

    def curve(free: np.ndarray) -> Sigmoid:
        return Sigmoid(chance, free[0], np.exp(free[1]), free[2])

    fitted = optimize.least_squares(
        lambda free: curve(free).at(jitter) - accuracy,
        [accuracy.max(), logs.mean(), 2],
        bounds=([0, logs.min() - 5, 0.1], [100, logs.max() + 5, 20]),
    )
    return curve(fitted.x)


def balance(counts: np.ndarray) -> float:
    """The entropy of the features' shares over its largest value: 1 is even, 0 is one feature."""
    return float(stats.entropy(counts, base=len(counts))) if counts.any() else np.nan


def _margin(name: str) -> Column:
    """The half-width of the 95% interval of a mean over seeds, by Student's t."""
    return lambda seeds: stats.t.ppf(0.975, len(seeds) - 1) * stats.sem(seeds.values(name))


_AXES = {
    "spatial": "spatial jitter σ (px)",
    "temporal": "temporal jitter σ (ms)",
    "events": "events seen",
}
_COLOURS = {"homeostasis": "tab:blue", "no homeostasis": "tab:red", "untrained": "tab:gray"}
_SCORES = {
    name + suffix: column(name)
    for name in CLASSIFIERS
    for suffix, column in (("", mean), ("_margin", _margin))
}


def _tables(records: Records, chance: float) -> dict[str, Table]:
    keys, plain = Condition._fields, records.where(sweep="none")
    gains = Records()
    for seed in plain.groups("network", "initial_weights", "seed").values():
        (steady,), (free,) = (seed.where(learning=one) for one in ("homeostasis", "no homeostasis"))
        gains.append(steady | {name: steady[name] - free[name] for name in CLASSIFIERS})
    layers = records.where(sweep=None)
    shares = {
        "entropy": lambda seeds: np.mean(list(map(balance, seeds.values("counts")))),
        "rarest": lambda seeds: _shares(seeds).min(axis=1).mean(),
        "commonest": lambda seeds: _shares(seeds).max(axis=1).mean(),
    }
    titles = {
        "accuracy": "Test accuracy (%): mean over seeds, and the margin of its 95% interval",
        "effect": "Points gained by homeostasis, seed by seed",
        "balance": "Test activations: entropy (1 is even), and shares relative to an even one",
    }
    tables = {
        "accuracy": plain.table(titles["accuracy"], keys, _SCORES, decimals=1),
        "homeostasis_effect": gains.table(titles["effect"], keys[::2], _SCORES, decimals=1),
        "balance": layers.table(titles["balance"], [*keys, "layer"], shares),
    }
    for name, axis in _AXES.items():
        title, by = f"Accuracy (%) against {axis}", [*keys[:2], "level"]
        tables[name] = records.where(sweep=name).table(title, by, _SCORES, decimals=1)
    return tables | {"sigmoids": _sigmoids(records, chance)}


def _shares(seeds: Records) -> np.ndarray:
    """(seeds, features): each feature's spikes over the mean of all."""
    return seeds.values("counts") / max(seeds.mean("counts"), 1e-9)


def _sigmoids(records: Records, chance: float) -> Table:
    rows = []
    for name in _JITTERS:
        for condition, sweep in records.where(sweep=name).groups("network", "learning").items():
            for readout in CLASSIFIERS:
                levels = sweep.values("level")
                _, top, half, slope = fit_sigmoid(levels, sweep.values(readout), chance)
                measured = levels.min() <= half <= levels.max()
                rows.append([name, *condition, readout, top, half if measured else None, slope])
    title = "Sigmoid fits: `half` is the jitter (px, ms) that halves the lead on chance"
    columns = "jitter", "network", "learning", "readout", "top", "half", "slope"
    return Table(title=title, columns=columns, rows=rows)


def _draw_activations(records: Records) -> Figure:
    shown = records.where(network="paper", seed=0, sweep=None).groups("learning", "initial_weights")
    figure = new_figure(3 * len(shown), 6.5)
    grid = figure.subplots(len(next(iter(shown.values()))), len(shown), sharey="row")
    for column, ((learning, start), layers) in zip(grid.T, shown.items(), strict=True):
        for axes, layer in zip(column, layers, strict=True):
            draw_wins(axes, layer["counts"], _COLOURS[learning])
            axes.set(ylabel=f"layer {layer['layer']}: test spikes (%)")
            axes.label_outer()
        column[0].set_title(f"{learning}\n{start} start")
    figure.suptitle("The paper's hierarchy, first seed")
    return figure


def _draw_sweeps(records: Records, chance: float) -> Figure:
    figure = new_figure(12, 9)
    grid = figure.subplots(len(CLASSIFIERS), len(_AXES), sharex="col", sharey=True)
    for axes, (readout, name) in zip(grid.flat, itertools.product(CLASSIFIERS, _AXES), strict=True):
        for (network, learning), sweep in (
            records.where(sweep=name).groups("network", "learning").items()
        ):
            levels, scores = sweep.values("level"), sweep.values(readout)
            axes.plot(levels, scores, ".", color=_COLOURS[learning], alpha=0.5)
            if name in _JITTERS:
                x = np.geomspace(levels.min(), levels.max())
                y: Any = fit_sigmoid(levels, scores, chance).at(x)
            else:
                x = np.unique(levels)
                y = [sweep.mean(readout, level=level) for level in x]
            axes.plot(x, y, color=_COLOURS[learning], label=f"{network}, {learning}")
        axes.axhline(chance, color="black", linestyle=":")
        axes.set(xscale="log", xlabel=_AXES[name], ylim=(0, 102), ylabel=f"{readout}: accuracy (%)")
        axes.label_outer()
    for axes in grid[-1]:
        axes.legend(loc="upper left")
    figure.suptitle("Dots are seeds; lines are sigmoid fits (jitter) or means (events)")
    return figure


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
    records = Records(itertools.chain(*run_each(run_trial, trials, "Networks", progress)))
    count = len(test.labels)
    chance = 100 * max(Counter(test.labels).values()) / count
    low, high = wilson_interval(0.8 * count, count)
    notes = [
        f"Data: {'simulated digits, not N-MNIST' if data is None else data}; "
        f"{len(train.labels)} training and {count} test recordings, of which the sweeps use "
        f"{min(count, SWEEP_RECORDINGS)}; {seeds} seeds. "
        f"Always naming the commonest class gives {chance:.1f}%.",
        "The margins cover seeds only. The test set adds its own doubt: at this size, 80% has a "
        f"95% interval of {low:.0%} to {high:.0%}.",
        "The paper network has 4, 8 and 16 features; the default one has 16 and 64.",
        "On all of N-MNIST, by histogram distances, the poster reports 87% with homeostasis and "
        "70% without. Its authors' notebook shows 87.9% and 87.0%.",
    ]
    paper = dict.fromkeys(["accuracy", "homeostasis_effect"], "the abstract")
    paper |= dict.fromkeys(["activations", "balance"], "Figure 4")
    paper |= {"spatial": "Figure 5a", "temporal": "Figure 5b"}
    paper |= dict.fromkeys(["sweeps", "sigmoids"], "Figure 5")
    figures = {"activations": _draw_activations(records), "sweeps": _draw_sweeps(records, chance)}
    return write_report(out, _tables(records, chance), figures, notes, paper=paper, quick=quick)
