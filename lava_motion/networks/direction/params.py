"""The settings of a direction network."""

from dataclasses import dataclass, field

from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.layers.dense_lif.layer import DenseLIFParams
from lava_motion.layers.integer import FixedPointParams
from lava_motion.rules.delays import DelayAlignment


@dataclass(frozen=True, kw_only=True)
class DirectionNetworkParams(Params):
    """The settings of a DirectionNetwork. The defaults were chosen on simulated patterns.

    Attributes:
        layer: the neurons, the synapses and the window.
        time_scale: multiplies all of the layer's times. 10 suits motion that is ten times slower.
        presentations: the layer learns from up to this many, going round the recordings as often as
            that takes. 0 leaves it untrained. The outputs are always named on all recordings.
        delay_rule: also learn each synapse's delay, which needs the layer's `random` wiring.
        fixed_point: makes the layer an integer one, in training too. `time_scale` leaves its tick.
    """

    _presets = ("speed_tolerant",)

    layer: DenseLIFParams = field(default_factory=DenseLIFParams)
    time_scale: float = 1.0
    presentations: int = 3000
    delay_rule: DelayAlignment | None = None
    fixed_point: FixedPointParams | None = None

    @classmethod
    def speed_tolerant(cls) -> "DirectionNetworkParams":
        """More outputs, finer delays and a slower leak, for half to twice the training speed.

        `python benchmarks/direction_speeds.py --search best.toml` finds these values.
        """
        layer = DenseLIFParams(
            outputs=320,
            delays_us=tuple(range(0, 5000, 500)),
            tau_us=3739,
            refractory_us=4000,
            inhibition_us=1257,
            ltp_us=2643,
            a_ltd=(0.02115, 0.0005),
            threshold_rise=0.02,
            threshold_fall_per_s=0.06,
        )
        return cls(layer=layer, presentations=2000)

    def _check(self) -> None:
        self._within(0.01, 10_000, "time_scale")
        self._within(0, 10**7, "presentations")
        try:
            self._scaled_layer()
            self._scaled_rule()
        except InputError as error:
            raise InputError(f"after time_scale, {error}") from None

    def _scaled_rule(self) -> DelayAlignment | None:
        rule, times = self.delay_rule, ("window_us", "lead_us")
        return rule and rule.updated({n: round(getattr(rule, n) * self.time_scale) for n in times})

    def _scaled_layer(self) -> DenseLIFParams:
        p, scale = self.layer, self.time_scale
        times = "tau_us", "refractory_us", "inhibition_us", "ltp_us"
        return p.updated(
            {
                **{name: round(getattr(p, name) * scale) for name in times},
                "delays_us": [round(delay_us * scale) for delay_us in p.delays_us],
                "threshold_fall_per_s": p.threshold_fall_per_s / scale,
            }
        )
