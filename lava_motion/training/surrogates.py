"""The neurons' step in torch. Forwards it is the layers' own; backwards a spike is a smooth rise.

Input and potentials are in units of the threshold. `cost` is added to the gradient of the mean
payload, which is the same as adding cost · mean payload to the loss.
"""

from typing import Any

import torch

from lava_motion.core.numerics.fixed import ALIGN_BITS
from lava_motion.layers.spiking.params import SpikingDenseParams

_STEEPNESS = 2.5  # of the arctangent that stands in for a binary spike
_RAMP_START = 0.25  # of the ramp that stands in for the staircase of payloads


def _through_spike(gradient: torch.Tensor, potentials: torch.Tensor, payloads: int) -> torch.Tensor:
    """The gradient of the potentials, from that of their payloads."""
    if payloads > 1:
        return torch.ops.aten.hardtanh_backward(gradient, potentials, _RAMP_START, payloads + 0.5)
    return gradient / (potentials - 1).square_().mul_(_STEEPNESS**2).add_(1)


class Fire(torch.autograd.Function):
    """Neurons that keep no charge: input of any shape → payloads."""

    @staticmethod
    def forward(context: Any, inputs: torch.Tensor, payloads: int, cost: float) -> torch.Tensor:
        """Round down, and cap."""
        context.save_for_backward(inputs)
        context.settings = payloads, cost / inputs.numel()
        return inputs.clamp(0, payloads).floor_()

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> Any:
        """The gradient of the input."""
        payloads, cost = context.settings
        return _through_spike(gradient + cost, context.saved_tensors[0], payloads), None, None


class IntegrateAndFire(torch.autograd.Function):
    """Neurons with a membrane: input (batch, ticks, height, width, filters) → payloads.

    `kept` (filters,) is the share of the potential that a tick leaves. With a `grain`, what it
    leaves is rounded towards 0 to a multiple of that, as on the chip. No gradient passes a reset.
    """

    @staticmethod
    def forward(
        context: Any,
        inputs: torch.Tensor,
        kept: torch.Tensor,
        params: SpikingDenseParams,
        cost: float,
        grain: float,
    ) -> torch.Tensor:
        """Step through the ticks."""
        # A whole tick's worth, since torch is slow to broadcast along a short last axis.
        kept = kept.expand(inputs.shape[2:]).contiguous()
        drop = (
            1 / kept.clamp(min=1e-6) if params.reset == "subtract_later" else torch.ones_like(kept)
        )
        spikes, weight = torch.empty_like(inputs), grain * 2**ALIGN_BITS  # the smallest weight
        before, after = [], [torch.zeros_like(inputs[:, 0], dtype=kept.dtype)]
        for tick in range(inputs.shape[1]):
            if grain:
                leaked = (after[-1].double() * kept / grain).trunc_().mul_(grain).float()
            else:
                leaked = after[-1] * kept
            v = leaked.add_(inputs[:, tick].to(kept.dtype))
            v = v if params.floor is None else v.clamp_(min=params.floor)
            charge = (v / weight).ceil_().mul_(weight) if grain else v
            spikes[:, tick] = fired = charge.clamp(0, params.payloads).floor_()
            lost = (fired.clamp_(max=1), v) if params.reset == "zero" else (fired, drop)
            before.append(v)
            after.append(torch.addcmul(v, *lost, value=-1))
        context.steps = before, after, kept, params, cost / inputs.numel()
        return spikes

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> Any:
        """The gradients of the input and of `kept`, from the last tick to the first."""
        before, after, kept, params, cost = context.steps
        of_inputs = torch.empty_like(gradient, memory_format=torch.contiguous_format)
        later, of_kept = torch.zeros_like(after[0]), torch.zeros_like(after[0])
        for tick, v in reversed(list(enumerate(before))):
            if params.reset == "zero":
                later = torch.ops.aten.threshold_backward(later, -v, -1)
            now = _through_spike(gradient[:, tick].to(v.dtype) + cost, v, params.payloads)
            later = now.addcmul_(later, kept)
            if params.floor is not None:
                later = torch.ops.aten.threshold_backward(later, v, params.floor)
            of_inputs[:, tick] = later
            of_kept.addcmul_(later, after[tick])
        return of_inputs, of_kept.flatten(0, -2).sum(0), None, None, None
