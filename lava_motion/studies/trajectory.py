"""`reproduce trajectory`: the ball paper's study (Debat et al. 2021), and harder scenes."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.report import Table
from lava_motion.datasets.throws import ThrowScene, simulate_throws
from lava_motion.networks.throws import VISIBILITIES, LabelledThrow, TrajectoryEvaluation
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.scene import encode_throws
from lava_motion.networks.trajectory.watcher import READOUTS
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import new_figure
from lava_motion.studies.report import Report, write_report
from lava_motion.studies.trajectory_trial import BINS, TRAINING_SHARES, Data, Trial, run_trial

PAPER_ERROR_PX, PAPER_SD_PX, PAPER_NAIVE_PX = (7.7, 2.2), (5.6, 2.0), 9.4  # at 15% and at 90%
TRACKING_PX = 6
_SEEN = [f"{share:.0%}" for share in VISIBILITIES]
_AT_60 = VISIBILITIES.index(0.6)


def mean_of(scores: Iterable[TrajectoryEvaluation], name: str = "error_px") -> Any:
    """The mean over seeds of one of an evaluation's values."""
    return np.mean([getattr(score, name) for score in scores], axis=0)


def tables(trials: Sequence[Trial]) -> dict[str, Table]:
    """Every table, by the name of its file."""
    return {
        "errors": _errors(trials),
        "spread": _spread(trials),
        "training_size": _sizes(trials),
        "filters": _filters(trials),
        "scenes": _scenes(trials),
    }


def _paper(ends: tuple[float, float]) -> list[float | None]:
    return [ends[0], *[None] * (len(_SEEN) - 2), ends[1]]


def _errors(trials: Sequence[Trial]) -> Table:
    rows: list[list[Any]] = [
        ["polynomial", "the paper", *_paper(PAPER_ERROR_PX), None, PAPER_NAIVE_PX, 0, None]
    ]
    for readout in reversed(READOUTS):
        for variant in trials[0].variants:
            scores = [trial.variants[variant][readout] for trial in trials]
            rest = [
                np.std([score.mean_error_px for score in scores]),
                mean_of(scores, "naive_error_px"),
            ]
            rest += [mean_of(scores, name).sum() for name in ("direction_errors", "unanswered")]
            rows.append([readout, variant, *mean_of(scores), *rest])
    return Table(
        title="Mean error in px, against the share of the throw seen",
        columns=["read-out", "input", *_SEEN, "sd over seeds", "naive", "wrong way", "no answer"],
        rows=rows,
    )


def _spread(trials: Sequence[Trial]) -> Table:
    rows = [["sd of the error, px", "the paper", *_paper(PAPER_SD_PX), None]]
    for title, name in (
        ("sd of the error, px", "error_sd_px"),
        ("in the 90% interval", "coverage"),
    ):
        for readout in reversed(READOUTS):
            values = mean_of((trial.variants["default"][readout] for trial in trials), name)
            rows.append([title, readout, *values, values.mean()])
    return Table(title="Spread", columns=["measure", "read-out", *_SEEN, "mean"], rows=rows)


def _sizes(trials: Sequence[Trial]) -> Table:
    rows = [
        [f"{share:.0%}", *(mean_of(t.sizes[n][name] for t in trials).mean() for name in READOUTS)]
        for n, share in enumerate((*TRAINING_SHARES, 1))
    ]
    title = "Mean error in px, against the training set's size (the paper levels off at 80%)"
    return Table(title=title, columns=["training throws", *READOUTS], rows=rows)


def _filters(trials: Sequence[Trial]) -> Table:
    rows = []
    for name in trials[0].alive:
        alive = np.mean([trial.alive[name] for trial in trials], axis=0)
        row: list[Any] = [name, " / ".join(f"{share:.0%}" for share in alive)]
        if found := [trial.selectivity[name] for trial in trials if name in trial.selectivity]:
            _, resultant, speed, control, distance = map(np.concatenate, zip(*found, strict=True))
            row += [
                np.median(resultant),
                np.median(speed / control),
                np.mean(distance < TRACKING_PX),
            ]
        rows.append(row + [None] * (5 - len(row)))
    return Table(
        title="Filters alive in each layer; the last layer's median selectivity, and its tracking",
        columns=[
            "network",
            "alive",
            "direction (1: one only)",
            "speed sd / control",
            "within 6 px",
        ],
        rows=rows,
    )


def _scenes(trials: Sequence[Trial]) -> Table:
    rows: list[list[Any]] = []
    for scene in trials[0].scenes:
        ours, raw = ([trial.scenes[scene][n]["combined"] for trial in trials] for n in (0, 1))
        errors = mean_of(ours)[_AT_60], mean_of(raw)[_AT_60]
        rest = (mean_of(ours, name)[_AT_60] for name in ("unanswered", "coverage"))
        clean = rows[0][1] if rows else errors[0]
        rows.append([scene, errors[0], errors[0] / clean, errors[1], *rest])
    return Table(
        title="Harder scenes: the default read-out's error in px at 60%",
        columns=["scene", "network", "times clean", "raw events", "no answer", "in 90% interval"],
        rows=rows,
    )


_PERCENT = 100 * np.array(VISIBILITIES)
_X_LABEL = "share of the throw seen (%)"


def figures(trials: Sequence[Trial]) -> dict[str, Figure]:
    """Every figure, by the name of its file."""
    return {
        "errors": _draw_errors(trials),
        "training": _draw_training(trials),
        "filters": _draw_filters(trials),
    }


def _draw_errors(trials: Sequence[Trial]) -> Figure:
    figure = new_figure(14, 4.5)
    for axes, readout in zip(figure.subplots(1, 3, sharey=True), reversed(READOUTS), strict=True):
        for variant in trials[0].variants:
            errors = mean_of(trial.variants[variant][readout] for trial in trials)
            axes.semilogy(_PERCENT, errors, marker=".", label=variant)
        axes.plot(_PERCENT[[0, -1]], PAPER_ERROR_PX, "k*", markersize=10, label="the paper")
        axes.set(title=readout, xlabel=_X_LABEL, ylabel="mean error (px)", ylim=(0.05, 50))
    figure.axes[0].legend(fontsize="small")
    return figure


def _draw_training(trials: Sequence[Trial]) -> Figure:
    figure = new_figure(10, 4)
    spread, sizes = figure.subplots(1, 2)
    for readout in READOUTS:
        scores = (trial.variants["default"][readout] for trial in trials)
        spread.plot(_PERCENT, mean_of(scores, "error_sd_px"), marker=".", label=readout)
    spread.plot(_PERCENT[[0, -1]], PAPER_SD_PX, "k*", markersize=10, label="the paper")
    spread.set(xlabel=_X_LABEL, ylabel="standard deviation of the error (px)")
    for index, share in enumerate((*TRAINING_SHARES, 1)):
        errors = mean_of(trial.sizes[index]["polynomial"] for trial in trials)
        sizes.plot(_PERCENT, errors, marker=".", label=f"{share:.0%} of the training throws")
    sizes.set(xlabel=_X_LABEL, ylabel="the polynomial read-out's mean error (px)")
    for axes in (spread, sizes):
        axes.legend()
    return figure


def _draw_filters(trials: Sequence[Trial]) -> Figure:
    figure = new_figure(14, 4)
    direction, speed, tracking = figure.subplots(1, 3)
    degrees = (np.arange(BINS) - BINS // 2) * 360 / BINS
    for name in trials[0].selectivity:
        found = [trial.selectivity[name] for trial in trials]
        tuning, _, speed_sd, control_sd, distance = map(np.concatenate, zip(*found, strict=True))
        centred = [np.roll(curve, BINS // 2 - curve.argmax()) for curve in tuning]
        direction.plot(degrees, np.mean(centred, axis=0), label=name)
        speed.scatter(control_sd, speed_sd, s=6, label=name)
        tracking.hist(distance, np.arange(0, 15, 0.5), alpha=0.6, label=name)
    direction.set(
        xlabel="the ball's direction, from the preferred one (°)", ylabel="share of spikes"
    )
    speed.axline((0, 0), slope=1, color="black", linewidth=1)
    speed.set(xlabel="sd of speed, same directions (px/s)", ylabel="sd of speed at spikes (px/s)")
    tracking.axvline(TRACKING_PX, color="black", linewidth=1)
    tracking.set(xlabel="mean distance of a filter's spikes from the ball (px)", ylabel="filters")
    direction.legend()
    return figure


_SEEDS, _TRAINING, _TEST, _PER_SCENE = 6, 208, 89, 40
_WIND_UP = {"wind_up_s": 0.27}  # the ball leaves the hand at about 27% of the throw
_SCENES: dict[str, dict[str, Any]] = {
    "clean": {},
    "wind-up": _WIND_UP,
    "two people walking": {"people": 2},
    "camera shake, 0.3 px": {"shake_px": 0.3},
    "flicker, 15%": {"flicker": 0.15},
    "occlusion, 12 px": {"occlusion_px": 12},
    "small ball, radius 2": {"radius_px": 2},
    "large ball, radius 6": {"radius_px": 6},
    "faint ball": {"ball_shade": 0.45},
    "noise 0.03": {"noise": 0.03},
    "dark ball, 30 frames/s": {"fps": 30, "ball_shade": 0.3, "wall_shade": 0.85, "exposure": 0.4},
}
_PAPER = {
    "errors": "Figure 6",
    "spread": "Figure 10",
    "training": "Figures 7 and 10",
    "training_size": "Figure 7",
    "filters": "Figures 4, 5 and 8",
}
_NOTES = (
    "The paper's throws were real, and the ball was still in the hand at 15% (at 30% too in 35 of "
    "89). That is harder than simulated throws that begin at the release: compare its figures with "
    "the rows for a wind-up, whose network is trained on such throws.",
    "The scenes are simulated, and scored by the network trained on the clean throws. Table 1 is "
    "run on the default encoder's events, with our thresholds, since the paper gives none.",
    "Where a read-out has no answer yet, the naive mean is scored.",
    "The paper also found its network more accurate than 12 human observers, except at 60 and 90% "
    "of the throw. That experiment is not repeated here.",
)


def run(out: Path, *, quick: bool, progress: bool, data: str | None = None) -> Report:
    """Run the study on simulated throws, or on a folder with `train.csv` and `test.csv`."""
    params = TrajectoryNetworkParams()
    training, test, per_scene = (12, 4, 2) if quick else (_TRAINING, _TEST, _PER_SCENE)
    scenes = dict(list(_SCENES.items())[: 2 if quick else None])
    if data is None:
        main = _film((training + test, {}, 0))
        split = main[:training], main[training:]
    else:
        network = TrajectoryNetwork(params)
        first, second = (Path(data) / name for name in ("train.csv", "test.csv"))
        split = _encode(network, first, progress), _encode(network, second, progress)
    # One seed gives every scene the same wall and the same kind of throws.
    orders = [(training + test, _WIND_UP, 1), *((per_scene, scene, 2) for scene in scenes.values())]
    wound, *filmed = run_each(_film, orders, "Filming", progress)
    everything = Data(
        *split, (wound[:training], wound[training:]), dict(zip(scenes, filmed, strict=True))
    )
    seeds = range(1 if quick else _SEEDS)
    trials = run_each(partial(run_trial, everything, params), seeds, "Seeds", progress)
    source = "simulated throws" if data is None else f"throws of {data}"
    scope = f"{len(split[0])} training and {len(split[1])} test {source}; seeds: {len(seeds)}."
    return write_report(
        out, tables(trials), figures(trials), (scope, *_NOTES), paper=_PAPER, quick=quick
    )


def _film(order: tuple[int, dict[str, Any], int]) -> list[LabelledThrow]:
    count, scene, seed = order
    return _encode(
        TrajectoryNetwork(), simulate_throws(count, ThrowScene(**scene), seed=seed), False
    )


def _encode(network: TrajectoryNetwork, throws: Any, progress: bool) -> list[LabelledThrow]:
    return encode_throws(network, throws, None, progress)[0]
