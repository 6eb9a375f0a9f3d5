"""The trajectory network: an encoder, delays, convolutional LIF layers and two read-outs."""

import copy
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import as_shape
from lava_motion.core.params import checked_seed
from lava_motion.core.progress import track
from lava_motion.datasets.throws import simulate_throws
from lava_motion.io import ReadOptions
from lava_motion.layers.base import Layer, checked_array
from lava_motion.layers.conv_lif.integer_layer import IntegerConvLIFLayer
from lava_motion.layers.conv_lif.layer import ConvLIFLayer
from lava_motion.layers.delay.layer import DelayLayer, IntegerDelayLayer
from lava_motion.layers.direct import Runner
from lava_motion.layers.encoder.layer import EncoderLayer, IntegerEncoderLayer
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers
from lava_motion.networks.throws import (
    LINE_TOLERANCE_PX,
    Direction,
    LabelledThrow,
    TrajectoryEvaluation,
    labelled_sources,
    labelled_throws,
)
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.polynomial import PolynomialReadout
from lava_motion.networks.trajectory.scene import Scene, encode_throws, evaluate, trial_of
from lava_motion.networks.trajectory.watcher import TrajectoryPrediction, Watcher, replay
from lava_motion.networks.trials import Examples, Labelled, Trial, calibrate
from lava_motion.tracking.answers import BallFlight

_TRAINING_THROWS, _SEARCH_THROWS, _TRIAL_THROWS = 400, 300, 32  # simulated, without data
_ADVICE = "With the training table as data, it is fitted to the new spikes."
_GRAVITY_QUANTILES, _GRAVITY_THROWS = 32, 100


class TrajectoryNetwork(Network):
    """The STDP network of Debat et al. (2021): predicts where a ball crosses a vertical line.

    For real footage, use the model `ball` instead.

    Args:
        params: the settings. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.

    Attributes:
        shape: the grid, which is the sensor that `layers` take.
        encoder: turns frames of `params.size` into the events that `layers` take.
        layers: the delays, then the convolutional layers.
        lines: the training throws' line for each direction.
        mean_arrival_y: their mean height there, which is the naive prediction.
        scene_size: the (width, height) of the training files.

    >>> import lava_motion
    >>> from lava_motion.datasets import simulate_throws
    >>> network, throw = lava_motion.load("trajectory"), next(simulate_throws(1))
    >>> network.predict(throw.video).direction == throw.direction
    True
    """

    system = "trajectory"
    params_type = TrajectoryNetworkParams
    search_space: ClassVar = {
        "layers.*.threshold": 1.5,
        "layers.*.tau_us": 2,
        "layers.*.tau_ltp_us": 2,
        "layers.*.a_lt[pd]": 2,
        "layers.*.f_inst": 2,
        "layers.*.f_long": 2,
        "layers.*.t_thresh_us": 2,
        "delays.delays_us.*": 2,
        "polynomial.tau_us": 2,
    }
    _loss_name = "mean error (px)"

    def __init__(self, params: TrajectoryNetworkParams | None = None, *, seed: int = 0) -> None:
        self.params = p = params or TrajectoryNetworkParams()
        self.shape = as_shape(p.size)
        self.seed = checked_seed(seed)
        self.encoder: Layer = _layer_makers(p.fixed_point)[0](p.size, p.encoder)
        self.layers = _new_layers(p, self.seed)
        self.lines: dict[Direction, float] = {}
        self.mean_arrival_y = p.size[1] / 2
        self.scene_size = p.size
        self._training: dict[str, Any] = {"throws": 0}
        self._start_readouts()

    def fit(
        self, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "TrajectoryNetwork":
        """Train new layers one after another, without labels, and then the read-outs.

        `data` is a table of clips, or Clips, Throws or LabelledThrows. None simulates throws.
        """
        self.layers = _new_layers(self.params, self.seed)
        return self.partial_fit(data, reading=reading, progress=progress)

    def partial_fit(
        self, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "TrajectoryNetwork":
        """Let the layers go on from their present weights, and fit the read-outs anew."""
        throws, rng = self._on_grid(data, reading, progress), np.random.default_rng(self.seed)

        def learn(index: int, spikes: Sequence[np.ndarray]) -> None:
            order = [n for _ in range(self.params.epochs) for n in rng.permutation(len(throws))]
            self.layers[index].learning = True
            for n in track(order, f"Training layer {index}", progress):
                self.layers[index].run(spikes[n])

        self._fit_readouts(throws, self._respond(throws, progress, learn))
        return self

    def fit_readouts(
        self, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> "TrajectoryNetwork":
        """Fit the read-outs only, on layers that have learned elsewhere, such as in Lava.

        The arguments are as for `fit`.
        """
        throws = self._on_grid(data, reading, progress)
        self._fit_readouts(throws, self._respond(throws, progress))
        return self

    def predict(
        self,
        source: Any,
        *,
        until_s: float | None = None,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        line_x: float | None = None,
        readout: str = "combined",
    ) -> TrajectoryPrediction:
        """Say where the ball crosses a vertical line.

        `line_x` is by default that of the training throws in the same direction. The `readout`
        `ballistic` fits a flight, `polynomial` is the paper's, and `combined` uses both.
        """
        scene = Scene.open(self, source, reading, until_s)
        watcher = scene.watch(readout, line_x)
        for events, spikes in scene.chunks(runner or Runner()):
            watcher.update(events, spikes)
        answer = watcher.answer()
        if answer.direction is None and (doubts := getattr(scene.stream, "doubts", ())):
            message = "; ".join(["no flight in view", *doubts])
            return dataclasses.replace(answer, message=message, doubts=doubts)
        return answer

    def track(
        self,
        source: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        line_x: float | None = None,
    ) -> Iterator[BallFlight]:
        """Yield each free flight, soon after it ends.

        The arguments are as for `predict`.
        """
        scene = Scene.open(self, source, reading)
        watcher = scene.watch("ballistic", line_x)
        for events, spikes in scene.chunks(runner or Runner()):
            yield from watcher.update(events, spikes)
        yield from watcher.finish()

    def evaluate(
        self,
        data: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
        readout: str = "combined",
    ) -> TrajectoryEvaluation:
        """Measure the arrival heights on labelled throws.

        `readout` is as for `predict`.
        """
        return evaluate(self, data, runner or Runner(), reading, progress, readout)

    def score(
        self, data: Any, *, runner: Runner | None = None, reading: ReadOptions | None = None
    ) -> float:
        """Return minus the mean error of the arrival heights, in pixels."""
        return -self.evaluate(data, runner=runner, reading=reading).mean_error_px

    def reset(self) -> None:
        """Bring the encoder and the layers to rest. What was learned stays."""
        self.encoder.reset()
        super().reset()

    def summary(self) -> dict[str, Any]:
        return {
            "system": self.system,
            "width": self.params.size[0],
            "height": self.params.size[1],
            "delays_us": list(self.params.delays.delays_us),
            "filters": [layer.filters for layer in self.params.layers],
            **self._integer_summary(),
            **self._training,
            "lines_x": {direction: round(x, 2) for direction, x in self.lines.items()},
        }

    @classmethod
    def _train(cls, data: Any, params: Any, **options: Any) -> "TrajectoryNetwork":
        network = super()._train(data, params, **options)
        if 0 in (alive := network._training["filters_alive"]):
            raise InputError(
                f"layer {alive.index(0) + 1} is dead: it is silent on every training throw; "
                f"lower its threshold, which is {params.layers[alive.index(0)].threshold:g}"
            )
        return network

    @classmethod
    def _search_data(
        cls, data: Any, params: Any, seed: int, reading: ReadOptions | None
    ) -> Labelled:
        data = simulate_throws(_SEARCH_THROWS, seed=seed) if data is None else data
        return labelled_throws(encode_throws(cls(params), data, reading, progress=False)[0])

    def _loss(self, data: Any) -> float:
        return self.evaluate(data, readout="polynomial").mean_error_px

    def _labelled(self, data: Any) -> Labelled:
        simulated = simulate_throws(_TRIAL_THROWS, seed=self.seed + 1)
        return labelled_throws(simulated if data is None else data)

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        return (trial_of(self, *pair, reading) for pair in labelled_sources(items))

    def _chain(self) -> list[Layer]:
        return [self.encoder, *self.layers]

    def _chain_input(self, source: Any, reading: ReadOptions | None) -> np.ndarray:
        return Scene.open(self, source, reading).chain_input()

    def _in_integers(self, examples: Examples, dt_us: int | None) -> "TrajectoryNetwork":
        fixed_point = FixedPointParams(dt_us=dt_us) if dt_us else FixedPointParams()
        twin, params = (
            copy.deepcopy(self),
            dataclasses.replace(self.params, fixed_point=fixed_point),
        )
        fresh: Any = TrajectoryNetwork(params, seed=self.seed)
        for layer, exact in zip(fresh.layers[1:], self.layers[1:], strict=True):
            layer._round_from(exact)
        twin.params, twin.encoder, twin.layers = params, fresh.encoder, fresh.layers
        calibrate(twin._chain(), examples)
        if twin._polynomial.reliability.any() and not twin._refit_polynomial(examples):
            examples.notes.append(f"The polynomial read-out was kept. {_ADVICE}")
        return twin

    def _refit(self, examples: Examples) -> None:
        if self._polynomial.reliability.any() and not self._refit_polynomial(examples):
            self._polynomial.reliability[:] = 0
            examples.notes.append(f"The polynomial read-out is switched off. {_ADVICE}")

    def _refit_polynomial(self, examples: Examples) -> bool:
        """Refit it, if the data have the training lines and at least half as many throws."""
        if examples.simulated:
            return False
        data = examples.calibration_data()
        throws, _ = encode_throws(self, data, examples.reading, examples.progress)
        if 2 * len(throws) < self._training["throws"] or not self._has_lines_of(throws):
            return False
        self._polynomial.fit(throws, [Runner().run(self.layers, one.recording) for one in throws])
        note = "The polynomial read-out was fitted anew, to the recordings for calibration."
        examples.notes.append(note)
        return True

    def _has_lines_of(self, throws: Sequence[LabelledThrow]) -> bool:
        """Whether they go in the network's directions, and all end at its lines."""
        return {throw.direction for throw in throws} == set(self.lines) and all(
            abs(one.arrival_x - self.lines[one.direction]) <= LINE_TOLERANCE_PX for one in throws
        )

    def _on_grid(
        self, data: Any, reading: ReadOptions | None, progress: bool
    ) -> list[LabelledThrow]:
        """Training throws as events on the grid. It notes the size of their files."""
        data = simulate_throws(_TRAINING_THROWS, seed=self.seed) if data is None else data
        if isinstance(data, Sequence) and not isinstance(data, str):
            if not data:
                raise InputError("training needs at least one throw")
            if all(isinstance(t, LabelledThrow) and t.recording.shape == self.shape for t in data):
                return list(data)
        throws, self.scene_size = encode_throws(self, data, reading, progress)
        return throws

    def _start_readouts(self) -> None:
        shape = self.layers[-1].out_shape if self.layers else self.shape
        self._polynomial = PolynomialReadout(shape, self.params.polynomial)
        self._gravities = np.zeros(_GRAVITY_QUANTILES)

    def _respond(
        self,
        throws: Sequence[LabelledThrow],
        progress: bool,
        learn: Callable[[int, Sequence[np.ndarray]], None] | None = None,
    ) -> list[np.ndarray]:
        """Each throw's spikes from the frozen layers. A LIF layer may first `learn` its input."""
        spikes, alive = [throw.recording.events for throw in throws], []
        for index, layer in enumerate(self.layers):
            try:
                if learn and index:
                    learn(index, spikes)
            finally:
                layer.learning = False
            spikes = [
                layer.run(events) for events in track(spikes, f"Running layer {index}", progress)
            ]
            alive.append(len(set().union(*(np.unique(fired["p"]).tolist() for fired in spikes))))
        self._training = {"throws": len(throws), "filters_alive": alive[1:]}
        return spikes

    def _fit_readouts(self, throws: Sequence[LabelledThrow], spikes: Sequence[np.ndarray]) -> None:
        self.lines = {
            direction: float(np.median([t.arrival_x for t in throws if t.direction == direction]))
            for direction in sorted({throw.direction for throw in throws})
        }
        self.mean_arrival_y = float(np.mean([throw.arrival_y for throw in throws]))
        self._fit_gravity(throws, spikes)
        self._polynomial.reliability[:] = 0
        if self._has_lines_of(throws):
            self._polynomial.fit(throws, spikes)

    def _fit_gravity(self, throws: Sequence[LabelledThrow], spikes: Sequence[np.ndarray]) -> None:
        """Learn the scene's gravity in px/s², without labels, as quantiles over its flights."""
        self._gravities, found = np.zeros(_GRAVITY_QUANTILES), []
        for index in range(0, len(throws), len(throws) // _GRAVITY_THROWS + 1):
            throw = throws[index]
            watcher = Watcher(self, "ballistic", throw.arrival_x, throw.recording.start_us)
            replay(watcher, throw.recording.events, spikes[index], [throw.time_us(1)])
            if (answer := watcher.answer()).direction:
                found.append(watcher.parabola(answer).y[2])
        if falling := [gravity for gravity in found if gravity > 0]:
            shares = (np.arange(_GRAVITY_QUANTILES) + 0.5) / _GRAVITY_QUANTILES
            self._gravities = np.quantile(falling, shares)

    def _readout_arrays(self) -> dict[str, np.ndarray]:
        names = "coefficients", "reliability", "margins"
        arrays = {f"polynomial/{name}": getattr(self._polynomial, name) for name in names}
        return {**arrays, "ballistic/gravities": self._gravities}

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        settings = {
            "params": self.params.to_dict(),
            "seed": self.seed,
            "lines": self.lines,
            "mean_arrival_y": self.mean_arrival_y,
            "scene_size": self.scene_size,
            "training": self._training,
        }
        return settings, {**_pack_layers(self.layers), **self._readout_arrays()}

    @classmethod
    def _unpack(
        cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "TrajectoryNetwork":
        network = cls(TrajectoryNetworkParams().updated(settings["params"]), seed=settings["seed"])
        _unpack_layers(network.layers, arrays)
        for name, array in network._readout_arrays().items():
            array[...] = checked_array(arrays, name, array.shape)
        network.lines = {direction: float(x) for direction, x in settings["lines"].items()}
        network.mean_arrival_y = float(settings["mean_arrival_y"])
        if not all(map(math.isfinite, [*network.lines.values(), network.mean_arrival_y])):
            raise InputError("its lines are not finite")
        network.scene_size = as_shape(settings["scene_size"])[:2]
        network._training = dict(settings["training"])
        return network


def _new_layers(params: TrajectoryNetworkParams, seed: int) -> list[Layer]:
    _, delay, conv_lif = _layer_makers(params.fixed_point)
    layers = [delay(params.size, params.delays)]
    seeds = np.random.SeedSequence(seed).generate_state(len(params.layers)).tolist()
    for settings, layer_seed in zip(params.layers, seeds, strict=True):
        layers.append(conv_lif(layers[-1].out_shape, settings, seed=layer_seed))
    return layers


def _layer_makers(fixed_point: FixedPointParams | None) -> Sequence[Callable[..., Layer]]:
    if fixed_point is None:
        return EncoderLayer, DelayLayer, ConvLIFLayer
    twins = IntegerEncoderLayer, IntegerDelayLayer, IntegerConvLIFLayer
    return [functools.partial(twin, dt_us=fixed_point.dt_us) for twin in twins]
