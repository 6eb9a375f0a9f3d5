"""`lava-motion reproduce trajectory`."""

from functools import partial
from pathlib import Path
from typing import Any

from lava_motion.datasets.throws import ThrowScene, simulate_throws
from lava_motion.networks.trajectory.arrival import LabelledThrow
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.training import encode_throws
from lava_motion.parallel.pool import run_each
from lava_motion.studies.report import Report
from lava_motion.studies.trajectory._figures import figures
from lava_motion.studies.trajectory._tables import tables
from lava_motion.studies.trajectory._trial import Data, run_trial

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
    orders = [(training + test, _WIND_UP, 1), *((per_scene, own, 2) for own in scenes.values())]
    wound, *filmed = run_each(_film, orders, "Filming", progress)
    everything = Data(
        *split, (wound[:training], wound[training:]), dict(zip(scenes, filmed, strict=True))
    )
    seeds = range(1 if quick else _SEEDS)
    trials = run_each(partial(run_trial, everything, params), seeds, "Seeds", progress)
    source = "simulated throws" if data is None else f"throws of {data}"
    scope = f"{len(split[0])} training and {len(split[1])} test {source}; seeds: {len(seeds)}."
    report = Report(tables=tables(trials), notes=(scope, *_NOTES))
    report.save(out, figures(trials))
    return report


def _film(order: tuple[int, dict[str, Any], int]) -> list[LabelledThrow]:
    count, scene, seed = order
    return _encode(
        TrajectoryNetwork(), simulate_throws(count, ThrowScene(**scene), seed=seed), False
    )


def _encode(network: TrajectoryNetwork, throws: Any, progress: bool) -> list[LabelledThrow]:
    return encode_throws(network, throws, None, progress)[0]
