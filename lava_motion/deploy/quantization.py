"""Going to integers, and what that loses layer by layer."""

from dataclasses import asdict, dataclass
from typing import Any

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
class Quantization:
    """What `quantize` returns: the integer model, and how much accuracy it lost.

    Attributes:
        model: the integer network.
        simulated: whether the recordings were simulated, because no data were given.
        recordings: the number of recordings that the scores were measured on.
        float_scores: the task's measures for the float model. `scores` has those of the integer
            one.
        layers: for each layer, its rounding error, saturations and spike counts.
        notes: remarks and warnings for the user.
    """

    model: Any
    simulated: bool
    recordings: int
    float_scores: dict[str, float]
    layers: tuple[LayerLoss, ...]
    notes: tuple[str, ...]

    @property
    def scores(self) -> dict[str, float]:
        """The task's measures for the integer model."""
        return self.layers[-1].scores

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "simulated": self.simulated,
            "recordings": self.recordings,
            "float_scores": self.float_scores,
            "scores": self.scores,
            "layers": [asdict(layer) for layer in self.layers],
            "notes": self.notes,
        }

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
            title=f"Changes on {self.recordings}{' simulated' * self.simulated} recordings, "
            "with integers up to and including each layer",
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
    return _compare(network, network._quantized(examples, dt_us), examples)


def _compare(model: Network, integer: Network, examples: Examples) -> Quantization:
    """Measure an integer network against its float `model`. Scores are means over the trials.

    Chains that are still partly float are scored with the float model's read-out.
    """
    floats = model._chain()
    twins = integer._chain()
    counted = [counts_of(twin) for twin in twins]
    spikes = np.zeros((2, len(twins)), np.int64)
    scores: list[list[Scores]] = [[] for _ in range(len(twins) + 1)]
    for trial in track(examples.held_out(), "Comparing", examples.progress):
        exact, rounded = (outputs_of(layers, trial.events) for layers in (floats, twins))
        spikes += [list(map(len, outputs)) for outputs in (exact, rounded)]
        for depth, at_depth in enumerate(scores):
            rest = outputs_of(floats[depth:], rounded[depth - 1]) if depth else exact
            reader = integer if depth == len(twins) else model
            at_depth.append(trial.score(reader, [*rounded[:depth], *rest]))
    if not scores[0]:
        raise InputError("there are no recordings to measure on")
    means = [mean_scores(at_depth) for at_depth in scores]
    rows = []
    for index, (layer, twin) in enumerate(zip(floats, twins, strict=True)):
        saturations, overflows = (counts_of(twin) - counted[index]).tolist()
        rows.append(
            LayerLoss(
                layer=layer_names(floats)[index],
                rounding_error=_rounding_error(twin, layer),
                saturations=saturations,
                overflows=overflows,
                float_spikes=int(spikes[0, index]),
                integer_spikes=int(spikes[1, index]),
                scores=means[index + 1],
            )
        )
    return Quantization(
        model=integer,
        simulated=examples.simulated,
        recordings=len(scores[0]),
        float_scores={name: means[0][name] for name in means[0] if all(name in m for m in means)},
        layers=tuple(rows),
        notes=(*examples.notes, *examples.split_notes()),
    )


def _rounding_error(twin: Layer, layer: Layer) -> float:
    rounded = isinstance(twin, IntegerLayer) and isinstance(layer, getattr(twin, "_twin", ()))
    return twin._rounding_error(layer) if rounded else 0.0  # type: ignore[attr-defined]
