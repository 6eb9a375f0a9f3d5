"""A Sequential in integers."""

import copy
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE
from lava_motion.deploy.calibration import Unlabelled, calibrate, simulated_digits
from lava_motion.deploy.twins import Examples, Trial, Twin
from lava_motion.io import ReadOptions, labelled_recordings
from lava_motion.layers.base import Layer, layer_names
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.classes import known_recordings
from lava_motion.networks.classifier import open_for
from lava_motion.networks.sequential.network import Sequential

_TICKS_PER_TAU = 8


def _simulate(model: Sequential) -> Any:
    if model.layers[0].in_dtype != EVENT_DTYPE:
        raise InputError("this model takes video, which is not simulated: give it data")
    return simulated_digits(model)


def _trials(model: Sequential, data: Any, reading: ReadOptions | None) -> Iterator[Trial]:
    if isinstance(data, Unlabelled):
        yield from data.trials()
        return
    for source, label in known_recordings(model, data):
        events = open_for(model, source, reading).read().events
        yield Trial(events, functools.partial(_score, label))


def _score(label: str, model: Sequential, outputs: Sequence[np.ndarray]) -> dict[str, float]:
    if not model.labels:
        return {}
    return {"accuracy %": 100.0 * (model.classify(outputs[-1]).label == label)}


def _tick_for(layers: Sequence[Layer]) -> int:
    """That of the integer layers, or else the usual one unless a leak is too quick for it."""
    ticks_us = [layer.dt_us for layer in layers if hasattr(layer, "dt_us")]
    taus_us = [getattr(getattr(layer, "params", None), "tau_us", None) for layer in layers]
    limits_us = [max(tau_us // _TICKS_PER_TAU, 1) for tau_us in taus_us if tau_us]
    return int(min(ticks_us or [FixedPointParams.dt_us, *limits_us]))


def _build(model: Sequential, examples: Examples, dt_us: int | None) -> Sequential:
    dt_us = dt_us or _tick_for(model.layers)
    twin = model._with_layers([layer.quantized(dt_us=dt_us) for layer in model.layers])
    if twin.precision != "fixed_pt":
        raise InputError("no layer of this model has an integer twin; see Layer.quantized")
    for index, (name, layer) in enumerate(
        zip(layer_names(model.layers), model.layers, strict=True)
    ):
        rounded, untrained = twin.layers[index], copy.deepcopy(layer)
        untrained.load_learned({**layer.learned(), **model._start[index]})
        twin._start[index], rounded.learning = untrained.quantized(dt_us=dt_us).learned(), False
        parent: Any = getattr(rounded, "_twin", type(layer))
        if rounded.precision != "fixed_pt" and not layer._both_precisions:
            examples.notes.append(f"{name} has no integer twin, and stays in floats on the host.")
        elif layer.precision != "fixed_pt" and type(layer)._step is not parent._step:
            examples.notes.append(
                f"{name} became the twin of {parent.__name__}, without its _step."
            )
    calibrate(twin.layers, examples)
    return twin


def _refit(model: Sequential, examples: Examples) -> None:
    """Lowered layers fire otherwise, so the read-out learns again if the data are enough."""
    pairs = [] if examples.simulated else labelled_recordings(examples.data)
    if {label for _, label in pairs} == set(model.labels) and 2 * len(
        pairs
    ) >= model._recordings > 0:
        frozen, model.frozen = model.frozen, tuple(range(len(model.layers)))
        model.fit(pairs, reading=examples.reading)
        model.frozen = frozen
        note = "The read-out was fitted anew to these recordings; evaluate it on others."
    else:
        note = "The read-out was kept. With the training data, it is fitted to the new spikes."
    examples.notes.append(note)


TWIN = Twin(simulate=_simulate, trials=_trials, build=_build, refit=_refit)
