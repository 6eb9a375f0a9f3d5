"""One layer that learns motion in a small window without labels (Oudjail and Martinet 2019)."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import (
    FOREVER_US,
    Recording,
    Shape,
    Stream,
    as_shape,
    join,
    make_events,
)
from lava_motion.core.params import Params, checked_seed
from lava_motion.core.progress import track
from lava_motion.datasets.patterns import PatternParams, simulate_patterns
from lava_motion.io import ReadOptions
from lava_motion.io._faults import naming_file
from lava_motion.layers.base import _checked_events
from lava_motion.layers.dense_lif.integer_layer import IntegerDenseLIFLayer
from lava_motion.layers.dense_lif.layer import DenseLIFLayer, DenseLIFParams
from lava_motion.layers.direct import Runner
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.base import _pack_layers, _unpack_layers
from lava_motion.networks.inputs import extent, open_without_video
from lava_motion.networks.sequential.answers import (
    Responses,
    SequentialPrediction,
    Spikes,
    parts_of,
)
from lava_motion.networks.sequential.learning import learning, present
from lava_motion.networks.sequential.network import Sequential
from lava_motion.networks.trials import Examples, Trial
from lava_motion.readouts.votes import VoteReadout
from lava_motion.rules.delays import DelayAlignment


@dataclass(frozen=True, kw_only=True)
class DirectionNetworkParams(Params):
    """The settings of a DirectionNetwork. The defaults were chosen on simulated patterns.

    Attributes:
        layer: the neurons, the synapses and the window.
        time_scale: multiplies all of the layer's times. 10 suits motion that is ten times slower.
        presentations: the layer learns from up to this many, going round the recordings as often as
            that takes. 0 leaves it untrained. The outputs are always named on all recordings.
        delay_rule: also learn each synapse's delay, which needs the layer's `random` wiring.
        fixed_point: makes the layer an integer one, in training too. `time_scale` leaves its tick.
    """

    _presets = ("speed_tolerant",)

    layer: DenseLIFParams = field(default_factory=DenseLIFParams)
    time_scale: float = 1.0
    presentations: int = 3000
    delay_rule: DelayAlignment | None = None
    fixed_point: FixedPointParams | None = None

    @classmethod
    def speed_tolerant(cls) -> "DirectionNetworkParams":
        """More outputs, finer delays and a slower leak, for half to twice the training speed.

        `python benchmarks/direction_speeds.py --search best.toml` finds these values.
        """
        layer = DenseLIFParams(
            outputs=320,
            delays_us=tuple(range(0, 5000, 500)),
            tau_us=3739,
            refractory_us=4000,
            inhibition_us=1257,
            ltp_us=2643,
            a_ltd=(0.02115, 0.0005),
            threshold_rise=0.02,
            threshold_fall_per_s=0.06,
        )
        return cls(layer=layer, presentations=2000)

    def _check(self) -> None:
        self._within(0.01, 10_000, "time_scale")
        self._within(0, 10**7, "presentations")
        try:
            self._scaled_layer()
            self._scaled_rule()
        except InputError as error:
            raise InputError(f"after time_scale, {error}") from None

    def _scaled_rule(self) -> DelayAlignment | None:
        rule, times = self.delay_rule, ("window_us", "lead_us")
        return rule and rule.updated({n: round(getattr(rule, n) * self.time_scale) for n in times})

    def _scaled_layer(self) -> DenseLIFParams:
        p, scale = self.layer, self.time_scale
        times = "tau_us", "refractory_us", "inhibition_us", "ltp_us"
        return p.updated(
            {
                **{name: round(getattr(p, name) * scale) for name in times},
                "delays_us": [round(delay_us * scale) for delay_us in p.delays_us],
                "threshold_fall_per_s": p.threshold_fall_per_s / scale,
            }
        )


_D = TypeVar("_D", bound="DirectionNetwork")
_ENOUGH_SPIKES = 1000  # for each output: long or large recordings need no further round
_SIMULATED_PRESENTATIONS, _SIMULATED_TRIALS = 1000, 200
_DROPOUT = 0.3  # thresholds that settle on whole lines are too high for a camera's ragged ones
_SECOND_US = 10**6
_REST_TAUS = 50  # after which a potential is exactly 0
_TICKS_PER_TAU = 8, 64  # usually, and at most


@dataclasses.dataclass(frozen=True, kw_only=True)
class DirectionPrediction(SequentialPrediction):
    """The vote of the output neurons that spiked. The scores are shares of all windows' votes.

    Attributes:
        map: each window's own label or None, as rows from the top.
    """

    map: list[list[str | None]] = dataclasses.field(repr=False)

    def __str__(self) -> str:
        if self.label is None:
            return "no named output spiked, so no label"
        text = f"score {self.scores[self.label]:.2f}, {self.spikes} spikes"
        windows = [label for row in self.map for label in row]
        if len(windows) > 1:
            active = len(windows) - windows.count(None)
            text += f"; {windows.count(self.label)} of {active} active windows agree"
        return f"{self.label} ({text})"


class DirectionNetwork(Sequential):
    """A small STDP network that learns directions of motion without labels.

    It watches one window of a few pixels, which is tiled over a larger sensor. Labels serve only to
    name the output neurons afterwards. Recordings may come from a sensor of any size.

    Args:
        params: the settings. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.

    Attributes:
        shape: the window, which is the sensor that `layers` take.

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
    readout: VoteReadout

    def __init__(self, params: DirectionNetworkParams | None = None, *, seed: int = 0) -> None:
        self.params = params or DirectionNetworkParams()
        self.seed = checked_seed(seed)
        super().__init__(
            [self._new_layer(as_shape(self.params.layer.window))], VoteReadout(), seed=seed
        )
        self.readout.votes = np.zeros((self.params.layer.outputs, 0))
        self._tiled: DenseLIFLayer | None = None

    @property
    def votes(self) -> np.ndarray:
        """(outputs, labels): what one spike of an output adds to each label's score."""
        return self.readout.votes

    def classify(self, spikes: Spikes) -> DirectionPrediction:
        """Return the direction for spikes that the layer has already produced, as in Lava.

        For plain arrays, the answer's `map` extends as far as the spikes do.
        """
        if not isinstance(spikes, Stream | Recording):
            events, outputs = join(parts_of(spikes)), self.params.layer.outputs
            negative = any(events[name].min(initial=0) < 0 for name in "xyp")
            if negative or events["p"].max(initial=0) >= outputs:
                raise InputError(f"these are not spikes of a layer with {outputs} outputs")
            spikes = Recording(events, (*extent(events), outputs))
        self._check_fitted()
        votes, count = np.zeros((spikes.shape.height, spikes.shape.width, len(self.labels))), 0
        for part in parts_of(spikes):
            np.add.at(votes, (part["y"], part["x"]), self.votes[part["p"]])
            count += len(part)
        total = votes.sum(axis=(0, 1))
        scores = total / total.sum() if total.any() else np.full(len(total), 1 / len(total))
        return DirectionPrediction(
            label=self._names(total),
            scores=dict(zip(self.labels, scores.tolist(), strict=True)),
            spikes=count,
            map=self._names(votes).tolist(),
        )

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
        super().reset()
        self._tiled = None

    def summary(self) -> dict[str, Any]:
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

    @classmethod
    def _simulated(cls, params: Any, seed: int) -> Any:
        return moving_lines(params, seed, _SIMULATED_PRESENTATIONS)

    @classmethod
    def _build_for(cls: type[_D], pairs: Any, params: Any, seed: int, reading: Any) -> _D:
        return cls(params, seed=seed)

    @classmethod
    def _train(cls: type[_D], data: Any, params: Any, **how: Any) -> _D:
        network = super()._train(data, params, **how)
        with naming_file(data):
            for label, votes in zip(network.labels, network.votes.T, strict=True):
                if not votes.any():
                    raise InputError(
                        f"no output spiked for the class {label!r}: its recordings have too few "
                        "events, or need a larger time_scale or a lower layer.threshold_mv"
                    )
        return network

    def _restart(self) -> None:
        self.layers, self._tiled = [self._new_layer(self.shape)], None

    def _fit_layers(
        self, streams: list[Stream], names: list[str], runner: Runner, progress: bool
    ) -> None:
        rng, spikes, order = np.random.default_rng(self.seed), 0, np.empty(0, int)
        for number in track(range(self.params.presentations), "Training", progress):
            if number % len(streams) == 0:
                if spikes >= _ENOUGH_SPIKES * self.params.layer.outputs or (number and not spikes):
                    break
                order = rng.permutation(len(streams))
            stream = streams[order[number % len(streams)]]
            tiled = self.layers_for(stream.shape)
            with learning(tiled):
                spikes += present(tiled, stream, runner)
            if tiled is not self.layers:
                self.layers[0].load_learned(tiled[0].learned())

    def _start_readout(self, spikes: Responses, names: list[str]) -> None:
        self.readout.fit(spikes, names)

    def _new_layer(self, shape: Shape) -> DenseLIFLayer:
        params = self.params._scaled_layer()
        options: Any = {"seed": self.seed, "learning_rule": self.params._scaled_rule()}
        if clock := self.params.fixed_point:
            return IntegerDenseLIFLayer(shape, params, dt_us=clock.dt_us, **options)
        return DenseLIFLayer(shape, params, **options)

    def _input(self, source: Any, reading: ReadOptions | None) -> Stream:
        """A recording that states no size takes the window's, if it fits."""
        return open_without_video(self.system, source, reading, self.shape[:2])

    def _respond(self, stream: Stream, runner: Runner) -> Stream:
        self._freeze()
        return runner.stream(self.layers_for(stream.shape), stream.flushed())

    def _names(self, votes: np.ndarray) -> Any:
        """The leading label along the last axis, or None where nothing voted."""
        with_none = np.concatenate([np.zeros((*votes.shape[:-1], 1)), votes], axis=-1)
        return np.array([None, *self.labels], object)[with_none.argmax(axis=-1)]

    def _simulated_trials(self) -> list[Any]:
        lines = moving_lines(self.params, self.seed + 1, _SIMULATED_TRIALS)
        known = [(recording, label) for recording, label in lines if label in self.labels]
        return known or [(recording, None) for recording, _ in lines]

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        """Frozen windows are alike and independent, so a larger sensor's are shown one by one."""
        for source, label in items:
            stream = self._input(source, reading)
            with naming_file(source):
                events = _checked_events(stream.read().events, stream.shape, -FOREVER_US)
                in_turn = Recording(_in_turn(events, self.layers[0].params), self.shape)
            yield from super()._trials([(in_turn, label)], None)

    def _in_integers(self: _D, examples: Examples, dt_us: int | None) -> _D:
        twin = super()._in_integers(examples, dt_us)
        clock = {"dt_us": twin.layers[0].dt_us}
        twin.params, twin._tiled = self.params.updated({"fixed_point": clock}), None
        return twin

    def _tick_us(self) -> int:
        """Short enough for the leak, and to keep the delays apart."""
        p = self.layers[0].params
        usual_us, shortest_us = (p.tau_us // ticks for ticks in _TICKS_PER_TAU)
        gaps_us = [b - a for a, b in itertools.pairwise(sorted(set(p.delays_us)))]
        return min(max(min([usual_us, *gaps_us]), shortest_us, 1), 10**9)

    def _refit(self, examples: Examples) -> None:
        """The outputs keep their names."""

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        settings = {"params": self.params.to_dict(), "seed": self.seed, "labels": list(self.labels)}
        return settings, {**_pack_layers(self.layers), "votes": self.votes}

    @classmethod
    def _unpack(cls: type[_D], settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> _D:
        network = cls(DirectionNetworkParams().updated(settings["params"]), seed=settings["seed"])
        _unpack_layers(network.layers, arrays)
        network.labels = tuple(map(str, settings["labels"]))
        network.readout._restore({"labels": list(network.labels), "votes": arrays["votes"]})
        if len(network.votes) != network.params.layer.outputs:
            raise InputError("'votes' must have a row for each output")
        return network


def moving_lines(
    params: DirectionNetworkParams, seed: int, count: int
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


def _in_turn(events: np.ndarray, p: DenseLIFParams) -> np.ndarray:
    """Each window's events in the first window, with time enough between them to come to rest."""
    (column, x), (row, y) = np.divmod(events["x"], p.window[0]), np.divmod(events["y"], p.window[1])
    turns = np.unique(row.astype(np.int64) << 32 | column, return_inverse=True)[1]
    t = events["t"]
    if turns.any():
        rest_us = max(p.delays_us) + max(_REST_TAUS * p.tau_us, p.refractory_us, p.inhibition_us)
        period_us = (int(t[-1] - t[0]) + rest_us) // _SECOND_US * _SECOND_US + _SECOND_US
        if int(t[-1]) + int(turns.max()) * period_us >= FOREVER_US:
            raise InputError("the recording is too long to calibrate on")
        t = t + turns * period_us
    order = np.argsort(t, kind="stable")
    return make_events(t[order], x[order], y[order], 0)
