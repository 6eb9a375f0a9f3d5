"""The jobs of any network that classifies recordings, through its own methods."""

from functools import partial
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, Stream
from lava_motion.core.params import Params
from lava_motion.io import ReadOptions, labelled_recordings, open_recording
from lava_motion.io._faults import naming_file
from lava_motion.layers.direct import Runner
from lava_motion.networks.accuracy import Accuracy
from lava_motion.networks.base import Network
from lava_motion.networks.classes import accuracy_of, common_shape, in_memory, open_events
from lava_motion.networks.system import System


def system_of(network: Any) -> System:
    """For a class with `build(shape, params, seed)`, whose networks have `labels`,
    `fit(recordings, labels, progress=)` and `predict(stream, runner=)`."""
    return System(
        network=network,
        params=network.params_type,
        train=partial(_train, network),
        predict=_predict,
        evaluate=_evaluate,
        examples=lambda data, _, seed, reading: in_memory(_data(network, data, seed), reading),
    )


def _data(network: Any, data: Any, seed: int) -> Any:
    if data is None and not hasattr(network, "simulate"):
        raise InputError(f"{network.system} has no simulator, so it needs labelled recordings")
    return network.simulate(seed) if data is None else data


def _train(
    network: Any,
    data: Any,
    params: Params,
    *,
    seed: int,
    reading: ReadOptions | None,
    progress: bool,
) -> Network:
    sources, labels = zip(*labelled_recordings(_data(network, data, seed)), strict=True)
    shape = common_shape(network.system, sources, reading)
    model = network.build(shape, params, seed)
    streams = [open_events(network.system, source, shape, reading) for source in sources]
    with naming_file(data):
        model.fit(streams, labels, progress=progress)
    return model


def _predict(
    model: Any, source: Any, runner: Runner, *, until_s: float | None, reading: ReadOptions | None
) -> Any:
    return model.predict(open_for(model, source, reading).cut(until_s), runner=runner)


def _evaluate(
    model: Any, data: Any, runner: Runner, *, reading: ReadOptions | None, progress: bool
) -> Accuracy:
    predict = partial(_predict, model, runner=runner, until_s=None, reading=reading)
    return accuracy_of(model, data, predict, progress, runner)


def open_for(model: Any, source: Any, reading: ReadOptions | None) -> Stream:
    """A recording as the network's first layer takes it: events, or video for an encoder."""
    first = model.layers[0]
    if first.in_dtype == EVENT_DTYPE:
        return open_events(model.system, source, first.in_shape, reading)
    with naming_file(source):
        return open_recording(source, reading, video_size=first.in_shape[:2])
