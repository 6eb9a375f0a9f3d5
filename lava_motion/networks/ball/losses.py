"""What the ball network is trained to lower. It needs torch."""

from collections.abc import Sequence
from typing import Any

import torch
from torch.nn import functional

from lava_motion.layers.spiking.layer import SpikingLayer
from lava_motion.networks.ball import code
from lava_motion.training import LinearOutput, SpikingStack

_HEAD_GAIN = 0.025  # keeps the last layer's parameters near the size of the others'
_PLACE_WEIGHT, _SIZE_WEIGHT = 2.5, 2.0
_SETTLING_SHARE = 0.25  # of a clip's ticks, in which the membranes and the delays fill
_LARGE_RADIUS_PX = 60  # a ball of this radius is asked of cells twice as far away
_EDGE_PX = 3  # over which the confidence that is asked for falls from 1 to 0
# For binary spikes: the width of the place that a ball should fire at, and how often in a tick.
_SPOT_PX, _WANTED_RATE = 2.5, 0.5
_SUMMED_TICKS, _STRAY_COST, _BINARY_GAIN = 4, 1.0, 0.5


def stack_of(layers: Sequence[SpikingLayer]) -> SpikingStack:
    """The layers as a torch module, which gives the values of `code` for each cell."""
    if layers[-1].neurons.payloads == 1:
        # Binary spikes follow their input, and that has a gradient everywhere.
        last, params = layers[-1], layers[-1].params.updated({"leak": "total"})
        linear = type(last)(last.in_shape, params, in_payloads=last.in_payloads)
        linear.set("weights", last.weights)
        output = LinearOutput(linear, unpaired=params.filters, gains=_BINARY_GAIN)
        output.bias.requires_grad_(False)
        return SpikingStack([*layers[:-1], output])
    gains = torch.tensor(code.STEPS) * _HEAD_GAIN
    return SpikingStack([*layers[:-1], LinearOutput(layers[-1], unpaired=1, gains=gains)])


def detection_loss(payloads: Any, balls: Any) -> Any:
    """Cross-entropy of the confidence, and the errors in position and size where a ball is.

    `payloads` is (batch, ticks, 5, cells, cells), and `balls` (batch, ticks, balls, 4).
    """
    first = int(_SETTLING_SHARE * balls.shape[1])
    out = payloads[:, first:].flatten(0, 1) / payloads.new_tensor(code.STEPS)[:, None, None]
    x, y, radius, mark = balls[:, first:].flatten(0, 1)[..., None, None].unbind(2)
    cells = torch.arange(out.shape[-1], device=out.device) * float(code.CELL_PX)
    dx, dy = torch.broadcast_tensors(x - cells, y - cells[:, None])
    away = torch.maximum(dx.abs(), dy.abs()) / (1 + radius.clamp(min=0) / _LARGE_RADIUS_PX)
    nearest = (away + 1e3 * (mark < 1)).argmin(1, keepdim=True)
    target = (((code.CELL_PX - away) / _EDGE_PX).clamp(0, 1) * (mark == 1)).gather(1, nearest)[:, 0]
    asked = ~((mark == 0) & (away < code.CELL_PX + radius / 2)).any(1) | (target > 0)
    odds = out[:, 0] + code.ODDS_AT_REST
    entropy = functional.binary_cross_entropy_with_logits(odds, target, reduction="none")
    dx, dy, radius = (v.expand_as(away).gather(1, nearest)[:, 0] for v in (dx, dy, radius))
    residual = ((out[:, 1] - dx) ** 2 + (out[:, 2] - dy) ** 2 + 1e-4).sqrt()
    error = code.ERROR_PX * out[:, 4].clamp(-3, 3).exp()
    # The residual's likelihood, tempered so that easy balls do not drown the hard ones.
    place = (residual / error + error.log()) * error.detach().sqrt()
    size = (out[:, 3] - (radius.clamp(min=0.5) / code.RADIUS_PX).log()).abs()
    where = (_PLACE_WEIGHT * place + _SIZE_WEIGHT * size) * target / (target.sum() + 1)
    return (entropy * asked).sum() / len(out) + where.sum()


def quarter_loss(inputs: Any, balls: Any) -> Any:
    """For the input of binary neurons, (batch, ticks, 4, cells, cells): how far it falls short of
    the wanted rate near each ball, and how far it drives the others towards a spike."""
    first = int(_SETTLING_SHARE * balls.shape[1])
    x, y, radius, mark = balls[:, first:, :, None, None, None].unbind(-1)
    cells = torch.arange(inputs.shape[-1], device=inputs.device) * float(code.CELL_PX)
    across, down = inputs.new_tensor(code.QUARTERS_PX).T[..., None, None]
    squares = (x - cells - across) ** 2 + (y - cells[:, None] - down) ** 2
    nearness = torch.exp(-squares / (2 * (_SPOT_PX + radius.clamp(min=0) / 4) ** 2))
    wanted, allowed, given = (
        one.unflatten(1, (-1, _SUMMED_TICKS)).mean(2)
        for one in (
            (nearness * (mark == 1)).amax(2),
            (nearness * (mark >= 0)).amax(2),
            inputs[:, first:],
        )
    )
    short = wanted * functional.relu(wanted - given / _WANTED_RATE) ** 2
    stray = (1 - allowed) ** 4 * functional.relu(given / _WANTED_RATE)
    return (short + _STRAY_COST * stray * (0.2 + stray)).sum() / len(inputs)
