"""The ball network: a spiking detector that says where balls are, and how large."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lava_motion.core.events import Stream
from lava_motion.core.params import checked_seed
from lava_motion.io import ReadOptions
from lava_motion.layers.base import Layer
from lava_motion.layers.chain import ChainLayer
from lava_motion.layers.colour_encoder.kernel import PAYLOADS
from lava_motion.layers.colour_encoder.layer import ColourEncoderLayer
from lava_motion.layers.direct import Runner
from lava_motion.layers.graded_conv.layer import (
    GradedConvLayer,
    GradedConvParams,
    IntegerGradedConvLayer,
)
from lava_motion.networks.ball import code, evaluation, prediction, twin
from lava_motion.networks.ball.footage import open_footage
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers
from lava_motion.networks.throws import labelled_throws
from lava_motion.networks.trials import Examples, Labelled, Trial
from lava_motion.tracking.answers import BallFlight, BallPrediction

__all__ = ["BallNetwork"]

_LAST = GradedConvParams(filters=code.FILTERS, payloads=code.PAYLOADS)
_KEPT_SIZES = 4


class BallNetwork(Network):
    """The spiking network that finds balls in video or events: the default model.

    A colour encoder feeds convolutional layers with graded spikes. The last layer's spikes say
    where a ball is, and how large. The weights serve pictures of any size. `encoder` and `layers`
    are for a 16:9 picture on the grid, and `sized` gives the same network for another.

    Args:
        params: the grid, the layers and the training.
        size: the (width, height) of the frames that `encoder` takes.
        seed: the seed of the initial weights.

    >>> import lava_motion
    >>> lava_motion.load("ball").sized((320, 240)).layers[-1].out_shape[:2]
    (40, 30)
    """

    system = "ball"
    params_type = BallNetworkParams
    layers: list[GradedConvLayer]

    def __init__(
        self,
        params: BallNetworkParams | None = None,
        *,
        size: tuple[int, int] | None = None,
        seed: int = 0,
    ) -> None:
        self.params, self.seed = params or BallNetworkParams(), checked_seed(seed)
        self.encoder = ColourEncoderLayer(
            size or (self.params.grid_px, self.params.grid_px * 9 // 16)
        )
        self.shape = self.encoder.out_shape
        self.layers, shape, payloads = [], self.shape, PAYLOADS
        fixed = self.params.fixed_point
        for number, own in enumerate((*self.params.layers, _LAST)):
            layer = GradedConvLayer(shape, own, in_payloads=payloads, seed=100 * self.seed + number)
            # The encoder's spikes are few, and the output starts near silence.
            layer.weights *= 0.1 if own is _LAST else 1 if number else 2
            self.layers.append(
                IntegerGradedConvLayer.from_float(layer, dt_us=fixed.dt_us) if fixed else layer
            )
            shape, payloads = layer.out_shape, own.payloads
        self._training: dict[str, Any] = {"steps": 0, "clips": 0, "clips_left_out": 0}
        self._detectors: dict[tuple[int, int], ChainLayer] = {}

    def sized(self, size: tuple[int, int]) -> "BallNetwork":
        """Return a copy with the same weights, for frames of another size.

        Args:
            size: their (width, height).
        """
        other = type(self)(self.params, size=size, seed=self.seed)
        other._training = self._training
        _unpack_layers(other.layers, _pack_layers(self.layers))
        return other

    def fit(
        self, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "BallNetwork":
        """Fine-tune the shipped weights on labelled clips, or train random ones on the simulator.

        Args:
            data: a table of clips, or Clips or simulated throws. None trains on the simulator.
            reading, progress: as for `Network.fit`.
        """
        from lava_motion.networks.ball.training import train  # which loads the simulator

        train(self, data, reading, progress, restart=True)
        return self

    def partial_fit(
        self, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "BallNetwork":
        """Like `fit`, but from the present weights.

        Args:
            data, reading, progress: as for `fit`.
        """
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

        Args:
            source, until_s, runner, reading: as for `Network.predict`.
            asked: `from_s`, the target and the rest, as for `lava_motion.predict`.
        """
        return prediction.predict(
            self, source, runner or Runner(), until_s=until_s, reading=reading, **asked
        )

    def track(
        self,
        source: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        **asked: Any,
    ) -> Iterator[BallFlight]:
        """Yield each free flight, soon after it ends.

        Args:
            source, runner, reading, asked: as for `predict`.
        """
        return prediction.track(self, source, runner or Runner(), reading=reading, **asked)

    def evaluate(
        self,
        data: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
    ) -> evaluation.BallEvaluation:
        """Measure the height and the time of arrival on labelled throws.

        Args:
            data, runner, reading, progress: as for `Network.evaluate`.
        """
        return evaluation.evaluate(
            self, data, runner or Runner(), reading=reading, progress=progress
        )

    def score(
        self, data: Any, *, runner: Runner | None = None, reading: ReadOptions | None = None
    ) -> float:
        """Return minus the mean error of the arrival heights, in pixels.

        Args:
            data, runner, reading: as for `evaluate`.
        """
        return -self.evaluate(data, runner=runner, reading=reading).mean_error_px

    def summary(self) -> dict[str, Any]:
        """A few facts for people, ready for JSON."""
        return {
            "system": self.system,
            "grid_px": self.params.grid_px,
            "filters": [layer.params.filters for layer in self.layers],
            "weights": sum(layer.weights.size for layer in self.layers),
            **self._integer_summary(),
            **self._training,
        }

    def detector(self, size: tuple[int, int]) -> Layer:
        """Return the encoder and the layers as one layer.

        In Lava, only frames and the few output spikes then cross ports.

        Args:
            size: the frames' (width, height).
        """
        # The same layer again lets the Lava back end use the same graph again.
        chain, own = self._detectors.pop(size, None), _pack_layers(self.layers)
        known = _pack_layers(chain.layers[1:]) if chain else {}
        if chain is None or not all(np.array_equal(own[name], known[name]) for name in own):
            other = self.sized(size)
            chain = ChainLayer([other.encoder, *other.layers])
        self._detectors = {**dict(list(self._detectors.items())[1 - _KEPT_SIZES :]), size: chain}
        return chain

    def _layer_output(self, source: Any, reading: ReadOptions | None, layer: int) -> Stream:
        """The spikes of a layer, counted from 1, or of the encoder."""
        footage = open_footage(source, self.params, reading)
        own = self.sized(footage.placement.scaled)
        return Runner().stream([own.encoder, *own.layers[:layer]], footage)

    def _labelled(self, data: Any) -> Labelled:
        return labelled_throws(twin.simulate(self) if data is None else data)

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        return twin.trials(self, items, reading)

    def _chain_input(self, source: Any, reading: ReadOptions | None) -> np.ndarray:
        return twin.events(self, source, reading)

    def _in_integers(self, examples: Examples, dt_us: int | None) -> "BallNetwork":
        return twin.build(self, dt_us)

    def _smaller(self) -> Iterator[tuple[str, "BallNetwork"]]:
        return twin.smaller(self)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_detectors": {}}

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        settings = {"params": self.params.to_dict(), "seed": self.seed, "training": self._training}
        return settings, _pack_layers(self.layers)

    @classmethod
    def _unpack(
        cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "BallNetwork":
        network = cls(BallNetworkParams().updated(settings["params"]), seed=settings["seed"])
        network._training = {name: int(settings["training"][name]) for name in network._training}
        _unpack_layers(network.layers, arrays)
        return network
