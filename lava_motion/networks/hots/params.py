"""The settings of a HOTS network."""

import math
from dataclasses import dataclass

from lava_motion.layers.hots.layer import HotsParams
from lava_motion.layers.integer import FixedPointParams
from lava_motion.readouts.hots import HotsReadoutParams
from lava_motion.readouts.views import ViewParams

PLAIN_READOUT = {
    "views": ViewParams(object=0, outline=0, motion=0),
    "calibrate": False,
    "abstain": False,
}
"""For the poster's experiments, and for model files that do not name these settings."""


@dataclass(frozen=True, kw_only=True)
class HotsNetworkParams(HotsReadoutParams):
    """The settings of a HotsNetwork: those of its read-out, and these.

    Attributes:
        layers: the hierarchy, from the sensor up.
        learning_recordings: the layers learn from this many recordings, drawn at random. 0 leaves
            them untrained. The classifiers always learn from all.
        fixed_point: makes every layer an integer one, in training too.
    """

    _presets = ("paper", "fast_learning")

    layers: tuple[HotsParams, ...] = (
        HotsParams(features=16, radius=2, tau_us=20_000),
        HotsParams(features=64, radius=4, tau_us=40_000),
    )
    learning_recordings: int = 100
    fixed_point: FixedPointParams | None = None

    def _check(self) -> None:
        super()._check()
        self._require("layers", 1 <= len(self.layers) <= 16, "1 to 16 layers")
        self._within(0, math.inf, "learning_recordings")

    @classmethod
    def fast_learning(cls) -> "HotsNetworkParams":
        """The default layers, which learn from one event in 16, in steps four times as large."""
        change = {"learn_every": 16, "learning_rate": 0.04, "halving_wins": 1250}
        return cls().updated({"layers": [change] * 2})

    @classmethod
    def paper(cls, first: HotsParams | None = None, depth: int = 3) -> "HotsNetworkParams":
        """Return the paper's design: features, radius and time constant double at each layer.

        The read-out counts by place only, and always answers.

        Args:
            first: the first layer. Without it, the layers have 4, 8 and 16 features, and radii of
                2, 4 and 8.
            depth: the number of layers.
        """
        first = first or HotsParams(features=4)
        growing = "features", "radius", "tau_us"
        sizes = ({name: getattr(first, name) << n for name in growing} for n in range(depth))
        return cls(layers=tuple(map(first.updated, sizes))).updated(PLAIN_READOUT)
