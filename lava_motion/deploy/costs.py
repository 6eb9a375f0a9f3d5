"""What a model costs on some recordings: counts as NeuroBench defines them, and Loihi estimates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape
from lava_motion.core.load import Load
from lava_motion.core.progress import track
from lava_motion.layers.base import Layer
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.base import Network
from lava_motion.networks.trials import Examples, outputs_of

_SOURCE = "SANA-FE 2.2.13, sanafe/examples/loihi.yaml, whose figures are for the first Loihi"
# (joules, seconds) of one operation there. A spike includes its message.
_UPDATE = np.array([72.8e-12, 9.7e-9])
_SPIKE = np.array([180.3e-12, 35.1e-9])
_SHARED_SYNAPSE, _LISTED_SYNAPSE = np.array([24.0e-12, 3.1e-9]), np.array([33.6e-12, 4.7e-9])


@dataclass(frozen=True, kw_only=True)
class Costs:
    """
    Attributes:
        effective_ops_per_s: pairs of an active input and a weight that is not 0.
        activation_sparsity: the share of the neurons that are silent in a tick.
        footprint_bytes: of the weights, biases and thresholds, in the model's own precision.
        power_mw: estimated for Loihi's neurons, spikes and synapses, without what a chip draws
            at rest. None for other chips.
        tick_us: likewise, the mean time of a tick in the slowest layer, spread over its cores.
    """

    effective_ops_per_s: int
    activation_sparsity: float
    footprint_bytes: int
    power_mw: float | None
    tick_us: float | None

    def __str__(self) -> str:
        counts = (
            f"Effective ones: {self.effective_ops_per_s:,}. Activation sparsity: "
            f"{self.activation_sparsity:.2%}. Weights: {self.footprint_bytes:,} bytes"
        )
        if self.power_mw is None:
            return counts
        return (
            f"{counts}\nEstimated on Loihi: {self.power_mw:.3g} mW above rest, and "
            f"{self.tick_us:.0f} µs for a tick (from {_SOURCE})"
        )


class Activity(NamedTuple):
    """Of one layer. An input or neuron is active once in a tick, however many spikes it has."""

    ticks: int
    inputs: int
    spikes: int
    active: int
    effective_ops: int
    interneuron_spikes: int


def activity_of(layer: Layer, taken: np.ndarray, fired: np.ndarray, span_us: int) -> Activity:
    """What a layer with neurons did with one recording, which lasts `span_us`."""
    load: Any = layer._load()
    dt_us: Any = layer._tick_us(FixedPointParams.dt_us)
    ticks = span_us // dt_us + 1 if dt_us else len(np.unique(taken["t"]))
    inputs, active = (
        _once_a_tick(events, shape, dt_us or 1)
        for events, shape in ((taken, layer.in_shape), (fired, layer.out_shape))
    )
    operations = int(layer._fan_outs()[inputs["x"], inputs["y"], inputs["p"]].sum())
    relayed = 0
    if load.interneurons:
        relayed = len(np.unique(np.c_[active["t"] // dt_us, active["x"], active["y"]], axis=0))
    operations += len(active) * load.recurrent + relayed * load.shape.channels
    return Activity(ticks, len(taken), len(fired), len(active), operations, relayed)


def _once_a_tick(events: np.ndarray, shape: Shape, dt_us: int) -> np.ndarray:
    ticks = np.unique(events["t"] // dt_us, return_inverse=True)[1]
    places = np.ravel_multi_index((events["x"], events["y"], events["p"]), shape)
    return events[np.unique(ticks * np.prod(shape) + places, return_index=True)[1]]


def count_activity(
    network: Network, counted: Mapping[Layer, Load], examples: Examples
) -> tuple[list[Activity], float]:
    """The totals of the `counted` layers, and the seconds from first inputs to last."""
    layers, total_us = network._chain(), 0
    totals = {layer: np.zeros(len(Activity._fields), np.int64) for layer in counted}
    for trial in track(examples, "Counting", examples.progress):
        flow = [trial.events, *outputs_of(layers, trial.events)]
        span_us = int(np.ptp(trial.events["t"])) if len(trial.events) else 0
        for layer, taken, fired in zip(layers, flow, flow[1:], strict=False):
            if layer in counted:
                totals[layer] += activity_of(layer, taken, fired, span_us)
        total_us += span_us
    if not total_us:
        raise InputError("these recordings span no time, so they give no rate")
    return [Activity(*own.tolist()) for own in totals.values()], total_us / 1e6


def costs_of(
    loads: Mapping[Layer, Load],
    activities: list[Activity],
    seconds: float,
    loihi_cores: Callable[[Load], int] | None,
) -> Costs:
    """Sum up the layers. Without `loihi_cores` there are no estimates."""
    pairs = list(zip(loads.values(), activities, strict=True))
    updates = sum(load.neurons * own.ticks for load, own in pairs)
    power_mw = tick_us = None
    if loihi_cores:
        work = [_work(load, own) for load, own in pairs]
        power_mw = float(1e3 * sum(joules for joules, _ in work) / seconds)
        tick_us = max(
            float(1e6 * busy_s / max(own.ticks, 1) / loihi_cores(load))
            for (_, busy_s), (load, own) in zip(work, pairs, strict=True)
        )
    return Costs(
        effective_ops_per_s=round(sum(own.effective_ops for own in activities) / seconds),
        activation_sparsity=1 - sum(own.active for own in activities) / max(updates, 1),
        footprint_bytes=sum(
            array.nbytes
            for layer in loads
            for name, array in layer.learned().items()
            if name.startswith(("weights", "bias", "threshold"))
        ),
        power_mw=power_mw,
        tick_us=tick_us,
    )


def _work(load: Load, own: Activity) -> np.ndarray:
    """(joules, seconds on one core) of a layer's stock parts."""
    work = own.effective_ops * (_SHARED_SYNAPSE if load.kernel else _LISTED_SYNAPSE)
    updates = load.neurons * own.ticks
    work = work + updates * _UPDATE + (updates if load.busy else own.active) * _SPIKE
    work += own.interneuron_spikes * _SPIKE
    for helper in load.helpers:
        spikes = helper.neurons * own.ticks if helper.busy else helper.fan_out * own.inputs
        operations = spikes * helper.fan_in if helper.busy else spikes
        work += helper.neurons * own.ticks * _UPDATE + spikes * _SPIKE
        work += operations * _LISTED_SYNAPSE
    return work
