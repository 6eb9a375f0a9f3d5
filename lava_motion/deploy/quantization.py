"""Going to integers, and what that loses layer by layer."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.progress import track
from lava_motion.core.report import Table
from lava_motion.io._faults import naming_file
from lava_motion.io._options import ReadOptions
from lava_motion.layers.base import Layer, counts_of, layer_names
from lava_motion.layers.integer import IntegerLayer
from lava_motion.networks.base import Network
from lava_motion.networks.models import FilePath, as_network
from lava_motion.networks.trials import Examples, Scores, mean_scores, outputs_of


@dataclass(frozen=True, kw_only=True)
class Conversion:
    """A converted model, and how much accuracy it lost.

    Attributes:
        model: the new, integer network.
        simulated: whether the recordings were simulated, because no data were given.
        recordings: the number of recordings that the scores were measured on.
        scores: the task's measures for the new network.
        layers: a row for each layer, with its spike counts before and after.
        notes: remarks and warnings for the user.
    """

    model: Any
    simulated: bool
    recordings: int
    scores: dict[str, float]
    layers: tuple[Any, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        plain = {name: value for name, value in vars(self).items() if name != "model"}
        return {**plain, "layers": [asdict(layer) for layer in self.layers]}

    @property
    def _data(self) -> str:
        return f"{self.recordings}{' simulated' * self.simulated} recordings"


@dataclass(frozen=True, kw_only=True)
class LayerLoss:
    """One layer's row. Counts and `scores` are with it and all layers before it in integers.

    Attributes:
        rounding_error: of its weights or other constants, as a share of their size.
        saturations: how often a value was held at its limit.
        overflows: how often a tick's input may have passed 24 bits, where a stock LIF would wrap.
    """

    layer: str
    rounding_error: float
    saturations: int
    overflows: int
    float_spikes: int
    integer_spikes: int
    scores: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Quantization(Conversion):
    """What `quantize` returns. Its `layers` have each one's rounding error and saturations.

    Attributes:
        float_scores: the task's measures for the float model.
    """

    float_scores: dict[str, float]

    def __str__(self) -> str:
        rows = [
            (
                row.layer,
                f"{row.rounding_error:.2%}",
                row.saturations,
                row.integer_spikes,
                f"{row.integer_spikes / row.float_spikes - 1:+.1%}" if row.float_spikes else None,
                *(f"{row.scores[name] - was:+.2f}" for name, was in self.float_scores.items()),
            )
            for row in self.layers
        ]
        table = Table(
            title=f"Changes on {self._data}, with integers up to and including each layer",
            columns=("layer", "rounding", "saturated", "spikes", "change", *self.float_scores),
            rows=rows,
        )
        totals = [
            f"{name}: {was:.2f} in float, {self.scores[name]:.2f} in integers"
            for name, was in self.float_scores.items()
        ]
        warnings = [
            f"Warning: the input of {row.layer} may pass 24 bits {row.overflows} times. It "
            "saturates here, but a stock LIF would wrap; use a shorter tick"
            for row in self.layers
            if row.overflows
        ]
        return "\n".join(
            [str(table), *totals, *(warnings or ["No current overflowed."]), *self.notes]
        )


def quantize(
    model: Network | FilePath,
    data: Any = None,
    *,
    dt_us: int | None = None,
    reading: ReadOptions | None = None,
    progress: bool = False,
) -> Quantization:
    """Convert a float model to integers (fixed point), and measure the loss.

    The integer model is the result's `.model`.

    Args:
        model: a network, a model file, or the name of a shipped model.
        data: labelled recordings, as for `train`. If ranges are set on them, a quarter is held
            out for the scores. None simulates some.
        dt_us: the length of a tick (one time step), in µs. None takes the system's own.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        progress: whether to show progress bars on standard error.

    >>> import lava_motion
    >>> from lava_motion.datasets import simulate_patterns
    >>> lines = simulate_patterns(40)
    >>> model = lava_motion.train("direction", lines, config={"presentations": 300})
    >>> lava_motion.quantize(model, lines).model.precision
    'fixed_pt'
    """
    network = as_network(model)
    if network.precision == "fixed_pt":
        with naming_file(model):
            network.quantized()  # which refuses
    examples = Examples(network, data, reading, progress)
    integer = network._quantized(examples, dt_us)
    floats, twins = network._chain(), integer._chain()
    found = compare(network, integer, examples, range(len(twins) + 1))
    rows = tuple(
        LayerLoss(
            layer=name,
            rounding_error=_rounding_error(twins[index], floats[index]),
            saturations=found.saturations[index],
            overflows=found.overflows[index],
            float_spikes=found.spikes_before[index],
            integer_spikes=found.spikes_after[index],
            scores=found.scores[index + 1],
        )
        for index, name in enumerate(layer_names(floats))
    )
    everywhere = (name for name in found.scores[0] if all(name in one for one in found.scores))
    float_scores = {name: found.scores[0][name] for name in everywhere}
    return Quantization(layers=rows, float_scores=float_scores, **found.facts)


class Comparison(NamedTuple):
    """Counts for each layer, mean scores for each depth, and a Conversion's other fields."""

    spikes_before: list[int]
    spikes_after: list[int]
    saturations: list[int]
    overflows: list[int]
    scores: list[dict[str, float]]
    facts: dict[str, Any]


def compare(old: Network, new: Network, examples: Examples, depths: Sequence[int]) -> Comparison:
    """Run a network and its conversion on the held-out examples.

    At each depth, so many layers are the new network's. The read-out is the old one's, unless all
    are. The first depth must be 0, and the last all layers.
    """
    olds, news = old._chain(), new._chain()
    counted = np.array([counts_of(layer) for layer in news])
    spikes = np.zeros((2, len(news)), np.int64)
    scores: dict[int, list[Scores]] = {depth: [] for depth in depths}
    for trial in track(examples.held_out(), "Comparing", examples.progress):
        before, after = (outputs_of(layers, trial.events) for layers in (olds, news))
        spikes += [list(map(len, outputs)) for outputs in (before, after)]
        for depth, at_depth in scores.items():
            rest = outputs_of(olds[depth:], after[depth - 1]) if depth else before
            at_depth.append(trial.score(new if depth == len(news) else old, after[:depth] + rest))
    if not scores[0]:
        raise InputError("there are no recordings to measure on")
    saturations, overflows = ([counts_of(layer) for layer in news] - counted).T.tolist()
    means = [mean_scores(at_depth) for at_depth in scores.values()]
    facts = {
        "model": new,
        "simulated": examples.simulated,
        "recordings": len(scores[0]),
        "scores": means[-1],
        "notes": (*examples.notes, *examples.split_notes()),
    }
    return Comparison(spikes[0].tolist(), spikes[1].tolist(), saturations, overflows, means, facts)


def _rounding_error(twin: Layer, layer: Layer) -> float:
    rounded = isinstance(twin, IntegerLayer) and isinstance(layer, getattr(twin, "_twin", ()))
    return twin._rounding_error(layer) if rounded else 0.0  # type: ignore[attr-defined]
