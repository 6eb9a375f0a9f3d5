"""A HOTS layer: features of time surfaces, learned with homeostasis."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, _check_state_size, as_shape
from lava_motion.core.numerics.aligned import KeepsAligned, aligned_zeros
from lava_motion.core.numerics.vector import LANES, WIDE_LANES, padded
from lava_motion.core.stock import Stage
from lava_motion.layers.base import Layer
from lava_motion.layers.hots.arithmetic import Constants, State, float_gains
from lava_motion.layers.hots.kernel import TILE, Integrators, integrator_step, match_step, wire
from lava_motion.layers.hots.lowered import stock_parts
from lava_motion.layers.integer import FixedPointParams
from lava_motion.layers.time_surface.layer import Memory, TimeSurfaceParams

_EPOCH_TAUS = 20
_MOST_WINS = 2**50


@dataclass(frozen=True, kw_only=True)
class HotsParams(TimeSurfaceParams):
    """The settings of a HotsLayer: those of its time surface, and of the competing features.

    Attributes:
        features: the number of kernels, and of output channels.
        homeostasis: the paper's -λ. A feature with a share p of the wins has its match multiplied
            by exp(-homeostasis · (p · features - 1)). 0 is off.
        learning_rate, halving_wins: after n wins, a feature learns at learning_rate / (1 + n /
            halving_wins).
        min_activity: the layer does not learn from a surface whose values sum to less. A lone event
            has 1.
        initial_weights: uniform `random` numbers, which `first_inputs` replaces with the first
            surfaces that the layer learns from.
        learn_every: learn from one event in this many, and answer all with the frozen layer's fast
            form. It needs exponential decay. Integer layers always learn from every event.
    """

    features: int = 16
    homeostasis: float = 1.0
    learning_rate: float = 0.01
    halving_wins: int = 20_000
    min_activity: float = 2.0
    initial_weights: Literal["random", "first_inputs"] = "random"
    learn_every: int = 1

    def _check(self) -> None:
        super()._check()
        self._within(1, 4096, "features")
        self._within(0, 30, "homeostasis")
        self._within(0, 1, "learning_rate")
        self._within(0, np.inf, "min_activity")
        self._positive("halving_wins")
        self._within(1, 10**6, "learn_every")
        exponential = self.decay == "exponential"
        self._require("learn_every", exponential or self.learn_every == 1, "1 with linear decay")


class HotsLayer(KeepsAligned, Layer):
    """One layer of a hierarchy of time surfaces (HOTS), which labels events by local shape.

    For each event, the time surface around it (how recently each neighbour fired) is compared with
    the learned features. The event comes out at once, with the best feature as its channel. So it
    maps (width, height, channels) to (width, height, features).

    Args:
        shape: the input's (width, height) or (width, height, channels).
        params: the settings. None takes the defaults.
        seed: the seed of the initial weights.
        learning: whether the weights learn, and with them the counts of wins that set the
            homeostatic gains.

    >>> from lava_motion import make_events
    >>> from lava_motion.layers import HotsLayer, HotsParams
    >>> layer = HotsLayer((8, 8), HotsParams(features=4))
    >>> layer.run(make_events([0, 10, 20], [3, 4, 5], 4, 1))["x"].tolist()  # only `p` changes
    [3, 4, 5]
    """

    _learned: ClassVar[tuple[str, ...]] = ("weights", "wins")
    _aligned = ("_weights", "_surface", "_ones")
    _weight_type: ClassVar[type] = np.float32
    _current_type: ClassVar[type] = np.float32
    _gain_type: ClassVar[type] = np.float32
    _block: ClassVar[int] = WIDE_LANES  # a patch is padded to a multiple of this

    def __init__(
        self,
        shape: Iterable[int],
        params: HotsParams | None = None,
        *,
        seed: int = 0,
        learning: bool = False,
    ) -> None:
        self.params = p = params or HotsParams()
        shape = as_shape(shape)
        super().__init__(shape, shape._replace(channels=p.features))
        self.learning = learning
        size = 2 * p.radius + 1
        inputs = size * size * shape.channels
        rows, columns = (-(-(n + 2 * p.radius) // TILE) for n in (shape.height, shape.width))
        _check_state_size(
            rows * columns * TILE**2 * (4 * p.features + 8 * shape.channels)
            + 12 * p.features * inputs,
            f"{p.features} features of radius {p.radius} on {shape}",
        )
        self._memory = Memory(shape, p, getattr(self, "dt_us", None))
        length = inputs + -inputs % self._block
        self._weights = aligned_zeros((p.features, length), self._weight_type)
        self._wins, self._wired = np.zeros(p.features, np.int64), self._weights.copy()
        self._surface, self._ones = (aligned_zeros((length,), self._memory.dtype) for _ in range(2))
        self._ones += 1
        self._integrators = Integrators(
            np.zeros((rows * TILE, columns * TILE * p.features + LANES), self._current_type),
            np.empty((rows, columns), np.int64),
            np.zeros((shape.channels, size, padded(size * p.features)), self._weight_type),
        )
        self._constants = Constants(
            p.radius,
            inputs,
            epoch=_EPOCH_TAUS * p.tau_us,
            copy_first_inputs=p.initial_weights == "first_inputs",
            homeostasis=p.homeostasis,
            learning_rate=p.learning_rate,
            halving_wins=p.halving_wins,
            min_activity=p.min_activity,
        )
        self._prepare(seed)
        self.reset()

    @property
    def weights(self) -> np.ndarray:
        """A writable view of the kernels, (features, width, height, channels)."""
        size, channels = 2 * self.params.radius + 1, self.in_shape.channels
        rows = self._weights[:, : size * size * channels]
        return rows.reshape(-1, size, size, channels).transpose(0, 2, 1, 3)

    @property
    def wins(self) -> np.ndarray:
        """A writable view, (features,): the number of surfaces that each has learned from."""
        return self._wins

    @property
    def gains(self) -> np.ndarray:
        """The homeostatic gains, (features,), which follow from the wins."""
        gains = np.empty(self.params.features, np.float32)
        float_gains(self._wins, self.params.homeostasis, gains)
        return gains

    def load_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        wins = np.asarray(arrays.get("wins", 0))
        if np.any((wins < 0) | (wins > _MOST_WINS)):
            raise InputError("'wins' must hold counts")
        super().load_learned(arrays)

    def _prepare(self, seed: int) -> None:
        self.weights[...] = np.random.default_rng(seed).random(self.weights.shape)
        self._learn_every = self.params.learn_every

    def _stock(self) -> Stage:
        return stock_parts(self.in_shape, self.weights, 1, FixedPointParams.dt_us, exact=False)

    def _reset(self) -> None:
        self._memory.clear()
        self._integrators.tile_ends.fill(-FOREVER_US)
        # Whether the faster form holds: it needs weights that have not changed since the reset.
        self._integrating = self.params.decay == "exponential"
        self._seen = 0

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        if not len(events):
            return events.copy()
        memory, every = self._memory, self._learn_every
        samples = self.learning and every > 1
        self._integrating &= not self.learning
        if (self._integrating or samples) and not np.array_equal(self._weights, self._wired):
            self._integrating &= not memory.used
            for feature in range(self.params.features):
                wire(self._integrators.synapses, self._weights, feature)
            self._wired[...] = self._weights
        if not memory.used:
            memory.used, self._origin_us = True, int(events["t"][0])
        arguments = events, memory.last, memory.decay, *self._arguments()
        if not (self._integrating or samples):
            return match_step(*arguments, bool(self.learning))
        lessons = (every - 1 - self._seen % every if samples else -1), every
        spikes, saturations = integrator_step(
            *arguments, self._integrators, self._origin_us, lessons
        )
        if samples:
            self._wired[...], self._seen = self._weights, self._seen + len(events)
        self._count(saturations)
        return spikes

    def _arguments(self, *more: Any) -> tuple[State, Constants]:
        norms, gains = np.empty((2, self.params.features), self._gain_type)
        state = State(self._weights, self._wins, norms, gains, self._surface, self._ones, *more)
        return state, self._constants
