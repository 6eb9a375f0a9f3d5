"""The motion detector: one delay-motion layer, its training and its read-out."""

import copy
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Shape, as_shape
from lava_motion.core.inputs import as_stream
from lava_motion.core.params import Params, checked_seed
from lava_motion.io import ReadOptions
from lava_motion.layers.delay_motion.integer_layer import IntegerDelayMotionLayer
from lava_motion.layers.delay_motion.layer import DelayMotionLayer, DelayMotionParams
from lava_motion.layers.direct import Runner
from lava_motion.layers.flow import FlowLayer
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers
from lava_motion.networks.motion import jobs, twin
from lava_motion.networks.motion.decoder import Decoder, fit_decoder, pack_decoder, unpack_decoder
from lava_motion.networks.motion.readout import MotionPrediction
from lava_motion.networks.motion.scores import score_steps, spike_votes
from lava_motion.networks.motion.training import Samples, checked_labels, strongest, train_layer
from lava_motion.networks.motion.video import encode_video
from lava_motion.networks.trials import Examples, Labelled, Trial
from lava_motion.optical_flow.evaluation import FlowEvaluation
from lava_motion.optical_flow.field import FlowField, FlowParams
from lava_motion.optical_flow.meter import Meter
from lava_motion.optical_flow.overall import main_motion
from lava_motion.optical_flow.pyramid import STEPS
from lava_motion.optical_flow.stream import FlowStream

__all__ = ["MotionNetwork", "MotionNetworkParams"]

_KEPT_LAYERS, _HELD_BACK = 16, 8
_SCORED_MOVIES = 36


@dataclass(frozen=True, kw_only=True)
class MotionNetworkParams(Params):
    """The settings of a MotionNetwork, and of its training.

    Attributes:
        size: the (width, height) of `layers`. `predict` takes any size.
        layer: the classes, the kernels' size and the time step.
        samples: how many neurons, at random places and times, training looks at.
        learning_rate: Adam's. It falls to 0 over the second half of training.
        pruning: training ends with this many times fewer weights than the dense kernels have. 1
            keeps every weight within reach of the fastest motion, as the paper does.
        threshold_odds: a neuron fires if the odds of its motion are this many times those of a
            guess.
        movies: how many `lava_motion.train` makes from the photographs, for the layer and again for
            the read-out.
        camera_share: the share of those that have a real camera's faults. The paper has none.
        readout: whether `lava_motion.train` also learns the read-out of `class_scores`.
        fixed_point: makes the layer and the video encoder integer ones, in training too. Its tick
            must be the layer's time step.
    """

    size: tuple[int, int] = (128, 128)
    layer: DelayMotionParams = field(default_factory=DelayMotionParams)
    samples: int = 2_000_000
    learning_rate: float = 0.008
    pruning: float = 256.0
    threshold_odds: float = 2.5
    movies: int = 800
    camera_share: float = 0.25
    readout: bool = True
    fixed_point: FixedPointParams | None = None

    def _check(self) -> None:
        as_shape(self.size)
        self._positive("threshold_odds")
        self._within(1, 10**9, "samples")
        self._within(1, 10**6, "movies")
        self._within(1e-9, 1, "learning_rate")
        self._within(1, math.inf, "pruning")
        self._within(0, 1, "camera_share")
        if self.fixed_point and self.fixed_point.dt_us != self.layer.dt_us:
            raise InputError(
                f"fixed_point.dt_us must equal layer.dt_us, {self.layer.dt_us}, "
                f"not {self.fixed_point.dt_us}"
            )


class MotionNetwork(Network):
    """Detects the direction and speed of motion, with one layer of delayed synapses.

    A recording is an array of events, a Recording or a Stream, of events or video of any size. A
    new network is untrained; `lava_motion.load("motion")` gives a trained one.

    Args:
        params: the settings. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.

    Attributes:
        shape: the sensor that `layers` take.

    >>> import lava_motion
    >>> from lava_motion.datasets import CloudParams, motion_cloud
    >>> downwards = motion_cloud((0, 0.4), CloudParams(size_px=48, steps=40))
    >>> round(lava_motion.load("motion").predict(downwards).direction_deg, -1)
    90.0
    """

    system = "motion"
    params_type = MotionNetworkParams
    search_space: ClassVar = {"learning_rate": 4, "threshold_odds": 2, "pruning": 2}

    def __init__(self, params: MotionNetworkParams | None = None, *, seed: int = 0) -> None:
        self.params = params or MotionNetworkParams()
        self.shape = as_shape(self.params.size)
        self.seed = checked_seed(seed)
        kind = IntegerDelayMotionLayer if self.params.fixed_point else DelayMotionLayer
        self.layers: list[DelayMotionLayer] = [kind(self.params.size, self.params.layer)]
        self._kept: dict[Shape, DelayMotionLayer] = {}
        self._decoder: Decoder | None = None

    def fit(
        self, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "MotionNetwork":
        """Train the layer from scratch, with labels.

        Args:
            data: photographs to make movies from, as a folder or a list; None takes built-in ones.
                Or movies of one size, each with its class at every time step, as from
                `simulate_movies`.
            reading, progress: as for `Network.fit`.
        """
        if data is None or isinstance(data, str | os.PathLike):
            return jobs.train(self, data, progress)
        items = iter(data)
        first = list(itertools.islice(items, 1))
        if first and isinstance(first[0], np.ndarray):
            return jobs.train(self, [*first, *items], progress)
        return self._fit_movies(itertools.chain(first, items), progress)

    def _fit_movies(
        self, movies: Iterable[tuple[Recording, Any]], progress: bool
    ) -> "MotionNetwork":
        p, layer, self._decoder = self.params, self.layers[0], None
        train_layer(
            layer,
            Samples(movies, p.layer),
            count=p.samples,
            rate=p.learning_rate,
            keep=int(layer.weights.size / p.pruning),
            rng=np.random.default_rng(self.seed),
            progress=progress,
        )
        layer.threshold[...] = 0
        layer._raise_threshold(math.log(p.threshold_odds / (len(layer.biases) - 1)))
        return self

    def fit_readout(self, movies: Iterable[tuple[Recording, Any]]) -> "MotionNetwork":
        """Train the read-out that `class_scores` uses.

        One movie in eight is held back. If plain spike counts do as well on those, they are used
        instead.

        Args:
            movies: as for `fit`, each starting at 0 µs.
        """
        self._check_trained()
        self._decoder, votes, labels = None, [], []
        for recording, own in movies:
            votes.append(self.class_scores(recording))
            labels.append(checked_labels(own, self.params.layer))
            if len(labels[-1]) != len(votes[-1]):
                raise InputError(f"a movie of {len(votes[-1])} steps has {len(labels[-1])} labels")
        if held := len(votes) // _HELD_BACK:
            classes, rng = (
                self.params.layer.velocities_px_per_step,
                np.random.default_rng(self.seed),
            )
            decoder = fit_decoder(votes[held:], labels[held:], classes, rng)
            learned = [decoder.probabilities(own) for own in votes[:held]]
            new, old = (score_steps(one, labels[:held], 1) for one in (learned, votes[:held]))
            self._decoder = decoder if new.accuracy > old.accuracy else None
        return self

    def class_scores(self, movie: Recording, *, runner: Runner | None = None) -> np.ndarray:
        """Return a score for each motion class at each time step, as (steps, classes).

        They are the read-out's probabilities, or without one the numbers of spikes. Neither depends
        on later steps.

        Args:
            movie: events that start at 0 µs.
            runner: the back end, from `open_backend`. The default is the direct one.
        """
        if movie.start_us:
            raise InputError(f"a movie must start at 0 µs, not at {movie.start_us}")
        return self._scores(spike_votes(self._kept_layer(movie.shape), movie, runner or Runner()))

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

        Args:
            source, until_s, runner, reading: as for `Network.predict`.
            dt_us: the layer's time step. None finds one that suits the speed.
        """
        fields = jobs.open_flow(
            self, source, self._windows(dt_us), runner or Runner(), until_s, reading
        )
        return self._read(fields, dt_us)

    def evaluate(
        self,
        data: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
        movies: int | None = None,
        truth: str | os.PathLike[str] | None = None,
    ) -> jobs.MotionEvaluation | FlowEvaluation:
        """Score the layer's classes on photographs, or the flow on a recording or on `scenes`.

        Args:
            data, runner, reading, progress: as for `Network.evaluate`.
            movies: how many to make from the photographs.
            truth: the file of a recording's true flow.
        """
        return jobs.evaluate(
            self,
            data,
            runner or Runner(),
            reading=reading,
            progress=progress,
            movies=movies,
            truth=truth,
        )

    def score(
        self, data: Any, *, runner: Runner | None = None, reading: ReadOptions | None = None
    ) -> float:
        """Return the share of movies, made from photographs, whose motion the layer names rightly.

        Args:
            data, runner, reading: as for `evaluate`.
        """
        return jobs._evaluate_classes(
            self, data, runner or Runner(), False, _SCORED_MOVIES
        ).accuracy

    def flow(
        self, recording: Any, params: FlowParams | None = None, *, runner: Runner | None = None
    ) -> Iterator[FlowField]:
        """The optical flow in events or frames, window by window; see `lava_motion.flow`.

        Args:
            recording: an array of events, a Recording or a Stream.
            params: the windows' length, and the least confidence.
            runner: the back end, from `open_backend`. The default is the direct one.
        """
        return iter(self._flow(recording, params, runner))

    def flow_layer(self, shape: Iterable[int], params: FlowParams | None = None) -> FlowLayer:
        """Return the optical-flow measurement as a layer, for the Lava process `Flow`.

        Args:
            shape: the sensor's (width, height).
            params: as for `flow`.
        """
        self._check_trained()
        layer, own = FlowLayer(shape, params, self.params.layer), self.layers[0]
        layer.load_learned({name: array * own._unit for name, array in own.learned().items()})
        return layer

    def layer_for(self, shape: Iterable[int], dt_us: int | None = None) -> DelayMotionLayer:
        """A copy of the trained layer for another sensor or time step.

        Args:
            shape: the sensor's (width, height).
            dt_us: the time step. None keeps the model's; a longer one detects slower motion.
        """
        params = self.params.layer if dt_us is None else replace(self.params.layer, dt_us=dt_us)
        layer = type(self.layers[0])(shape, params)
        layer.load_learned(self.layers[0].learned())
        return layer

    def layers_for(self, shape: Iterable[int]) -> list[DelayMotionLayer]:
        """`layers` for a sensor of another size.

        Args:
            shape: that sensor's (width, height).
        """
        return self.layers if as_shape(shape) == self.shape else [self.layer_for(shape)]

    def pruned(self, factor: float) -> "MotionNetwork":
        """Return a copy with the strongest weights only.

        Args:
            factor: it keeps this many times fewer weights than the full kernels have.
        """
        if not factor >= 1:
            raise InputError(f"the pruning factor must be at least 1, not {factor}")
        weights = self.layers[0].weights
        return self._masked(strongest(weights, int(weights.size / factor)))

    def shortened(self, delays: int) -> "MotionNetwork":
        """Return a copy without the synapses of long delays.

        Args:
            delays: how many of the shortest delays to keep.
        """
        if delays not in range(1, self.params.layer.delays + 1):
            raise InputError(f"delays must be from 1 to {self.params.layer.delays}, not {delays}")
        return self._masked((np.arange(self.params.layer.delays) < delays)[:, None, None])

    def summary(self) -> dict[str, Any]:
        """A few facts for people, ready for JSON."""
        layer, weights = self.params.layer, self.layers[0].weights
        return {
            "system": self.system,
            "directions": layer.directions,
            "speeds_px_per_step": list(layer.speeds_px_per_step),
            "dt_us": layer.dt_us,
            **self._integer_summary(),
            "kernels": list(weights.shape),
            "weights": int(np.count_nonzero(weights)),
        }

    @classmethod
    def _search_data(
        cls, data: Any, params: Any, seed: int, reading: ReadOptions | None
    ) -> Labelled:
        photographs = jobs.photographs_of(data, "train")
        return photographs, [""] * len(photographs)

    def _labelled(self, data: Any) -> Labelled:
        photographs = (
            jobs.photographs_of(None, "validation")
            if data is None
            else jobs.photographs_to_score(data)
        )
        return photographs, [""] * len(photographs)

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        return twin.trials(self, items)

    def _in_integers(self, examples: Examples, dt_us: int | None) -> "MotionNetwork":
        return twin.build(self, dt_us)

    def _smaller(self) -> Iterator[tuple[str, "MotionNetwork"]]:
        return twin.smaller(self)

    def _masked(self, mask: np.ndarray) -> "MotionNetwork":
        network = copy.copy(self)
        network.layers, network._kept = [self.layer_for(self.params.size)], {}
        network._decoder = None  # it was fitted to other spikes
        network.layers[0].weights *= mask
        return network

    def _scores(self, votes: np.ndarray) -> np.ndarray:
        return self._decoder.probabilities(votes) if self._decoder else votes

    def _check_trained(self) -> None:
        if not self.layers[0].weights.any():
            raise InputError("the model has no weights: train it, or prune it less")

    def _windows(self, dt_us: int | None) -> FlowParams:
        """The windows in which the layer has this time step."""
        if dt_us is None:
            return FlowParams()
        return FlowParams(window_us=STEPS * replace(self.params.layer, dt_us=dt_us).dt_us)

    def _flow(self, recording: Any, params: FlowParams | None, runner: Runner | None) -> FlowStream:
        source = as_stream(recording)
        self._check_trained()
        size, scale = source.shape[:2], 1
        if source.holds_frames:
            source, scale = encode_video(source, integer=self.params.fixed_point is not None)
        if source.shape.channels != 2:
            raise InputError(f"motion is detected in 2 channels, OFF and ON, not in {source.shape}")
        meter = Meter(self._kept_layer, source.shape[:2], params or FlowParams(), runner)
        return FlowStream(source=source, meter=meter, size=size, scale=scale)

    def _read(self, fields: Iterable[FlowField], dt_us: int | None) -> MotionPrediction:
        return main_motion(fields, dt_us or self.params.layer.dt_us)

    def _kept_layer(self, shape: Shape) -> DelayMotionLayer:
        """The same layer for the same request, so that Lava can keep its graph running."""
        layer = self._kept.pop(shape, None) or self.layer_for(shape)
        layer.load_learned(self.layers[0].learned())
        self._kept = dict([*self._kept.items(), (shape, layer)][-_KEPT_LAYERS:])
        return layer

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays = _pack_layers(self.layers) | pack_decoder(self._decoder)
        return {"params": self.params.to_dict(), "seed": self.seed}, arrays

    @classmethod
    def _unpack(
        cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "MotionNetwork":
        params = MotionNetworkParams().updated(settings["params"])
        network = cls(params, seed=settings.get("seed", 0))  # not every file has one
        _unpack_layers(network.layers, arrays)
        network._decoder = unpack_decoder(arrays, len(network.layers[0].biases))
        return network
