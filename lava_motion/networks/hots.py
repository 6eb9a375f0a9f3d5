"""A hierarchy of HOTS layers, and the classifiers that read its last layer."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape, Stream, _check_state_size, as_shape
from lava_motion.core.params import checked_seed
from lava_motion.core.progress import track
from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.layers.hots.integer_layer import IntegerHotsLayer
from lava_motion.layers.hots.layer import HotsLayer, HotsParams
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.base import _pack_layers, _unpack_layers
from lava_motion.networks.sequential.answers import (
    Responses,
    SequentialPrediction,
    Spikes,
    parts_of,
)
from lava_motion.networks.sequential.learning import learning, present
from lava_motion.networks.sequential.network import Sequential
from lava_motion.networks.trials import Examples
from lava_motion.readouts.hots import CLASSIFIERS, HotsReadout, HotsReadoutParams
from lava_motion.readouts.views import Evidence, ViewParams

PLAIN_READOUT = {
    "views": ViewParams(object=0, outline=0, motion=0),
    "calibrate": False,
    "abstain": False,
}
"""For the poster's experiments."""


@dataclass(frozen=True, kw_only=True)
class HotsNetworkParams(HotsReadoutParams):
    """The settings of a HotsNetwork: those of its read-out, and these.

    Attributes:
        layers: the hierarchy, from the sensor up.
        learning_recordings: the layers learn from this many recordings, drawn at random. 0 leaves
            them untrained. The classifiers always learn from all.
        fixed_point: makes every layer an integer one, in training too.
    """

    _presets = ("paper", "fast_learning")

    layers: tuple[HotsParams, ...] = (
        HotsParams(features=16, radius=2, tau_us=20_000),
        HotsParams(features=64, radius=4, tau_us=40_000),
    )
    learning_recordings: int = 100
    fixed_point: FixedPointParams | None = None

    def _check(self) -> None:
        super()._check()
        self._require("layers", 1 <= len(self.layers) <= 16, "1 to 16 layers")
        self._within(0, math.inf, "learning_recordings")

    @classmethod
    def fast_learning(cls) -> "HotsNetworkParams":
        """The default layers, which learn from one event in 16, in steps four times as large."""
        change = {"learn_every": 16, "learning_rate": 0.04, "halving_wins": 1250}
        return cls().updated({"layers": [change] * 2})

    @classmethod
    def paper(cls, first: HotsParams | None = None, depth: int = 3) -> "HotsNetworkParams":
        """Return the paper's design: features, radius and time constant double at each layer.

        The read-out counts by place only, and always answers.

        Args:
            first: the first layer. Without it, the layers have 4, 8 and 16 features, and radii of
                2, 4 and 8.
            depth: the number of layers.
        """
        first = first or HotsParams(features=4)
        growing = "features", "radius", "tau_us"
        sizes = ({name: getattr(first, name) << n for name in growing} for n in range(depth))
        return cls(layers=tuple(map(first.updated, sizes))).updated(PLAIN_READOUT)


_H = TypeVar("_H", bound="HotsNetwork")
_TICKS_PER_TAU = 20, 4096  # for the shortest time constant, and at most for the longest


@dataclasses.dataclass(frozen=True, kw_only=True)
class HotsPrediction(SequentialPrediction):
    """A classifier's answer. Without a label, the scores are all equal.

    The scores add up to 1, but only the logistic classifier's are probabilities.

    Attributes:
        readout: the classifier's name.
        reason: why there is no label.
    """

    readout: str
    reason: str | None = None

    @property
    def events(self) -> int:
        """The number of events behind the answer: each causes one spike."""
        return self.spikes

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "events": self.events}

    def __str__(self) -> str:
        if self.label is None:
            return f"{self.reason or 'no events'}, so no label"
        score = f"{self.readout} score {self.scores[self.label]:.2f}"
        return f"{self.label} ({score}, {self.events} events)"


class HotsNetwork(Sequential):
    """Classifies event recordings, such as digits, with a hierarchy of time surfaces (HOTS).

    The layers learn their features together and without labels, and a HotsReadout then learns
    from the last layer's spikes.

    Args:
        shape: the sensor's (width, height).
        params: the settings. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.

    >>> from lava_motion.datasets import simulate_glyphs
    >>> from lava_motion.networks import HotsNetwork, HotsNetworkParams
    >>> recordings, labels = zip(*simulate_glyphs(10, size=(16, 16)))
    >>> params = HotsNetworkParams().updated({"layers": [{"features": 4}]})
    >>> network = HotsNetwork((16, 16), params).fit(recordings, labels)
    >>> network.predict(recordings[3], readout="means").label
    '3'
    """

    system = "hots"
    params_type = HotsNetworkParams
    search_space: ClassVar = {"layers.*.tau_us": 4, "layers.*.homeostasis": 4, "penalty": 30}
    readout: HotsReadout

    def __init__(
        self, shape: Iterable[int], params: HotsNetworkParams | None = None, *, seed: int = 0
    ) -> None:
        self.params = p = params or HotsNetworkParams()
        layers = _new_layers(as_shape(shape), p, checked_seed(seed))
        _check_state_size(8 * p._inputs(p.layers[-1].features), "the logistic classifier's counts")
        readout = HotsReadout(p, horizon_us=2 * p.layers[-1].tau_us, seed=seed)
        super().__init__(layers, readout, seed=seed)

    @classmethod
    def build(cls: type[_H], shape: Iterable[int], params: Any, seed: int = 0) -> _H:
        return cls(shape, params, seed=seed)

    def predict(
        self,
        source: Any,
        *,
        until_s: float | None = None,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        readout: str = "logistic",
    ) -> HotsPrediction:
        """Classify one recording.

        `readout` is the classifier: `logistic`, `neighbours` or `means`.
        """
        stream = self._input(source, reading).cut(until_s)
        return self.classify(self._respond(stream, runner or Runner()), readout=readout)

    def classify(self, spikes: Spikes, *, readout: str = "logistic") -> HotsPrediction:
        """Classify spikes that the last layer has already produced, for example in Lava.

        `readout` is the classifier: `logistic`, `neighbours` or `means`.
        """
        evidence = self._evidence_for(readout)
        for part in parts_of(spikes):
            evidence.add(part)
        return self._answer(evidence, readout)

    def follow(
        self, spikes: Iterable[np.ndarray], *, readout: str = "logistic"
    ) -> Iterator[HotsPrediction]:
        """Yield the answer so far after each piece of a stream.

        Args:
            spikes: arrays of the last layer's spikes, in order of time.
            readout: the classifier: `logistic`, `neighbours` or `means`.
        """
        evidence = self._evidence_for(readout)
        for part in spikes:
            evidence.add(part)
            yield self._answer(evidence, readout)

    def summary(self) -> dict[str, Any]:
        layers = self.params.layers
        return {
            "system": self.system,
            "width": self.shape.width,
            "height": self.shape.height,
            "features": [layer.features for layer in layers],
            "radii": [layer.radius for layer in layers],
            "taus_us": [layer.tau_us for layer in layers],
            **self._integer_summary(),
            "labels": list(self.labels),
            "recordings": self._recordings,
        }

    def _open(self, *how: Any) -> tuple[list[Stream], list[str]]:
        """The recordings that have events. Reading them all first makes a bad one fail early."""
        streams, names = super()._open(*how)
        kept = [index for index, stream in enumerate(streams) if _span_us(stream)]
        if empty := set(names) - {names[index] for index in kept}:
            raise InputError(f"no recording of the class {min(empty)!r} has any events")
        return [streams[index] for index in kept], [names[index] for index in kept]

    def _restart(self) -> None:
        self.layers = _new_layers(self.shape, self.params, self.seed)

    def _fit_layers(
        self, streams: list[Stream], names: list[str], runner: Runner, progress: bool
    ) -> None:
        order = np.random.default_rng(self.seed).permutation(len(streams))
        with learning(self.layers):
            for index in track(order[: self.params.learning_recordings], "Training", progress):
                present(self.layers, streams[index], runner)

    def _start_readout(self, spikes: Responses, names: list[str]) -> None:
        self.readout.fit(spikes, names, [_span_us(stream) for stream in spikes.inputs])

    def _respond(self, stream: Stream, runner: Runner) -> Stream:
        self._freeze()
        return runner.stream(self.layers, stream)

    def _evidence_for(self, readout: str) -> Evidence:
        if readout not in CLASSIFIERS:
            known = ", ".join(CLASSIFIERS)
            raise InputError(f"a hots model's read-outs are {known}, not {readout!r}")
        self._check_fitted()
        return self.readout._evidence(self.layers[-1].out_shape)

    def _answer(self, evidence: Evidence, readout: str) -> HotsPrediction:
        label, scores = None, dict.fromkeys(self.labels, 1 / len(self.labels))
        if (reason := self.readout._refusal(evidence)) is None:
            scores = self.readout._scores(evidence, readout)
            label = max(scores, key=scores.__getitem__)
        return HotsPrediction(
            label=label, scores=scores, spikes=evidence.spikes, readout=readout, reason=reason
        )

    def _hits(self, spikes: np.ndarray, label: str) -> dict[str, float]:
        by_neighbours = self.classify(spikes, readout="neighbours").label
        return {**super()._hits(spikes, label), "neighbours %": 100.0 * (by_neighbours == label)}

    def _in_integers(self: _H, examples: Examples, dt_us: int | None) -> _H:
        self._check_fitted()
        twin = super()._in_integers(examples, dt_us)
        twin.params = self.params.updated({"fixed_point": {"dt_us": twin.layers[0].dt_us}})
        return twin

    def _tick_us(self) -> int:
        taus_us, (usual, most) = [layer.tau_us for layer in self.params.layers], _TICKS_PER_TAU
        return max(min(taus_us) // usual, -(-max(taus_us) // most))

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        settings = {
            "shape": list(self.shape),
            "params": self.params.to_dict(),
            "seed": self.seed,
            "labels": list(self.labels),
            "window_us": self.readout.window_us,
        }
        learned = {f"readout/{name}": array for name, array in self.readout.learned.items()}
        return settings, {**_pack_layers(self.layers), **learned}

    @classmethod
    def _unpack(cls: type[_H], settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> _H:
        params = HotsNetworkParams().updated(settings["params"])
        network = cls(settings["shape"], params, seed=settings["seed"])
        _unpack_layers(network.layers, arrays)
        network.labels = tuple(map(str, settings["labels"]))
        learned = {
            n.removeprefix("readout/"): arrays[n] for n in arrays if n.startswith("readout/")
        }
        saved = {"labels": list(network.labels), "window_us": settings["window_us"]}
        network.readout._restore({**saved, "learned": learned})
        if network.labels:
            network._recordings, features = network.readout.learned["histograms"].shape
            if features != params.layers[-1].features:
                raise InputError("the read-out does not match the last layer")
        return network


def _new_layers(shape: Shape, params: HotsNetworkParams, seed: int) -> list[HotsLayer]:
    layers: list[HotsLayer] = []
    seeds = np.random.SeedSequence(seed).generate_state(len(params.layers)).tolist()
    for settings, layer_seed in zip(params.layers, seeds, strict=True):
        if clock := params.fixed_point:
            layers.append(IntegerHotsLayer(shape, settings, dt_us=clock.dt_us, seed=layer_seed))
        else:
            layers.append(HotsLayer(shape, settings, seed=layer_seed))
        shape = layers[-1].out_shape
    return layers


def _span_us(stream: Stream) -> int:
    """The time from the first event to the end of the last one's microsecond; 0 without any."""
    ends = [(int(events["t"][0]), int(events["t"][-1])) for events, _ in stream if len(events)]
    return ends[-1][1] - ends[0][0] + 1 if ends else 0
