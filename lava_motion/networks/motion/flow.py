"""The spiking network that measures optical flow, and its training on simulated scenes."""

import collections
import functools
import itertools
import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from scipy import ndimage

from lava_motion.core.events import Recording
from lava_motion.core.params import Params, checked_count, checked_seed
from lava_motion.datasets.flow_scenes import random_scene, simulate_flow
from lava_motion.datasets.photographs import photographs_of, simulate_textures
from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.layers.flow import FlowLayer, flow_layers, meter_of
from lava_motion.layers.spiking.params import SpikingConvParams
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers
from lava_motion.networks.motion.flow_scores import FlowEvaluation, evaluate_flow
from lava_motion.networks.motion.recording import (
    STEPS,
    FlowStream,
    MotionPrediction,
    main_motion,
)
from lava_motion.networks.trials import Examples, Labelled, Trial
from lava_motion.optical_flow.estimator import Meter
from lava_motion.optical_flow.field import FlowField, FlowParams
from lava_motion.optical_flow.window import (
    C_RANGE,
    ERROR_AT_REST_PX,
    STRIDE,
    TICK_US,
    UNITS,
    Pyramid,
    Window,
    signed_payloads,
)

_M = TypeVar("_M", bound="MotionModel")
_KEPT_SIZES = 8
_TRIAL_SCENES, _TRIAL_TRAVEL_PX = 8, 8.0

_SCENE_PX, _PATCH_PX, _BATCH = 160, 40, 16
_TRAVELS_PX = 1.5, 20.0
_SCALES, _SCALE_ODDS = (1, 2, 4), (0.3, 0.45, 0.25)
_STEPS_A_SCENE, _FIRST_SCENES, _KEPT_SCENES = 3, 40, 600
_TEXTURES, _LENS_PX = 60, 0.6
_COARSE_SHARE = 0.1  # of the scenes, whose times lie on a grid as a video's do
_EMPTY_WEIGHT = 0.1  # in the loss, of a cell without input
_FIRST_RATE = 0.25  # the mean payload of a neuron in a tick, before training
_OUTPUT_GAIN = 1.5
_LIKELIHOOD_WEIGHT = 0.15  # with more, the layers learn only how unsure they are


@dataclass(frozen=True, kw_only=True)
class FlowNetworkParams(Params):
    """The settings of a FlowNetwork, and of its training.

    Attributes:
        size: the (width, height) of the sensor that `layers` are for. `flow` takes any size.
        layers: the hidden layers. Their strides multiply to 4.
        steps: of training, each on 16 patches of simulated scenes.
        learning_rate, spike_cost: as for `lava_motion.training.train`.
        hidden_learning: False trains the last layer only, as a control.
        integers: whether the layers compute in integers. `quantize` sets it.
    """

    size: tuple[int, int] = (64, 64)
    layers: tuple[SpikingConvParams, ...] = FlowLayer.HIDDEN
    steps: int = 7000
    learning_rate: float = 0.045
    spike_cost: float = 0.9
    hidden_learning: bool = True
    integers: bool = False

    def _check(self) -> None:
        self._positive("steps", "learning_rate")


class MotionModel(Network):
    """What `motion` and `flow` share: layers for any sensor, and measuring optical flow."""

    _least_side_px: ClassVar[int]  # of a sensor that a chip may be left with

    def __init__(self, params: Any, seed: int) -> None:
        self.params, self.seed = params, checked_seed(seed)
        self._kept: dict[tuple[int, int], Sequence[Any]] = {}

    def flow(
        self, recording: Any, params: FlowParams | None = None, *, runner: Runner | None = None
    ) -> Iterator[FlowField]:
        """The optical flow in events or frames, window by window; see `lava_motion.flow`.

        Args:
            recording: a file, an array of events, a Recording or a Stream.
            params: the windows' length, and the least confidence.
            runner: the back end, from `open_backend`. The default is the direct one.
        """
        return iter(self._flow_network()._open(recording, params, runner, None, None))

    def flow_layer(self, shape: Iterable[int], params: FlowParams | None = None) -> FlowLayer:
        """Return the whole measurement as one layer, for the Lava process `Flow`.

        Args:
            shape: the sensor's (width, height).
            params: as for `flow`.
        """
        network = self._flow_network()
        layer = FlowLayer(shape, params, network.params.layers, integers=network.params.integers)
        _unpack_layers(layer.layers, _pack_layers(network.layers))
        return layer

    def predict(
        self,
        source: Any,
        *,
        until_s: float | None = None,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        dt_us: int | None = None,
    ) -> MotionPrediction:
        """Return the main motion in events or frames.

        `dt_us` is the time step, 12 to a window. None suits it to the speed.
        """
        fields = self._flow_network()._open(source, windows_of(dt_us), runner, until_s, reading)
        return main_motion(fields, dt_us or TICK_US)

    @abstractmethod
    def _flow_network(self) -> "FlowNetwork":
        """The network that measures the flow."""

    def _for_sensor(self: _M, size: tuple[int, int]) -> _M:
        """A copy for another (width, height)."""
        settings, arrays = self._pack()
        return self._unpack({**settings, "params": {**settings["params"], "size": size}}, arrays)

    def _kept_layers(self, size: tuple[int, int]) -> Sequence[Any]:
        """The same layers for the same size, so that the Lava back end keeps its graph running."""
        layers = self._kept.pop(size, None) or self._for_sensor(size).layers
        _unpack_layers(layers, _pack_layers(self.layers))
        self._kept = dict([*self._kept.items(), (size, layers)][-_KEPT_SIZES:])
        return layers

    def _labelled(self, data: Any) -> Labelled:
        photographs = photographs_of(data, "validation")
        return photographs, [""] * len(photographs)

    def _smaller(self: _M) -> Iterator[tuple[str, _M]]:
        longest = max(self.params.size)
        for side in range((longest - 1) // 8 * 8, self._least_side_px - 1, -8):
            width, height = (max(length * side // longest, 1) for length in self.params.size)
            yield f"a sensor of {width} × {height}", self._for_sensor((width, height))


class FlowNetwork(MotionModel):
    """Measures optical flow with convolutional layers of spiking neurons and delayed synapses.

    A new network is untrained; `lava_motion.load("flow")` gives a trained one.

    Args:
        params: the settings. None takes the defaults.
        seed: the seed of the initial weights and of the training scenes.

    Attributes:
        layers: they take one window of events, at several scales side by side, as 8 ticks.
        shape: that input's.

    >>> import lava_motion
    >>> scene = simulate_flow("translation", size=(64, 48), travel_px=8)
    >>> round(lava_motion.load("flow").predict(scene.recording).speed_px_per_ms, 2)
    0.1
    """

    system = "flow"
    params_type = FlowNetworkParams
    params: FlowNetworkParams
    _least_side_px = 16

    def __init__(self, params: FlowNetworkParams | None = None, *, seed: int = 0) -> None:
        super().__init__(params or FlowNetworkParams(), seed)
        layers = flow_layers(self.params.size, self.params.layers, self.seed)
        self.layers: list[Any] = [
            one.quantized() if self.params.integers else one for one in layers
        ]
        self.shape = self.layers[0].in_shape

    def fit(
        self, data: Any = None, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "FlowNetwork":
        """Train from the start, on simulated scenes. It needs torch.

        `data` is photographs for the scenes, as a folder or a list. None takes built-in ones.
        """
        from lava_motion.training import LinearOutput, SpikingStack, train

        p, examples = self.params, _batches(photographs_of(data, "train"), self.seed)
        *hidden, last = flow_layers(p.size, p.layers, self.seed)
        stack = SpikingStack([*hidden, LinearOutput(last, gains=_OUTPUT_GAIN)])
        stack.balance(next(examples)[0], _FIRST_RATE)
        for module in () if p.hidden_learning else list(stack)[:-1]:
            module.requires_grad_(False)
        options: Any = {"rate": p.learning_rate, "spike_cost": p.spike_cost, "progress": progress}
        train(stack, examples, _loss, p.steps, **options)
        self.layers = [one.quantized() if p.integers else one for one in stack.to_layers()]
        return self

    def evaluate(
        self,
        data: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
        truth: str | os.PathLike[str] | None = None,
        frames: int | None = None,
    ) -> FlowEvaluation:
        """Score the flow on a recording, a data set's folder or `scenes`, beside the baselines.

        `truth` is the file of a recording's true flow. For MVSEC, `frames` is how many grey frames
        apart an interval's ends lie, by default 1.
        """
        flow = functools.partial(self.flow, runner=runner)
        return evaluate_flow(flow, data, truth, frames, reading, progress)

    def score(
        self, data: Any, *, runner: Runner | None = None, reading: ReadOptions | None = None
    ) -> float:
        """Return minus the end-point error in pixels or, without true flow, the warp loss."""
        model = self.evaluate(data, runner=runner, reading=reading).methods[0]
        return model.warp_loss if model.endpoint_error_px is None else -model.endpoint_error_px

    def summary(self) -> dict[str, Any]:
        return {
            "system": self.system,
            "filters": [layer.params.filters for layer in self.layers],
            "max_delays": [layer.params.max_delay for layer in self.layers],
            "weights": sum(layer.weights.size for layer in self.layers),
            **self._integer_summary(),
        }

    def _flow_network(self) -> "FlowNetwork":
        return self

    def _open(
        self,
        source: Any,
        params: FlowParams | None,
        runner: Runner | None,
        until_s: float | None,
        reading: ReadOptions | None,
    ) -> FlowStream:
        def meter_for(size: tuple[int, int]) -> Meter:
            return meter_of(
                self._kept_layers(size), size, params or FlowParams(), runner or Runner()
            )

        return FlowStream(meter_for, source, until_s, reading)

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        size = self.params.size
        for seed in range(_TRIAL_SCENES):
            recording, flow_at = simulate_flow(
                "translation", size=size, travel_px=_TRIAL_TRAVEL_PX, photographs=items, seed=seed
            )
            spikes = Pyramid(size).encode(Window(recording.events, size))
            yield Trial(spikes, functools.partial(_trial_error, recording, flow_at(0)[0, 0]))

    def _chain_input(self, source: Any, reading: ReadOptions | None) -> np.ndarray:
        """The whole recording as one window."""
        events = self._open(source, None, None, None, reading).source.read().events
        events = Recording(events, self.params.size).events
        return Pyramid(self.params.size).encode(Window(events, self.params.size))

    def _in_integers(self, examples: Examples, dt_us: int | None) -> "FlowNetwork":
        twin = type(self)(replace(self.params, integers=True), seed=self.seed)
        twin.layers = [layer.quantized() for layer in self.layers]
        return twin

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {"params": self.params.to_dict(), "seed": self.seed}, _pack_layers(self.layers)

    @classmethod
    def _unpack(
        cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "FlowNetwork":
        network = cls(FlowNetworkParams().updated(settings["params"]), seed=settings["seed"])
        _unpack_layers(network.layers, arrays)
        return network


def windows_of(dt_us: int | None) -> FlowParams:
    """The windows that have this time step."""
    return FlowParams(window_us=None if dt_us is None else STEPS * checked_count("dt_us", dt_us))


def _trial_error(
    recording: Recording, velocity: np.ndarray, model: FlowNetwork, outputs: Sequence[np.ndarray]
) -> dict[str, float]:
    """That of the spikes alone, at the events."""
    meter = Meter(Pyramid(model.params.size), lambda _: outputs[-1], FlowParams(refine=False))
    events = recording.events
    found = meter.measure(events, 0, recording.end_us).filled()[events["y"], events["x"]]
    error = np.linalg.norm(found - velocity, axis=1).mean() / np.linalg.norm(velocity)
    return {"error % of speed": 100 * float(error)}


def _levels(pictures: Sequence[np.ndarray], rng: np.random.Generator) -> list[Any]:
    """A new scene at each scale: its signed payloads, and its travel (height, width, 2)."""
    travel_px = np.exp(rng.uniform(*np.log(_TRAVELS_PX)))
    recording, flow_at = random_scene(pictures, _SCENE_PX, travel_px, rng)
    events = recording.events
    if rng.random() < _COARSE_SHARE:
        events["t"] -= events["t"] % (recording.end_us // rng.integers(4, 12) + 1)
    window = Window(events, (_SCENE_PX, _SCENE_PX))
    travel = flow_at(recording.end_us / 2) * (window.span_us / 1000)
    return [(signed_payloads(window, s), travel[s // 2 :: s, s // 2 :: s] / s) for s in _SCALES]


def _patch(level: tuple[Any, Any], rng: np.random.Generator) -> tuple[Any, Any]:
    """A random part of a level, turned, mirrored and inverted at random."""
    payloads, travel = level
    top, left = rng.integers(len(travel) - _PATCH_PX + 1, size=2)
    part = slice(top, top + _PATCH_PX), slice(left, left + _PATCH_PX)
    sign, across, down, turn = (1 - 2 * rng.integers(2, size=4)).tolist()
    payloads = sign * payloads[:, part[0], part[1]][:, ::down, ::across]
    travel = travel[part][::down, ::across][STRIDE // 2 :: STRIDE, STRIDE // 2 :: STRIDE]
    travel = travel * np.array([across, down], np.float32)
    if turn < 0:
        return payloads.swapaxes(1, 2), travel.swapaxes(0, 1)[..., ::-1]
    return payloads, travel


def _batches(photographs: Sequence[np.ndarray], seed: int) -> Iterator[tuple[Any, Any]]:
    """Without end: payloads (batch, ticks, 2, height, width), and the travel and the weight of each
    of the output's cells."""
    rng, textures = np.random.default_rng(seed), simulate_textures(_TEXTURES, seed)
    pictures = [ndimage.gaussian_filter(one, _LENS_PX) for one in photographs]
    pictures = textures + pictures * max(_TEXTURES // len(pictures) // 2, 1)
    scenes = collections.deque((_levels(pictures, rng) for _ in range(_FIRST_SCENES)), _KEPT_SCENES)
    for step in itertools.count(1):
        if step % _STEPS_A_SCENE == 0:
            scenes.append(_levels(pictures, rng))
        chosen = rng.integers(len(scenes), size=_BATCH), rng.choice(3, _BATCH, p=_SCALE_ODDS)
        patches = [_patch(scenes[scene][level], rng) for scene, level in zip(*chosen, strict=True)]
        signed, travel = map(np.stack, zip(*patches, strict=True))
        cells = signed.any(axis=1).reshape(_BATCH, -1, STRIDE, _PATCH_PX // STRIDE, STRIDE)
        weights = np.maximum(cells.any(axis=(2, 4)), np.float32(_EMPTY_WEIGHT))
        payloads = np.stack([np.maximum(-signed, 0), np.maximum(signed, 0)], -1)
        yield np.moveaxis(payloads, -1, 2), (travel, weights)


def _loss(output: Any, target: Any) -> Any:
    """The end-point error, and its surprise under a Laplace law with the network's precision.

    That is weighted by the root of the expected error, so that easy cells do not drown the others.
    """
    travel, weights = target
    x, y, c, a, b = (output.sum(1) * output.new_tensor(UNITS)[:, None, None]).unbind(1)
    dx, dy = x - travel[..., 0], y - travel[..., 1]
    stretch, c = (a * a + b * b + 1e-6).sqrt(), c.clamp(*C_RANGE)
    squared = stretch.cosh() * (dx * dx + dy * dy)
    squared = squared + stretch.sinh() / stretch * (a * (dx * dx - dy * dy) + 2 * b * dx * dy)
    expected = ERROR_AT_REST_PX * (-c / 2).exp()
    surprise = (squared.clamp(min=0) + 1e-4).sqrt() / expected - c
    tempered = surprise * expected.detach().clamp(max=ERROR_AT_REST_PX).sqrt()
    return (((dx * dx + dy * dy + 1e-2).sqrt() + _LIKELIHOOD_WEIGHT * tempered) * weights).mean()
