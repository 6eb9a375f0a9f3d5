"""Training, predicting and evaluating with a direction network."""

from functools import partial
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Stream
from lava_motion.datasets.patterns import PatternParams, simulate_patterns
from lava_motion.io import ReadOptions, labelled_recordings
from lava_motion.io._faults import naming_file
from lava_motion.layers.direct import Runner
from lava_motion.networks.accuracy import Accuracy
from lava_motion.networks.classes import accuracy_of, in_memory, open_without_video
from lava_motion.networks.direction.network import DirectionNetwork, DirectionNetworkParams
from lava_motion.networks.direction.prediction import DirectionPrediction
from lava_motion.networks.system import System

__all__: list[str] = []

_SIMULATED_PRESENTATIONS = 1000
_DROPOUT = 0.3  # thresholds that settle on whole lines are too high for a camera's ragged ones


def open_for(model: DirectionNetwork, source: Any, reading: ReadOptions | None) -> Stream:
    """The events of a recording. One that states no size takes the window's, if it fits."""
    return open_without_video(model.system, source, reading, model.shape[:2])


def _moving_lines(
    params: DirectionNetworkParams, seed: int, count: int = _SIMULATED_PRESENTATIONS
) -> list[tuple[Recording, str]]:
    """The simulated lines that a network learns from if it is given no data."""
    usual, scale = PatternParams(), params.time_scale
    lines = PatternParams(
        window=params.layer.window,
        speeds_px_per_s=tuple(speed / scale for speed in usual.speeds_px_per_s),
        duration_us=round(usual.duration_us * scale),
        jitter_us=usual.jitter_us * scale,
        noise_hz=usual.noise_hz / scale,
        dropout=_DROPOUT,
    )
    return simulate_patterns(count, lines, seed=seed)


def _train(
    data: Any,
    params: DirectionNetworkParams,
    *,
    seed: int,
    reading: ReadOptions | None,
    progress: bool,
) -> DirectionNetwork:
    network = DirectionNetwork(params, seed=seed)
    pairs = labelled_recordings(_moving_lines(params, seed) if data is None else data)
    streams = [open_for(network, source, reading) for source, _ in pairs]
    with naming_file(data):
        network.fit(streams, [label for _, label in pairs], progress=progress)
        for label, votes in zip(network.labels, network.votes.T, strict=True):
            if not votes.any():
                raise InputError(
                    f"no output spiked for the class {label!r}: its recordings have too few "
                    "events, or need a larger time_scale or a lower layer.threshold_mv"
                )
    return network


def _predict(
    model: DirectionNetwork,
    source: Any,
    runner: Runner,
    *,
    until_s: float | None,
    reading: ReadOptions | None,
) -> DirectionPrediction:
    stream = open_for(model, source, reading).cut(until_s)
    with naming_file(source):
        return model.predict(stream, runner=runner)


def _evaluate(
    model: DirectionNetwork,
    data: Any,
    runner: Runner,
    *,
    reading: ReadOptions | None,
    progress: bool,
) -> Accuracy:
    predict = partial(_predict, model, runner=runner, until_s=None, reading=reading)
    return accuracy_of(model, data, predict, progress, runner)


def _examples(data: Any, params: Any, seed: int, reading: ReadOptions | None) -> Any:
    return in_memory(_moving_lines(params, seed) if data is None else data, reading)


SYSTEM = System(
    network=DirectionNetwork,
    params=DirectionNetworkParams,
    train=_train,
    predict=_predict,
    evaluate=_evaluate,
    examples=_examples,
)
