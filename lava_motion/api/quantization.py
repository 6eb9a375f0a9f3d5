"""What going to integers loses, layer by layer."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from lava_motion.api.report import Table
from lava_motion.errors import InputError
from lava_motion.layers.base import Layer, layer_names

__all__ = ["Quantization"]


class Trial(NamedTuple):
    """One labelled recording.

    Attributes:
        events: what the first layer takes. Events go past a first layer that takes frames.
        score: the task's measures, by name, from the output of every layer in turn.
    """

    events: np.ndarray
    score: Callable[[Sequence[np.ndarray]], Mapping[str, float]]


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
    """An integer `model`, and what it loses against the float one on some recordings.

    Attributes:
        data: which recordings those are.
        float_scores: the task's measures before; `scores` are the same afterwards.
    """

    model: Any
    data: str
    recordings: int
    float_scores: dict[str, float]
    layers: tuple[LayerLoss, ...]

    @property
    def scores(self) -> dict[str, float]:
        """The task's measures for the integer model."""
        return self.layers[-1].scores

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "data": self.data,
            "recordings": self.recordings,
            "float_scores": self.float_scores,
            "scores": self.scores,
            "layers": [asdict(layer) for layer in self.layers],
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
            title=f"Changes on {self.recordings} recordings ({self.data}), "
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
        return "\n".join([str(table), *totals, *(warnings or ["No current overflowed."])])


def compare(
    model: Any, floats: Sequence[Layer], twins: Sequence[Any], trials: Iterable[Trial], data: str
) -> Quantization:
    """Measure `twins`, the layers of the integer `model`, against `floats`.

    Scores are averaged over the trials. `data` says in a few words what those are.
    """
    counted = [twin._counts.copy() for twin in twins]
    spikes = np.zeros((2, len(twins)), np.int64)
    scores: list[dict[str, list[float]]] = [defaultdict(list) for _ in range(len(twins) + 1)]
    recordings = 0
    for trial in trials:
        exact, rounded = (_outputs(layers, trial.events) for layers in (floats, twins))
        spikes += [list(map(len, outputs)) for outputs in (exact, rounded)]
        for depth, own in enumerate(scores):
            rest = _outputs(floats[depth:], rounded[depth - 1]) if depth else exact
            for name, value in trial.score([*rounded[:depth], *rest]).items():
                own[name].append(value)
        recordings += 1
    if not recordings:
        raise InputError("there are no recordings to calibrate on")
    means = [{name: float(np.mean(values)) for name, values in own.items()} for own in scores]
    rows = []
    for index, (layer, twin) in enumerate(zip(floats, twins, strict=True)):
        saturations, overflows = (twin._counts - counted[index]).tolist()
        rows.append(
            LayerLoss(
                layer=layer_names(floats)[index],
                rounding_error=twin._rounding_error(layer),
                saturations=saturations,
                overflows=overflows,
                float_spikes=int(spikes[0, index]),
                integer_spikes=int(spikes[1, index]),
                scores=means[index + 1],
            )
        )
    return Quantization(
        model=model, data=data, recordings=recordings, float_scores=means[0], layers=tuple(rows)
    )


def _outputs(layers: Sequence[Layer], events: np.ndarray) -> list[np.ndarray]:
    outputs = []
    for layer in layers:
        events = layer.run(events) if events.dtype == layer.in_dtype else events
        outputs.append(events)
    return outputs
