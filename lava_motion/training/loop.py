"""The training loop, for any loss and any batches."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from torch import nn

from lava_motion.core.errors import InputError
from lava_motion.core.progress import track
from lava_motion.training.modules import LinearOutput, SpikingModule

_WARM_UP_STEPS = 100
_FIRST_DELAY_WIDTH, _LAST_DELAY_WIDTH = 1.0, 0.2  # ticks
_DELAYS_FIXED_FROM = 0.7  # of the steps; the weights then adapt to whole delays
_ROUNDED_FROM = 0.85
_COST_RISES = 0.05, 0.5  # from the start, it would silence layers whose spikes are of no use yet
_LARGEST_GRADIENT = 20.0
# Adam's rates, as multiples of Muon's, which the hidden layers' weights have.
_RATES = {"bias": 1.0, "delays": 3.0, "leaks": 0.1, "current_leaks": 0.1}
_OTHER_RATE = 0.2
_WEIGHT_DECAY = 0.012
_SURE_LOGIT = 30.0  # of a class whose neurons all fire in every tick
_SMOOTHING = 0.05  # the share of each label that is spread over all classes


def train(
    model: nn.Module,
    batches: Iterable[tuple[Any, Any]],
    loss: Callable[[Any, Any], torch.Tensor],
    steps: int,
    *,
    rate: float = 0.02,
    spike_cost: float = 0.0,
    seed: int | None = None,
    progress: bool = False,
) -> list[float]:
    """Train a model in place, on a GPU if there is one, and return the loss of each step.

    Delays start spread over neighbouring ticks, and narrow to whole ones. The last steps, and the
    result, have the chip's 8-bit weights. Parameters that need no gradient stay as they are. The
    model ends on the CPU, in evaluation mode.

    Args:
        model: a SpikingStack, or any module with SpikingModules in it.
        batches: pairs of the model's input and the loss's target. Arrays become tensors.
        loss: takes the model's output, in float32, and the target.
        steps: the number of batches to learn from.
        rate: the highest learning rate. It falls to 0 in a straight line.
        spike_cost: what each layer's mean payload, for a neuron and a tick, adds to the loss. It
            rises to that over the first half of the steps.
        seed: if given, seeds torch's random numbers, as dropout uses them.
        progress: whether to show a bar.
    """
    device = torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
    model.to(device)
    if seed is not None:
        torch.manual_seed(seed)
    spiking = [module for module in model.modules() if isinstance(module, SpikingModule)]
    optimisers = _optimisers(model, spiking, rate)
    warm_up = min(_WARM_UP_STEPS, steps // 10 + 1)
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            one, lambda n: min((n + 1) / warm_up, 1) * (1 - n / steps)
        )
        for one in optimisers
    ]
    losses: list[float] = []
    fast = _multiplies_bfloat16(device)
    for inputs, target in track(itertools.islice(batches, steps), "training", progress, steps):
        _anneal(spiking, len(losses) / steps, spike_cost)
        model.train().zero_grad()
        with torch.autocast(device.type, torch.bfloat16, enabled=fast):
            output = model(_on(device, inputs))
        value = loss(output.float() if torch.is_tensor(output) else output, _on(device, target))
        value.backward()
        if not nn.utils.clip_grad_norm_(model.parameters(), _LARGEST_GRADIENT).isfinite():
            raise InputError(
                f"the gradient of step {len(losses) + 1} is not finite; check the loss"
            )
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        for module in spiking:
            module.constrain()
        losses.append(value.item())
    if len(losses) < steps:
        raise InputError(f"the batches ended after {len(losses)} of {steps} steps")
    _anneal(spiking, 1.0, spike_cost)
    model.cpu().eval()
    return losses


def train_classifier(
    stack: Any, batches: Any, classes: int, dropout: float, **options: Any
) -> None:
    """Train a stack's filter n to fire most for the class n mod `classes`, a batch's target.

    `dropout` is the share of the last layer's input that is silenced. `options` are `train`'s.
    """

    def loss(spikes: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
        rates = spikes.mean((1, 3, 4)).unflatten(1, (-1, classes)).mean(1)
        return nn.functional.cross_entropy(_SURE_LOGIT * rates, labels, label_smoothing=_SMOOTHING)

    *hidden, last = stack
    train(nn.Sequential(*hidden, nn.Dropout(dropout), last), batches, loss, **options)


def _optimisers(
    model: nn.Module, spiking: list[SpikingModule], rate: float
) -> list[torch.optim.Optimizer]:
    """Muon for the weights of layers that fire, and Adam for everything else."""
    firing = [module.weights for module in spiking if not isinstance(module, LinearOutput)]
    matrices = [weights for weights in firing if weights.requires_grad]
    groups = [
        {"params": [values], "lr": rate * _RATES.get(name.rpartition(".")[2], _OTHER_RATE)}
        for name, values in model.named_parameters()
        if values.requires_grad and not any(values is weights for weights in matrices)
    ]
    muon = [torch.optim.Muon(matrices, rate, weight_decay=_WEIGHT_DECAY)] if matrices else []
    return [*muon, *([torch.optim.Adam(groups, betas=(0.9, 0.99))] if groups else [])]


def _anneal(spiking: list[SpikingModule], done: float, spike_cost: float) -> None:
    width = np.interp(done, (0, _DELAYS_FIXED_FROM), (_FIRST_DELAY_WIDTH, _LAST_DELAY_WIDTH))
    for module in spiking:
        learns = module.delays.requires_grad and done < _DELAYS_FIXED_FROM
        module.delay_width = float(width) if learns else 0.0
        module.rounding = done >= _ROUNDED_FROM
        module.spike_cost = float(np.interp(done, _COST_RISES, (0, spike_cost)))


def _multiplies_bfloat16(device: torch.device) -> bool:
    """Elsewhere 16-bit floats are emulated, which is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and bool(torch.cpu.get_capabilities().get("avx512_bf16"))


def _on(device: torch.device, values: Any) -> Any:
    if isinstance(values, tuple | list):
        return [_on(device, one) for one in values]
    return torch.as_tensor(values, device=device)
