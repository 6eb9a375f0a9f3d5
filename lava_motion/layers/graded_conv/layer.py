"""A convolutional layer of neurons with graded spikes, in floats and in integers."""

import bisect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape, _check_state_size, as_shape, join
from lava_motion.core.load import Load, conv_fan_outs
from lava_motion.core.numerics.vector import LINE_BYTES, padded
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer
from lava_motion.layers.graded_conv.kernel import graded_conv_tick, reach
from lava_motion.layers.integer import IntegerLayer, relative_error

__all__ = ["GradedConvLayer", "GradedConvParams", "IntegerGradedConvLayer"]

MOST_PAYLOADS = 255
"""Stands for no ceiling, on a chip whose neurons have none."""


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


def weight_shift(weights: np.ndarray) -> int:
    """The largest n, up to 12, for which weights · 2^n fit in 8 bits with their sign."""
    return min(max(math.floor(math.log2(127 / max(np.abs(weights).max(), 1e-9))), 0), 12)


class GradedConvLayer(Layer):
    """A convolutional layer of neurons that send graded spikes, as the ball network uses.

    It maps (width, height, C · in_payloads) to (⌈width / stride⌉, ⌈height / stride⌉, filters ·
    payloads).

    A graded spike carries a whole number, its payload, as on Loihi 2. As an event, its `p` is
    channel + C · (payload - 1). The spikes of one timestamp are summed, and a neuron fires with the
    payload min(⌊Σ payload · weight + bias⌋, `payloads`) if that is at least 1. It keeps no charge
    for the next timestamp. Weights start at random, and do not change while it runs.

    Args:
        shape: the input's (width, height, channels), where the channels count every payload.
        params: the filters and their geometry.
        in_payloads: the largest payload of the input; 1 for plain spikes.
        seed: the seed of the initial weights.

    Attributes:
        weights: (filters, C, rows, columns), in units of the threshold.
        bias: (filters,). Each is below 1, so that a neuron without input is silent.

    >>> from lava_motion import make_events
    >>> layer = GradedConvLayer((4, 4, 1), GradedConvParams(filters=1, kernel_px=1))
    >>> layer.load_learned({"weights": np.full((1, 1, 1, 1), 3.2), "bias": np.zeros(1)})
    >>> layer.run(make_events(0, 2, 1, 0)).tolist()  # the payload is 3, so p is 2
    [(0, 2, 1, 2)]
    """

    _learned: ClassVar[tuple[str, ...]] = ("weights", "bias")
    _plan: tuple[Any, ...] | None

    def __init__(
        self,
        shape: Iterable[int],
        params: GradedConvParams | None = None,
        *,
        in_payloads: int = 1,
        seed: int = 0,
    ) -> None:
        self.params = p = params or GradedConvParams()
        width, height, kinds = shape = as_shape(shape)
        if in_payloads < 1 or kinds % in_payloads:
            raise InputError(f"{kinds} channels are no multiple of {in_payloads} payloads")
        self.in_payloads, channels = in_payloads, kinds // in_payloads
        out = Shape(-(-width // p.stride), -(-height // p.stride), p.filters * p.payloads)
        _check_state_size(24 * out.width * out.height * padded(p.filters), f"a layer of {out}")
        Layer.__init__(self, shape, out)
        size = p.filters, channels, p.kernel_px, p.kernel_px
        weights = np.random.default_rng(seed).normal(0, math.sqrt(2 / math.prod(size[1:])), size)
        self.weights, self.bias = weights.astype(np.float32), np.full(p.filters, 0.5, np.float32)
        self._geometry = [reach(side, p.kernel_px, p.stride, p.dilation) for side in shape[:2]]
        self.reset()

    def load_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Replace the weights and the biases.

        Args:
            arrays: what `learned` returned for a layer with the same parameters.
        """
        if np.any(np.asarray(arrays.get("bias", 0)) >= 2.0 ** self._shift(arrays)):
            raise InputError("a bias must be below the threshold, or a neuron would fire at rest")
        super().load_learned(arrays)
        self._plan = None

    def _shift(self, arrays: Mapping[str, np.ndarray]) -> int:
        """The threshold is 2 to this power."""
        return 0

    def to_stock(self) -> Layer:
        """Return the layer itself: `lower` builds it from a convolution and graded neurons."""
        return self

    def _load(self) -> Load:
        p, shape = self.params, self.out_shape._replace(channels=self.params.filters)
        taps, channels = p.kernel_px**2, self.weights.shape[1]
        load = Load(
            shape, taps * channels, taps * p.filters / p.stride**2, 0, (p.kernel_px, channels)
        )
        second = Load(shape, 3, 0, busy=True)  # from the first neuron, and the constant of each
        load = load._replace(dilation=p.dilation, stride=p.stride, helpers=(second,))
        return load._replace(graded=True, countable=p.payloads == MOST_PAYLOADS)

    def _fan_outs(self) -> np.ndarray:
        p, weights = self.params, self.weights.transpose(0, 3, 2, 1)
        return np.tile(
            conv_fan_outs(weights, self.in_shape, p.stride, p.dilation), self.in_payloads
        )

    def _tick_us(self, usual_us: int) -> None:
        return None

    def _reset(self) -> None:
        self._open: list[np.ndarray] = []
        self._plan = None

    def _planned(self) -> tuple[Any, ...]:
        """The kernel's arguments after the spikes."""
        if self._plan is None:
            p, (width, height, _), dtype = self.params, self.out_shape, self.bias.dtype
            lanes, channels = padded(p.filters), self.weights.shape[1]
            payloads, sources = np.divmod(np.arange(self.in_shape.channels), channels)
            weights = np.zeros((channels, p.kernel_px, p.kernel_px, lanes), dtype)
            weights[..., : p.filters] = self.weights.transpose(1, 2, 3, 0)
            self._plan = (
                *self._geometry,
                np.c_[sources, payloads + 1].astype(np.int32),
                _on_cache_line(weights),
                np.pad(self.bias, (0, lanes - p.filters)),
                self._shift(self.learned()),
                p.filters,
                p.payloads,
                _on_cache_line(np.zeros(width * height * lanes, dtype)),
                np.zeros((height, width), np.uint8),
            )
        return self._plan

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        out, first, times = [], 0, events["t"]
        while True:
            tick_us = self._open[0]["t"][0] if self._open else None
            if tick_us is None and first == len(events):
                break
            tick_us = times[first] if tick_us is None else tick_us
            last = bisect.bisect_right(times, tick_us, first)
            if tick_us >= until_us:  # more of this timestamp may come
                self._open += [events[first:last].copy()] * (last > first)
                break
            spikes = join([*self._open, events[first:last]]) if self._open else events[first:last]
            out.append(graded_conv_tick(spikes, *self._planned()))
            self._open, first = [], last
        return out[0] if len(out) == 1 else join(out)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_plan": None}  # a copy of it would not start on a cache line


def _on_cache_line(array: np.ndarray) -> np.ndarray:
    """A flat copy that vectors can be read from without straddling two lines."""
    room = np.empty(array.size + LINE_BYTES // 4, array.dtype)
    flat = room[-room.ctypes.data % LINE_BYTES // 4 :][: array.size]
    flat[:] = array.ravel()
    return flat


class IntegerGradedConvLayer(IntegerLayer, GradedConvLayer):
    """`GradedConvLayer` with 8-bit weights, and a threshold of 2^`shift`.

    Args:
        shape, params, in_payloads, seed: as for GradedConvLayer.
        dt_us: only recorded, since each timestamp of the input is a tick.
    """

    _twin = GradedConvLayer
    _learned = ("weights", "bias", "shift")
    _ranges: ClassVar = {"weights": (-128, 127), "bias": (-(2**22), 2**22), "shift": (0, 12)}

    def __init__(
        self,
        shape: Iterable[int],
        params: GradedConvParams | None = None,
        *,
        in_payloads: int = 1,
        seed: int = 0,
        dt_us: int = 1000,
    ) -> None:
        GradedConvLayer.__init__(self, shape, params, in_payloads=in_payloads, seed=seed)
        IntegerLayer.__init__(self, self.in_shape, self.out_shape, dt_us)
        self._round(self.weights, self.bias)

    def _round(self, weights: np.ndarray, bias: np.ndarray) -> None:
        self.shift = np.array([weight_shift(weights)], np.int32)
        unit = 2 ** int(self.shift[0])
        self.weights = np.clip(np.round(weights * unit), -128, 127).astype(np.int8)
        self.bias = np.clip(np.round(bias * unit), -(2**22), unit - 1).astype(np.int32)

    def _shift(self, arrays: Mapping[str, np.ndarray]) -> int:
        return int(np.clip(np.max(arrays.get("shift", 0)), 0, 12))

    @classmethod
    def from_float(cls, layer: GradedConvLayer, *, dt_us: int = 1000) -> "IntegerGradedConvLayer":
        """Make the integer version of a float layer, with its weights rounded to 8 bits.

        Args:
            layer: the float layer, which is left as it is.
            dt_us: only recorded, since each timestamp of the input is a tick.
        """
        twin = cls(layer.in_shape, layer.params, in_payloads=layer.in_payloads, dt_us=dt_us)
        twin._round(layer.weights, layer.bias)
        return twin

    def _rounding_error(self, layer: GradedConvLayer) -> float:
        return relative_error(self.weights / 2 ** int(self.shift[0]), layer.weights)
