"""`reproduce parameters`: the parameter study of Oudjail and Martinet 2020."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.events import join
from lava_motion.core.report import Table
from lava_motion.datasets.patterns import PatternParams, simulate_patterns
from lava_motion.layers.dense_lif.layer import DenseLIFLayer, DenseLIFParams
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import draw_tiles, new_figure
from lava_motion.studies.report import Report, verdict, write_report

_REST_US = 10**7  # between the presentations of a test phase; no neuron remembers this long
_SUNK = 0.25  # a mean normalised weight below this has sunk


class Setting(NamedTuple):
    """The defaults are the paper's Table 1, and as many pixels as the square of its Figure 1."""

    threshold_mv: float = 20
    tau_ms: float = 5
    pixels: int = 9


class Course(NamedTuple):
    """Means over runs, before learning and after each learning phase."""

    scores: np.ndarray
    spreads: np.ndarray  # the standard deviation of the normalised weights
    means: np.ndarray
    last_weights: np.ndarray  # of the first run: (outputs, width, height)

    @property
    def score(self) -> float:
        """The mean over all test phases."""
        return float(self.scores[1:].mean())


def score_codes(codes: np.ndarray) -> int:
    """The number of different codes among (classes, outputs) of bool. Silence is no code."""
    return len({code.tobytes() for code in codes if code.any()})


def run_setting(setting: Setting, *, runs: int, phases: int) -> Course:
    """A learning phase presents one direction. A test phase presents all four, frozen."""
    shown = PatternParams.paper_2020(setting.pixels)
    tau_us = max(round(setting.tau_ms * 1000), 1)
    params = DenseLIFParams.paper_2020().updated(
        {"threshold_mv": setting.threshold_mv, "tau_us": tau_us}
    )
    test = [recording.events for recording, _ in simulate_patterns(4, shown)]
    for number, events in enumerate(test):
        events["t"] += number * _REST_US
    test_events = join(test)

    def measure(layer: DenseLIFLayer) -> tuple[float, ...]:
        layer.learning = False
        spikes, codes = layer.run(test_events), np.zeros((4, params.outputs), bool)
        codes[spikes["t"] // _REST_US, spikes["p"]] = True
        weights = layer.normalised_weights()
        weights = weights[~np.isnan(weights)]
        return score_codes(codes), weights.std(), weights.mean()

    layers = [DenseLIFLayer(shown.window, params, seed=seed) for seed in range(runs)]
    measures = []
    for seed, layer in enumerate(layers):
        measures.append([measure(layer)])
        for recording, _ in simulate_patterns(phases, shown, seed=seed):
            layer.learning = True
            layer.run(recording.events)
            measures[-1].append(measure(layer))
    scores, spreads, means = np.mean(measures, axis=0).T
    return Course(scores, spreads, means, np.nansum(layers[0].normalised_weights(), axis=-1))


NEAR = 0.5
"""Scores within this of each other count as alike, so 3.5 is close to 4."""


def _findings(
    sweeps: Mapping[str, Sequence[Setting]], courses: Mapping[Setting, Course]
) -> Iterator[tuple[str, str, str, Any]]:
    """Each finding with its section, what we measured, and whether that confirms it."""

    def columns(sweep: str) -> Any:
        return np.transpose([(courses[setting].score, *setting) for setting in sweeps[sweep]])

    score, mv, tau, pixels = columns("threshold")
    yield "4.1", "a threshold of 0 scores 1", *_near(score[mv == 0], 1)
    _, spreads, means, _ = courses[Setting(threshold_mv=0)]
    ours = f"mean {means[0]:.2f} → {means[-1]:.2f}, spread {spreads[0]:.2f} → {spreads[-1]:.2f}"
    sunk = means[-1] < _SUNK and spreads[-1] < spreads[0]
    yield "4.1", "at 0, weights sink to their minimum and their spread falls", ours, sunk
    yield "4.1", "0.1 to 0.9 mV score 4", *_near(score[(mv > 0) & (mv < 1)], 4)
    claim = "50 mV scores lower than 10 to 20 mV"
    yield "4.1", claim, *_lower(score, mv == 50, (mv >= 10) & (mv <= 20))

    score, mv, tau, pixels = columns("leak")
    yield "4.2", "τ up to 1 ms scores lower than from 9 ms", *_lower(score, tau <= 1, tau >= 9)
    yield "4.2", "from τ = 9 ms the score stays near 4", *_near(score[tau >= 9], 4)

    score, mv, tau, pixels = columns("pixels")
    yield "4.3", "1 to 3 pixels score lower than more", *_lower(score, pixels <= 3, pixels > 3)

    score, mv, tau, pixels = columns("threshold_leak")
    claim = "at τ up to 1 ms, 20 to 35 mV score lower than up to 10 mV"
    yield "4.4", claim, *_lower(score, (tau <= 1) & (mv >= 20), (tau <= 1) & (mv <= 10))
    claim = "at 20 to 35 mV, τ under 4 ms scores lower than from 9 ms"
    yield "4.4", claim, *_lower(score, (tau < 4) & (mv >= 20), (tau >= 9) & (mv >= 20))

    score, mv, tau, pixels = columns("pixels_threshold")
    claim = "1 to 3 pixels at 20 mV or more score lower than the rest"
    yield "4.5", claim, *_lower(score, (pixels <= 3) & (mv >= 20), (pixels > 3) | (mv < 20))
    best, sparse, dense = (
        max(np.unique(mv), key=lambda level: score[chosen & (mv == level)].mean())
        for chosen in (pixels > 0, pixels <= 3, pixels >= 16)
    )
    yield "4.5", "the best threshold on average is 10 mV", f"{best:g} mV", best == 10
    ours = f"best: {sparse:g} mV for 1 to 3, {dense:g} mV from 16"
    yield "1", "the threshold must follow the number of pixels", ours, sparse < dense

    score, mv, tau, pixels = columns("pixels_leak")
    share = np.mean(score[(tau >= 4) & (pixels >= 2)] >= 4 - NEAR)
    yield "4.6", "from τ = 4 ms and 2 pixels, most scores are near 4", f"{share:.0%}", share > 0.5
    yield "4.6", "1 to 3 pixels at τ = 1 ms score 0", *_near(score[(pixels <= 3) & (tau <= 1)], 0)

    effects = {name: columns(name)[0].std() for name in ("threshold", "leak", "pixels")}
    ours = "spread of scores: " + ", ".join(f"{name} {v:.2f}" for name, v in effects.items())
    yield "1", "the threshold matters most", ours, effects["threshold"] == max(effects.values())


def _lower(scores: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[str, Any]:
    a, b = scores[low].mean(), scores[high].mean()
    return f"{a:.2f} against {b:.2f}", a < b - NEAR


def _near(scores: np.ndarray, target: float) -> tuple[str, Any]:
    ends = dict.fromkeys(f"{end:.2f}" for end in (scores.min(), scores.max()))
    return " to ".join(ends), np.all(abs(scores - target) <= NEAR)


_AXES = {"threshold_mv": "threshold (mV)", "tau_ms": "leak τ (ms)", "pixels": "pixels"}


def sweep_figure(levels: Mapping[str, Sequence[float]], courses: Sequence[Course]) -> Figure:
    """A curve for one parameter, or a map for two. `courses` go through the last one fastest."""
    figure = new_figure(7, 4.5)
    axes, scores = figure.subplots(), [course.score for course in courses]
    if len(levels) == 1:
        ((name, values),) = levels.items()
        axes.plot(values, scores, "o-", label="mean of all test phases")
        axes.plot(values, [course.scores[0] for course in courses], ":", label="before learning")
        axes.set(xlabel=_AXES[name], ylabel="score", ylim=(-0.1, 4.1))
        if name == "threshold_mv":
            axes.set_xscale("symlog", linthresh=1)
            axes.set_xlim(-0.05, 1.1 * max(values))
            axes.set_xticks(ticks := (0, 0.5, 1, 2, 5, 10, 20, 50), [f"{v:g}" for v in ticks])
        axes.legend()
        return figure
    (across, columns), (up, rows) = levels.items()
    image = axes.imshow(
        np.reshape(scores, (len(columns), -1)).T, origin="lower", aspect="auto", vmin=0, vmax=4
    )
    axes.set_xticks(range(len(columns)), [f"{value:g}" for value in columns])
    axes.set_yticks(range(len(rows)), [f"{value:g}" for value in rows])
    axes.set(xlabel=_AXES[across], ylabel=_AXES[up])
    figure.colorbar(image, label="score")
    return figure


def learning_figure(courses: Mapping[Setting, Course]) -> Figure:
    """The score, the weights' spread and the last weights, at the default threshold and at 0."""
    figure = new_figure(13, 6)
    for setting, row in zip((Setting(), Setting(0)), figure.subplots(2, 3), strict=True):
        course, title = courses[setting], f"Threshold {setting.threshold_mv:g} mV"
        row[0].plot(course.scores)
        row[0].set(title=title, xlabel="test phase", ylabel="score", ylim=(-0.1, 4.1))
        row[1].plot(course.spreads)
        row[1].set(xlabel="test phase", ylabel="standard deviation of the weights")
        draw_tiles(
            row[2], np.stack(np.split(course.last_weights.swapaxes(1, 2), 2)), vmin=0, vmax=1
        )
        row[2].set(title="Each output's last weights (dark: minimum)", xticks=[], yticks=[])
    return figure


_Levels = Mapping[str, Sequence[Any]]

_PIXELS = 1, 2, 3, 4, 6, 9, 12, 16, 20, 24
_TAUS_MS = 1, 2, 3, 4, 5, 7, 9, 12, 15
_SWEEPS: dict[str, _Levels] = {
    "threshold": {"threshold_mv": (0, 0.1, 0.3, 0.5, 0.7, 0.9, 2, *range(5, 51, 5))},
    "leak": {"tau_ms": (0, *_TAUS_MS, 20, 25, 30)},
    "pixels": {"pixels": range(1, 25)},
    "threshold_leak": {"threshold_mv": (1, *range(5, 36, 5)), "tau_ms": (0, *_TAUS_MS)},
    "pixels_threshold": {"pixels": _PIXELS, "threshold_mv": (1, 5, 10, 15, 20, 30, 40, 50)},
    "pixels_leak": {"pixels": _PIXELS, "tau_ms": _TAUS_MS},
}


def run(out: Path, *, quick: bool = False, progress: bool = False) -> Report:
    """Score every setting of every sweep, and judge the paper's findings."""
    runs, phases = (1, 2) if quick else (10, 40)
    sweeps = {name: _settings(levels) for name, levels in _SWEEPS.items()}
    settings = list(dict.fromkeys(itertools.chain(*sweeps.values())))
    job = functools.partial(run_setting, runs=runs, phases=phases)
    courses = dict(zip(settings, run_each(job, settings, "Settings", progress), strict=True))
    found = {name: [courses[setting] for setting in sweep] for name, sweep in sweeps.items()}

    before, after = (np.mean([c.scores[at] for c in courses.values()]) for at in (0, -1))
    usual = Setting()
    notes = [
        f"Simulated, clean patterns; {len(settings)} settings, each the mean of {runs} runs × "
        f"{phases} test phases. What is not swept is {usual.threshold_mv:g} mV, τ = "
        f"{usual.tau_ms:g} ms and {usual.pixels} pixels. Scores within {NEAR} count as alike.",
        f"Over all settings, the mean score is {before:.2f} before any learning and {after:.2f} at "
        "the end. Different codes do not show that directions were learned: "
        "`reproduce direction` tests that.",
    ]
    tables = {name: _table(_SWEEPS[name], found[name]) for name in sweeps}
    rows = [(*row, verdict(holds, quick)) for *row, holds in _findings(sweeps, courses)]
    columns = "section", "finding", "ours", "verdict"
    tables["findings"] = Table(title="The paper's findings", columns=columns, rows=rows)
    figures = {name: sweep_figure(_SWEEPS[name], found[name]) for name in sweeps}
    figures["learning"] = learning_figure(courses)
    paper = {name: f"Figure {n}" for name, n in zip(sweeps, (5, 9, 10, 11, 12, 13), strict=True)}
    paper |= {"learning": "Figures 6 and 7", "findings": "Sections 1 and 4"}
    return write_report(out, tables, figures, notes, paper=paper, quick=quick)


def _settings(levels: _Levels) -> list[Setting]:
    rows = itertools.product(*levels.values())
    return [Setting(**dict(zip(levels, row, strict=True))) for row in rows]


def _table(levels: _Levels, courses: Sequence[Course]) -> Table:
    (name, values), *second = levels.items()
    if second:
        ((other, across),) = second
        title, columns = f"Score by {name} (rows) and {other}", [f"{v:g}" for v in across]
        cells = np.reshape([course.score for course in courses], (len(values), -1))
    else:
        title, columns = f"Score by {name}", ["score", "before_learning", "last_phase"]
        cells = np.array([(c.score, c.scores[0], c.scores[-1]) for c in courses])
    rows = [(value, *row) for value, row in zip(values, cells, strict=True)]
    return Table(title=title, columns=[name, *columns], rows=rows)
