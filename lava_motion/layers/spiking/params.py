"""The settings of the spiking layers."""

from dataclasses import dataclass
from typing import Literal

from lava_motion.core.params import Params

MOST_PAYLOADS = 255
"""Stands for no ceiling, on a chip whose neurons have none."""
LONGEST_DELAY = 62
"""In ticks, as on Loihi 2."""


@dataclass(frozen=True, kw_only=True)
class SpikingDenseParams(Params):
    """The settings of a SpikingDenseLayer.

    Attributes:
        filters: the number of neurons (in a convolution, at each position).
        pool: the input is first summed over squares of this side. A remainder is left out.
        dt_us: the length of a tick.
        max_delay: the longest delay of a synapse, in ticks. The work grows with it.
        leak: `learned` is one for each filter, `shared` one for the layer, `none` keeps all the
            charge, and `total` keeps none from tick to tick.
        reset: after a spike the potential goes to `zero`, or loses a threshold for each unit of
            payload: at once (`subtract`), or after the next leak (`subtract_later`, as snnTorch).
        payloads: the largest number that a spike carries; 1 for binary spikes.
        floor: the lowest potential, in thresholds. Speck's is -1.
        synaptic: whether input passes through a current with a leak of its own (a CUBA neuron).
        bias_ticks: a neuron that keeps charge gets its bias for so many ticks after time 0 and
            after any input, and the whole layer works in those ticks. 0 allows it no bias.
    """

    filters: int = 16
    pool: int = 1
    dt_us: int = 1000
    max_delay: int = 0
    leak: Literal["learned", "shared", "none", "total"] = "learned"
    reset: Literal["zero", "subtract", "subtract_later"] = "zero"
    payloads: int = 1
    floor: float | None = None
    synaptic: bool = False
    bias_ticks: int = 0

    def _check(self) -> None:
        self._within(1, 2**16, "filters", "pool")
        self._within(1, 10**9, "dt_us")
        self._within(0, LONGEST_DELAY, "max_delay")
        self._within(1, MOST_PAYLOADS, "payloads")
        self._within(0, 10**5, "bias_ticks")
        self._require("floor", self.floor is None or self.floor <= 0, "0 or less")
        if self.synaptic or self.bias_ticks:
            self._require("leak", self.leak != "total", "partial with `synaptic` or `bias_ticks`")


@dataclass(frozen=True, kw_only=True)
class SpikingConvParams(SpikingDenseParams):
    """The settings of a SpikingConvLayer: those of SpikingDenseParams, and the geometry.

    Attributes:
        kernel_px: the side of the square kernel, in pooled pixels.
        stride, dilation: the distance between outputs, and between the kernel's taps.
        padding: the silent pixels around the pooled input. None centres an odd kernel.
    """

    kernel_px: int = 3
    stride: int = 1
    dilation: int = 1
    padding: int | None = None

    def _check(self) -> None:
        super()._check()
        self._within(1, 64, "kernel_px", "stride", "dilation")
        self._require("padding", 0 <= (self.padding or 0) <= 64, "between 0 and 64")

    @classmethod
    def speck(cls, **settings: int) -> "SpikingConvParams":
        """Speck's neurons: no leak, bias or delay, binary spikes, subtraction, and a floor.

        Args:
            settings: the filters and their geometry.
        """
        return cls(leak="none", reset="subtract", floor=-1.0).updated(settings)
