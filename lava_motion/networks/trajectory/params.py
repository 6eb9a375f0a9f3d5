"""The settings of the trajectory system."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

from lava_motion.core.events import as_shape
from lava_motion.core.params import Params
from lava_motion.layers.conv_lif.layer import ConvLIFParams
from lava_motion.layers.delay.layer import DelayParams
from lava_motion.layers.encoder.layer import EncoderParams
from lava_motion.layers.integer import FixedPointParams

# The paper gives no thresholds.
_TABLE_1 = (
    ConvLIFParams(),
    ConvLIFParams(
        filters=80,
        threshold=6.0,
        w_max=0.813,
        tau_us=52_000,
        tau_ltp_us=23_600,
        a_ltp=0.0131,
        a_ltd=0.00118,
        f_inst=2.82,
        f_long=2.41,
        t_thresh_us=23_000,
    ),
    ConvLIFParams(
        filters=100,
        threshold=8.0,
        w_max=1.308,
        tau_us=39_000,
        tau_ltp_us=36_800,
        a_ltp=0.00815,
        a_ltd=0.00198,
        f_inst=3.46,
        f_long=1.9,
        t_thresh_us=51_000,
    ),
)


@dataclass(frozen=True, kw_only=True)
class PolynomialParams(Params):
    """The settings of the polynomial read-out, in which each spike votes for an arrival height.

    Attributes:
        tau_us: a spike's share of the score decays with this time constant.
        reliability_power: a spike's vote is divided by its filter's root-mean-square error to this
            power.
        joint: after each filter's own fit, adjust all polynomials together so that their score is
            right. The paper does not.
    """

    tau_us: int = 100_000
    reliability_power: float = 4.0
    joint: bool = True

    def _check(self) -> None:
        self._within(1, 10**9, "tau_us")
        self._within(0, 16, "reliability_power")


@dataclass(frozen=True, kw_only=True)
class BallisticParams(Params):
    """The settings of the ballistic read-out, a Tracker. Pixels are the grid's.

    Attributes:
        tolerance_px: how far the ball may be seen from its path. It scales the detections' errors.
        max_gap_s: how long it may be hidden.
        min_speed_px_per_s, min_length_px: slower or shorter movements are not flights.
        min_gravity_px_per_s2: movements that curve less than this are not flights.
    """

    tolerance_px: float = 1.5
    max_gap_s: float = 0.25
    min_speed_px_per_s: float = 25.0
    min_length_px: float = 5.0
    min_gravity_px_per_s2: float = 25.0

    def _check(self) -> None:
        self._positive("tolerance_px", "min_speed_px_per_s", "min_length_px")
        self._positive("min_gravity_px_per_s2")
        self._within(0.02, 2, "max_gap_s")


@dataclass(frozen=True, kw_only=True)
class TrajectoryNetworkParams(Params):
    """The settings of a TrajectoryNetwork.

    `paper()` gives the paper's Table 1. The defaults have lower thresholds and stronger adaptation,
    so that a small, faint or slowly filmed ball still makes spikes.

    Attributes:
        size: the network's (width, height). Every input is scaled to fit it.
        encoder, delays, layers: the settings of the video encoder, the delay lines and each
            convolutional layer.
        epochs: how often each layer sees the training throws. 0 leaves the weights random.
        polynomial, ballistic: those of the two read-outs.
        fixed_point: makes every layer an integer one, in training too.
    """

    _presets = ("paper", "widening", "loihi2")

    size: tuple[int, int] = (128, 120)
    encoder: EncoderParams = dataclasses.field(
        default=EncoderParams(lowest_threshold=0.008, noise_sigmas=4.0, max_latency_us=4167)
    )
    delays: DelayParams = dataclasses.field(default=DelayParams())
    layers: tuple[ConvLIFParams, ...] = tuple(
        dataclasses.replace(layer, threshold=threshold, f_long=f_long, homeostasis=0.001)
        for layer, threshold, f_long in zip(_TABLE_1, (12, 4, 6), (30, 15, 10), strict=True)
    )
    epochs: int = 1
    polynomial: PolynomialParams = dataclasses.field(default=PolynomialParams())
    ballistic: BallisticParams = dataclasses.field(default=BallisticParams())
    fixed_point: FixedPointParams | None = None

    @classmethod
    def paper(cls) -> "TrajectoryNetworkParams":
        """Table 1 with a fixed encoder threshold, no homeostasis and a fit for each filter."""
        return cls(
            encoder=EncoderParams(), layers=_TABLE_1, polynomial=PolynomialParams(joint=False)
        )

    @classmethod
    def widening(cls) -> "TrajectoryNetworkParams":
        """16, 64 and 128 filters, of which the last layer predicts better than the first.

        `tune` found the values; its command is in `benchmarks/searches/widening_start.toml`.
        """
        return cls().updated(
            {
                "layers": [
                    {
                        "filters": 16,
                        "tau_us": 10033,
                        "tau_ltp_us": 10520,
                        "a_ltp": 0.002195,
                        "a_ltd": 0.0004401,
                        "f_long": 52.27,
                        "t_thresh_us": 27278,
                    },
                    {
                        "filters": 64,
                        "kernel_size": 3,
                        "threshold": 1.537,
                        "tau_ltp_us": 29145,
                        "a_ltp": 0.01193,
                        "f_inst": 2.731,
                        "t_thresh_us": 23093,
                        "homeostasis": 0.005,
                    },
                    {
                        "filters": 128,
                        "kernel_size": 3,
                        "threshold": 1.711,
                        "tau_us": 32556,
                        "t_thresh_us": 25500,
                        "homeostasis": 0.005,
                    },
                ],
                "delays": {"delays_us": (0, 10000, 19074)},
                "polynomial": {"tau_us": 94981},
            }
        )

    @classmethod
    def loihi2(cls, filters: Sequence[int] = (17,)) -> "TrajectoryNetworkParams":
        """A small network in integers. The default is the largest that fits one Loihi 2 chip.

        Args:
            filters: of each layer.
        """
        return cls().updated({"layers": [{"filters": n} for n in filters], "fixed_point": {}})

    def _check(self) -> None:
        as_shape(self.size)
        self._within(0, math.inf, "epochs")
        self._require("layers", bool(self.layers), "one or more")
