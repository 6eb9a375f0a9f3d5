"""The labelled recordings on which a network is brought to integers and chips, and measured."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io import ReadOptions
from lava_motion.layers.base import Layer, counts_of

if TYPE_CHECKING:
    from lava_motion.networks.base import Network

Scores = Mapping[str, float]
Labelled = tuple[list[Any], list[str]]
"""Examples in any form that a network's `fit` takes, and the class of each."""

_HOLD_OUT_EVERY = 4
_RANGE_RECORDINGS = 50  # enough to find where a layer saturates


class Trial(NamedTuple):
    """One labelled recording.

    Attributes:
        events: what the first layer takes. Events go past a first layer that takes frames.
        score: `(model, outputs)` gives the task's measures by name, from the output of every
            layer in turn and with that model's read-out.
    """

    events: np.ndarray
    score: Callable[[Any, Sequence[np.ndarray]], Scores]


class Examples:
    """The user's labelled data, or simulated data, split into calibration and held-out parts.

    Iterating gives a Trial for every recording.

    Attributes:
        notes: sentences for the report, which the network may add to.
    """

    def __init__(
        self, model: Network, data: Any, reading: ReadOptions | None, progress: bool
    ) -> None:
        self.reading, self.progress, self.simulated = reading, progress, data is None
        self.notes: list[str] = []
        self._model, self._data = model, data
        self._parts: tuple[list[Any], list[Any]] | None = None

    def __iter__(self) -> Iterator[Trial]:
        return self._model._trials(self._labelled[0], self.reading)

    def calibration_data(self) -> list[Any]:
        """Three quarters of the examples, as `fit` takes them, with the classes mixed."""
        if self._parts is None:
            if len(self._labelled[0]) < 2:
                raise InputError("this needs 2 or more recordings: to calibrate on, and to score")
            kept, held_out = split(self._labelled, _HOLD_OUT_EVERY, seed=0)
            mixed = np.random.default_rng(0).permutation(len(kept))
            self._parts = [kept[index] for index in mixed], held_out
        return self._parts[0]

    def calibration(self) -> Iterator[Trial]:
        """The trials on which ranges and thresholds may be set."""
        return self._model._trials(self.calibration_data(), self.reading)

    def held_out(self) -> Iterator[Trial]:
        """The trials that played no part in a calibration: all, if there was none."""
        if self._parts is None:
            return iter(self)
        return self._model._trials(self._parts[1], self.reading)

    def split_notes(self) -> list[str]:
        """What a report says about the split, if there was one."""
        if self._parts is None:
            return []
        kept, held_out = map(len, self._parts)
        return [f"{kept} recordings served for calibration, and the other {held_out} for scores."]

    @functools.cached_property
    def _labelled(self) -> Labelled:
        return self._model._labelled(self._data)


def split(labelled: Labelled, every: int, seed: int) -> tuple[list[Any], list[Any]]:
    """The examples that are kept, and one in `every` from each class alike that are held out."""
    items, classes = labelled
    shuffled = np.random.default_rng(seed).permutation(len(items))
    held = set(sorted(shuffled, key=lambda index: classes[index])[1::every])
    kept = [item for index, item in enumerate(items) if index not in held]
    return kept, [items[index] for index in sorted(held)]


def calibrate(layers: Sequence[Any], examples: Examples) -> None:
    """Call each layer's `_make_room` until nothing saturates on the first examples, or it fails."""
    inputs = [trial.events for trial in itertools.islice(examples.calibration(), _RANGE_RECORDINGS)]
    for layer in layers:
        while True:
            getattr(layer, "_counts", np.zeros(2)).fill(0)
            outputs = [outputs_of([layer], events)[0] for events in inputs]
            if not (counts_of(layer)[0] and layer._make_room()):
                break
        inputs = outputs


def mean_scores(trials: Sequence[Scores]) -> dict[str, float]:
    """Each measure's mean over the trials that have it."""
    names = dict.fromkeys(name for scores in trials for name in scores)
    return {name: float(np.mean([one[name] for one in trials if name in one])) for name in names}


def outputs_of(layers: Sequence[Layer], events: np.ndarray) -> list[np.ndarray]:
    """What each layer of a chain emits for a trial's events."""
    outputs = []
    for layer in layers:
        events = layer.run(events) if events.dtype == layer.in_dtype else events
        outputs.append(events)
    return outputs
