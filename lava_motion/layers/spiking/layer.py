"""Convolutional and dense layers of leaky integrate-and-fire neurons with delayed synapses."""

import bisect
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import (
    EVENT_DTYPE,
    FOREVER_US,
    Shape,
    _check_state_size,
    as_shape,
    join,
)
from lava_motion.core.numerics.aligned import aligned_zeros
from lava_motion.core.numerics.vector import padded
from lava_motion.core.stock import IN, OUT, TOTAL_LEAK, Neurons, Stage, Synapses
from lava_motion.layers.base import Layer, checked_array
from lava_motion.layers.spiking import kernel
from lava_motion.layers.spiking.params import SpikingConvParams, SpikingDenseParams

_L = TypeVar("_L", bound="SpikingLayer")
_FIRST_LEAKS = {"learned": 0.3, "shared": 0.3, "none": 0.0, "total": 1.0}
_SMALLEST_LEAK = 2.0**-12  # of a current, which would otherwise keep its neuron firing for ever
_FAINT = 1e-6  # of the threshold: a float current that counts as gone
_HIGHEST = 2.0**17  # thresholds: a float potential's ceiling, so that subtraction ends


class Geometry(NamedTuple):
    """A layer's synapses as a convolution over its pooled input. A dense layer has one output."""

    rows: int
    columns: int
    stride: int = 1
    dilation: int = 1
    padding: int = 0


class SpikingLayer(Layer):
    """What SpikingConvLayer and SpikingDenseLayer share. In tick n, each neuron computes

        u = (1 - current_leak) · u + Σ weight · input[n - delay] + bias
        v = max((1 - leak) · v + u, floor · threshold)
        payload = min(⌊v / threshold⌋, payloads)

    and if the payload is 1 or more, it fires and v is reset. `input` is the sum of the payloads
    that came in a tick: for a camera, the count of events. Tick n runs from n · dt_us, and its
    spikes come in its last microsecond. A spike's `p` is filter + filters · (payload - 1).

    The weights start at random and do not change while it runs: `lava_motion.training` trains them.

    Args:
        shape: the input's (width, height, channels), where the channels count every payload.
        params: the neurons and their geometry.
        in_payloads: the largest payload of the input; 1 for events and binary spikes.
        seed: the seed of the initial weights and delays.

    Attributes:
        weights, delays: (filters, channels, rows, columns). Delays are whole ticks.
        thresholds, leaks, current_leaks, bias: (filters,). A leak is the share lost in a tick.
        geometry: the kernel's size, stride, dilation and padding.
    """

    _channels_first = True
    _learned: ClassVar[tuple[str, ...]] = (
        *("weights", "delays"),
        *("thresholds", "leaks", "current_leaks", "bias"),
    )
    _probed: ClassVar[tuple[str, ...]] = ("v",)
    _whole: ClassVar[float] = 1.0
    """The leak that leaves nothing."""
    _plan: tuple[kernel.Synapses, kernel.Neurons] | None
    _state: kernel.State | None

    def __init__(
        self, shape: Iterable[int], params: Any = None, *, in_payloads: int = 1, seed: int = 0
    ) -> None:
        self.params = params or self._default
        if type(self.params) is not type(self._default):
            raise InputError(f"{type(self).__name__} takes {type(self._default).__name__}")
        p, shape = self.neurons, as_shape(shape)
        if in_payloads < 1 or shape.channels % in_payloads:
            raise InputError(f"{shape.channels} channels are no multiple of {in_payloads} payloads")
        self.in_payloads, pooled = in_payloads, (shape.width // p.pool, shape.height // p.pool)
        self.geometry = rows, columns, stride, dilation, padding = self._geometry(*pooled)
        width, height = (
            (side + 2 * padding - dilation * (taps - 1) - 1) // stride + 1
            for side, taps in zip(pooled, (columns, rows), strict=True)
        )
        if min(width, height, *pooled) < 1:
            raise InputError(f"an input of {shape} is too small for this kernel and pooling")
        out, size = (
            Shape(width, height, p.filters * p.payloads),
            (p.filters, shape.channels // in_payloads, rows, columns),
        )
        values = 6 * width * height + (p.max_delay + 3) * math.prod(size[1:])
        _check_state_size(4 * values * padded(p.filters), f"a layer of {out}")
        Layer.__init__(self, shape, out)
        lanes, self._reach = padded(p.filters), []
        for side, outputs, taps, steps in (
            (shape.width, width, columns, (lanes, lanes)),
            (shape.height, height, rows, (width * lanes, columns * lanes)),
        ):
            offsets = np.arange(taps) * dilation - padding
            self._reach.append(kernel.reach(side, outputs, offsets, stride, p.pool, steps))
        rng = np.random.default_rng(seed)
        self.weights = rng.normal(0, math.sqrt(2 / math.prod(size[1:])), size).astype(np.float32)
        self.delays = rng.integers(0, p.max_delay + 1, size).astype(np.int8)
        self.thresholds = np.ones(p.filters, np.float32)
        self.leaks = self.thresholds * _FIRST_LEAKS[p.leak]
        self.current_leaks = self.thresholds * (0.5 if p.synaptic else 1)
        self.bias = self.thresholds * (0.5 if p.leak == "total" else 0)
        self._counts = np.zeros(2, np.int64)
        self.reset()

    @property
    @abstractmethod
    def _default(self) -> Any:
        """The default settings."""

    @property
    def neurons(self) -> SpikingDenseParams:
        """The settings, in the form that all spiking layers share."""
        return self.params

    def _geometry(self, width: int, height: int) -> Geometry:
        p = self.neurons
        if not isinstance(p, SpikingConvParams):
            return Geometry(height, width)
        padding = p.dilation * (p.kernel_px // 2) if p.padding is None else p.padding
        return Geometry(p.kernel_px, p.kernel_px, p.stride, p.dilation, padding)

    def resized(self: _L, shape: Iterable[int]) -> _L:
        """Return a layer with what this one has learned, for an input of another size.

        Args:
            shape: the input's width and height. The channels stay.
        """
        shape = *tuple(shape)[:2], self.in_shape.channels
        layer = type(self)(shape, self.params, in_payloads=self.in_payloads)
        layer.load_learned(self.learned())
        return layer

    def load_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Replace the weights, delays, thresholds, leaks and biases.

        Args:
            arrays: what `learned` returned for a layer with the same parameters.
        """
        new = {name: getattr(self, name) for name in SpikingLayer._learned}
        new |= {n: checked_array(arrays, n, new[n].shape) for n in new if n in arrays}
        self._check_learned(**{name: np.asarray(array) for name, array in new.items()})
        super().load_learned(arrays)
        self._plan = None

    def _check_learned(
        self, delays: Any, thresholds: Any, leaks: Any, current_leaks: Any, bias: Any, **_: Any
    ) -> None:
        p, whole = self.neurons, self._whole
        lowest = whole if p.leak == "total" else 0, whole * (_SMALLEST_LEAK if p.synaptic else 1)
        for name, values, low, high in (
            ("delays", delays, 0, p.max_delay),
            ("leaks", leaks, lowest[0], 0 if p.leak == "none" else whole),
            ("current_leaks", current_leaks, lowest[1], whole),
        ):
            if np.any((values < low) | (values > high)):
                raise InputError(f"with these settings {name!r} must be from {low:g} to {high:g}")
        if np.any(delays % 1) or np.any(thresholds <= 0):
            raise InputError("delays must be whole ticks, and thresholds above 0")
        if p.leak == "total" and np.any(bias >= thresholds):
            raise InputError("a bias must be below the threshold, or a neuron would fire at rest")
        if p.leak != "total" and not p.bias_ticks and np.any(bias):
            raise InputError("a neuron that keeps charge can have a bias only with `bias_ticks`")

    @property
    def v(self) -> np.ndarray:
        """The potentials (width, height, filters) after the last tick that has ended."""
        (width, height, _), state, neurons = self.out_shape, self._started(), self._planned()[1]
        if not len(state.potentials):
            return np.zeros((width, height, neurons.filters), self.bias.dtype)
        potentials = state.potentials.copy()
        kernel.leak_until(state.clock[0] - 1, potentials, state.updated.ravel(), neurons)
        return potentials.reshape(height, width, -1)[..., : neurons.filters].swapaxes(0, 1)

    @v.setter
    def v(self, values: np.ndarray) -> None:
        (width, height, _), state = self.out_shape, self._started()
        if len(state.potentials):
            cells = state.potentials.reshape(height, width, -1)
            cells[..., : self.neurons.filters] = np.swapaxes(values, 0, 1)
            state.updated[:] = state.clock[0] - 1
            state.due[:, :width] = state.due_rows[:] = state.clock[2] = 1

    def _stock(self) -> Stage:
        p, (_, _, stride, dilation, padding) = self.neurons, self.geometry
        threshold, integers = self.thresholds[0].item(), self.precision == "fixed_pt"
        leak, current_leak = (
            np.rint(v * TOTAL_LEAK / self._whole) for v in (self.leaks, self.current_leaks)
        )
        out = Neurons(
            self.out_shape._replace(channels=p.filters),
            threshold - 1,
            leak.astype(int),
            current_leak.astype(int),
            bias=self.bias,
            subtracts=p.reset != "zero",
            floor=None if p.floor is None else p.floor * threshold,
            payloads=p.payloads,
        )
        # A chip's convolution has no delays, and would not leave out what pooling does.
        whole = not np.any(np.mod(self.in_shape[:2], p.pool))
        shared = isinstance(p, SpikingConvParams) and whole and not self.delays.any()
        weights, delays = (array.transpose(0, 3, 2, 1) for array in (self.weights, self.delays))
        geometry = (stride, stride), dilation, padding, p.pool
        synapses = Synapses(IN, OUT, weights, *geometry, delays=delays, shared=shared)
        # A graded spike is a shift of its sum.
        shifts = not (out.forgets and integers and threshold & (threshold - 1))
        exact = integers and shifts and not np.ptp(self.thresholds)
        later = p.reset == "subtract_later" and p.leak in ("learned", "shared")
        return Stage(
            self.in_shape._replace(channels=self.weights.shape[1]),
            {OUT: out},
            (synapses,),
            p.dt_us,
            exact,
            in_payloads=self.in_payloads,
            obstacle='no stock neuron has reset="subtract_later"' if later else None,
        )

    def _limits(self) -> dict[str, Any]:
        """The kernel's constants that are in the potential's units."""
        p, thresholds = self.neurons, self.thresholds
        later = np.maximum(1 - self.leaks, _FAINT) if p.reset == "subtract_later" else 1
        return {
            "faint": thresholds * _FAINT,
            "lowest": thresholds * (-_HIGHEST if p.floor is None else p.floor),
            "highest": thresholds * _HIGHEST,
            "drop": thresholds / later,
        }

    def _planned(self) -> tuple[kernel.Synapses, kernel.Neurons]:
        if self._plan is None:
            p, dtype, lanes = self.neurons, self.bias.dtype, padded(self.neurons.filters)
            shape = int(self.delays.max()) + 1, *self.weights.shape[1:], lanes
            weights = aligned_zeros(shape, dtype)
            for delay, plane in enumerate(weights):
                plane[..., : p.filters] = np.moveaxis(self.weights * (self.delays == delay), 0, -1)
            payloads, channels = np.divmod(np.arange(self.in_shape.channels), shape[1])
            kinds = np.stack([channels * weights[0, 0].size, payloads + 1], 1).astype(np.int32)
            constants = self._limits()
            constants |= {"bias": self.bias, "thresholds": self.thresholds}
            constants["kept"] = self._whole - self.leaks
            constants["current_kept"] = self._whole - self.current_leaks
            for name, values in constants.items():  # the neurons that pad a vector stay silent
                constants[name] = np.full(lanes, name in ("thresholds", "faint", "highest"), dtype)
                constants[name][: p.filters] = values
            constants["drop"] = constants["drop"][: 0 if p.reset == "zero" else lanes]
            sizes = {
                name: getattr(p, name) for name in ("filters", "payloads", "dt_us", "bias_ticks")
            }
            self._plan = (
                kernel.Synapses(
                    self._reach[0], self._reach[1], kinds, weights.reshape(shape[0], -1)
                ),
                kernel.Neurons(**constants, **sizes, integers=dtype.kind == "i"),
            )
        return self._plan

    def _started(self) -> kernel.State:
        if self._state is None:
            p, (width, height, _), dtype = self.neurons, self.out_shape, self.bias.dtype
            size, before = width * height * padded(p.filters), -FOREVER_US // p.dt_us
            self._state = kernel.State(
                inputs=aligned_zeros((size,), dtype),
                currents=aligned_zeros((size * p.synaptic,), dtype),
                potentials=aligned_zeros((size * (p.leak != "total"),), dtype),
                updated=np.full((height, width), before),
                due=np.zeros((height, width + -width % kernel.FLAGS_IN_WORD), np.uint8),
                due_rows=np.zeros(height, np.uint8),
                clock=np.array([before, before, 0]),
                values=np.zeros(kernel.PIXEL_SPIKES, dtype),
                planes=np.zeros(kernel.PIXEL_SPIKES, np.int64),
                counts=self._counts,
            )
        return self._state

    def _reset(self) -> None:
        self._recent: list[np.ndarray] = []  # input of the open tick, or still on a delay
        self._plan = self._state = None

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        (synapses, neurons), state = self._planned(), self._started()
        end = until_us // neurons.dt_us
        if end <= state.clock[0]:
            self._recent += [join([events])] * (len(events) > 0)
            return np.empty(0, EVENT_DTYPE)
        spikes = join([*self._recent, events]) if self._recent else events
        out = kernel.run_ticks(spikes, end, synapses, neurons, state)
        first = bisect.bisect_left(spikes["t"], (end - self.neurons.max_delay) * neurons.dt_us)
        self._recent = [join([spikes[first:]])] * (first < len(spikes))
        return out

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_plan": None}  # a copy of it would not start on a cache line


class SpikingConvLayer(SpikingLayer):
    """A convolution of spiking neurons. `SpikingLayer` has the equations and the arguments.

    Its output has the width and height that torch's Conv2d gives, and filters · payloads channels.

    >>> from lava_motion import make_events
    >>> params = SpikingConvParams(filters=1, kernel_px=1, max_delay=3, leak="none")
    >>> layer = SpikingConvLayer((4, 4, 1), params)
    >>> layer.set("weights", 0.6)
    >>> layer.set("delays", 3)
    >>> layer.run(make_events([0, 5000], 2, 1, 0)).tolist()  # the second lands in tick 8
    [(8999, 2, 1, 0)]
    """

    _default = SpikingConvParams()


class SpikingDenseLayer(SpikingLayer):
    """Spiking neurons that each see the whole input. `SpikingLayer` has the equations.

    Its output is (1, 1, filters · payloads).
    """

    _default = SpikingDenseParams()
