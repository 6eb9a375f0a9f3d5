"""Whether a model fits a chip."""

import contextlib
from dataclasses import asdict, dataclass, replace
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.report import Table
from lava_motion.deploy.chips import CHIPS, Limit, fan_in
from lava_motion.deploy.costs import Costs, costs_of, count_activity
from lava_motion.deploy.loihi import in_lava
from lava_motion.deploy.plan import FORMS, Plan
from lava_motion.io._options import ReadOptions
from lava_motion.networks.base import Network
from lava_motion.networks.models import FilePath, as_network
from lava_motion.networks.trials import Examples


@dataclass(frozen=True)
class LayerNeeds:
    """One layer's row. `obstacle` says why stock parts cannot build it, whatever its size."""

    layer: str
    neurons: int
    synapses: int
    fan_in: int
    delay_ticks: int
    cores: int
    synaptic_ops_per_s: int | None
    obstacle: str | None


@dataclass(frozen=True, kw_only=True)
class ChipCheck:
    """What `check` returns: a model's needs beside a chip's published limits.

    These are estimates. Nothing was run on a chip.

    Attributes:
        target: the chip's name.
        layers: each layer's neurons, synapses, fan-in, longest delay and cores.
        limits: each of the chip's limits, with what the model needs and whether it is met.
        synaptic_ops_per_s: on the given recordings, for the model as it is; None without data.
        costs: further counts on those recordings, and estimates of power and time.
        fits_with: a smaller size at which it would fit, if it does not and its system has one.
        unknown: what it needs of the chip that no public source confirms.
        simulated: whether the operations were counted on simulated recordings.
    """

    target: str
    layers: tuple[LayerNeeds, ...]
    limits: tuple[Limit, ...]
    synaptic_ops_per_s: int | None
    costs: Costs | None = None
    fits_with: str | None = None
    unknown: tuple[str, ...] = ()
    simulated: bool = False

    @property
    def problems(self) -> list[str]:
        """What does not fit, and what to change."""
        kept = [row for row in self.layers if row.obstacle]
        problems = [f"{row.layer} must stay on the host: {row.obstacle}" for row in kept]
        passed = [limit for limit in self.limits if limit.binding and not limit.met]
        return problems + [f"{limit.what}: {limit.advice}" for limit in passed]

    @property
    def fits(self) -> bool:
        """Whether every layer can be built, within every binding limit."""
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        limits = [{**asdict(limit), "met": limit.met} for limit in self.limits]
        return {**asdict(self), "limits": limits, "fits": self.fits, "problems": self.problems}

    def __str__(self) -> str:
        sources = list(dict.fromkeys(limit.source for limit in self.limits))
        layers = Table(
            title="Layers as stock parts. The encoder and the read-out run on the host",
            columns=("layer", "neurons", "synapses", "fan-in", "delay", "cores", "synaptic ops/s"),
            rows=[[*map(_grouped, [*asdict(row).values()][:-1])] for row in self.layers],
        )
        rows = []
        for limit in self.limits:
            amounts = _grouped(limit.needed), _grouped(limit.available)
            source = f"[{sources.index(limit.source) + 1}]"
            rows.append((limit.what, *amounts, "yes" if limit.met else "NO", source))
        limits = Table(
            title=f"Limits of one {self.target} chip",
            columns=("limit", "needed", "available", "met", "source"),
            rows=rows,
        )
        imprecise = [limit for limit in self.limits if not (limit.met or limit.binding)]
        operations = "give --data to count them"
        if self.synaptic_ops_per_s is not None:
            data = "simulated recordings" if self.simulated else "the data"
            operations = f"{self.synaptic_ops_per_s:,}, on {data}\n{self.costs}"
        lines = [
            *(f"[{number}] {source}" for number, source in enumerate(sources, 1)),
            f"\nSynaptic operations a second: {operations}",
            f"It {'fits' if self.fits else 'does not fit'}. This is an estimate: no chip was used.",
            *(f"- {problem}" for problem in self.problems),
            *(f"- not known to work on the chip: {part}" for part in self.unknown),
            *(f"- note on {limit.what}: {limit.advice}" for limit in imprecise),
        ]
        if self.fits_with:
            lines.append(f"It fits with {self.fits_with}: use lower --target {self.target}.")
        return "\n".join([f"{layers}\n\n{limits}", *lines])


def check(
    model: Network | FilePath,
    target: str,
    data: Any = None,
    *,
    reading: ReadOptions | None = None,
    progress: bool = False,
) -> ChipCheck:
    """Estimate whether a model fits a chip, from the chip's published limits.

    Args:
        model: a network, a model file, or the name of a shipped model.
        target: `loihi2`, `speck` or `spinnaker2`.
        data: labelled recordings, as for `train`. With them it also counts synaptic operations per
            second, and estimates power and time on Loihi. Speck's verdict depends on them, so
            without them it simulates some.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        progress: whether to show progress bars on standard error.

    >>> import lava_motion
    >>> lava_motion.check("trajectory", "loihi2").fits
    False
    """
    if target not in CHIPS:
        raise InputError(f"the target must be one of {', '.join(CHIPS)}, not {target!r}")
    network = as_network(model)
    examples = None if data is None else Examples(network, data, reading, progress)
    result = measured(network, target, examples)
    if result.fits and target == "speck" and examples is None:
        with contextlib.suppress(InputError):  # a network need not simulate any
            result = measured(network, target, Examples(network, None, None, progress))
    found = None if result.fits else largest_fitting(network, target)
    return replace(result, fits_with=found[0]) if found else result


def largest_fitting(network: Network, target: str) -> tuple[str, Network] | None:
    """Of the smaller models that the network offers: a setting, and that model."""
    offered = network._smaller()
    return next((pair for pair in offered if measured(pair[1], target, None).fits), None)


def measured(network: Network, target: str, examples: Examples | None) -> ChipCheck:
    """A network against a chip, with what it does on the examples if there are any."""
    chip, on_loihi = CHIPS[target], target == "loihi2"
    found = Plan(network.layers, FORMS["lava"] if on_loihi else None).places
    pairs = zip(network.layers, found, strict=True)
    places = {layer: p for layer, p in pairs if not layer._before_chip}
    stages = {layer: stage for layer, p in places.items() if (stage := p.layer._stock())}
    if not places:
        raise InputError("no layer of this model has neurons to put on a chip")
    counts = count_activity(network, stages, examples) if examples and stages else None
    rates = dict(zip(stages, counts.means_per_s, strict=True)) if counts else {}
    rows = []
    for layer, p in places.items():
        needs = 0, 0, 0, 0, 0
        if stage := stages.get(layer):
            built = in_lava(stage) if on_loihi else stage
            groups = built.neurons.items()
            neurons = sum(group.count for _, group in groups if group.kind != "constant")
            synapses = sum(fan_in(built, name) * group.count for name, group in groups)
            needs = neurons, synapses, fan_in(stage), stage.delay, chip.cores(stage)
        rows.append(LayerNeeds(p.name, *needs, rates.get(layer), p.on_host))
    peaks = counts.peaks_per_s if counts else None
    unknown = [part for stage in stages.values() for part in chip.unknown(stage)]
    if target == "speck" and not counts:
        unknown.append("its operations a second, which need --data")
    return ChipCheck(
        target=target,
        layers=tuple(rows),
        limits=tuple(chip.limits(list(stages.values()), peaks) if stages else ()),
        synaptic_ops_per_s=sum(rates.values()) if counts else None,
        costs=costs_of(stages, counts, on_loihi=on_loihi) if counts else None,
        unknown=tuple(dict.fromkeys(unknown)),
        simulated=bool(counts and examples and examples.simulated),
    )


def _grouped(value: Any) -> Any:
    return f"{value:,}" if isinstance(value, int) else value
