"""The motion detector of Grimaldi and Perrinet (2023): one layer of delayed synapses."""

import functools
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, as_shape
from lava_motion.core.params import Params, checked_count
from lava_motion.core.progress import track
from lava_motion.datasets.movies import MovieParams, simulate_movies
from lava_motion.datasets.photographs import photographs_of
from lava_motion.io import ReadOptions
from lava_motion.layers.delay_motion.integer_layer import IntegerDelayMotionLayer
from lava_motion.layers.delay_motion.layer import DelayMotionLayer, DelayMotionParams
from lava_motion.layers.direct import Runner
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.base import _pack_layers, _unpack_layers
from lava_motion.networks.models import load_shipped
from lava_motion.networks.motion.flow import FlowNetwork, MotionModel
from lava_motion.networks.motion.flow_scores import FlowEvaluation, has_flow_to_score
from lava_motion.networks.motion.scores import (
    MotionEvaluation,
    by_step,
    decide,
    read_out,
    score_steps,
    stored_readout,
)
from lava_motion.networks.motion.training import Samples, strongest, train_layer, training_movies
from lava_motion.networks.trials import Examples, Labelled, Trial

_PROBES = 16  # movies, on which a new layer must fire
_EVALUATED_MOVIES, _SCORED_MOVIES = 72, 36
_TRIAL_STEPS, _TRIAL_SEED = 60, 3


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
        movies: how many `lava_motion.train` makes from the photographs.
        camera_share: the share of those that have a real camera's faults. The paper has none.
        fixed_point: makes the layer an integer one, in training too. Its tick must be
            the layer's time step.
    """

    size: tuple[int, int] = (128, 128)
    layer: DelayMotionParams = field(default_factory=DelayMotionParams)
    samples: int = 2_000_000
    learning_rate: float = 0.008
    pruning: float = 256.0
    threshold_odds: float = 2.5
    movies: int = 800
    camera_share: float = 0.25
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


class MotionNetwork(MotionModel):
    """Detects the direction and speed of motion, with one layer of delayed synapses.

    `class_scores` and `evaluate` on photographs give what the layer's spikes say. `predict` and
    `flow` are those of the shipped FlowNetwork, in which this layer plays no part. A new
    network is untrained; `lava_motion.load("motion")` gives a trained one.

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
    params: MotionNetworkParams
    _least_side_px = 32

    def __init__(self, params: MotionNetworkParams | None = None, *, seed: int = 0) -> None:
        super().__init__(params or MotionNetworkParams(), seed)
        self.shape = as_shape(self.params.size)
        kind = IntegerDelayMotionLayer if self.params.fixed_point else DelayMotionLayer
        self.layers: list[DelayMotionLayer] = [kind(self.params.size, self.params.layer)]
        self._readout: dict[str, np.ndarray] = {}

    def fit(
        self, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "MotionNetwork":
        """Train the layer from scratch, with labels.

        `data` is photographs to make movies from, as a folder or a list; None takes built-in ones.
        Or it is movies of one size, each with its class at every time step, as from
        `simulate_movies`.
        """
        named = data is None or isinstance(data, str | os.PathLike)
        items: Iterator[Any] = iter(photographs_of(data, "train") if named else data)
        first = list(itertools.islice(items, 1))
        if not (first and isinstance(first[0], np.ndarray)):
            return self._fit_movies(itertools.chain(first, items), progress)
        p, photographs = self.params, [*first, *items]
        faulty = round(p.movies * p.camera_share)
        movies = training_movies(p.movies, faulty, p.layer, photographs, self.seed)
        self._fit_movies(track(movies, "Making movies", progress, p.movies), progress)
        probes = training_movies(_PROBES, 0, p.layer, photographs, self.seed)
        if not any(self.class_scores(movie).any() for movie, _ in probes):
            raise InputError(
                "the layer is dead: it is silent on movies like those it learned from; "
                "lower threshold_odds or pruning, or raise samples"
            )
        return self

    def _fit_movies(
        self, movies: Iterable[tuple[Recording, Any]], progress: bool
    ) -> "MotionNetwork":
        p, layer, self._readout = self.params, self.layers[0], {}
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

    def class_scores(self, movie: Recording, *, runner: Runner | None = None) -> np.ndarray:
        """Return a score for each motion class at each time step, as (steps, classes).

        They are the numbers of spikes, or the probabilities of a read-out that the model's file
        holds. Neither depends on later steps.

        Args:
            movie: events that start at 0 µs.
            runner: the back end, from `open_backend`. The default is the direct one.
        """
        if movie.start_us:
            raise InputError(f"a movie must start at 0 µs, not at {movie.start_us}")
        layers = self._kept_layers(movie.shape[:2])
        chunks = (runner or Runner()).stream(layers, movie.stream())
        votes: Any = sum(by_step(spikes, layers[0], movie) for spikes, _ in chunks)
        return read_out(self._readout, votes)

    def evaluate(
        self,
        data: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
        movies: int | None = None,
        truth: str | os.PathLike[str] | None = None,
        frames: int | None = None,
    ) -> MotionEvaluation | FlowEvaluation:
        """Score the layer's classes on photographs, or the flow on a recording or on `scenes`.

        `movies` is how many to make from the photographs. `truth` and `frames` are as for
        `FlowNetwork.evaluate`.
        """
        if truth is None and frames is None and not has_flow_to_score(data):
            movies = checked_count("movies", _EVALUATED_MOVIES if movies is None else movies)
            return self._evaluate_classes(data, runner, progress, movies)
        if movies is not None:
            raise InputError(
                "movies are made from photographs; flow is scored on the whole recording"
            )
        options: Any = {"runner": runner, "reading": reading, "progress": progress}
        return self._flow_network().evaluate(data, truth=truth, frames=frames, **options)

    def _evaluate_classes(
        self, data: Any, runner: Runner | None, progress: bool, movies: int
    ) -> MotionEvaluation:
        photographs, p = photographs_of(data, "test"), self.params.layer
        saccades = MovieParams()

        def run(count: int, kind: MovieParams, seed: int) -> tuple[list[Any], list[Any]]:
            votes, labels = [], []
            made = simulate_movies(count, kind, layer=p, photographs=photographs, seed=seed)
            for movie in track(made, "Movies", progress, count):
                votes.append(self.class_scores(movie.recording, runner=runner))
                labels.append(movie.labels)
            return votes, labels

        votes, labels = run(movies, replace(saccades, saccade_steps=None), 1)
        steps = score_steps(*run(-(-movies // 4), saccades, 2), p.delays)
        return MotionEvaluation(
            accuracy=float(np.mean(decide(np.sum(votes, axis=1)) == np.array(labels)[:, 0])),
            step_accuracy=steps.accuracy,
            settled_step_accuracy=float(steps.by_age[-1]),
            delay_ms=steps.delay_steps and steps.delay_steps * p.dt_us / 1000,
            chance=1 / len(p.velocities_px_per_step),
            movies=movies,
        )

    def score(
        self, data: Any, *, runner: Runner | None = None, reading: ReadOptions | None = None
    ) -> float:
        """Return the share of movies, made from photographs, whose motion it names rightly."""
        return self._evaluate_classes(data, runner, False, _SCORED_MOVIES).accuracy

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
        photographs = photographs_of(data, "train")
        return photographs, [""] * len(photographs)

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        """Movies of constant motion, made from the photographs."""
        kind = MovieParams(size_px=min(self.params.size), steps=_TRIAL_STEPS, saccade_steps=None)
        options: Any = {"layer": self.params.layer, "photographs": items, "seed": _TRIAL_SEED}
        for movie in simulate_movies(_SCORED_MOVIES, kind, **options):
            yield Trial(movie.recording.events, functools.partial(_trial_scores, *movie))

    def _in_integers(self, examples: Examples, dt_us: int | None) -> "MotionNetwork":
        step_us = self.params.layer.dt_us
        if dt_us not in (None, step_us):
            raise InputError(
                f"a motion model's tick is its time step, {step_us} µs; quantize it without "
                "--dt-us, and give that to predict"
            )
        if not self.layers[0].weights.any():
            raise InputError("the model has no weights: train it, or prune it less")
        params = replace(self.params, fixed_point=FixedPointParams(dt_us=step_us))
        twin = type(self)(params, seed=self.seed)
        twin.layers = [IntegerDelayMotionLayer.from_float(self.layers[0])]
        twin._readout = self._readout
        return twin

    def _masked(self, mask: np.ndarray) -> "MotionNetwork":
        network = self._for_sensor(self.params.size)
        network._readout = {}  # it was fitted to other spikes
        network.layers[0].weights *= mask
        return network

    def _flow_network(self) -> FlowNetwork:
        return _shipped_flow()

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays = _pack_layers(self.layers) | self._readout
        return {"params": self.params.to_dict(), "seed": self.seed}, arrays

    @classmethod
    def _unpack(
        cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "MotionNetwork":
        params = MotionNetworkParams().updated(settings["params"])
        network = cls(params, seed=settings.get("seed", 0))  # not every file has one
        _unpack_layers(network.layers, arrays)
        network._readout = stored_readout(arrays, len(network.layers[0].biases))
        return network


@functools.cache
def _shipped_flow() -> Any:
    return load_shipped("flow")


def _trial_scores(
    movie: Recording, labels: np.ndarray, model: MotionNetwork, outputs: Sequence[np.ndarray]
) -> dict[str, float]:
    spikes = outputs[-1][outputs[-1]["t"] < movie.end_us]
    votes = read_out(model._readout, by_step(spikes, model.layers[0], movie))
    return {
        "accuracy %": 100.0 * float(decide(votes.sum(axis=0)) == labels[0]),
        "by step %": 100.0 * float(np.mean(decide(votes) == labels)),
    }
