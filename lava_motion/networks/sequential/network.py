"""A network of any layers, which learn one after the other."""

import copy
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Shape, Stream, as_shape, make_events
from lava_motion.core.inputs import classes_of
from lava_motion.core.params import Params, checked_seed
from lava_motion.core.progress import track
from lava_motion.core.registry import find, name_of
from lava_motion.core.storage import decode, decode_layer, encode, encode_layer
from lava_motion.io import ReadOptions, labelled_recordings
from lava_motion.layers.base import Layer, layer_names
from lava_motion.layers.direct import Runner, check_links
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers
from lava_motion.networks.classes import accuracy_of
from lava_motion.networks.classifier import open_for
from lava_motion.networks.sequential.params import SequentialParams, make_layer, make_readout
from lava_motion.networks.sequential.prediction import SequentialPrediction
from lava_motion.readouts.base import Readout
from lava_motion.readouts.counts import ClassifierReadout, LogisticReadout

__all__ = ["Sequential"]

_S = TypeVar("_S", bound="Sequential")
_SIMULATED_RECORDINGS = 300


class Sequential(Network):
    """Classifies recordings with a chain of layers and a read-out.

    It works on the layers themselves, not on copies. A subclass with a `system` and a `build` of
    its own is a network that the commands can train under that name.

    Args:
        layers: the chain, from the sensor on. Each layer's input shape is the output shape of the
            one before.
        readout: a Readout, or a scikit-learn classifier. The default is a LogisticReadout.
        epochs: how often each layer sees the recordings. 0 fits the read-out only.
        frozen: the indices of layers that do not learn.
        seed: the seed of the order in which the recordings are shown.

    Attributes:
        labels: the classes, as text and sorted; none before `fit`.

    >>> from lava_motion.datasets import simulate_glyphs
    >>> from lava_motion.layers import ConvLIFLayer, ConvLIFParams
    >>> digits = simulate_glyphs(10, size=(12, 12))
    >>> layer = ConvLIFLayer((12, 12), ConvLIFParams(filters=4, threshold=4.0))
    >>> Sequential([layer]).fit(digits).score(digits)
    1.0
    """

    system = "sequential"
    params_type: ClassVar[type[Params]] = SequentialParams
    search_space: ClassVar = {"layers.*.threshold*": 2, "layers.*.tau_us": 2, "layers.*.a_lt?": 3}
    layers: list[Layer]

    def __init__(
        self,
        layers: Iterable[Layer],
        readout: Any = None,
        *,
        epochs: int = 1,
        frozen: Iterable[int] = (),
        seed: int = 0,
    ) -> None:
        if not isinstance(layers, Iterable):
            raise InputError(f"Sequential takes a list of layers, not {layers!r}")
        self.layers = list(layers)
        check_links(self.layers)
        if {"fixed_pt", "floating_pt"} <= {layer._needed_tag() for layer in self.layers}:
            raise InputError("the layers must be all float or all integer; see their `quantized`")
        readout = LogisticReadout() if readout is None else readout
        self.readout = readout if isinstance(readout, Readout) else ClassifierReadout(readout)
        self.epochs, self.seed = SequentialParams(epochs=epochs).epochs, checked_seed(seed)
        self.frozen = tuple(frozen)
        if not set(self.frozen) <= set(range(len(self.layers))):
            raise InputError(f"frozen takes indices from 0 to {len(self.layers) - 1}")
        self.labels: tuple[str, ...] = ()
        self._recordings = 0
        self._start = [layer.learned() for layer in self.layers]

    @classmethod
    def build(cls: type[_S], shape: Iterable[int], params: Any, seed: int = 0) -> _S:
        """Make an untrained network from settings. `train` calls this.

        Args:
            shape: the sensor's (width, height) or (width, height, channels).
            params: the settings, an instance of `params_type`.
            seed: the seed of the random numbers. The same seed gives the same result.
        """
        layers, sensor = [], as_shape(shape)
        for index, settings in enumerate(params.layers):
            layers.append(make_layer(settings, sensor, seed + index))
            sensor = layers[-1].out_shape
        return cls(layers, make_readout(params.readout or {}), epochs=params.epochs, seed=seed)

    @classmethod
    def simulate(cls, seed: int) -> Any:
        """Labelled recordings for `train` and `tune`, if they are given none: simulated digits.

        Args:
            seed: the seed of the random numbers. The same seed gives the same result.
        """
        from lava_motion.datasets.glyphs import simulate_glyphs

        return simulate_glyphs(_SIMULATED_RECORDINGS, seed=seed)

    @property
    def shape(self) -> Shape:
        """The sensor's."""
        return self.layers[0].in_shape

    def fit(
        self: _S,
        data: Any,
        labels: Sequence[Any] | None = None,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
    ) -> _S:
        """Learn from the start, which is the layers as they were when the network was made.

        Each layer in turn learns without labels, from the frozen ones before it; then the read-out
        learns. A layer with a reward-modulated rule is rewarded after each recording: with C
        classes, its channel n stands for class n mod C, and gets +1 for that class and
        -1 / (C - 1) for the others.

        Args:
            data: a folder with a folder of recordings for each class, a Tonic data set, or
                (recording, label) pairs. With `labels`, just the recordings.
            labels: the class of each recording, if `data` has none.
            runner: the back end, from `open_backend`; by default the direct one.
            reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
            progress: whether to show progress bars on standard error.
        """
        streams, names = self._open(data, labels, reading)
        classes_of(streams, names)
        for index, (layer, start) in enumerate(zip(self.layers, self._start, strict=True)):
            if self._learns(index):
                layer.load_learned({**layer.learned(), **start})
        self.labels, self._recordings = (), 0
        return self._learn(streams, names, self.readout.fit, runner or Runner(), progress)

    def partial_fit(
        self: _S,
        data: Any,
        labels: Sequence[Any] | None = None,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
    ) -> _S:
        """Like `fit`, but go on from what has been learned. The data may bring new classes.

        Args:
            data, labels: labelled recordings, as for `fit`.
            runner: the back end, from `open_backend`. The default is the direct one.
            reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
            progress: whether to show progress bars on standard error.
        """
        if type(self.readout).partial_fit is Readout.partial_fit:
            self.readout.partial_fit([], [])  # which refuses, before any layer has changed
        streams, names = self._open(data, labels, reading)
        if any(map(_takes_rewards, self.layers)) and self.labels and set(names) - {*self.labels}:
            raise InputError("rewards share out the channels among the classes of the first call")
        teach = self.readout.partial_fit if self.labels else self.readout.fit
        return self._learn(streams, names, teach, runner or Runner(), progress)

    def predict(
        self, source: Any, *, runner: Runner | None = None, reading: ReadOptions | None = None
    ) -> SequentialPrediction:
        """Classify one recording.

        Args:
            source: a file of events or video, an array of events, a Recording or a Stream.
            runner: the back end, from `open_backend`. The default is the direct one.
            reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        """
        self._check_fitted()
        return self.classify(self._spikes(open_for(self, source, reading), runner or Runner()))

    def classify(self, spikes: Recording | np.ndarray) -> SequentialPrediction:
        """Classify spikes that the last layer has already produced, for example in Lava.

        Args:
            spikes: the last layer's output for one recording.
        """
        self._check_fitted()
        if not isinstance(spikes, Recording):
            spikes = Recording(spikes, self.layers[-1].out_shape)
        answer: Any = self.readout.predict(spikes) if len(spikes) else None
        scores = {}
        if isinstance(answer, Mapping):
            scores = {str(label): float(score) for label, score in answer.items()}
            answer = max(scores, key=scores.__getitem__, default=None)
        label = None if answer is None else str(answer)
        return SequentialPrediction(label=label, scores=scores, spikes=len(spikes))

    def score(
        self,
        data: Any,
        labels: Sequence[Any] | None = None,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
    ) -> float:
        """The share of right answers, on data as for `fit`. `lava_motion.evaluate` tells more.

        Args:
            data, labels: labelled recordings, as for `fit`.
            runner: the back end, from `open_backend`. The default is the direct one.
            reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        """
        predict = functools.partial(self.predict, runner=runner, reading=reading)
        return accuracy_of(self, _as_pairs(data, labels), predict, False).accuracy

    def summary(self) -> dict[str, Any]:
        """A few facts for people, ready for JSON."""
        return {
            "system": self.system,
            "width": self.shape.width,
            "height": self.shape.height,
            "layers": layer_names(self.layers),
            "readout": type(self.readout).__name__,
            **self._integer_summary(),
            "labels": list(self.labels),
            "recordings": self._recordings,
        }

    def _check_fitted(self) -> None:
        if not self.labels:
            raise InputError("this network has not learned yet: call fit first")

    def _learns(self, index: int) -> bool:
        return bool(self.epochs and self.layers[index]._learned and index not in self.frozen)

    def _open(
        self, data: Any, labels: Sequence[Any] | None, reading: ReadOptions | None
    ) -> tuple[list[Stream], list[str]]:
        pairs = labelled_recordings(_as_pairs(data, labels))
        streams = [open_for(self, source, reading) for source, _ in pairs]
        return streams, [label for _, label in pairs]

    def _learn(
        self: _S,
        streams: list[Stream],
        names: list[str],
        teach: Any,
        runner: Runner,
        progress: bool,
    ) -> _S:
        labels = tuple(sorted({*self.labels, *names}))
        rng = np.random.default_rng([self.seed or 0, self._recordings])
        for layer in self.layers:
            layer.learning = False
        for index in filter(self._learns, range(len(self.layers))):
            layer, label = self.layers[index], f"Training {layer_names(self.layers)[index]}"
            order = np.concatenate([rng.permutation(len(streams)) for _ in range(self.epochs)])
            layer.learning = True
            try:
                for n in track(order, label, progress):
                    for _ in runner.stream(self.layers[: index + 1], streams[n].flushed()):
                        pass
                    if _takes_rewards(layer):
                        _reward(layer, labels.index(names[n]), len(labels))
            finally:
                layer.learning = False
        if not self.labels:
            self._check_alive(streams, runner)
        teach(_Responses(streams, lambda stream: self._spikes(stream, runner)), names)
        self.labels, self._recordings = labels, self._recordings + len(streams)
        return self

    def _check_alive(self, streams: list[Stream], runner: Runner) -> None:
        """Name the first layer that never spikes, if the last one never does."""
        if any(len(self._spikes(stream, runner)) for stream in streams):
            return
        for depth, name in enumerate(layer_names(self.layers), 1):
            if not any(len(Runner().run(self.layers[:depth], stream)) for stream in streams):
                raise InputError(
                    f"{name} is dead: it is silent for every recording; lower its threshold"
                )

    def _spikes(self, stream: Stream, runner: Runner) -> Recording:
        for layer in self.layers:
            layer.learning = False
        return Recording(runner.run(self.layers, stream), self.layers[-1].out_shape)

    def _with_layers(self: _S, layers: Sequence[Layer]) -> _S:
        other = copy.copy(self)
        other.layers, other.readout = list(layers), copy.deepcopy(self.readout)
        triples = zip(self._start, self.layers, layers, strict=True)
        other._start = [start if new is old else new.learned() for start, old, new in triples]
        return other

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays, numbered = _pack_layers(self.layers), list(enumerate(self.layers, 1))
        for number, start in enumerate(self._start, 1):
            for name, now in self.layers[number - 1].learned().items():
                arrays[f"layer{number}/start/{name}"] = start.get(name, now)
        state = self.readout._saved().items()
        settings = {
            "layers": [encode_layer(layer, f"layer{n}", arrays) for n, layer in numbered],
            "readout": {
                "name": name_of("read-out", type(self.readout)),
                "state": {key: encode(value, f"readout/{key}", arrays) for key, value in state},
            },
            "epochs": self.epochs,
            "frozen": list(map(int, self.frozen)),
            "seed": self.seed,
            "labels": list(self.labels),
            "recordings": self._recordings,
        }
        return settings, arrays

    @classmethod
    def _unpack(cls: type[_S], settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> _S:
        layers = [decode_layer(recipe, arrays) for recipe in settings["layers"]]
        for number, layer in enumerate(layers, 1):
            layer.load_learned({n: arrays[f"layer{number}/start/{n}"] for n in layer.learned()})
        readout = object.__new__(find("read-out", settings["readout"]["name"]))
        readout._restore({k: decode(v, arrays) for k, v in settings["readout"]["state"].items()})
        network = cls.__new__(cls)  # a subclass's constructor may take other arguments
        options = {name: settings[name] for name in ("epochs", "frozen", "seed")}
        Sequential.__init__(network, layers, readout, **options)
        _unpack_layers(layers, arrays)
        for layer in layers:
            layer.learning = False
        network.labels = tuple(map(str, settings["labels"]))
        network._recordings = int(settings["recordings"])
        if len(network.labels) > 1:  # a damaged read-out fails now, by the file's name
            network.classify(make_events(0, 0, 0, 0))
        return network


class _Responses(Sequence[Recording]):
    """The spikes for each recording, computed when asked for, so that they need not all fit."""

    def __init__(self, streams: list[Stream], respond: Callable[[Stream], Recording]) -> None:
        self._streams, self._respond = streams, respond

    def __len__(self) -> int:
        return len(self._streams)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _Responses(self._streams[index], self._respond)
        return self._respond(self._streams[index])


def _as_pairs(data: Any, labels: Sequence[Any] | None) -> Any:
    if labels is None:
        return data
    recordings = list(data)
    if len(recordings) != len(labels):
        raise InputError(f"there are {len(recordings)} recordings but {len(labels)} labels")
    return list(zip(recordings, labels, strict=True))


def _takes_rewards(layer: Layer) -> bool:
    return getattr(layer, "takes_rewards", False)


def _reward(layer: Any, right: int, classes: int) -> None:
    if classes < 2:
        raise InputError("rewards need two or more classes")
    own = np.arange(layer.out_shape.channels) % classes == right
    layer.reward(np.where(own, 1, -1 / (classes - 1)))
