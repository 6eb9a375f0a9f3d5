"""`reproduce trajectory`: the ball paper's study (Debat et al. 2021), and harder scenes."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from lava_motion.core.report import Table
from lava_motion.datasets.throws import ThrowScene, simulate_throws
from lava_motion.networks.throws import VISIBILITIES, LabelledThrow, TrajectoryEvaluation
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.scene import encode_throws
from lava_motion.networks.trajectory.watcher import READOUTS, Parabola, Watcher, replay
from lava_motion.networks.trials import outputs_of
from lava_motion.parallel.spreading import run_each
from lava_motion.plots.figure import new_figure
from lava_motion.studies.report import Records, Report, mean, write_report

BINS = 72  # of the ball's direction
TRAINING_SHARES = 0.2, 0.4, 0.6, 0.8
_LEAST_SPIKES = 30  # of a filter that is measured
_LEAST_MOMENTS, _MOMENT_S = 20, 0.002  # a direction counts as seen for at least so many moments
_MEASURES = "error_px", "error_sd_px", "coverage", "direction_errors", "unanswered"

Throws = Sequence[LabelledThrow]


class Data(NamedTuple):
    """Training and test throws; the same with a wind-up; and test throws of harder scenes."""

    training: Throws
    test: Throws
    wind_up: tuple[Throws, Throws]
    scenes: dict[str, Throws]


def run_trial(data: Data, seed: int) -> Records:
    """Train and score every variant with one seed. A record's `part` says what it is about."""
    params, paper, records = TrajectoryNetworkParams(), TrajectoryNetworkParams.paper(), Records()

    def trained(throws: Throws, **changes: Any) -> TrajectoryNetwork:
        network = TrajectoryNetwork(replace(params, **changes), seed=seed)
        return _with_polynomial(network.fit(throws), throws)

    def add(found: Iterator[dict[str, Any]], **conditions: Any) -> None:
        records.extend({**conditions, "seed": seed, **one} for one in found)

    default = trained(data.training)
    networks = {
        "default": default,
        "untrained weights": trained(data.training, epochs=0),
        "Table 1, separate fits": trained(
            data.training, layers=paper.layers, polynomial=paper.polynomial
        ),
    }
    for name, network in networks.items():
        add(_alive(network, data.test), part="layers", network=name)
        add(_selectivity(network, data.test), part="filters", network=name)
    for depth in range(len(params.layers)):
        networks[f"layer {depth}" if depth else "raw events"] = _cut(default, depth, data.training)
    for name, network in networks.items():
        add(_scores(network, data.test), part="inputs", input=name)
    add(_scores(trained(data.wind_up[0]), data.wind_up[1]), part="inputs", input="with a wind-up")
    for share in *TRAINING_SHARES, 1:
        fewer = data.training[: max(round(share * len(data.training)), 2)]
        scores = _scores(trained(fewer) if share < 1 else default, data.test)
        add(scores, part="sizes", **{"training throws": f"{share:.0%}"})
    for scene, throws in data.scenes.items():
        for name in "default", "raw events":
            add(
                _scores(networks[name], throws, ["combined"]),
                part="scenes",
                scene=scene,
                input=name,
            )
    return records


def _cut(network: TrajectoryNetwork, depth: int, training: Throws) -> TrajectoryNetwork:
    """The first `depth` LIF layers, with read-outs of their own. 0 leaves the raw events."""
    part = copy.copy(network)
    part.layers = network.layers[: depth + 1] if depth else []
    part._start_readouts()
    return _with_polynomial(part.fit_readouts(training), training)


def _with_polynomial(network: TrajectoryNetwork, training: Throws) -> TrajectoryNetwork:
    """The study scores that read-out even where the throws end at different lines."""
    if not network._polynomial.reliability.any():
        network._polynomial.fit(training, [_spikes(network, throw) for throw in training])
    return network


def _spikes(network: TrajectoryNetwork, throw: LabelledThrow) -> np.ndarray:
    return [throw.recording.events, *outputs_of(network.layers, throw.recording.events)][-1]


def _scores(
    network: TrajectoryNetwork, throws: Throws, readouts: Sequence[str] = READOUTS[::-1]
) -> Iterator[dict[str, Any]]:
    """A record for each read-out and each percentage `seen` of the throws."""
    network = copy.copy(network)  # a small training set may lack a direction
    network.lines = {**{t.direction: t.arrival_x for t in throws}, **network.lines}
    spikes = [_spikes(network, throw) for throw in throws]
    for name in readouts:
        answers = []
        for throw, fired in zip(throws, spikes, strict=True):
            watcher = Watcher(network, name, None, throw.recording.start_us)
            times_us = [throw.time_us(share) for share in VISIBILITIES]
            answers.append(replay(watcher, throw.recording.events, fired, times_us))
        naive = [network.mean_arrival_y] * len(throws)
        score = TrajectoryEvaluation.of(name, throws, naive, answers)
        for index, share in enumerate(VISIBILITIES):
            found = {measure: getattr(score, measure)[index] for measure in _MEASURES}
            yield {"read-out": name, "seen": 100 * share, "naive": score.naive_error_px, **found}


def _alive(network: TrajectoryNetwork, throws: Throws) -> Iterator[dict[str, Any]]:
    """The share of each layer's filters that fire at least a tenth as often as the mean one."""
    counts = [np.zeros(layer.out_shape.channels) for layer in network.layers]
    for throw in throws:
        for total, spikes in zip(
            counts, outputs_of(network.layers, throw.recording.events), strict=True
        ):
            total += np.bincount(spikes["p"], minlength=len(total))
    for number, total in enumerate(counts[1:], 1):
        yield {"layer": number, "alive": np.mean(total > total.mean() / 10)}


def _selectivity(network: TrajectoryNetwork, throws: Throws) -> Iterator[dict[str, Any]]:
    """A record for each last-layer filter that fires. The ball's motion is taken from the parabola
    through each whole flight.

    `tuning` is its spikes per time spent in each direction, summing to 1, and `resultant` the
    length of that curve's mean vector: 1 for a single direction. `speed_sd` is the deviation of the
    ball's speed at its spikes, and `control_sd` that at any moments of the same directions, in
    px/s. `distance_px` is its spikes' mean distance from the ball's centre.
    """
    moments, fired = [np.empty((2, 0))], [np.empty((4, 0))]
    for throw in throws:
        spikes, start_us = _spikes(network, throw), throw.recording.start_us
        watcher = Watcher(network, "ballistic", None, start_us)
        replay(watcher, throw.recording.events, spikes, [throw.time_us(1)])
        if (answer := watcher.answer()).direction is None:
            continue
        path = watcher.parabola(answer)
        spikes = spikes[(spikes["t"] >= throw.time_us(0)) & (spikes["t"] <= throw.time_us(1))]
        t = (spikes["t"] - start_us) / 1e6
        distances = np.hypot(*np.subtract(path.at(t), (spikes["x"], spikes["y"])))
        moments.append(_motion(path, throw.start_s + np.arange(0, throw.duration_s, _MOMENT_S)))
        fired.append(np.r_[_motion(path, t), [distances, spikes["p"]]])
    (bins, speeds), (at_bin, at_speed, distance, filters) = np.hstack(moments), np.hstack(fired)
    spent, *sums = (np.bincount(bins.astype(int), speeds**n, BINS) for n in range(3))
    for index in np.flatnonzero(np.bincount(filters.astype(int)) >= _LEAST_SPIKES):
        chosen = filters == index
        counts = np.bincount(at_bin[chosen].astype(int), minlength=BINS)
        tuning = counts / np.maximum(spent, _LEAST_MOMENTS)
        tuning /= tuning.sum()
        speed, square = sums / np.maximum(spent, 1) @ counts / counts.sum()
        yield {
            "tuning": tuning,
            "resultant": abs(tuning @ np.exp(2j * np.pi * np.arange(BINS) / BINS)),
            "speed_sd": at_speed[chosen].std(),
            "control_sd": np.sqrt(max(square - speed**2, 0)),
            "distance_px": distance[chosen].mean(),
        }


def _motion(path: Parabola, t: np.ndarray) -> np.ndarray:
    """The bin of the ball's direction, and its speed, at each time."""
    velocity = path.x[1] + 1j * (path.y[1] + path.y[2] * (t - path.middle_s))
    return np.array([np.round(np.angle(velocity) / (2 * np.pi) * BINS) % BINS, np.abs(velocity)])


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
        axes.set(title=readout, xlabel=_X_LABEL, ylabel="mean error (px)")
        axes.set(yscale="log", ylim=(0.05, 50))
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
    trials = run_each(partial(run_trial, everything), seeds, "Seeds", progress)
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
