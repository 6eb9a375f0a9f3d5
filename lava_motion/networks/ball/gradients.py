"""Learning the ball network's weights by surrogate gradients. Only this file needs torch.

The forward pass is the layers' own: payloads are rounded down and capped. The backward pass takes
that staircase for a ramp. The last steps also round the weights to the chip's 8 bits.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from lava_motion.layers.graded_conv.layer import GradedConvParams
from lava_motion.layers.spiking.integer_layer import weight_shift
from lava_motion.networks.ball import code

Weights = list[tuple[np.ndarray, np.ndarray]]
"""Each layer's weights (filters, channels, rows, columns) and biases."""

_ROUNDED_SHARE = 0.15  # of the steps, at the end
_SPIKE_COST = 0.04
_SIGNED = np.arange(256, dtype=np.uint8).view(np.int8).astype(int)
_OFF_AND_ON = np.c_[-_SIGNED, _SIGNED].clip(0).astype(np.uint8).view(np.uint16)[:, 0]
_HEAD_GAIN = 0.025  # keeps the last layer's parameters near the size of the others'


class _Fire(torch.autograd.Function):
    """Potentials → payloads. Backwards, a ramp, and a small cost for each unit of payload."""

    @staticmethod
    def forward(context: Any, potentials: torch.Tensor, payloads: int) -> torch.Tensor:
        context.save_for_backward(potentials)
        context.top = payloads + 0.5
        return potentials.clamp(0, payloads).floor_()

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        (potentials,) = context.saved_tensors
        gradient = gradient + _SPIKE_COST / gradient.numel()
        return torch.ops.aten.hardtanh_backward(gradient, potentials, 0.25, context.top), None


class _Detector(torch.nn.Module):
    """Signed payloads (batch, 6, height, width) → belief and four values for each cell."""

    def __init__(self, layers: Sequence[GradedConvParams], start: Weights) -> None:
        super().__init__()
        self.layers, self.rounding = layers, False
        self.shapes = [weights.shape for weights, _ in start]
        *hidden, (last, last_bias) = start
        kept = [0, *range(1, code.FILTERS, 2)]  # a pair's second neuron mirrors its first
        steps = torch.tensor(code.STEPS)
        self.scale = steps[:, None] * _HEAD_GAIN
        matrices = [torch.tensor(weights).flatten(1) for weights, _ in hidden]
        self.hidden = torch.nn.ParameterList(matrices)
        self.head = torch.nn.Parameter(torch.tensor(last[kept]).flatten(1) / self.scale)
        self.biases = torch.nn.ParameterList(torch.tensor(bias) for _, bias in hidden)
        self.belief = torch.nn.Parameter(torch.tensor(last_bias[:1] - 0.5) / steps[0])

    def synapses(self) -> list[tuple[torch.Tensor, torch.Tensor]]:
        """Weights and biases as the layers take them, but for the mirrored neurons."""
        last_bias = torch.cat([self.belief * code.STEPS[0], torch.zeros(4)]) + 0.5
        pairs = [*zip(self.hidden, self.biases, strict=True), (self.head * self.scale, last_bias)]
        found = []
        for (weights, bias), shape in zip(pairs, self.shapes, strict=True):
            if self.rounding:
                unit = 2.0 ** weight_shift(weights.detach().numpy())
                weights, bias = (
                    v + ((v * unit).round() / unit - v).detach() for v in (weights, bias)
                )
            found.append((weights.view(-1, *shape[1:]), bias))
        return found

    def forward(self, signed: torch.Tensor) -> torch.Tensor:
        """`signed` has its channels last."""
        pairs = np.take(_OFF_AND_ON, signed.numpy().view(np.uint8)).view(np.uint8)
        spikes = torch.from_numpy(pairs).to(_fast_dtype()).permute(0, 3, 1, 2)
        for layer, (weights, bias) in zip(self.layers, self.synapses(), strict=True):
            last = layer is self.layers[-1]
            spikes = spikes.float() if last else spikes
            weights = weights.to(spikes.dtype, memory_format=torch.channels_last)
            padding = layer.dilation * (layer.kernel_px // 2)
            spikes = functional.conv2d(
                spikes, weights, bias.to(spikes.dtype), layer.stride, padding, layer.dilation
            )
            spikes = spikes if last else _Fire.apply(spikes, layer.payloads)
        return (spikes - 0.5) / torch.tensor(code.STEPS)[:, None, None]

    def stay_silent_at_rest(self) -> None:
        """A neuron without input must not fire."""
        for bias in self.biases:
            bias.data.clamp_(max=0.5)
        self.belief.data.clamp_(max=0)

    def export(self) -> Weights:
        """All the layers' weights and biases."""
        *hidden, (last, bias) = [
            (w.detach().numpy(), b.detach().numpy()) for w, b in self.synapses()
        ]
        rows, signs = [0, 1, 1, 2, 2, 3, 3, 4, 4], np.array([1, *(1, -1) * 4], np.float32)
        return [*hidden, (last[rows] * signs[:, None, None, None], bias[rows])]


def _fast_dtype() -> torch.dtype:
    """16-bit floats where the processor multiplies them itself."""
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    return torch.bfloat16 if native else torch.float32


def _losses(out: torch.Tensor, balls: torch.Tensor, stride: int) -> tuple[torch.Tensor, ...]:
    """Cross-entropy of the belief, and the errors in position and size where a ball is."""
    cells = torch.arange(out.shape[-1]) * float(stride)
    x, y, radius, mark = (column[..., None, None] for column in balls.unbind(-1))
    dx, dy = (
        (x - cells).expand(-1, -1, len(cells), -1),
        (y - cells[:, None]).expand_as(x - cells + cells[:, None]),
    )
    away = torch.maximum(dx.abs(), dy.abs()) / (1 + radius.clamp(min=0) / 60)
    nearest = (away + 1e3 * (mark < 1)).argmin(1, keepdim=True)
    target = (((stride - away) / 3).clamp(0, 1) * (mark == 1)).gather(1, nearest)[:, 0]
    asked = ~((mark == 0) & (away < stride + radius / 2)).any(1) | (target > 0)
    belief = out[:, 0] + code.BELIEF_AT_REST
    entropy = functional.binary_cross_entropy_with_logits(belief, target, reduction="none")
    dx, dy, radius = (v.expand_as(away).gather(1, nearest)[:, 0] for v in (dx, dy, radius))
    miss = ((out[:, 1] - dx) ** 2 + (out[:, 2] - dy) ** 2 + 1e-4).sqrt()
    error = code.ERROR_PX * out[:, 4].clamp(-3, 3).exp()
    # The likelihood of the miss, tempered so that easy balls do not drown the hard ones.
    place = (miss / error + error.log()) * error.detach().sqrt()
    size = (out[:, 3] - (radius.clamp(min=0.5) / code.RADIUS_PX).log()).abs()
    weight = target / (target.sum() + 1)
    found = (entropy * asked).sum() / len(out)
    return found, (place * weight).sum(), (size * weight).sum()


def descend(
    layers: Sequence[GradedConvParams],
    start: Weights,
    batches: Iterable[tuple[np.ndarray, np.ndarray]],
    steps: int,
    rate: float,
    *,
    last_only: bool = False,
) -> Weights:
    """Train from `start` on `steps` batches of payloads (channels last) and balls.

    `last_only` leaves the hidden layers as they are, which is the untrained control.
    """
    net, stride = _Detector(layers, start), int(np.prod([layer.stride for layer in layers]))
    net.hidden.requires_grad_(not last_only)
    net.biases.requires_grad_(not last_only)
    groups = [{"params": [net.head, net.belief]}, {"params": list(net.biases), "lr": rate}]
    optimisers = [
        torch.optim.Muon(net.hidden, rate, weight_decay=0.012),
        torch.optim.AdamW(groups, rate / 5, (0.9, 0.99), weight_decay=0),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(one, lambda n: min((n + 1) / 100, 1) * (1 - n / steps))
        for one in optimisers
    ]
    for step, (payloads, balls) in zip(range(steps), batches, strict=False):
        net.rounding = step >= (1 - _ROUNDED_SHARE) * steps
        out = net(torch.from_numpy(payloads))
        found, place, size = _losses(out, torch.from_numpy(balls), stride)
        net.zero_grad()
        (found + 2.5 * place + 2 * size).backward()
        torch.nn.utils.clip_grad_norm_(net.parameters(), 20.0)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        net.stay_silent_at_rest()
    net.rounding = True
    return net.export()
