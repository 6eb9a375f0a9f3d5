"""Choosing exponents on data, for layers that can trade precision for room."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_motion.deploy.twins import Examples, Trial, outputs_of
from lava_motion.layers.base import counts_of

__all__: list[str] = []

_RECORDINGS = 50


class Unlabelled(list[np.ndarray]):
    """Simulated input that shows none of a model's classes. It calibrates, but gives no score."""

    def trials(self) -> list[Trial]:
        """A trial for each array of events."""
        return [Trial(events, lambda model, outputs: {}) for events in self]


def simulated_digits(model: Any) -> Any:
    """Those of a model's classes, or else some without labels, stretched over its sensor."""
    from lava_motion.datasets.glyphs import simulate_glyphs

    glyphs = simulate_glyphs(2 * _RECORDINGS, seed=(model.seed or 0) + 1)
    known = [(recording, label) for recording, label in glyphs if str(label) in model.labels]
    if known and known[0][0].shape == model.shape:
        return known
    stretched = Unlabelled(recording.events.copy() for recording, _ in glyphs)
    for events in stretched:
        for name, side, own in zip("xyp", model.shape, glyphs[0][0].shape, strict=True):
            events[name] = events[name] * side // own
    return stretched


def calibrate(layers: Sequence[Any], examples: Examples) -> None:
    """Call each layer's `_make_room` until nothing saturates on the first examples, or it fails."""
    inputs = [trial.events for trial in itertools.islice(examples, _RECORDINGS)]
    for layer in layers:
        while True:
            getattr(layer, "_counts", np.zeros(2)).fill(0)
            outputs = [outputs_of([layer], events)[0] for events in inputs]
            if not (counts_of(layer)[0] and layer._make_room()):
                break
        inputs = outputs
