"""A network of any layers, which learn one after the other."""

import copy
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import (
    EVENT_DTYPE,
    Recording,
    Shape,
    Stream,
    as_shape,
    join,
    make_events,
)
from lava_motion.core.params import Params, checked_seed
from lava_motion.core.progress import track
from lava_motion.core.registry import find, name_of
from lava_motion.core.storage import decode, decode_layer, encode, encode_layer
from lava_motion.io import ReadOptions, labelled_recordings
from lava_motion.io._faults import naming_file
from lava_motion.layers.base import Layer, layer_names
from lava_motion.layers.direct import Runner, check_links
from lava_motion.layers.integer import FixedPointParams
from lava_motion.layers.spiking.layer import SpikingDenseLayer
from lava_motion.networks.accuracy import Accuracy
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers, check_options
from lava_motion.networks.inputs import common_shape, in_memory, open_for
from lava_motion.networks.sequential.answers import (
    Responses,
    SequentialPrediction,
    Spikes,
    parts_of,
)
from lava_motion.networks.sequential.gradients import GradientParams, fit_by_gradients, trained_from
from lava_motion.networks.sequential.learning import learning, present, reward, takes_rewards
from lava_motion.networks.sequential.params import SequentialParams, make_layer, make_readout
from lava_motion.networks.trials import Examples, Labelled, Trial, calibrate
from lava_motion.parallel.spreading import each_source
from lava_motion.readouts.base import Readout
from lava_motion.readouts.counts import ClassifierReadout, LogisticReadout
from lava_motion.readouts.firing import FiringReadout

_S = TypeVar("_S", bound="Sequential")
_SIMULATED_RECORDINGS, _SIMULATED_TRIALS = 300, 100
_TICKS_PER_TAU = 8


class Sequential(Network):
    """Classifies recordings with a chain of layers and a read-out.

    It works on the layers themselves, not on copies. A subclass with a `system` and a `build` of
    its own is a network that the commands can train under that name.

    Args:
        layers: the chain, from the sensor on. Each layer's input shape is the output shape of the
            one before.
        readout: a Readout, or a scikit-learn classifier. The default is a FiringReadout
            after a SpikingDenseLayer, and otherwise a LogisticReadout.
        epochs: how often each layer sees the recordings. 0 fits the read-out only.
        frozen: the indices of layers that do not learn.
        training: how spiking layers at the end of the chain learn by gradients.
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
    layers: list[Any]

    def __init__(
        self,
        layers: Iterable[Layer],
        readout: Any = None,
        *,
        epochs: int = 1,
        frozen: Iterable[int] = (),
        training: GradientParams | None = None,
        seed: int = 0,
    ) -> None:
        if not isinstance(layers, Iterable):
            raise InputError(f"Sequential takes a list of layers, not {layers!r}")
        self.layers = list(layers)
        check_links(self.layers)
        if {"fixed_pt", "floating_pt"} <= {layer._needed_tag() for layer in self.layers}:
            raise InputError("the layers must be all float or all integer; see their `quantized`")
        if readout is None and isinstance(last := self.layers[-1], SpikingDenseLayer):
            readout = FiringReadout(payloads=last.params.payloads)
        readout = LogisticReadout() if readout is None else readout
        self.readout = readout if isinstance(readout, Readout) else ClassifierReadout(readout)
        self.epochs, self.seed = SequentialParams(epochs=epochs).epochs, checked_seed(seed)
        self.frozen = tuple(frozen)
        if not set(self.frozen) <= set(range(len(self.layers))):
            raise InputError(f"frozen takes indices from 0 to {len(self.layers) - 1}")
        self.training = training or GradientParams()
        self.labels: tuple[str, ...] = ()
        self._validation: dict[str, float] = {}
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
        readout = make_readout(params.readout) if params.readout else None
        return cls(layers, readout, epochs=params.epochs, training=params.training, seed=seed)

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
        -1 / (C - 1) for the others. Spiking layers at the end of the chain learn together, by
        gradients, to make that channel fire most; this needs torch.

        `data` is a folder with a folder of recordings for each class, a Tonic data set, or
        (recording, label) pairs; or just the recordings, whose classes are `labels`. `runner` is
        the back end, from `open_backend`, by default the direct one.
        """
        streams, names = self._open(data, labels, reading)
        _check_classes(names)
        self._restart()
        self.labels, self._recordings = (), 0
        self._fit_layers(streams, names, runner or Runner(), progress)
        return self._fit_readout(streams, names, runner or Runner(), progress)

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

        A read-out that has no `partial_fit` is fitted anew, so the data must then show every class.
        """
        streams, names = self._open(data, labels, reading)
        if anew := type(self.readout).partial_fit is Readout.partial_fit:
            if missing := set(self.labels) - set(names):
                raise InputError(
                    f"{type(self.readout).__name__} has no partial_fit, so it starts again and "
                    f"needs every class; these recordings lack {min(missing)!r}"
                )
            _check_classes(names)
        if any(map(takes_rewards, self.layers)) and self.labels and set(names) - {*self.labels}:
            raise InputError("rewards share out the channels among the classes of the first call")
        self._fit_layers(streams, names, runner or Runner(), progress)
        if anew:
            self.labels, self._recordings = (), 0
        return self._fit_readout(streams, names, runner or Runner(), progress)

    def fit_readouts(
        self: _S,
        data: Any,
        labels: Sequence[Any] | None = None,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
    ) -> _S:
        """Fit only the read-out, anew, on layers that have learned elsewhere, such as in Lava.

        The arguments are as for `fit`.
        """
        streams, names = self._open(data, labels, reading)
        _check_classes(names)
        self.labels, self._recordings = (), 0
        return self._fit_readout(streams, names, runner or Runner(), progress)

    def predict(
        self,
        source: Any,
        *,
        until_s: float | None = None,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
    ) -> SequentialPrediction:
        stream = self._input(source, reading).cut(until_s)
        with naming_file(source):
            return self.classify(self._respond(stream, runner or Runner()))

    def classify(self, spikes: Spikes) -> SequentialPrediction:
        """Classify spikes that the last layer has already produced, for example in Lava.

        Args:
            spikes: the last layer's output for one recording, whole or in parts in order of time.
        """
        self._check_fitted()
        if not isinstance(spikes, Recording):
            spikes = Recording(join(parts_of(spikes)), self.layers[-1].out_shape)
        answer: Any = self.readout.predict(spikes) if len(spikes) else None
        scores = {}
        if isinstance(answer, Mapping):
            scores = {str(label): float(score) for label, score in answer.items()}
            answer = max(scores, key=scores.__getitem__, default=None)
        label = None if answer is None else str(answer)
        return SequentialPrediction(label=label, scores=scores, spikes=len(spikes))

    def evaluate(
        self,
        data: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
        **options: Any,
    ) -> Accuracy:
        """Return the accuracy, with its interval and by class.

        `options` are further arguments of `predict`.
        """
        check_options(self, self.predict, options)
        pairs = self._known(data)
        predict: Any = functools.partial(self.predict, runner=runner, reading=reading, **options)
        answers = each_source(lambda source, _: predict(source).label, pairs, runner)
        truths = (label for _, label in pairs)
        return Accuracy.of(truths, track(answers, "Evaluating", progress, len(pairs)))

    def score(
        self,
        data: Any,
        labels: Sequence[Any] | None = None,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
    ) -> float:
        """Return the share of right answers.

        `labels` is as for `fit`.
        """
        return self.evaluate(_as_pairs(data, labels), runner=runner, reading=reading).accuracy

    def summary(self) -> dict[str, Any]:
        return {
            "system": self.system,
            "width": self.shape.width,
            "height": self.shape.height,
            "layers": layer_names(self.layers),
            "readout": type(self.readout).__name__,
            **self._integer_summary(),
            "labels": list(self.labels),
            "recordings": self._recordings,
            **self._validation,
        }

    def _check_fitted(self) -> None:
        if not self.labels:
            raise InputError("this network has not learned yet: call fit first")

    def _learns(self, index: int) -> bool:
        return bool(self.epochs and self.layers[index]._learned and index not in self.frozen)

    @classmethod
    def _simulated(cls, params: Any, seed: int) -> Any:
        return cls.simulate(seed)

    @classmethod
    def _train(cls: type[_S], data: Any, params: Any, *, seed: int, **how: Any) -> _S:
        pairs = labelled_recordings(cls._simulated(params, seed) if data is None else data)
        network = cls._build_for(pairs, params, seed, how["reading"])
        with naming_file(data):
            return network.fit(pairs, **how)

    @classmethod
    def _build_for(cls: type[_S], pairs: Any, params: Any, seed: int, reading: Any) -> _S:
        """An untrained network that suits some (source, label) pairs."""
        return cls.build(common_shape(cls.system, [one for one, _ in pairs], reading), params, seed)

    @classmethod
    def _search_data(
        cls, data: Any, params: Any, seed: int, reading: ReadOptions | None
    ) -> Labelled:
        return in_memory(cls._simulated(params, seed) if data is None else data, reading)

    def _known(self, data: Any) -> list[tuple[Any, str]]:
        """The (source, label) pairs of `data`, which must have no class that the network lacks."""
        pairs = labelled_recordings(data)
        with naming_file(data):
            if self.labels and (unknown := {label for _, label in pairs} - set(self.labels)):
                known = ", ".join(self.labels)
                raise InputError(f"the model has no class {min(unknown)!r}; it knows {known}")
        return pairs

    def _input(self, source: Any, reading: ReadOptions | None) -> Stream:
        return open_for(self.system, self.layers[0], source, reading)

    def _open(
        self, data: Any, labels: Sequence[Any] | None, reading: ReadOptions | None
    ) -> tuple[list[Stream], list[str]]:
        pairs = labelled_recordings(data) if labels is None else _as_pairs(data, labels)
        return [self._input(source, reading) for source, _ in pairs], [label for _, label in pairs]

    def _restart(self) -> None:
        for index, (layer, start) in enumerate(zip(self.layers, self._start, strict=True)):
            if self._learns(index):
                layer.load_learned({**layer.learned(), **start})

    def _freeze(self) -> None:
        for layer in self.layers:
            layer.learning = False

    def _fit_layers(
        self, streams: list[Stream], names: list[str], runner: Runner, progress: bool
    ) -> None:
        """Let each layer in turn go on learning, from the frozen ones before it."""
        labels = sorted({*self.labels, *names})
        rng = np.random.default_rng([self.seed or 0, self._recordings])
        self._freeze()
        learns = list(map(self._learns, range(len(self.layers))))
        first = trained_from(self.layers, learns)
        classes = [labels.index(name) for name in names]
        for index in np.flatnonzero(learns[:first]):
            order = np.concatenate([rng.permutation(len(streams)) for _ in range(self.epochs)])
            for n in track(order, f"Training {layer_names(self.layers)[index]}", progress):
                with learning([self.layers[index]]):
                    present(self.layers[: index + 1], streams[n], runner)
                    reward(self.layers[index], classes[n], len(labels))
        if first == len(self.layers):
            return
        judge = FiringReadout(getattr(self.readout, "labels", ()), self.layers[-1].params.payloads)
        inputs = [
            runner.run(self.layers[:first], one) if first else one.read().events
            for one in track(streams, "Reading", progress)
        ]
        accuracy = fit_by_gradients(
            self.layers[first:],
            learns[first:],
            (inputs, names),
            judge.fit([], labels),
            self.training,
            seed=self.seed,
            rng=rng,
            fresh=not self.labels,
            progress=progress,
        )
        self._validation = {} if accuracy is None else {"validation_accuracy": round(accuracy, 4)}

    def _fit_readout(
        self: _S, streams: list[Stream], names: list[str], runner: Runner, progress: bool
    ) -> _S:
        """Let the read-out learn: from the start if there are no labels yet, and else further."""
        spikes = Responses(streams, lambda stream: self._respond(stream, runner).read(), progress)
        if self.labels:
            self.readout.partial_fit(spikes, names)
        else:
            self._start_readout(spikes, names)
        self.labels = tuple(sorted({*self.labels, *names}))
        self._recordings += len(streams)
        return self

    def _start_readout(self, spikes: Responses, names: list[str]) -> None:
        if not any(len(spikes[index]) for index in range(len(spikes))):
            for depth, name in enumerate(layer_names(self.layers), 1):
                if not any(len(Runner().run(self.layers[:depth], one)) for one in spikes.inputs):
                    raise InputError(
                        f"{name} is dead: it is silent for every recording; lower its threshold"
                    )
        self.readout.fit(spikes, names)

    def _respond(self, stream: Stream, runner: Runner) -> Stream:
        """The spikes of the last layer, with all layers frozen."""
        self._freeze()
        return runner.stream(self.layers, stream.flushed())

    def _labelled(self, data: Any) -> Labelled:
        """A simulated recording that shows none of the classes has the label None."""
        pairs = self._simulated_trials() if data is None else self._known(data)
        return pairs, [str(label) for _, label in pairs]

    def _simulated_trials(self) -> list[Any]:
        """Digits: those of the network's classes, or else all, stretched over its sensor."""
        from lava_motion.datasets.glyphs import simulate_glyphs

        if self.layers[0].in_dtype != EVENT_DTYPE:
            raise InputError("this model takes video, which is not simulated: give it data")
        glyphs = simulate_glyphs(_SIMULATED_TRIALS, seed=(self.seed or 0) + 1)
        known = [
            (recording, str(label)) for recording, label in glyphs if str(label) in self.labels
        ]
        if known and known[0][0].shape == self.shape:
            return known
        stretched = [recording.events.copy() for recording, _ in glyphs]
        for events in stretched:
            for name, side, drawn in zip("xyp", self.shape, glyphs[0][0].shape, strict=True):
                events[name] = events[name] * side // drawn
        return [(Recording(events, self.shape), None) for events in stretched]

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        for source, label in items:
            yield Trial(self._chain_input(source, reading), functools.partial(_trial_scores, label))

    def _hits(self, spikes: np.ndarray, label: str) -> dict[str, float]:
        """A trial's measures, for the last layer's spikes."""
        return {"accuracy %": 100.0 * (self.classify(spikes).label == label)}

    def _in_integers(self: _S, examples: Examples, dt_us: int | None) -> _S:
        dt_us = dt_us or self._tick_us()
        twin = self._with_layers([layer.quantized(dt_us=dt_us) for layer in self.layers])
        if twin.precision != "fixed_pt":
            raise InputError("no layer of this model has an integer twin; see Layer.quantized")
        for index, name in enumerate(layer_names(self.layers)):
            layer, rounded = self.layers[index], twin.layers[index]
            untrained = copy.deepcopy(layer)
            untrained.load_learned({**layer.learned(), **self._start[index]})
            twin._start[index], rounded.learning = untrained.quantized(dt_us=dt_us).learned(), False
            parent: Any = getattr(rounded, "_twin", type(layer))
            if rounded.precision != "fixed_pt" and not layer._both_precisions:
                examples.notes.append(
                    f"{name} has no integer twin, and stays in floats on the host."
                )
            elif layer.precision != "fixed_pt" and type(layer)._step is not parent._step:
                examples.notes.append(
                    f"{name} became the twin of {parent.__name__}, without its _step."
                )
        calibrate(twin.layers, examples)
        return twin

    def _tick_us(self) -> int:
        """That of the integer layers, or else the usual one unless a leak is too quick for it."""
        ticks_us = [layer.dt_us for layer in self.layers if hasattr(layer, "dt_us")]
        taus_us = [getattr(getattr(layer, "params", None), "tau_us", None) for layer in self.layers]
        limits_us = [max(tau_us // _TICKS_PER_TAU, 1) for tau_us in taus_us if tau_us]
        return int(min(ticks_us or [FixedPointParams.dt_us, *limits_us]))

    def _refit(self, examples: Examples) -> None:
        """Lowered layers fire otherwise, so the read-out learns again if the data are enough."""
        pairs = [] if examples.simulated else examples.calibration_data()
        enough = 2 * len(pairs) >= self._recordings > 0
        if enough and {label for _, label in pairs} == set(self.labels):
            self.fit_readouts(pairs, reading=examples.reading, progress=examples.progress)
            note = "The read-out was fitted anew, to the recordings for calibration."
        else:
            note = "The read-out was kept. With the training data, it is fitted to the new spikes."
        examples.notes.append(note)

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
            "training": self.training.to_dict(),
            "validation": self._validation,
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
        options["training"] = GradientParams().updated(settings.get("training", {}))
        Sequential.__init__(network, layers, readout, **options)
        network._validation = dict(settings.get("validation", {}))
        _unpack_layers(layers, arrays)
        for layer in layers:
            layer.learning = False
        network.labels = tuple(map(str, settings["labels"]))
        network._recordings = int(settings["recordings"])
        if len(network.labels) > 1:  # a damaged read-out fails now, by the file's name
            network.classify(make_events(0, 0, 0, 0))
        return network


def _trial_scores(
    label: str | None, model: Sequential, outputs: Sequence[np.ndarray]
) -> dict[str, float]:
    return model._hits(outputs[-1], label) if label is not None and model.labels else {}


def _as_pairs(data: Any, labels: Sequence[Any] | None) -> Any:
    if labels is None:
        return data
    recordings = list(data)
    if len(recordings) != len(labels):
        raise InputError(f"there are {len(recordings)} recordings but {len(labels)} labels")
    return list(zip(recordings, map(str, labels), strict=True))


def _check_classes(labels: Sequence[str]) -> None:
    if len(set(labels)) < 2:
        raise InputError(f"training needs at least two classes, not {sorted(set(labels))}")
