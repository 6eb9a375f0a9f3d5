"""Training, predicting and evaluating with a HOTS network."""

from functools import partial
from typing import Any

from lava_motion.io import ReadOptions, labelled_recordings
from lava_motion.io._faults import naming_file
from lava_motion.layers.direct import Runner
from lava_motion.networks import classes
from lava_motion.networks.accuracy import Accuracy
from lava_motion.networks.classes import accuracy_of
from lava_motion.networks.hots.network import HotsNetwork, HotsNetworkParams, HotsPrediction
from lava_motion.networks.system import System

__all__: list[str] = []

_SIMULATED_RECORDINGS = 300


open_events = partial(classes.open_events, "hots")
common_shape = partial(classes.common_shape, "hots")


def _or_simulated(data: Any, seed: int) -> Any:
    from lava_motion.datasets.glyphs import simulate_glyphs

    return simulate_glyphs(_SIMULATED_RECORDINGS, seed=seed) if data is None else data


def _train(
    data: Any, params: HotsNetworkParams, *, seed: int, reading: ReadOptions | None, progress: bool
) -> HotsNetwork:
    sources, labels = zip(*labelled_recordings(_or_simulated(data, seed)), strict=True)
    shape = common_shape(sources, reading)
    streams = [open_events(source, shape, reading) for source in sources]
    with naming_file(data):
        return HotsNetwork(shape, params, seed=seed).fit(streams, labels, progress=progress)


def _predict(
    model: HotsNetwork,
    source: Any,
    runner: Runner,
    *,
    until_s: float | None,
    reading: ReadOptions | None,
    readout: str = "logistic",
) -> HotsPrediction:
    stream = open_events(source, model.shape, reading).cut(until_s)
    return model.predict(stream, readout=readout, runner=runner)


def _evaluate(
    model: HotsNetwork,
    data: Any,
    runner: Runner,
    *,
    reading: ReadOptions | None,
    progress: bool,
    readout: str = "logistic",
) -> Accuracy:
    options: Any = {"until_s": None, "reading": reading, "readout": readout}
    predict = partial(_predict, model, runner=runner, **options)
    return accuracy_of(model, data, predict, progress, runner)


SYSTEM = System(
    network=HotsNetwork,
    params=HotsNetworkParams,
    train=_train,
    predict=_predict,
    evaluate=_evaluate,
    examples=lambda data, _, seed, reading: classes.in_memory(_or_simulated(data, seed), reading),
)
