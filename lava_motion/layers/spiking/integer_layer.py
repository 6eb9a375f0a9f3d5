"""The spiking layers in the integers of Loihi 2."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

import numpy as np

from lava_motion.core.numerics.fixed import ALIGN_BITS, DECAY_BITS, STATE_MAX, THRESHOLD_MAX
from lava_motion.core.stock import Form
from lava_motion.layers.integer import IntegerLayer, relative_error
from lava_motion.layers.spiking.layer import SpikingConvLayer, SpikingDenseLayer, SpikingLayer

_I = TypeVar("_I", bound="IntegerSpikingLayer")
LARGEST_SHIFT = 12
_MEANS_STEPS = 20


def weight_shift(weights: Any) -> int:
    """The largest n, up to 12, for which weights · 2^n fit in 8 bits with their sign."""
    largest = max(float(abs(weights).max()), 1e-9)
    return min(max(math.floor(math.log2(127 / largest)), 0), LARGEST_SHIFT)


class IntegerSpikingLayer(IntegerLayer, SpikingLayer):
    """A SpikingLayer with 8-bit weights, leaks in 4096ths, and 24-bit currents and potentials.

    Thresholds and biases are in the weights' units. The state has 6 more bits of fraction, each
    leak rounds towards 0, and the payload is ⌊⌈v / 64⌉ / threshold⌋. With binary spikes and a reset
    to 0, that is Lava's fixed-point LIF with vth = threshold - 1, dv = leak, du = current_leak - 1.
    `from_float` divides each filter by its threshold, so that all share one, a power of 2.

    Args:
        shape, params, in_payloads, seed: as for SpikingLayer.
        dt_us: only recorded; the tick is that of `params`.
    """

    _whole = 2**DECAY_BITS
    _ranges: ClassVar = {"bias": (-(2**22), 2**22), "thresholds": (1, THRESHOLD_MAX // 2)}

    def __init__(
        self,
        shape: Iterable[int],
        params: Any = None,
        *,
        in_payloads: int = 1,
        seed: int = 0,
        dt_us: int | None = None,
    ) -> None:
        tick_us = getattr(params or self._default, "dt_us", dt_us or 1000)
        super().__init__(shape, params, dt_us=tick_us, in_payloads=in_payloads, seed=seed)
        self._round_from(self)

    @classmethod
    def from_float(cls: type[_I], layer: Any, *, dt_us: int = 1000) -> _I:
        """Make the integer version of a float layer, with what it has learned rounded.

        Args:
            layer: the float layer, which is left as it is.
            dt_us: only recorded; the tick is the float layer's.
        """
        twin = cls(layer.in_shape, layer.params, in_payloads=layer.in_payloads, dt_us=dt_us)
        twin._round_from(layer)
        return twin

    def _round_from(self, layer: Any) -> None:
        weights, bias = _in_thresholds(layer), layer.bias / layer.thresholds
        unit = 2 ** weight_shift(weights)
        highest_bias = unit - 1 if self.neurons.leak == "total" else 2**22
        self.weights = np.clip(np.round(weights * unit), -128, 127).astype(np.int8)
        self.bias = np.clip(np.round(bias * unit), -(2**22), highest_bias).astype(np.int32)
        self.thresholds = np.full(len(bias), unit, np.int32)
        self.delays = layer.delays.copy()
        self.leaks = np.round(layer.leaks * self._whole).astype(np.int32)
        self.current_leaks = np.round(layer.current_leaks * self._whole).astype(np.int32)

    def _lower(self, form: Form) -> None:
        """Share one threshold and few leaks, and for Speck let the largest weight be 127."""
        weights, bias = _in_thresholds(self), self.bias / self.thresholds
        unit = 2 ** weight_shift(weights)
        if form.full_scale and not self.leaks.any():
            # The threshold is rounded up, and the largest weights are held at the limit.
            unit = min(math.ceil(127 / max(weights.max(), -weights.min() * 127 / 128, 1e-9)), 2**14)
        elif not np.ptp(self.thresholds) and self.neurons.leak != "total":
            unit = int(self.thresholds[0])
        arrays = {
            "weights": np.clip(np.rint(weights * unit), -128, 127).astype(np.int8),
            "bias": np.floor(bias * unit).astype(np.int32),
            "thresholds": np.full_like(self.thresholds, unit),
        }
        if len(self._stock().out.leaks) > form.leaks:
            levels = int(math.sqrt(form.leaks) if self.neurons.synaptic else form.leaks)
            arrays |= {name: _few(self.get(name), levels) for name in ("leaks", "current_leaks")}
        self.load_learned(self.learned() | arrays)

    def _rounding_error(self, layer: Any) -> float:
        return relative_error(_in_thresholds(self), _in_thresholds(layer))

    def _limits(self) -> dict[str, Any]:
        p, thresholds = self.neurons, self.thresholds.astype(np.int64) << ALIGN_BITS
        later = np.maximum(1 - self.leaks / self._whole, 1e-6) if p.reset == "subtract_later" else 1
        lowest = -STATE_MAX if p.floor is None else np.maximum(p.floor * thresholds, -STATE_MAX)
        drop = np.minimum(np.round(thresholds / later), STATE_MAX)
        return {"faint": 1, "lowest": np.round(lowest), "highest": STATE_MAX, "drop": drop}


def _few(leaks: np.ndarray, count: int) -> np.ndarray:
    """Each leak as the nearest of `count` values, which k-means finds on a logarithmic scale."""
    values = np.log1p(leaks)
    centres = np.quantile(values, (np.arange(count) + 0.5) / count)
    for _ in range(_MEANS_STEPS):
        nearest = np.abs(values[:, None] - centres).argmin(axis=1)
        for index in np.unique(nearest):
            centres[index] = values[nearest == index].mean()
    return np.rint(np.expm1(centres[nearest])).astype(np.int32)


def _in_thresholds(layer: SpikingLayer) -> np.ndarray:
    return layer.weights / layer.thresholds[:, None, None, None]


class IntegerSpikingConvLayer(IntegerSpikingLayer, SpikingConvLayer):
    """`SpikingConvLayer` in integers. `IntegerSpikingLayer` has the arithmetic."""

    _twin = SpikingConvLayer


class IntegerSpikingDenseLayer(IntegerSpikingLayer, SpikingDenseLayer):
    """`SpikingDenseLayer` in integers. `IntegerSpikingLayer` has the arithmetic."""

    _twin = SpikingDenseLayer
