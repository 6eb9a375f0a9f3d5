"""The trajectory system's jobs. Positions that users see are in their files' own pixels."""

from lava_motion.api.system import System
from lava_motion.api.trajectory.evaluation import evaluate
from lava_motion.api.trajectory.prediction import predict
from lava_motion.api.trajectory.training import train
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams

SYSTEM = System(
    network=TrajectoryNetwork,
    params=TrajectoryNetworkParams,
    train=train,
    predict=predict,
    evaluate=evaluate,
)
