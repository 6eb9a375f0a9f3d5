"""The direction network in integers."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, make_events
from lava_motion.deploy.calibration import Unlabelled, calibrate
from lava_motion.deploy.lowering import UNBLOCKED
from lava_motion.deploy.twins import Examples, Trial, Twin
from lava_motion.io import ReadOptions
from lava_motion.io._faults import naming_file
from lava_motion.layers.base import _checked_events
from lava_motion.layers.dense_lif.integer_layer import IntegerDenseLIFLayer
from lava_motion.layers.dense_lif.layer import DenseLIFParams
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.classes import known_recordings
from lava_motion.networks.direction.jobs import _moving_lines, open_for
from lava_motion.networks.direction.network import DirectionNetwork

__all__: list[str] = []

_SIMULATED_PRESENTATIONS = 200
_TICKS_PER_TAU = 8, 64  # usually, and at most


def _simulate(model: DirectionNetwork) -> Any:
    lines = _moving_lines(model.params, model.seed + 1, _SIMULATED_PRESENTATIONS)
    known = [(recording, label) for recording, label in lines if label in model.labels]
    return known or Unlabelled(recording.events for recording, _ in lines)


def _trials(model: DirectionNetwork, data: Any, reading: ReadOptions | None) -> Iterator[Trial]:
    """Frozen windows are alike and independent, so a larger sensor's are shown one by one."""
    if isinstance(data, Unlabelled):
        yield from data.trials()
        return
    for source, label in known_recordings(model, data):
        stream = open_for(model, source, reading)
        with naming_file(source):
            events = _checked_events(stream.read().events, stream.shape, -FOREVER_US)
            events = _in_turn(events, model.layers[0].params)
        yield Trial(events, functools.partial(_score, label))


def _in_turn(events: np.ndarray, p: DenseLIFParams) -> np.ndarray:
    """Each window's events in the first window, with time enough between them to come to rest."""
    (column, x), (row, y) = np.divmod(events["x"], p.window[0]), np.divmod(events["y"], p.window[1])
    turns = np.unique(row.astype(np.int64) << 32 | column, return_inverse=True)[1]
    t = events["t"]
    if turns.any():
        rest_us = max(p.delays_us) + max(50 * p.tau_us, p.refractory_us, p.inhibition_us)
        period_us = (int(t[-1] - t[0]) + rest_us) // 10**6 * 10**6 + 10**6
        if int(t[-1]) + int(turns.max()) * period_us >= FOREVER_US:
            raise InputError("the recording is too long to calibrate on")
        t = t + turns * period_us
    order = np.argsort(t, kind="stable")
    return make_events(t[order], x[order], y[order], 0)


def _score(label: str, model: DirectionNetwork, outputs: Sequence[np.ndarray]) -> dict[str, float]:
    return {"accuracy %": 100.0 * (model.classify(outputs[-1]).label == label)}


def _tick_for(p: DenseLIFParams) -> int:
    """Short enough for the leak, and to keep the delays apart."""
    usual_us, shortest_us = (p.tau_us // ticks for ticks in _TICKS_PER_TAU)
    gaps_us = [b - a for a, b in itertools.pairwise(sorted(set(p.delays_us)))]
    return min(max(min([usual_us, *gaps_us]), shortest_us, 1), 10**9)


def _build(model: DirectionNetwork, examples: Examples, dt_us: int | None) -> DirectionNetwork:
    clock = FixedPointParams(dt_us=dt_us or _tick_for(model.layers[0].params))
    twin = DirectionNetwork(dataclasses.replace(model.params, fixed_point=clock), seed=model.seed)
    twin.layers = [IntegerDenseLIFLayer.from_float(model.layers[0], dt_us=clock.dt_us)]
    twin.labels, twin.votes = model.labels, model.votes.copy()
    calibrate(twin.layers, examples)
    return twin


def _refit(model: DirectionNetwork, examples: Examples) -> None:
    """Copy what lowering changed to the network's parameters, from which a saved model is built."""
    changes = {**UNBLOCKED, "subtract_threshold": model.layers[0].params.subtract_threshold}
    model.params, model._tiled = model.params.updated({"layer": changes}), None


TWIN = Twin(simulate=_simulate, trials=_trials, build=_build, refit=_refit)
