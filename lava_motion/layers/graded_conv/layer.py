"""The spiking convolution without charge or delay, for input that comes frame by frame."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.params import Params
from lava_motion.core.stock import Stage
from lava_motion.layers.spiking.integer_layer import LARGEST_SHIFT, IntegerSpikingLayer
from lava_motion.layers.spiking.layer import SpikingLayer
from lava_motion.layers.spiking.params import MOST_PAYLOADS, SpikingConvParams


@dataclass(frozen=True, kw_only=True)
class GradedConvParams(Params):
    """The settings of a GradedConvLayer.

    Attributes:
        filters: the number of neurons at each position.
        kernel_px: the side of the square kernel, an odd number. The input is padded with silence.
        stride, dilation: the distance between outputs, and between the kernel's taps.
        payloads: the largest number that a spike carries.
    """

    filters: int = 16
    kernel_px: int = 3
    stride: int = 1
    dilation: int = 1
    payloads: int = 15

    def _check(self) -> None:
        self._within(1, 255, "filters")
        self._within(1, MOST_PAYLOADS, "payloads")
        self._within(1, 9, "kernel_px", "stride", "dilation")
        self._require("kernel_px", self.kernel_px % 2 == 1, "odd")


class GradedConvLayer(SpikingLayer):
    """A SpikingConvLayer that keeps no charge, has no delays, and takes each timestamp for a tick.

    It maps (width, height, C · in_payloads) to (⌈width / stride⌉, ⌈height / stride⌉, filters ·
    payloads).

    A graded spike carries a whole number, its payload, as on Loihi 2. As an event, its `p` is
    channel + C · (payload - 1). The spikes of one timestamp are summed, and a neuron fires with the
    payload min(⌊Σ payload · weight + bias⌋, `payloads`) if that is at least 1.

    Args:
        shape, params, in_payloads, seed: as for SpikingLayer.

    Attributes:
        weights: (filters, C, rows, columns), in units of the threshold.
        bias: (filters,). Each is below 1, so that a neuron without input is silent.

    >>> from lava_motion import make_events
    >>> layer = GradedConvLayer((4, 4, 1), GradedConvParams(filters=1, kernel_px=1))
    >>> layer.load_learned({"weights": np.full((1, 1, 1, 1), 3.2), "bias": np.zeros(1)})
    >>> layer.run(make_events(0, 2, 1, 0)).tolist()  # the payload is 3, so p is 2
    [(0, 2, 1, 2)]
    """

    _channels_first = True
    _learned: ClassVar[tuple[str, ...]] = ("weights", "bias")
    _probed = ()
    _default = GradedConvParams()

    @functools.cached_property
    def neurons(self) -> SpikingConvParams:
        """The settings, in the form that all spiking layers share."""
        return SpikingConvParams(**self.params.to_dict(), dt_us=1, leak="total")

    def _stock(self) -> Stage:
        return replace(super()._stock(), tick_us=None)


class IntegerGradedConvLayer(IntegerSpikingLayer, GradedConvLayer):
    """`GradedConvLayer` with 8-bit weights, and a threshold of 2^`shift`.

    Args:
        shape, params, in_payloads, seed: as for GradedConvLayer.
        dt_us: only recorded, since each timestamp of the input is a tick.
    """

    _twin = GradedConvLayer
    _learned = ("weights", "bias", "shift")
    _ranges: ClassVar = {"bias": (-(2**22), 2**22), "shift": (0, LARGEST_SHIFT)}

    def load_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Replace the weights, the biases and the shift.

        Args:
            arrays: what `learned` returned for a layer with the same parameters.
        """
        shift = int(np.clip(np.max(arrays.get("shift", 0)), 0, LARGEST_SHIFT))
        thresholds = np.full_like(self.thresholds, 2**shift)
        super().load_learned({**arrays, "thresholds": thresholds})
        self.thresholds = thresholds

    def _round_from(self, layer: Any) -> None:
        super()._round_from(layer)
        self.shift = np.log2(self.thresholds[:1]).astype(np.int32)
