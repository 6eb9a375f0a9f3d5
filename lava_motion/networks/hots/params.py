"""The settings of a HOTS network."""

import math
from dataclasses import dataclass, field

from lava_motion.core.params import Params
from lava_motion.layers.hots.layer import HotsParams
from lava_motion.layers.integer import FixedPointParams
from lava_motion.readouts.views import ViewParams

__all__ = ["HotsNetworkParams"]

PLAIN_READOUT = {
    "views": ViewParams(object=0, outline=0, motion=0),
    "calibrate": False,
    "abstain": False,
}
"""For the poster's experiments, and for model files that do not name these settings."""


@dataclass(frozen=True, kw_only=True)
class HotsNetworkParams(Params):
    """The settings of a HotsNetwork. The defaults were cross-validated on real training data.

    Attributes:
        layers: the hierarchy, from the sensor up.
        learning_recordings: the layers learn from this many recordings, drawn at random. 0 leaves
            them untrained. The classifiers always learn from all.
        neighbours: the number of training histograms that vote.
        cells, windows: the logistic classifier counts spikes in (columns, rows) of cells, and in
            this many parts of the training recordings' median duration.
        penalty: the strength of its L2 penalty, 1 / C in scikit-learn's terms.
        beginnings: it also learns from this many beginnings of a recording, to answer early.
        views: the ways in which it counts spikes, of which `cells` is that of `place`.
        calibrate: fit its scores to how often it is right on held-out training recordings.
        abstain: give no label to noise, hot pixels or a few events.
        fixed_point: makes every layer an integer one, in training too.
    """

    _presets = ("paper", "fast_learning")

    layers: tuple[HotsParams, ...] = (
        HotsParams(features=16, radius=2, tau_us=20_000),
        HotsParams(features=64, radius=4, tau_us=40_000),
    )
    learning_recordings: int = 100
    neighbours: int = 6
    cells: tuple[int, int] = (6, 6)
    windows: int = 3
    penalty: float = 0.01
    beginnings: int = 2
    views: ViewParams = field(default_factory=ViewParams)
    calibrate: bool = True
    abstain: bool = True
    fixed_point: FixedPointParams | None = None

    def _check(self) -> None:
        self._require("layers", 1 <= len(self.layers) <= 16, "1 to 16 layers")
        self._require("cells", all(1 <= n <= 256 for n in self.cells), "from 1 to 256 a side")
        self._within(0, math.inf, "learning_recordings")
        self._within(1, 256, "windows")
        self._within(0, 16, "beginnings")
        self._within(1e-9, 1e9, "penalty")
        self._positive("neighbours")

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
