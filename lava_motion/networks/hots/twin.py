"""The HOTS network in integers."""

import copy
import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lava_motion.deploy.calibration import Unlabelled, calibrate, simulated_digits
from lava_motion.deploy.twins import Examples, Trial, Twin
from lava_motion.io import ReadOptions
from lava_motion.layers.hots.integer_layer import IntegerHotsLayer
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.classes import known_recordings
from lava_motion.networks.hots.jobs import open_events
from lava_motion.networks.hots.network import HotsNetwork

__all__: list[str] = []

_TICKS_PER_TAU = 20


def _trials(model: HotsNetwork, data: Any, reading: ReadOptions | None) -> Iterator[Trial]:
    if isinstance(data, Unlabelled):
        yield from data.trials()
        return
    for source, label in known_recordings(model, data):
        events = open_events(source, model.shape, reading).read().events
        yield Trial(events, functools.partial(_score, label))


def _score(label: str, model: HotsNetwork, outputs: Sequence[np.ndarray]) -> dict[str, float]:
    return {
        measure: 100.0 * (model.classify(outputs[-1], readout=readout).label == label)
        for readout, measure in (("logistic", "accuracy %"), ("neighbours", "neighbours %"))
    }


def _build(model: HotsNetwork, examples: Examples, dt_us: int | None) -> HotsNetwork:
    model._fitted()
    taus_us = [layer.tau_us for layer in model.params.layers]
    dt_us = dt_us or max(min(taus_us) // _TICKS_PER_TAU, -(-max(taus_us) // 4096))
    layers = [IntegerHotsLayer.from_float(layer, dt_us=dt_us) for layer in model.layers]
    calibrate(layers, examples)
    twin = copy.copy(model)
    twin.params = dataclasses.replace(model.params, fixed_point=FixedPointParams(dt_us=dt_us))
    twin.layers = list(layers)
    return twin


def _refit(model: HotsNetwork, examples: Examples) -> None:
    """After lowering, update the parameters, and refit the classifiers if the data are enough."""
    layers = tuple(layer.params for layer in model.layers)
    model.params = dataclasses.replace(model.params, layers=layers)
    pairs = [] if examples.simulated else list(known_recordings(model, examples.data))
    labels = [label for _, label in pairs]
    if set(labels) == set(model.labels) and 2 * len(pairs) >= model.summary()["recordings"]:
        streams = [open_events(source, model.shape, examples.reading) for source, _ in pairs]
        model.fit_readouts(streams, labels, progress=examples.progress)
        note = "The read-outs were fitted anew to these recordings; evaluate them on others."
    else:
        note = "The read-outs were kept. With the training data, they are fitted to the new spikes."
    examples.notes.append(note)


TWIN = Twin(simulate=simulated_digits, trials=_trials, build=_build, refit=_refit)
