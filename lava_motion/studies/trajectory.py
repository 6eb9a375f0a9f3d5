"""`reproduce trajectory`: the ball paper's study (Debat et al. 2021), and harder scenes."""

import itertools
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.report import Table
from lava_motion.datasets.throws import ThrowScene, simulate_throws
from lava_motion.networks.throws import VISIBILITIES, LabelledThrow
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.scene import encode_throws
from lava_motion.networks.trajectory.watcher import READOUTS
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import new_figure
from lava_motion.studies.report import Records, Report, mean, write_report
from lava_motion.studies.trajectory_trial import BINS, Data, run_trial

_PAPER_ERROR_PX, _PAPER_SD_PX, _PAPER_NAIVE_PX = (7.7, 2.2), (5.6, 2.0), 9.4  # at 15% and at 90%
_TRACKING_PX = 6  # a filter whose spikes lie this near the ball tracks it
_SEEN = {f"{share:.0%}": 100 * share for share in VISIBILITIES}
_X_LABEL = "share of the throw seen (%)"


def _errors(inputs: Records) -> Table:
    def over_seeds(group: Records) -> Any:
        return np.std([one.mean("error_px") for one in group.groups("seed").values()])

    columns = {name: mean("error_px", seen=seen) for name, seen in _SEEN.items()}
    columns["sd over seeds"], columns["naive"] = over_seeds, mean("naive")
    columns["wrong way"] = lambda group: len(_SEEN) * group.mean("direction_errors")
    columns["no answer"] = lambda group: len(_SEEN) * group.mean("unanswered")
    title = "Mean error in px, against the share of the throw seen"
    ours = Records(itertools.chain(*inputs.groups("read-out").values()))
    table = ours.table(title, ["read-out", "input"], columns)
    paper = ["polynomial", "the paper", *_ends(_PAPER_ERROR_PX), None, _PAPER_NAIVE_PX, 0, None]
    return replace(table, rows=[paper, *table.rows])


def _spread(default: Records) -> Table:
    rows = [["sd of the error, px", "the paper", *_ends(_PAPER_SD_PX), None]]
    for title, name in ("sd of the error, px", "error_sd_px"), ("in the 90% interval", "coverage"):
        for (readout,), group in default.groups("read-out").items():
            values = [group.mean(name, seen=seen) for seen in _SEEN.values()]
            rows.append([title, readout, *values, group.mean(name)])
    return Table(title="Spread", columns=["measure", "read-out", *_SEEN, "mean"], rows=rows)


def _ends(values: tuple[float, float]) -> list[Any]:
    """A row's cells for what the paper gives at the first and the last share only."""
    return [values[0], *[None] * (len(_SEEN) - 2), values[1]]


def _sizes(sizes: Records) -> Table:
    title = "Mean error in px, against the training set's size (the paper levels off at 80%)"
    columns = {name: mean("error_px", **{"read-out": name}) for name in READOUTS}
    return sizes.table(title, ["training throws"], columns)


def _filters(layers: Records, filters: Records) -> Table:
    rows = []
    for (name,), group in layers.groups("network").items():
        alive = " / ".join(f"{one.mean('alive'):.0%}" for one in group.groups("layer").values())
        values = filters.where(network=name).values
        speed = np.median(values("speed_sd") / values("control_sd"))
        near = np.mean(values("distance_px") < _TRACKING_PX)
        rows.append([name, alive, np.median(values("resultant")), speed, near])
    title = "Filters alive in each layer; the last layer's median selectivity, and its tracking"
    columns = "network", "alive", "direction (1: one only)", "speed sd / control", "within 6 px"
    return Table(title=title, columns=columns, rows=rows)


def _scenes(scenes: Records) -> Table:
    ours, scenes = mean("error_px", input="default"), scenes.where(seen=_SEEN["60%"])
    columns = {
        "network": ours,
        "times clean": lambda group: ours(group) / ours(scenes.where(scene="clean")),
        "raw events": mean("error_px", input="raw events"),
        "no answer": mean("unanswered", input="default"),
        "in 90% interval": mean("coverage", input="default"),
    }
    title = "Harder scenes: the default read-out's error in px at 60%"
    return scenes.table(title, ["scene"], columns)


def _draw_errors(inputs: Records) -> Figure:
    figure, groups = new_figure(14, 4.5), inputs.groups("read-out")
    for axes, (readout,) in zip(figure.subplots(1, 3, sharey=True), groups, strict=True):
        groups[readout,].draw(axes, "seen", "error_px", "input", ".-")
        axes.plot((15, 90), _PAPER_ERROR_PX, "k*", markersize=10, label="the paper")
        axes.set(title=readout, xlabel=_X_LABEL, yscale="log", ylim=(0.05, 50))
    figure.axes[0].legend(fontsize="small")
    return figure


def _draw_training(default: Records, sizes: Records) -> Figure:
    figure = new_figure(10, 4)
    left, right = figure.subplots(1, 2)
    default.draw(left, "seen", "error_sd_px", "read-out", ".-")
    left.plot((15, 90), _PAPER_SD_PX, "k*", markersize=10, label="the paper")
    left.set(xlabel=_X_LABEL, ylabel="standard deviation of the error (px)")
    left.legend()
    sizes.groups("read-out")["polynomial",].draw(right, "seen", "error_px", "training throws", ".-")
    right.set(xlabel=_X_LABEL, ylabel="the polynomial read-out's mean error (px)")
    right.legend(title="training throws")
    return figure


def _draw_filters(filters: Records) -> Figure:
    figure = new_figure(14, 4)
    direction, speed, tracking = figure.subplots(1, 3)
    degrees = (np.arange(BINS) - BINS // 2) * 360 / BINS
    for (name,), group in filters.groups("network").items():
        centred = [np.roll(curve, BINS // 2 - curve.argmax()) for curve in group.values("tuning")]
        direction.plot(degrees, np.mean(centred, axis=0), label=name)
        speed.scatter(group.values("control_sd"), group.values("speed_sd"), s=6)
        tracking.hist(group.values("distance_px"), np.arange(0, 15, 0.5), alpha=0.6)
    direction.set(xlabel="the ball's direction from the preferred (°)", ylabel="share of spikes")
    speed.axline((0, 0), slope=1, color="black", linewidth=1)
    speed.set(xlabel="sd of speed, same directions (px/s)", ylabel="sd of speed at spikes (px/s)")
    tracking.axvline(_TRACKING_PX, color="black", linewidth=1)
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
        split = (
            _encode(Path(data, "train.csv"), progress),
            _encode(Path(data, "test.csv"), progress),
        )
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
    records = Records(itertools.chain(*trials))
    inputs, sizes, filters = (records.where(part=name) for name in ("inputs", "sizes", "filters"))
    tables = {
        "errors": _errors(inputs),
        "spread": _spread(inputs.where(input="default")),
        "training_size": _sizes(sizes),
        "filters": _filters(records.where(part="layers"), filters),
        "scenes": _scenes(records.where(part="scenes")),
    }
    figures = {
        "errors": _draw_errors(inputs),
        "training": _draw_training(inputs.where(input="default"), sizes),
        "filters": _draw_filters(filters),
    }
    return write_report(out, tables, figures, (scope, *_NOTES), paper=_PAPER, quick=quick)


def _film(order: tuple[int, dict[str, Any], int]) -> list[LabelledThrow]:
    count, scene, seed = order
    return _encode(simulate_throws(count, ThrowScene(**scene), seed=seed), False)


def _encode(throws: Any, progress: bool) -> list[LabelledThrow]:
    return encode_throws(TrajectoryNetwork(), throws, None, progress)[0]
