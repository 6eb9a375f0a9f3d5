"""The trajectory system's jobs. Positions that users see are in their files' own pixels."""

from typing import Any

from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.networks.system import System
from lava_motion.networks.trajectory.evaluation import evaluate
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.prediction import predict, track
from lava_motion.networks.trajectory.training import encode_throws, train

_SEARCH_THROWS = 300


def _examples(data: Any, params: Any, seed: int, reading: ReadOptions | None) -> Any:
    from lava_motion.datasets.throws import simulate_throws

    data = simulate_throws(_SEARCH_THROWS, seed=seed) if data is None else data
    throws = encode_throws(TrajectoryNetwork(params), data, reading, progress=False)[0]
    return throws, [throw.direction for throw in throws]


def _loss(model: TrajectoryNetwork, throws: list[Any]) -> float:
    options: Any = {"reading": None, "progress": False, "readout": "polynomial"}
    return evaluate(model, throws, Runner(), **options).mean_error_px


SYSTEM = System(
    network=TrajectoryNetwork,
    params=TrajectoryNetworkParams,
    train=train,
    predict=predict,
    evaluate=evaluate,
    track=track,
    examples=_examples,
    loss=_loss,
    measure="mean error (px)",
)
