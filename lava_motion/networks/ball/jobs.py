"""The ball system's jobs. Positions that users see are in their files' own pixels."""

from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.networks.ball.evaluation import evaluate
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.ball.prediction import predict, track
from lava_motion.networks.system import System


def _train(data: Any, params: BallNetworkParams, **options: Any) -> BallNetwork:
    from lava_motion.networks.ball.training import train  # which loads the simulator

    return train(data, params, **options)


def _examples(*_: Any) -> Any:
    raise InputError("ball has no search; change its settings with `train ball --config`")


SYSTEM = System(
    network=BallNetwork,
    params=BallNetworkParams,
    train=_train,
    predict=predict,
    evaluate=evaluate,
    track=track,
    examples=_examples,
)
