"""What each system provides on the way to integers and chips."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.registry import beside
from lava_motion.io._options import ReadOptions
from lava_motion.layers.base import Layer
from lava_motion.networks.base import Network
from lava_motion.networks.classifier import open_for

__all__: list[str] = []

Scores = Mapping[str, float]


class Trial(NamedTuple):
    """One labelled recording.

    Attributes:
        events: what the first layer takes. Events go past a first layer that takes frames.
        score: `(model, outputs)` gives the task's measures by name, from the output of every
            layer in turn and with that model's read-out.
    """

    events: np.ndarray
    score: Callable[[Any, Sequence[np.ndarray]], Scores]


@dataclass(frozen=True, kw_only=True)
class Twin:
    """`systems/NAME/twin.py` defines one of these as `TWIN`.

    Attributes:
        simulate: `(model)` gives labelled data, the same each time, for when the user has none.
        trials: `(model, data, reading)` gives a Trial for each recording.
        build: `(model, examples, dt_us)` gives the integer network. `dt_us` may be None.
        layers: `(model)` gives the chain that trials go through.
        refit: `(model, examples)` fits the read-out to layers that have changed, in place.
        events: `(model, source, reading)` gives what the first layer takes of one recording.
        smaller: `(model)` gives ever smaller models with the same weights, each after its setting.
    """

    simulate: Callable[[Any], Any]
    trials: Callable[[Any, Any, ReadOptions | None], Iterable[Trial]]
    build: Callable[[Any, "Examples", int | None], Network]
    layers: Callable[[Any], Sequence[Layer]] = lambda model: model.layers
    refit: Callable[[Any, "Examples"], None] | None = None
    smaller: Callable[[Any], Iterable[tuple[str, Network]]] = lambda model: ()
    events: Callable[[Any, Any, ReadOptions | None], np.ndarray] = lambda *how: (
        open_for(*how).read().events
    )


def twin_of(model: Network) -> Twin:
    """Return the `TWIN` of the model's system."""
    if (module := beside(type(model), "twin")) is None:
        raise InputError(f"a {model.system} model does not say how to run it in integers")
    return module.TWIN


class Examples:
    """The user's labelled data, or simulated data. Each iteration gives the trials afresh.

    Attributes:
        notes: sentences for the report, which `build` and `refit` may add to.
    """

    def __init__(
        self, model: Network, data: Any, reading: ReadOptions | None, progress: bool
    ) -> None:
        self.twin = twin_of(model)
        self.reading, self.progress, self.simulated = reading, progress, data is None
        self.notes: list[str] = []
        self._model, self._data = model, list(data) if isinstance(data, Iterator) else data

    @property
    def data(self) -> Any:
        """The data as `train` takes them."""
        return self.twin.simulate(self._model) if self.simulated else self._data

    def __iter__(self) -> Iterator[Trial]:
        return iter(self.twin.trials(self._model, self.data, self.reading))


def mean_scores(trials: Sequence[Scores]) -> dict[str, float]:
    """Each measure's mean over the trials that have it."""
    names = dict.fromkeys(name for scores in trials for name in scores)
    return {name: float(np.mean([own[name] for own in trials if name in own])) for name in names}


def outputs_of(layers: Sequence[Layer], events: np.ndarray) -> list[np.ndarray]:
    """What each layer of a chain emits for a trial's events."""
    outputs = []
    for layer in layers:
        events = layer.run(events) if events.dtype == layer.in_dtype else events
        outputs.append(events)
    return outputs
