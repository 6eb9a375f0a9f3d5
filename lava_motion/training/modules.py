"""The spiking layers as torch modules, and back.

Spikes are tensors of payloads, (batch, ticks, channels, height, width). Without the axis of ticks
they are one tick. It is quickest when the channels come last in memory.
"""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from lava_motion.core.errors import InputError
from lava_motion.core.numerics.fixed import ALIGN_BITS, DECAY_BITS
from lava_motion.layers.spiking.integer_layer import weight_shift
from lava_motion.layers.spiking.layer import SpikingLayer
from lava_motion.training.surrogates import Fire, IntegrateAndFire

_HIGHEST_BIAS = 0.5  # in thresholds, without a membrane: a neuron at rest must not fire
_WEIGHTS = np.iinfo(np.int8)
_BISECTIONS = 8
# A layer's weights share 8 bits, so one filter with a vanishing threshold would round the others to
# 0. In thresholds, its largest weight may be this many times the upper quartile of the filters'.
_WIDEST_RATIO = 3.0
_THRESHOLD_RANGE = 5.0  # `balance` looks within a factor of e to this power


def _rounded(values: torch.Tensor, unit: float) -> torch.Tensor:
    """To multiples of 1 / unit, with the gradient of no rounding."""
    return (values.detach() * unit).round() / unit + (values - values.detach())


class SpikingModule(nn.Module):
    """A float SpikingConvLayer, SpikingDenseLayer or GradedConvLayer, with gradients.

    A convolution takes input of any width and height.

    Args:
        layer: gives the settings and the starting values. It is left as it is.

    Attributes:
        weights, delays: (filters, synapses of a filter).
        log_thresholds, leaks, bias: (filters,). Those that the settings fix need no gradient.
        delay_width: a delay is spread over the ticks as a Gaussian of this width, which gives it a
            gradient. 0 rounds it to a whole tick.
        rounding: whether weights, biases and leaks are rounded as the integer layer's are.
        spike_cost: what the mean payload of a neuron in a tick adds to the loss.
    """

    def __init__(self, layer: SpikingLayer) -> None:
        super().__init__()
        if not isinstance(layer, SpikingLayer) or layer.precision != "floating_pt":
            raise InputError(f"gradients train float spiking layers, not {type(layer).__name__}")
        self.layer, p = copy.deepcopy(layer), layer.neurons
        self.delay_width, self.rounding, self.spike_cost = 0.0, False, 0.0

        def parameter(array: np.ndarray, learns: Any = True) -> nn.Parameter:
            return nn.Parameter(torch.tensor(array, dtype=torch.float32), bool(learns))

        self.weights = parameter(layer.weights.reshape(p.filters, -1))
        self.delays = parameter(layer.delays.reshape(p.filters, -1), p.max_delay)
        self.log_thresholds = parameter(np.log(layer.thresholds), "thresholds" in layer.variables)
        self.leaks = parameter(layer.leaks, p.leak in ("learned", "shared"))
        self.current_leaks = parameter(layer.current_leaks, p.synaptic)
        self.bias = parameter(layer.bias / layer.thresholds, p.leak == "total" or p.bias_ticks)

    def _relative(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Weights and biases in units of the threshold, and delays."""
        return self.weights / self.log_thresholds.exp()[:, None], self.bias, self.delays

    def _synapses(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor, float]:
        """The same, rounded if that is on, and the integer layer's threshold."""
        weights, bias, delays = self._relative()
        if not self.rounding:
            return weights, bias, delays, 0.0
        unit = 2.0 ** weight_shift(weights.detach())
        return (
            _rounded(weights, unit).clamp(_WEIGHTS.min / unit, _WEIGHTS.max / unit),
            _rounded(bias, unit),
            delays,
            unit,
        )

    def _leaks(self) -> list[torch.Tensor]:
        shared = self.layer.neurons.leak == "shared"
        leaks = [
            self.leaks.mean().expand_as(self.leaks) if shared else self.leaks,
            self.current_leaks,
        ]
        return [_rounded(one, 2**DECAY_BITS) for one in leaks] if self.rounding else leaks

    def _inputs(self, spikes: torch.Tensor) -> tuple[torch.Tensor, float]:
        """What the synapses deliver, as (batch, ticks, height, width, filters), and the unit."""
        p, (rows, columns, stride, dilation, padding) = self.layer.neurons, self.layer.geometry
        weights, bias, delays, unit = self._synapses()
        batch, ticks = spikes.shape[:2]
        frames = spikes.flatten(0, 1)
        if not frames.is_floating_point():
            device = frames.device.type
            fast = torch.is_autocast_enabled(device)
            frames = frames.to(torch.get_autocast_dtype(device) if fast else weights.dtype)
        if p.pool > 1:
            frames = functional.avg_pool2d(frames, p.pool, divisor_override=1)
        if p.max_delay:
            apart = (
                torch.arange(p.max_delay, -1, -1, device=delays.device)[:, None] - delays[:, None]
            )
            if self.delay_width:
                shares = (-0.5 * (apart / self.delay_width) ** 2).softmax(1)
            else:
                shares = (apart + delays[:, None] - delays.round()[:, None]).abs() < 0.5
            weights = weights[:, None] * shares
            frames = _Delayed.apply(
                frames.permute(0, 2, 3, 1).unflatten(0, (batch, ticks)), p.max_delay
            )
            frames = frames.flatten(0, 1).permute(0, 3, 1, 2)
        if frames.shape[2:] == (rows, columns) and not padding:
            sums = functional.linear(frames.flatten(1), weights.flatten(1), bias)[:, None, None]
        else:
            kernel = weights.reshape(len(weights), -1, rows, columns)
            frames, kernel = (
                t.contiguous(memory_format=torch.channels_last) for t in (frames, kernel)
            )
            bias = bias if p.leak == "total" or p.bias_ticks else None
            sums = functional.conv2d(frames, kernel, bias, stride, padding, dilation).permute(
                0, 2, 3, 1
            )
        return sums.unflatten(0, (batch, ticks)), unit

    def forward(self, spikes: torch.Tensor) -> torch.Tensor:
        """The payloads that the layer fires in these ticks, starting at rest."""
        if spikes.ndim == 4:
            return self.forward(spikes[:, None]).squeeze(1)
        return self._fire(*self._inputs(spikes)).permute(0, 1, 4, 2, 3)

    def _fire(self, inputs: torch.Tensor, unit: float) -> torch.Tensor:
        p, (leaks, current_leaks) = self.layer.neurons, self._leaks()
        if p.leak == "total":
            return Fire.apply(inputs, p.payloads, self.spike_cost)
        if p.synaptic:
            currents: list[Any] = [0]
            for tick in inputs.unbind(1):
                currents.append((1 - current_leaks) * currents[-1] + tick)
            inputs = torch.stack(currents[1:], 1)
        # The potential's rounding is too fine to matter to training, and too slow for it.
        grain = 2.0**-ALIGN_BITS / unit if unit and not self.training else 0.0
        return IntegrateAndFire.apply(inputs, 1 - leaks, p, self.spike_cost, grain)

    @torch.no_grad()
    def constrain(self) -> None:
        """Bring the parameters back within their limits. Call it after each optimiser's step."""
        p = self.layer.neurons
        self.delays.clamp_(0, p.max_delay)
        self.leaks.clamp_(0, 1)
        self.current_leaks.clamp_(2.0**-DECAY_BITS, 1)
        if p.leak == "total":
            self.bias.clamp_(max=_HIGHEST_BIAS)
        if self.log_thresholds.requires_grad:
            largest = self.weights.abs().amax(1)
            limit = _WIDEST_RATIO * (largest / self.log_thresholds.exp()).quantile(0.75)
            self.log_thresholds.copy_(self.log_thresholds.fmax((largest / limit).log()))

    @torch.no_grad()
    def to_layer(self) -> Any:
        """Return the float layer with what was learned. Its thresholds are folded into the weights
        once they have been rounded, and `quantized` then changes none."""
        weights, bias, delays, _ = self._synapses()
        plain = self.rounding or "thresholds" not in self.layer.variables
        thresholds = torch.ones_like(bias) if plain else self.log_thresholds.exp()
        leaks, current_leaks = self._leaks()
        arrays = {"weights": weights * thresholds[:, None], "delays": delays.round()}
        arrays |= {"thresholds": thresholds, "bias": bias * thresholds}
        arrays |= {"leaks": leaks, "current_leaks": current_leaks}
        return self._holding({name: one.detach().cpu().numpy() for name, one in arrays.items()})

    def _holding(self, arrays: dict[str, np.ndarray]) -> SpikingLayer:
        layer = self.layer.resized(self.layer.in_shape)
        layer.load_learned({n: arrays[n].reshape(old.shape) for n, old in layer.learned().items()})
        return layer


class _Delayed(torch.autograd.Function):
    """(batch, ticks, height, width, channels) → the channels of the last ticks, oldest first."""

    @staticmethod
    def forward(context: Any, spikes: torch.Tensor, max_delay: int) -> torch.Tensor:
        context.max_delay, ticks = max_delay, spikes.shape[1]
        padded = functional.pad(spikes, (0, 0, 0, 0, 0, 0, max_delay, 0))
        return torch.cat([padded[:, first : first + ticks] for first in range(max_delay + 1)], -1)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> Any:
        now, *earlier = reversed(gradient.chunk(context.max_delay + 1, -1))
        total = now.clone(memory_format=torch.contiguous_format)
        for delay, part in enumerate(earlier, 1):
            total[:, :-delay] += part[:, delay:]
        return total, None


class LinearOutput(SpikingModule):
    """A last layer of graded neurons without charge, for regression: it gives their input, unfired.

    A signed value is a pair of neighbouring filters with opposite weights, of which the first fires
    the value's positive part, rounded, and the second its negative part.

    Args:
        layer: one with a `total` leak, or a GradedConvLayer.
        unpaired: so many filters come before the pairs. Their value is 0 or less at rest.
        gains: for each value, how fast its weights learn: about its usual size in payloads / 40.
    """

    def __init__(self, layer: SpikingLayer, unpaired: int = 0, gains: Any = 1.0) -> None:
        super().__init__(layer)
        filters = layer.neurons.filters
        if layer.neurons.leak != "total" or (filters - unpaired) % 2:
            raise InputError("a linear output needs a total leak, and its signed filters in pairs")
        kept = [*range(unpaired), *range(unpaired, filters, 2)]
        self.unpaired = unpaired
        self.gains: torch.Tensor
        self.register_buffer("gains", torch.as_tensor(gains).float().expand(len(kept)).clone())
        self.weights = nn.Parameter(super()._relative()[0].detach()[kept] / self.gains[:, None])
        self.delays = nn.Parameter(self.delays.data[kept], self.delays.requires_grad)
        self.bias = nn.Parameter((self.bias.data[:unpaired] - 0.5) / self.gains[:unpaired])
        self.log_thresholds = nn.Parameter(torch.zeros(len(kept)), requires_grad=False)

    def _relative(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        bias = functional.pad(self.bias, (0, len(self.gains) - self.unpaired)) * self.gains + 0.5
        return self.weights * self.gains[:, None], bias, self.delays

    def forward(self, spikes: torch.Tensor) -> torch.Tensor:
        """(batch, ticks, values, height, width), in payloads and always in float32."""
        with torch.autocast(spikes.device.type, enabled=False):
            return super().forward(spikes.float())

    def _fire(self, inputs: torch.Tensor, unit: float) -> torch.Tensor:
        return inputs - 0.5  # half a threshold of bias makes the layer round to the nearest

    def constrain(self) -> None:
        super().constrain()
        self.bias.data.clamp_(max=0)

    def _holding(self, arrays: dict[str, np.ndarray]) -> SpikingLayer:
        values = np.arange(len(self.gains))
        rows = np.repeat(values, 1 + (values >= self.unpaired))
        arrays |= {name: arrays[name][rows] for name in ("weights", "delays", "thresholds", "bias")}
        arrays["weights"][self.unpaired + 1 :: 2] *= -1
        return super()._holding(arrays)


class SpikingStack(nn.Sequential):
    """A chain of spiking layers as one torch module. `to_layers` hands the result back.

    Args:
        layers: float spiking layers, or modules made from them, such as a last LinearOutput.
    """

    def __init__(self, layers: Iterable[SpikingLayer | SpikingModule]) -> None:
        super().__init__(*(m if isinstance(m, nn.Module) else SpikingModule(m) for m in layers))

    def _spiking(self) -> list[SpikingModule]:
        return [module for module in self if isinstance(module, SpikingModule)]

    def to_layers(self) -> list[Any]:
        """Return the float layers with what was learned. They need no torch."""
        return [module.to_layer() for module in self._spiking()]

    @torch.no_grad()
    def balance(self, spikes: Any, rates: float | Sequence[float] = 0.05) -> None:
        """Before training, set each layer's thresholds so that it is neither silent nor saturated.

        Args:
            spikes: a batch of input.
            rates: the mean payload of a neuron in a tick, for all layers or for each.
        """
        spikes, modules = torch.as_tensor(spikes), self._spiking()
        for module, rate in zip(modules, np.broadcast_to(rates, len(modules)), strict=True):
            if "thresholds" in module.layer.variables and not isinstance(module, LinearOutput):
                for halving in range(1, _BISECTIONS + 1):
                    busy = module(spikes).mean() > rate
                    module.log_thresholds += (1 if busy else -1) * _THRESHOLD_RANGE / 2**halving
            spikes = module(spikes)
