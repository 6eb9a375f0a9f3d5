"""One layer that learns motion in a small window without labels, and the names of its outputs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Shape, Stream, as_events, as_shape, join
from lava_motion.core.inputs import as_recording, classes_of, extent, in_parts
from lava_motion.core.params import checked_seed
from lava_motion.core.progress import track
from lava_motion.layers.dense_lif.integer_layer import IntegerDenseLIFLayer
from lava_motion.layers.dense_lif.layer import DenseLIFLayer
from lava_motion.layers.direct import Runner
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers
from lava_motion.networks.direction.params import DirectionNetworkParams
from lava_motion.networks.direction.prediction import DirectionPrediction
from lava_motion.networks.direction.votes import name_outputs

__all__ = ["DirectionNetwork", "DirectionNetworkParams"]

_ENOUGH_SPIKES = 1000  # for each output: long or large recordings need no further round
_CHUNK_EVENTS = 2**16


class DirectionNetwork(Network):
    """A small STDP network that learns directions of motion without labels.

    It watches one window of a few pixels, which is tiled over a larger sensor. Labels serve only to
    name the output neurons afterwards. A recording is an array of events, a Recording or a Stream,
    from a sensor of any size.

    Args:
        params: the settings. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.

    Attributes:
        shape: the window, which is the sensor that `layers` take.
        labels: the classes, as text and sorted; none before `fit`.
        votes: (outputs, labels), what one spike of an output adds to each label's score.

    >>> from lava_motion.datasets import simulate_patterns
    >>> from lava_motion.networks import DirectionNetwork, DirectionNetworkParams
    >>> recordings, labels = zip(*simulate_patterns(100))
    >>> network = DirectionNetwork(DirectionNetworkParams(presentations=100))
    >>> network.fit(recordings, labels).predict(recordings[0]).label == labels[0]
    True
    """

    system = "direction"
    params_type = DirectionNetworkParams
    search_space: ClassVar = {
        "layer.threshold_mv": 2,
        "layer.tau_us": 2,
        "layer.ltp_us": 2,
        "layer.inhibition_us": 2,
    }
    layers: list[DenseLIFLayer]
    labels: tuple[str, ...]
    _tiled: DenseLIFLayer | None

    def __init__(self, params: DirectionNetworkParams | None = None, *, seed: int = 0) -> None:
        self.params = params or DirectionNetworkParams()
        self.shape = as_shape(self.params.layer.window)
        self.seed = checked_seed(seed)
        self._start_afresh()

    def fit(
        self, recordings: Sequence[Any], labels: Sequence[Any], *, progress: bool = False
    ) -> "DirectionNetwork":
        """Train from scratch: the layer by STDP without labels, then a label for each output.

        Args:
            recordings: the training examples, each an array of events, a Recording or a Stream.
            labels: the class of each recording.
            progress: whether to show progress bars on standard error.
        """
        classes_of(recordings, labels)
        streams = [self._stream(recording) for recording in recordings]
        self._start_afresh()
        rng, spikes, order = np.random.default_rng(self.seed), 0, np.empty(0, int)
        for number in track(range(self.params.presentations), "Training", progress):
            if number % len(streams) == 0:
                if spikes >= _ENOUGH_SPIKES * self.params.layer.outputs or (number and not spikes):
                    break
                order = rng.permutation(len(streams))
            spikes += self._learn(streams[order[number % len(streams)]])
        return self.fit_readouts(streams, labels, progress=progress)

    def fit_readouts(
        self, recordings: Sequence[Any], labels: Sequence[Any], *, progress: bool = False
    ) -> "DirectionNetwork":
        """Only assign labels to the outputs, for a layer that was trained elsewhere, as in Lava.

        Args:
            recordings: the training examples, each an array of events, a Recording or a Stream.
            labels: the class of each recording.
            progress: whether to show progress bars on standard error.
        """
        names, classes = classes_of(recordings, labels)
        self.layers[0].learning = False
        counts = np.zeros((self.params.layer.outputs, len(names)))
        for recording, index in zip(
            track(recordings, "Naming outputs", progress), classes, strict=True
        ):
            for spikes, _ in self._respond(recording, Runner()):
                counts[:, index] += np.bincount(spikes["p"], minlength=len(counts))
        self.labels, self.votes = names, name_outputs(counts)
        return self

    def predict(self, recording: Any, *, runner: Runner | None = None) -> DirectionPrediction:
        """Return the direction of motion in a recording.

        Args:
            recording: an array of events, a Recording or a Stream.
            runner: the back end, from `open_backend`. The default is the direct one.
        """
        spikes = self._respond(recording, runner or Runner())
        return self._answer((chunk.events for chunk in spikes), spikes.shape)

    def classify(self, spikes: np.ndarray | Iterable[np.ndarray]) -> DirectionPrediction:
        """Return the direction for spikes that the layer has already produced, as in Lava.

        The answer's `map` extends as far as the spikes do.

        Args:
            spikes: one array of events, or several in order of time.
        """
        spikes = join(map(as_events, in_parts(spikes)))
        shape = Shape(*extent(spikes), self.params.layer.outputs)
        if any(spikes[name].min(initial=0) < 0 for name in "xyp") or any(spikes["p"] >= shape[2]):
            raise InputError(f"these are not spikes of a layer with {shape.channels} outputs")
        return self._answer([spikes], shape)

    def layers_for(self, shape: Iterable[int]) -> list[DenseLIFLayer]:
        """`layers` for a sensor of another size: a frozen copy of the window, tiled over it.

        Args:
            shape: that sensor's (width, height).
        """
        shape = as_shape(shape)
        if shape == self.shape:
            return self.layers
        # The same object again lets the Lava back end keep its graph.
        if self._tiled is None or self._tiled.in_shape != shape:
            self._tiled = self._new_layer(shape)
        self._tiled.load_learned(self.layers[0].learned())
        self._tiled.learning = False
        return [self._tiled]

    def reset(self) -> None:
        """Bring the layer to rest. What was learned stays."""
        super().reset()
        self._tiled = None

    def summary(self) -> dict[str, Any]:
        """A few facts for people, ready for JSON."""
        layer, names = self.layers[0].params, self._names(self.votes).tolist()
        return {
            "system": self.system,
            "width": self.shape.width,
            "height": self.shape.height,
            "outputs": layer.outputs,
            "delays_us": list(layer.delays_us),
            **self._integer_summary(),
            "labels": list(self.labels),
            "outputs_by_label": {label: names.count(label) for label in self.labels},
        }

    def _start_afresh(self) -> None:
        self.layers = [self._new_layer(self.shape)]
        self.labels = ()
        self.votes = np.zeros((self.params.layer.outputs, 0))
        self._tiled = None

    def _new_layer(self, shape: Shape) -> DenseLIFLayer:
        params = self.params._scaled_layer()
        options: Any = {"seed": self.seed, "learning_rule": self.params._scaled_rule()}
        if clock := self.params.fixed_point:
            return IntegerDenseLIFLayer(shape, params, dt_us=clock.dt_us, **options)
        return DenseLIFLayer(shape, params, **options)

    def _stream(self, recording: Any) -> Stream:
        whole = as_recording(recording, at_least=self.shape[:2])
        return whole.stream(_CHUNK_EVENTS) if isinstance(whole, Recording) else whole

    def _respond(self, recording: Any, runner: Runner) -> Stream:
        stream = self._stream(recording)
        return runner.stream(self.layers_for(stream.shape), stream.flushed())

    def _learn(self, stream: Stream) -> int:
        """Present one recording with learning on, and return the number of spikes."""
        (layer,) = self.layers_for(stream.shape)
        layer.learning = True
        try:
            spikes = sum(len(part) for part, _ in Runner().stream([layer], stream.flushed()))
        finally:
            layer.learning = False
        if layer is not self.layers[0]:
            self.layers[0].load_learned(layer.learned())
        return spikes

    def _names(self, votes: np.ndarray) -> Any:
        """The leading label along the last axis, or None where nothing voted."""
        with_none = np.concatenate([np.zeros((*votes.shape[:-1], 1)), votes], axis=-1)
        return np.array([None, *self.labels], object)[with_none.argmax(axis=-1)]

    def _answer(self, parts: Iterable[np.ndarray], shape: Shape) -> DirectionPrediction:
        if not self.labels:
            raise InputError("this network's outputs have no names yet: call fit first")
        votes, count = np.zeros((shape.height, shape.width, len(self.labels))), 0
        for spikes in parts:
            np.add.at(votes, (spikes["y"], spikes["x"]), self.votes[spikes["p"]])
            count += len(spikes)
        total = votes.sum(axis=(0, 1))
        scores = total / total.sum() if total.any() else np.full(len(total), 1 / len(total))
        return DirectionPrediction(
            label=self._names(total),
            scores=dict(zip(self.labels, scores.tolist(), strict=True)),
            spikes=count,
            map=self._names(votes).tolist(),
        )

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        settings = {"params": self.params.to_dict(), "seed": self.seed, "labels": list(self.labels)}
        return settings, {**_pack_layers(self.layers), "votes": self.votes}

    @classmethod
    def _unpack(
        cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "DirectionNetwork":
        network = cls(DirectionNetworkParams().updated(settings["params"]), seed=settings["seed"])
        _unpack_layers(network.layers, arrays)
        network.labels = tuple(map(str, settings["labels"]))
        network.votes = votes = np.array(arrays["votes"], float)
        size = network.params.layer.outputs, len(network.labels)
        if votes.shape != size or not np.all((votes >= 0) & (votes <= 1)):
            raise InputError(f"'votes' must hold shares from 0 to 1 in the shape {size}")
        return network
