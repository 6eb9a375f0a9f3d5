"""What a model costs on some recordings: counts as NeuroBench defines them, and Loihi estimates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.progress import track
from lava_motion.core.stock import IN, OUT, Stage
from lava_motion.deploy.loihi import cores, in_lava
from lava_motion.layers.base import Layer
from lava_motion.networks.base import Network
from lava_motion.networks.trials import Examples, outputs_of

_SOURCE = "SANA-FE 2.2.13, sanafe/examples/loihi.yaml, whose figures are for the first Loihi"
# (joules, seconds) of one operation there. A spike includes its message.
_UPDATE = np.array([72.8e-12, 9.7e-9])
_SPIKE = np.array([180.3e-12, 35.1e-9])
_SHARED_SYNAPSE, _LISTED_SYNAPSE = np.array([24.0e-12, 3.1e-9]), np.array([33.6e-12, 4.7e-9])
_PEAK_US = 100_000


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The counts and estimates of `check`.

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
            f"{counts}\nEstimated on Loihi: {self.power_mw:.3g} mW above the 280 at rest, and "
            f"{self.tick_us:.0f} µs for a tick (from {_SOURCE})"
        )


class Activity(NamedTuple):
    """Of one layer. An input or neuron is active once in a tick, however many spikes it has.

    Attributes:
        operations: each input spike's synapses, and a graded one's as often as its payload.
        peak_operations: the most of those in `_PEAK_US`.
    """

    ticks: int
    inputs: int
    active: int
    effective_operations: int
    operations: int
    peak_operations: int


def activity_of(stage: Stage, taken: np.ndarray, fired: np.ndarray, span_us: int) -> Activity:
    """What a layer did with one recording, which lasts `span_us`."""
    dt_us, channels = stage.tick_us, stage.in_shape.channels
    ticks = span_us // dt_us + 1 if dt_us else len(np.unique(taken["t"]))
    inputs, active = (_once_a_tick(events, dt_us or 1) for events in (taken, fired))
    effective = stage.reach()[inputs["x"], inputs["y"], inputs["p"] % channels].sum()
    payloads, kinds = np.divmod(taken["p"], channels)
    each = stage.reach(zeros=True)[taken["x"], taken["y"], kinds] * (payloads + 1)
    sums = np.concatenate([[0], np.cumsum(each)])
    peak = np.max(sums[np.searchsorted(taken["t"], taken["t"] + _PEAK_US)] - sums[:-1], initial=0)
    returning = round(len(active) * sum(map(stage.fan_out, stage.leaving(OUT))))
    totals = effective + returning, sums[-1] + returning, peak
    return Activity(ticks, len(inputs), len(active), *map(int, totals))


def _once_a_tick(events: np.ndarray, dt_us: int) -> np.ndarray:
    ticks = np.unique(events["t"] // dt_us, return_inverse=True)[1]
    columns = ticks, events["x"], events["y"], events["p"]
    places = np.ravel_multi_index(columns, [column.max(initial=0) + 1 for column in columns])
    return events[np.unique(places, return_index=True)[1]]


class Counts(NamedTuple):
    """Each layer's activity on all recordings, and the seconds from first inputs to last."""

    activities: list[Activity]
    seconds: float

    @property
    def means_per_s(self) -> list[int]:
        """Each layer's synaptic operations a second."""
        return [round(activity.operations / self.seconds) for activity in self.activities]

    @property
    def peaks_per_s(self) -> list[int]:
        """The same while the layer is busiest."""
        window_s = min(_PEAK_US / 1e6, self.seconds)
        return [round(activity.peak_operations / window_s) for activity in self.activities]


def count_activity(network: Network, stages: Mapping[Layer, Stage], examples: Examples) -> Counts:
    """Run a network on the examples, and count for the layers that have a stage."""
    layers, total_us = network._chain(), 0
    rows: dict[Layer, list[Activity]] = {layer: [] for layer in stages}
    for trial in track(examples, "Counting", examples.progress):
        flow = [trial.events, *outputs_of(layers, trial.events)]
        span_us = int(np.ptp(trial.events["t"])) if len(trial.events) else 0
        for layer, taken, fired in zip(layers, flow, flow[1:], strict=False):
            if layer in stages:
                rows[layer].append(activity_of(stages[layer], taken, fired, span_us))
        total_us += span_us
    if not total_us:
        raise InputError("these recordings span no time, so they give no rate")
    tables = map(np.array, rows.values())
    totals = [
        Activity._make([*table[:, :-1].sum(0).tolist(), int(table[:, -1].max())])
        for table in tables
    ]
    return Counts(totals, total_us / 1e6)


def costs_of(stages: Mapping[Layer, Stage], counts: Counts, *, on_loihi: bool) -> Costs:
    """Sum up the layers."""
    pairs, seconds = list(zip(stages.values(), counts.activities, strict=True)), counts.seconds
    updates = sum(stage.out.count * activity.ticks for stage, activity in pairs)
    power_mw = tick_us = None
    if on_loihi:
        work = [_work(in_lava(stage), activity) for stage, activity in pairs]
        power_mw = float(1e3 * sum(joules for joules, _ in work) / seconds)
        tick_us = max(
            float(1e6 * busy_s / max(activity.ticks, 1) / cores(stage))
            for (_, busy_s), (stage, activity) in zip(work, pairs, strict=True)
        )
    return Costs(
        effective_ops_per_s=round(sum(one.effective_operations for _, one in pairs) / seconds),
        activation_sparsity=1 - sum(one.active for _, one in pairs) / max(updates, 1),
        footprint_bytes=sum(
            array.nbytes
            for layer in stages
            for name, array in layer.learned().items()
            if name.startswith(("weights", "bias", "threshold"))
        ),
        power_mw=power_mw,
        tick_us=tick_us,
    )


def _work(stage: Stage, activity: Activity) -> np.ndarray:
    """(joules, seconds on one core). Weights of 0 cost nothing.

    A group that was not counted fires as often as it can.
    """
    spikes: dict[str, float] = {IN: activity.inputs, OUT: activity.active}
    work = np.zeros(2)
    for name, group in stage.neurons.items():
        updates = group.count * activity.ticks
        heard = sum(spikes.get(one.source, 0) * stage.fan_out(one) for one in stage.entering(name))
        spikes.setdefault(name, updates if group.busy else min(updates, heard))
        work += updates * _UPDATE + spikes[name] * _SPIKE
    for one in stage.synapses:
        each = _SHARED_SYNAPSE * np.mean(one.weights != 0) if one.shared else _LISTED_SYNAPSE
        work += spikes[one.source] * stage.fan_out(one) * each
    return work
