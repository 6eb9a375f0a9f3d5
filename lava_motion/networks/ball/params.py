"""The ball network's settings."""

import math
from dataclasses import dataclass

from lava_motion.core.params import Params
from lava_motion.layers.graded_conv.layer import GradedConvParams
from lava_motion.layers.integer import FixedPointParams

__all__ = ["BallNetworkParams"]

STUDY_SIZE = 128, 120
STUDY_LINES = {"left": 22.0, "right": 106.0}
"""The ball study's picture and its catch lines, which give the lines where a user names none."""

_HIDDEN = tuple(
    GradedConvParams(filters=filters, stride=stride, dilation=dilation, payloads=63)
    for filters, stride, dilation in [
        (16, 2, 1),
        (32, 2, 1),
        (32, 1, 1),
        (32, 1, 2),
        (64, 2, 1),
        (64, 1, 2),
    ]
)


@dataclass(frozen=True, kw_only=True)
class BallNetworkParams(Params):
    """The settings of a BallNetwork, and of its training.

    Attributes:
        grid_px: the longer side of the grid that video is scaled to. The network finds balls that
            are 3 to 60 pixels across on it. An event camera with fewer pixels keeps its own.
        tick_us: how often the network looks at an event camera's events.
        layers: the hidden layers. Their strides must multiply to 8.
        steps: training steps of 32 simulated examples each.
        fine_tuning_steps: the same for a user's clips, which start from the shipped model.
        learning_rate: the largest step of the optimiser.
        train_hidden: False leaves the hidden layers at their random weights, as a control.
        fixed_point: if set, the layers compute in integers.
    """

    grid_px: int = 384
    tick_us: int = 16_667
    layers: tuple[GradedConvParams, ...] = _HIDDEN
    steps: int = 48_000
    fine_tuning_steps: int = 600
    learning_rate: float = 0.011
    train_hidden: bool = True
    fixed_point: FixedPointParams | None = None

    def _check(self) -> None:
        self._within(64, 2048, "grid_px")
        self._within(500, 200_000, "tick_us")
        self._within(1, 10**7, "steps", "fine_tuning_steps")
        self._within(1e-6, 1, "learning_rate")
        stride = math.prod(layer.stride for layer in self.layers)
        self._require(
            "layers", stride == 8 and len(self.layers) <= 16, "up to 16, of stride 8 in all"
        )
