"""The trajectory network: an encoder, delays, convolutional LIF layers and two read-outs."""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Stream, as_shape
from lava_motion.core.inputs import as_recording
from lava_motion.core.params import checked_seed
from lava_motion.core.progress import track
from lava_motion.layers.base import Layer, checked_array
from lava_motion.layers.conv_lif.integer_layer import IntegerConvLIFLayer
from lava_motion.layers.conv_lif.layer import ConvLIFLayer
from lava_motion.layers.delay.integer_layer import IntegerDelayLayer
from lava_motion.layers.delay.layer import DelayLayer
from lava_motion.layers.direct import Runner
from lava_motion.layers.encoder.integer_layer import IntegerEncoderLayer
from lava_motion.layers.encoder.layer import EncoderLayer
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.base import Network, _pack_layers, _unpack_layers
from lava_motion.networks.trajectory.arrival import (
    LINE_TOLERANCE_PX,
    Arrival,
    Direction,
    LabelledThrow,
    Watcher,
    replay,
)
from lava_motion.networks.trajectory.ballistic import (
    BallisticReadout,
    BallisticWatcher,
    LiveWatcher,
)
from lava_motion.networks.trajectory.combined import CombinedWatcher
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.polynomial import (
    PolynomialReadout,
    PolynomialWatcher,
)

__all__ = ["TrajectoryNetwork"]

READOUTS = ("combined", "ballistic", "polynomial")
_READOUT_ARRAYS = {
    "polynomial": ("coefficients", "reliability", "margins"),
    "ballistic": ("gravities", "margin"),
}


class TrajectoryNetwork(Network):
    """The STDP network of Debat et al. (2021): predicts where a ball crosses a vertical line.

    All positions are on the network's grid. For real footage, use the model `ball` instead.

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
    >>> network.predict(network.encoder.run(throw.video.events)).direction == throw.direction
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

    def __init__(self, params: TrajectoryNetworkParams | None = None, *, seed: int = 0) -> None:
        self.params = p = params or TrajectoryNetworkParams()
        self.shape = as_shape(p.size)
        self.seed = checked_seed(seed)
        encoder, delay, conv_lif = _layer_makers(p.fixed_point)
        self.encoder: Layer = encoder(p.size, p.encoder)
        layers: list[Layer] = [delay(p.size, p.delays)]
        seeds = np.random.SeedSequence(seed).generate_state(len(p.layers)).tolist()
        for own, own_seed in zip(p.layers, seeds, strict=True):
            layers.append(conv_lif(layers[-1].out_shape, own, seed=own_seed))
        self.layers = layers
        self.lines: dict[Direction, float] = {}
        self.mean_arrival_y = p.size[1] / 2
        self.scene_size = p.size
        self._training: dict[str, Any] = {"throws": 0}
        self._start_readouts()

    def fit(
        self, throws: Iterable[LabelledThrow], *, progress: bool = False
    ) -> "TrajectoryNetwork":
        """Train the layers one after another, without labels, and then the read-outs.

        The layers go on from their present weights.

        Args:
            throws: the training examples.
            progress: whether to show progress bars on standard error.
        """
        throws = _listed(throws)
        rng = np.random.default_rng(self.seed)

        def learn(index: int, spikes: Sequence[np.ndarray]) -> None:
            order = [n for _ in range(self.params.epochs) for n in rng.permutation(len(throws))]
            self.layers[index].learning = True
            for n in track(order, f"Training layer {index}", progress):
                self.layers[index].run(spikes[n])

        self._fit_readouts(throws, self._respond(throws, progress, learn))
        return self

    def fit_readouts(
        self, throws: Iterable[LabelledThrow], *, progress: bool = False
    ) -> "TrajectoryNetwork":
        """Fit the read-outs only, on layers that have learned elsewhere, such as in Lava.

        Args:
            throws: the training examples.
            progress: whether to show progress bars on standard error.
        """
        throws = _listed(throws)
        self._fit_readouts(throws, self._respond(throws, progress))
        return self

    def predict(
        self,
        recording: Any,
        *,
        line_x: float | None = None,
        readout: str = "combined",
        runner: Runner | None = None,
    ) -> Arrival | None:
        """The answer for events on the grid, or None if they show no flight.

        `lava_motion.predict` also takes files, video and other sizes.

        Args:
            recording: an array of events, a Recording or a Stream.
            line_x: the vertical line. The default is that of the training throws in the same
                direction.
            readout: `ballistic` fits a parabola, `polynomial` is the paper's, and `combined` uses
                both.
            runner: the back end, from `open_backend`. The default is the direct one.
        """
        recording = as_recording(recording, self.shape)
        if isinstance(recording, Stream):
            recording = recording.read()
        spikes = (runner or Runner()).run(self.layers, recording)
        watcher = self._watch(readout, line_x, recording.start_us)
        return replay(watcher, recording.events, spikes, [recording.end_us - 1])[0]

    def reset(self) -> None:
        """Bring the encoder and the layers to rest. What was learned stays."""
        self.encoder.reset()
        super().reset()

    def summary(self) -> dict[str, Any]:
        """A few facts for people, ready for JSON."""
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

    def _start_readouts(self) -> None:
        shape = self.layers[-1].out_shape if self.layers else self.shape
        self._polynomial = PolynomialReadout(shape, self.params.polynomial)
        self._ballistic = BallisticReadout(self.params.size, self.params.ballistic)

    def _with_params(self, params: TrajectoryNetworkParams) -> "TrajectoryNetwork":
        """A copy of the read-outs, behind new layers of the same shapes."""
        network, fresh = copy.deepcopy(self), TrajectoryNetwork(params, seed=self.seed)
        network.params, network.encoder, network.layers = params, fresh.encoder, fresh.layers
        return network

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
            spikes = [layer.run(own) for own in track(spikes, f"Running layer {index}", progress)]
            alive.append(len(set().union(*(np.unique(fired["p"]).tolist() for fired in spikes))))
        self._training = {"throws": len(throws), "filters_alive": alive[1:]}
        return spikes

    def _fit_readouts(self, throws: Sequence[LabelledThrow], spikes: Sequence[np.ndarray]) -> None:
        self.lines = {
            direction: float(np.median([t.arrival_x for t in throws if t.direction == direction]))
            for direction in sorted({throw.direction for throw in throws})
        }
        self.mean_arrival_y = float(np.mean([throw.arrival_y for throw in throws]))
        self._ballistic.fit(throws, spikes)
        self._polynomial.reliability[:] = 0
        if all(abs(t.arrival_x - self.lines[t.direction]) <= LINE_TOLERANCE_PX for t in throws):
            self._polynomial.fit(throws, spikes)

    def _watch(
        self,
        readout: str,
        line_x: float | None,
        start_us: int,
        familiar: bool = True,
        live: bool = False,
    ) -> Watcher:
        """A read-out for one stream. `familiar`: the scene may be the training one."""
        if readout not in READOUTS:
            raise InputError(f"the read-out must be one of {', '.join(READOUTS)}, not {readout!r}")
        if line_x is not None and not abs(line_x) < 1e6:
            raise InputError(f"the line must be at a finite x near the picture, not {line_x}")
        if readout == "polynomial":
            return PolynomialWatcher(self._polynomial, self.lines, line_x)
        if line_x is None and not self.lines:
            raise InputError("an untrained network knows no line; give line_x")
        kind = LiveWatcher if live else BallisticWatcher
        ballistic = kind(self._ballistic, self.lines, line_x, start_us, familiar)
        if readout == "combined" and familiar and self._polynomial.reliability.any():
            return CombinedWatcher(ballistic, PolynomialWatcher(self._polynomial, self.lines, None))
        return ballistic

    def _readout_arrays(self) -> dict[str, np.ndarray]:
        return {
            f"{readout}/{name}": getattr(getattr(self, f"_{readout}"), name)
            for readout, names in _READOUT_ARRAYS.items()
            for name in names
        }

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
        for name, own in network._readout_arrays().items():
            own[...] = checked_array(arrays, name, own.shape)
        network.lines = {direction: float(x) for direction, x in settings["lines"].items()}
        network.mean_arrival_y = float(settings["mean_arrival_y"])
        if not all(map(math.isfinite, [*network.lines.values(), network.mean_arrival_y])):
            raise InputError("its lines are not finite")
        network.scene_size = as_shape(settings["scene_size"])[:2]
        network._training = dict(settings["training"])
        return network


def _listed(throws: Iterable[LabelledThrow]) -> list[LabelledThrow]:
    if not (throws := list(throws)):
        raise InputError("training needs at least one throw")
    return throws


def _layer_makers(fixed_point: FixedPointParams | None) -> Sequence[Callable[..., Layer]]:
    if fixed_point is None:
        return EncoderLayer, DelayLayer, ConvLIFLayer
    twins = IntegerEncoderLayer, IntegerDelayLayer, IntegerConvLIFLayer
    return [functools.partial(twin, dt_us=fixed_point.dt_us) for twin in twins]
