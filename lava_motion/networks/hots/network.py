"""A hierarchy of HOTS layers, and the classifiers that read its last layer."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Stream, _check_state_size, as_shape
from lava_motion.core.inputs import as_stream, classes_of, in_parts
from lava_motion.core.params import checked_seed
from lava_motion.core.progress import track
from lava_motion.layers.direct import Runner
from lava_motion.layers.hots.integer_layer import IntegerHotsLayer
from lava_motion.layers.hots.layer import HotsLayer
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers
from lava_motion.networks.hots.params import PLAIN_READOUT, HotsNetworkParams
from lava_motion.networks.hots.readouts import Evidence, Readouts, check_readout
from lava_motion.readouts.calibration import fit_calibration
from lava_motion.readouts.logistic import fit_logistic
from lava_motion.readouts.structure import least_structure

__all__ = ["HotsNetwork", "HotsNetworkParams", "HotsPrediction"]

_BEGINNING_SHARES = 0.02, 0.7  # of a recording's events; drawn evenly on a logarithmic scale
_MOST_BEGINNINGS = 4000  # more would cost a large data set much memory, and teach little


@dataclasses.dataclass(frozen=True, kw_only=True)
class HotsPrediction:
    """A classifier's answer.

    Attributes:
        label: the class with the highest score, or None; the scores are then all equal.
        scores: by label, adding up to 1. Only the logistic classifier's are probabilities.
        events: the number of events behind the answer.
        readout: the classifier's name.
        reason: why there is no label.
    """

    label: str | None
    scores: dict[str, float]
    events: int
    readout: str
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return dataclasses.asdict(self)

    def __str__(self) -> str:
        if self.label is None:
            return f"{self.reason or 'no events'}, so no label"
        score = f"{self.readout} score {self.scores[self.label]:.2f}"
        return f"{self.label} ({score}, {self.events} events)"


class HotsNetwork(Network):
    """Classifies event recordings, such as digits, with a hierarchy of time surfaces (HOTS).

    The layers learn their features without labels, and a classifier then learns from the last
    layer's spikes. A recording is an array of events, a Recording or a Stream.

    Args:
        shape: the sensor's (width, height).
        params: the settings. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.

    Attributes:
        labels: the classes, as text and sorted; none before `fit`.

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
    layers: list[HotsLayer]

    def __init__(
        self, shape: Iterable[int], params: HotsNetworkParams | None = None, *, seed: int = 0
    ) -> None:
        self.shape = as_shape(shape)
        self.params = params or HotsNetworkParams()
        self.seed = checked_seed(seed)
        self._start_afresh()
        _check_state_size(8 * self._inputs, "the logistic classifier's counts")

    def fit(
        self, recordings: Sequence[Any], labels: Sequence[Any], *, progress: bool = False
    ) -> "HotsNetwork":
        """Train from scratch: the layers together and without labels, then the classifiers.

        Args:
            recordings: the training examples, each an array of events, a Recording or a Stream.
            labels: the class of each recording.
            progress: whether to show progress bars on standard error.
        """
        examples = self._examples(recordings, labels)
        self._start_afresh()
        order = np.random.default_rng(self.seed).permutation(len(examples))
        try:
            for layer in self.layers:
                layer.learning = True
            for index in track(
                order[: self.params.learning_recordings], "Training layers", progress
            ):
                for _ in Runner().stream(self.layers, examples[index].stream):
                    pass
        finally:
            for layer in self.layers:
                layer.learning = False
        self._fit_readouts(examples, progress)
        return self

    def fit_readouts(
        self, recordings: Sequence[Any], labels: Sequence[Any], *, progress: bool = False
    ) -> "HotsNetwork":
        """Fit the classifiers only, on layers that have learned elsewhere, such as in Lava.

        Args:
            recordings: the training examples, each an array of events, a Recording or a Stream.
            labels: the class of each recording.
            progress: whether to show progress bars on standard error.
        """
        for layer in self.layers:
            layer.learning = False
        self._fit_readouts(self._examples(recordings, labels), progress)
        return self

    def predict(
        self, recording: Any, *, readout: str = "logistic", runner: Runner | None = None
    ) -> HotsPrediction:
        """Classify one recording.

        Args:
            recording: an array of events, a Recording or a Stream.
            readout: the classifier: `logistic`, `neighbours` or `means`.
            runner: the back end, from `open_backend`. The default is the direct one.
        """
        spikes = (runner or Runner()).stream(self.layers, as_stream(recording, self.shape))
        return self.classify((chunk.events for chunk in spikes), readout=readout)

    def classify(
        self, spikes: np.ndarray | Iterable[np.ndarray], *, readout: str = "logistic"
    ) -> HotsPrediction:
        """Classify spikes that the last layer has already produced, for example in Lava.

        Args:
            spikes: one array of events, or several in order of time.
            readout: the classifier: `logistic`, `neighbours` or `means`.
        """
        tally = self._tally_for(readout)
        for part in in_parts(spikes):
            tally.add(part)
        return self._answer(tally, readout)

    def follow(
        self, spikes: Iterable[np.ndarray], *, readout: str = "logistic"
    ) -> Iterator[HotsPrediction]:
        """Yield the answer so far after each piece of a stream.

        Args:
            spikes: arrays of the last layer's spikes, in order of time.
            readout: the classifier: `logistic`, `neighbours` or `means`.
        """
        tally = self._tally_for(readout)
        for part in spikes:
            tally.add(part)
            yield self._answer(tally, readout)

    def summary(self) -> dict[str, Any]:
        """A few facts for people, ready for JSON."""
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
            "recordings": len(self._readouts.classes) if self._readouts else 0,
        }

    def _start_afresh(self) -> None:
        self.layers, shape = [], self.shape
        seeds = np.random.SeedSequence(self.seed).generate_state(len(self.params.layers))
        for params, seed in zip(self.params.layers, seeds.tolist(), strict=True):
            if clock := self.params.fixed_point:
                self.layers.append(IntegerHotsLayer(shape, params, dt_us=clock.dt_us, seed=seed))
            else:
                self.layers.append(HotsLayer(shape, params, seed=seed))
            shape = self.layers[-1].out_shape
        grid = self.params.windows, *self.params.cells
        self._inputs = sum(self.params.views._sizes(grid, shape.channels).values())
        self.labels: tuple[str, ...] = ()
        self._readouts: Readouts | None = None
        self._window_us = 1

    def _examples(self, recordings: Sequence[Any], labels: Sequence[Any]) -> list["_Example"]:
        """The recordings that have events. Reading them all first makes a bad one fail early."""
        names = set(classes_of(recordings, labels)[0])
        size_bytes = 4 * len(recordings) * self._inputs
        _check_state_size(size_bytes, f"the counts of {len(recordings)} recordings in these cells")
        streams = (as_stream(recording, self.shape) for recording in recordings)
        pairs = zip(streams, map(str, labels), strict=True)
        examples = [example for pair in pairs if (example := _Example(*pair)).events]
        if empty := names - {example.label for example in examples}:
            raise InputError(f"no recording of the class {min(empty)!r} has any events")
        return examples

    def _fit_readouts(self, examples: Sequence["_Example"], progress: bool) -> None:
        p, rng = self.params, np.random.default_rng(self.seed)
        labels, classes = np.unique([example.label for example in examples], return_inverse=True)
        span_us = np.median([example.span_us for example in examples])
        self._readouts, self._window_us = None, math.ceil(span_us / p.windows)
        early = rng.permutation(len(examples) * p.beginnings)[:_MOST_BEGINNINGS] % len(examples)
        repeats = 1 + np.bincount(early, minlength=len(examples))
        layouts = np.empty((repeats.sum(), self._inputs), np.float32)
        rows, seen, histograms, measures = iter(layouts), [], [], []
        low, high = np.log(_BEGINNING_SHARES)
        for example, count in zip(
            track(examples, "Training classifiers", progress), repeats, strict=True
        ):
            shares = np.exp(np.sort(rng.uniform(low, high, count - 1)))
            for tally in self._tallies(example.stream, np.ceil(shares * example.events)):
                next(rows)[:] = tally.layout()
                seen.append(tally.spikes)
            histograms.append(tally.histogram())
            measures.append(tally.structure.measures())
        owners, calibration = np.repeat(np.arange(len(examples)), repeats), None
        if p.calibrate:
            calibration = fit_calibration(layouts, classes, owners, np.array(seen), p.penalty)
        self._readouts = Readouts(
            np.array(histograms),
            classes.astype(np.int32),
            *fit_logistic(layouts, classes[owners], p.penalty),
            calibration,
            least_structure(measures, classes) if p.abstain else None,
        )
        self.labels = tuple(labels.tolist())

    def _tallies(self, stream: Stream, counts: np.ndarray) -> Iterator[Evidence]:
        """One tally, as it stands after each of `counts` spikes, and at the end."""
        tally, waiting = self._new_tally(), counts.astype(int).tolist()
        for spikes, _ in Runner().stream(self.layers, stream):
            while waiting and waiting[0] <= tally.spikes + len(spikes):
                before, spikes = np.split(spikes, [waiting.pop(0) - tally.spikes])
                tally.add(before)
                yield tally
            tally.add(spikes)
        yield tally

    def _new_tally(self) -> Evidence:
        return Evidence(self.layers[-1].out_shape, self.params, self._window_us)

    def _fitted(self) -> Readouts:
        if self._readouts is None:
            raise InputError("this network has no classifiers yet: call fit first")
        return self._readouts

    def _tally_for(self, readout: str) -> Evidence:
        check_readout(readout)
        self._fitted()
        return self._new_tally()

    def _answer(self, tally: Evidence, readout: str) -> HotsPrediction:
        label, scores = None, np.full(len(self.labels), 1 / len(self.labels))
        if (reason := self._fitted().refusal(tally)) is None:
            scores = self._fitted().scores(tally, readout, self.params.neighbours)
            label = self.labels[scores.argmax()]
        by_label = dict(zip(self.labels, scores.tolist(), strict=True))
        return HotsPrediction(
            label=label, scores=by_label, events=tally.spikes, readout=readout, reason=reason
        )

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        settings = {
            "shape": list(self.shape),
            "params": self.params.to_dict(),
            "seed": self.seed,
            "labels": list(self.labels),
            "window_us": self._window_us,
        }
        readouts = self._readouts.pack() if self._readouts else {}
        return settings, {**_pack_layers(self.layers), **readouts}

    @classmethod
    def _unpack(
        cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "HotsNetwork":
        params = HotsNetworkParams().updated(PLAIN_READOUT).updated(settings["params"])
        network = cls(settings["shape"], params, seed=settings["seed"])
        _unpack_layers(network.layers, arrays)
        network.labels = tuple(map(str, settings["labels"]))
        network._window_us = settings["window_us"]
        if not (isinstance(network._window_us, int) and 1 <= network._window_us < 2**63):
            raise InputError("'window_us' must be a whole number above 0")
        if network.labels:
            sizes = len(network.labels), network._inputs
            network._readouts = Readouts.unpack(arrays, params, *sizes)
        return network


class _Example:
    """A training recording, its number of events, and the time that they span."""

    def __init__(self, stream: Stream, label: str) -> None:
        self.stream, self.label = stream, label
        self.events, first_us, last_us = 0, 0, 0
        for events, _ in stream:
            if len(events):
                first_us = first_us if self.events else int(events["t"][0])
                self.events, last_us = self.events + len(events), int(events["t"][-1])
        self.span_us = last_us - first_us + 1
