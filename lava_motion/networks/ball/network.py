"""The ball network: a spiking detector that says where balls are, and how large."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Stream, as_shape
from lava_motion.core.params import checked_seed
from lava_motion.io import ReadOptions
from lava_motion.layers.base import Layer
from lava_motion.layers.chain import ChainLayer
from lava_motion.layers.colour_encoder.kernel import PAYLOADS
from lava_motion.layers.colour_encoder.layer import ColourEncoderLayer
from lava_motion.layers.direct import Runner
from lava_motion.layers.graded_conv.layer import GradedConvLayer, GradedConvParams
from lava_motion.layers.integer import FixedPointParams
from lava_motion.layers.spiking.layer import SpikingConvLayer
from lava_motion.networks.ball import code, evaluation, trials
from lava_motion.networks.ball.closer import CloserLook
from lava_motion.networks.ball.following import follow
from lava_motion.networks.ball.footage import open_footage, pooling
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers
from lava_motion.networks.models import as_network
from lava_motion.networks.throws import labelled_throws
from lava_motion.networks.trials import Examples, Labelled, Trial
from lava_motion.tracking.answers import BallFlight, BallPrediction

_LAST = GradedConvParams(filters=code.FILTERS, payloads=code.PAYLOADS)
_FIRST_GAIN, _LAST_GAIN = 2.0, 0.1  # the input's spikes are few, and the output starts near silence
_USUAL_SENSOR = 128, 128, 2
_KEPT_SIZES = 4
_EVENTS = "events/"  # before the names of the event layers' arrays in a file


class BallNetwork(Network):
    """The spiking network that finds balls in video or events: the default model.

    It has convolutional layers for each kind of camera, whose last layer's spikes say where a ball
    is, and how large. Those for video follow a colour encoder, and keep no charge. Those for an
    event camera take its events as they are, and have membranes and delays. The weights serve any
    size: `sized` gives the same network for another camera.

    Args:
        params: the grid, the layers and the training.
        size: the (width, height) of frames, or (width, height, 2) for an event camera. The default
            is a 16:9 picture on the grid.
        seed: the seed of the initial weights.

    Attributes:
        encoder, layers: the chain for `size`. An event camera has no encoder.
        video_layers, event_layers: the layers of each kind, of which one is `layers`.

    >>> import lava_motion
    >>> lava_motion.load("ball").sized((320, 240)).layers[-1].out_shape[:2]
    (40, 30)
    """

    system = "ball"
    params_type = BallNetworkParams
    layers: list[Any]

    def __init__(
        self,
        params: BallNetworkParams | None = None,
        *,
        size: Sequence[int] | None = None,
        seed: int = 0,
    ) -> None:
        self.params, self.seed = params or BallNetworkParams(), checked_seed(seed)
        picture = self.params.grid_px, self.params.grid_px * 9 // 16
        self._size = size = tuple(size or (picture if self.params.layers else _USUAL_SENSOR))
        if (of_events := len(size) == 3) and not (size[2] == 2 and self.params.event_layers):
            raise InputError(f"this model takes frames of (width, height), not events of {size}")
        if not (of_events or self.params.layers):
            raise InputError(f"this model takes events of (width, height, 2), not frames of {size}")
        encoder, sensor = ColourEncoderLayer(picture if of_events else size), _USUAL_SENSOR
        sensor, pooled = as_shape(size if of_events else sensor), list(self.params.event_layers)
        side = round(pooling(sensor, self.params).scales[0])
        pooled[:1] = (first.updated({"pool": side}) for first in pooled[:1])
        settings = [*self.params.layers, _LAST] if self.params.layers else []
        self.video_layers = self._made(GradedConvLayer, encoder.out_shape, PAYLOADS, settings)
        self.event_layers = self._made(SpikingConvLayer, sensor, 1, pooled)
        self.encoder = None if of_events else encoder
        self.layers = self.event_layers if of_events else self.video_layers
        self.shape = self.layers[0].in_shape
        self._training: dict[str, Any] = {"steps": 0, "clips": 0, "clips_left_out": 0}
        self._detectors: dict[tuple[int, ...], tuple[Any, Layer]] = {}

    def _made(self, kind: Any, shape: Any, payloads: int, settings: Sequence[Any]) -> list[Any]:
        layers, fixed = [], self.params.fixed_point
        for number, params in enumerate(settings):
            layer = kind(shape, params, in_payloads=payloads, seed=100 * self.seed + number)
            layer.weights *= _LAST_GAIN if number == len(settings) - 1 else 1
            layer.weights *= 1 if number else _FIRST_GAIN
            layers.append(layer.quantized(dt_us=fixed.dt_us) if fixed else layer)
            shape, payloads = layer.out_shape, params.payloads
        return layers

    def sized(self, size: Sequence[int]) -> "BallNetwork":
        """Return a copy with the same weights, for another camera.

        Args:
            size: the (width, height) of frames, or (width, height, 2) for an event camera.
        """
        return type(self)(self.params, size=size, seed=self.seed)._copy_from(self)

    def _copy_from(self, other: "BallNetwork") -> "BallNetwork":
        self._training = dict(other._training)
        return self._load_arrays(other._arrays())

    def _arrays(self) -> dict[str, np.ndarray]:
        events = {_EVENTS + name: one for name, one in _pack_layers(self.event_layers).items()}
        return _pack_layers(self.video_layers) | events

    def _load_arrays(self, arrays: Mapping[str, np.ndarray]) -> "BallNetwork":
        events = {n.removeprefix(_EVENTS): arrays[n] for n in arrays if n.startswith(_EVENTS)}
        _unpack_layers(self.video_layers, arrays)
        _unpack_layers(self.event_layers, events)
        return self

    def fit(
        self, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "BallNetwork":
        """Fine-tune the shipped weights on labelled data, or train random ones on the simulator.

        `data` is a table of points or of clips, or Clips or simulated throws. None trains on the
        simulator.
        """
        from lava_motion.networks.ball.training import train  # which loads the simulator

        train(self, data, reading, progress, restart=True)
        return self

    def partial_fit(
        self, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "BallNetwork":
        """Like `fit`, but from the present weights."""
        from lava_motion.networks.ball.training import train

        train(self, data, reading, progress, restart=False)
        return self

    def predict(
        self,
        source: Any,
        *,
        until_s: float | None = None,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        **asked: Any,
    ) -> BallPrediction:
        """Say when and where the ball crosses a target.

        `asked` is `from_s`, the target and the rest, as for `lava_motion.predict`.
        """
        following = follow(self, source, runner, reading, asked, until_s=until_s)
        return following.fed().prediction(getattr(following.source, "doubts", ()))

    def track(
        self,
        source: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        **asked: Any,
    ) -> Iterator[BallFlight]:
        """Yield each free flight, soon after it ends.

        The arguments are as for `predict`.
        """
        return follow(self, source, runner, reading, asked).flights()

    def evaluate(
        self,
        data: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
    ) -> evaluation.BallEvaluation | evaluation.PointEvaluation:
        """Measure the arrivals of labelled throws, or the tracks against a table of points."""
        return evaluation.evaluate(
            self, data, runner or Runner(), reading=reading, progress=progress
        )

    def score(
        self, data: Any, *, runner: Runner | None = None, reading: ReadOptions | None = None
    ) -> float:
        """Return minus the mean error of the arrival heights in pixels, or for points their F1."""
        result = self.evaluate(data, runner=runner, reading=reading)
        return (
            result.f1 if isinstance(result, evaluation.PointEvaluation) else -result.mean_error_px
        )

    def summary(self) -> dict[str, Any]:
        """A few facts for people, ready for JSON."""
        return {
            "system": self.system,
            "grid_px": self.params.grid_px if self.params.layers else self.params.event_grid_px,
            "filters": [layer.params.filters for layer in self.layers],
            "weights": sum(layer.weights.size for layer in self.layers),
            "event_weights": sum(layer.weights.size for layer in self.event_layers),
            **self._integer_summary(),
            **self._training,
        }

    def detector(self, size: Sequence[int]) -> Layer:
        """Return the whole chain as one layer, so that in Lava only its few output spikes travel.

        Frames that are larger than the grid are looked at twice: halved, and closely.

        Args:
            size: the (width, height) of frames, or (width, height, 2) for an event camera.
        """
        # The same layer again lets the Lava back end use the same graph again.
        size, arrays = tuple(size), self._arrays()
        known, chain = self._detectors.pop(size, (arrays, None))
        if chain is None or not all(np.array_equal(arrays[name], known[name]) for name in arrays):
            layers = self.sized(size)._whole_chain()
            closer = len(size) == 2 and self.params.frame_side(max(size)) > self.params.grid_px
            chain = CloserLook(layers, self.params.closer_looks) if closer else ChainLayer(layers)
        kept = list(self._detectors.items())[1 - _KEPT_SIZES :]
        self._detectors = dict([*kept, (size, (arrays, chain))])
        return chain

    def _whole_chain(self) -> list[Layer]:
        return [self.encoder, *self.layers] if self.encoder else list(self.layers)

    def _layer_output(self, source: Any, reading: ReadOptions | None, layer: int) -> Stream:
        """The spikes of a layer, counted from 1, or of the encoder."""
        footage = open_footage(source, dataclasses.replace(self.params, closer_looks=0), reading)
        chain = self.sized(footage.size)._whole_chain()
        if (count := layer + footage.holds_frames) > len(chain):
            raise InputError(f"for an event camera this model has {len(chain)} layers")
        return Runner().stream(chain[:count], footage) if count else footage

    def _labelled(self, data: Any) -> Labelled:
        return labelled_throws(trials.simulated(self) if data is None else data)

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        return trials.trials(self, items, reading)

    def _chain_input(self, source: Any, reading: ReadOptions | None) -> np.ndarray:
        return trials.first_input(self, lambda params: open_footage(source, params, reading))[2]

    def _in_integers(self, examples: Examples, dt_us: int | None) -> "BallNetwork":
        fixed_point = FixedPointParams(dt_us=dt_us or self.params.tick_us)
        params = dataclasses.replace(self.params, fixed_point=fixed_point)
        twin = type(self)(params, size=self._size, seed=self.seed)
        for name in ("video_layers", "event_layers"):
            rounded = [layer.quantized(dt_us=fixed_point.dt_us) for layer in getattr(self, name)]
            getattr(twin, name)[:] = rounded
        twin._training = dict(self._training)
        return twin

    def _smaller(self) -> Iterator[tuple[str, "BallNetwork"]]:
        for grid_px in range((self.params.grid_px - 1) // 16 * 16, 63, -16) if self.encoder else ():
            params = dataclasses.replace(self.params, grid_px=grid_px, closer_looks=0)
            other = type(self)(params, seed=self.seed)._copy_from(self)
            yield f"grid_px = {grid_px}, for a picture of 16:9", other

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_detectors": {}}

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        settings = {"params": self.params.to_dict(), "seed": self.seed, "training": self._training}
        return settings | {"sensor": None if self.encoder else self._size}, self._arrays()

    @classmethod
    def _unpack(
        cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "BallNetwork":
        params = {"event_layers": [], "closer_looks": 0} | settings["params"]
        params = BallNetworkParams().updated(params)
        network = cls(params, size=settings.get("sensor"), seed=settings["seed"])
        network._training = {name: int(settings["training"][name]) for name in network._training}
        return network._load_arrays(arrays)


def as_ball(model: Any) -> BallNetwork:
    """A ball network, or an error that names the kind of model given."""
    if not isinstance(network := as_network(model), BallNetwork):
        raise InputError(f"this needs a ball model, not a {network.system} one")
    return network
