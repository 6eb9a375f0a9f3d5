"""A HOTS layer: features of time surfaces, learned with homeostasis."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, _check_state_size, as_shape
from lava_motion.core.numerics.aligned import KeepsAligned, aligned_zeros
from lava_motion.core.numerics.vector import LANES, WIDE_LANES
from lava_motion.core.stock import IN, OUT, Neurons, Stage, Synapses
from lava_motion.layers.base import Layer
from lava_motion.layers.hots.integer_kernel import KEPT_BITS
from lava_motion.layers.hots.integrator import (
    EPOCH_TAUS,
    TILE,
    integrator_step,
    learning_integrator_step,
    synapses_of,
)
from lava_motion.layers.hots.kernel import Constants, hots_step, inverse_norms, write_gains
from lava_motion.layers.integer import FixedPointParams
from lava_motion.layers.time_surface.layer import TimeSurfaceParams, _Memory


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
        lowered: for integer layers only, and set by `lower`. Traces add up, the weights include the
            gains, and a pixel with events fires its best features once in a tick.
    """

    features: int = 16
    homeostasis: float = 1.0
    learning_rate: float = 0.01
    halving_wins: int = 20_000
    min_activity: float = 2.0
    initial_weights: Literal["random", "first_inputs"] = "random"
    learn_every: int = 1
    lowered: bool = False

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
    _aligned = ("_weights",)
    _current_type: ClassVar[type] = np.float32

    def __init__(
        self,
        shape: Iterable[int],
        params: HotsParams | None = None,
        *,
        seed: int = 0,
        learning: bool = False,
    ) -> None:
        self.params = p = params or HotsParams()
        if p.lowered and self.precision != "fixed_pt":
            raise InputError("only an integer layer can be lowered")
        shape = as_shape(shape)
        super().__init__(shape, shape._replace(channels=p.features))
        self.learning = learning
        inputs = (2 * p.radius + 1) ** 2 * shape.channels
        rows, columns = (-(-(n + 2 * p.radius) // TILE) for n in (shape.height, shape.width))
        _check_state_size(
            rows * columns * TILE**2 * (4 * p.features + 8 * shape.channels)
            + 12 * p.features * inputs,
            f"{p.features} features of radius {p.radius} on {shape}",
        )
        self._draw_weights(inputs, seed)
        self._wins = np.zeros(p.features, np.int64)
        self._memory = _Memory(shape, p)
        size = rows * TILE, columns * TILE * p.features + LANES
        self._currents: np.ndarray = np.zeros(size, self._current_type)
        self._tile_ends_us = np.empty((rows, columns), np.int64)
        self._origin_us = 0
        self._wire()
        self._constants = Constants(
            copy_first_inputs=p.initial_weights == "first_inputs",
            **{name: getattr(p, name) for name in Constants._fields[:-1]},
        )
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
        write_gains(self._wins, self.params.homeostasis, gains)
        return gains

    def load_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Replace the weights and the counts of wins.

        Args:
            arrays: what `learned` returned for a layer with the same parameters.
        """
        wins = np.asarray(arrays.get("wins", 0))
        if np.any((wins < 0) | (wins > 2**50)):
            raise InputError("'wins' must hold counts")
        super().load_learned(arrays)

    def _stock(self) -> Stage:
        """Traces that feed themselves, a tree that finds the highest, and neurons that equal it.

        max(a, b) = relu(a - b) + b, so each level of the tree halves the contenders.
        """
        shape, identity = self.out_shape, np.eye(self.params.features)
        groups = {"traces": Neurons(shape, kind="relu", busy=True)}
        synapses = [
            Synapses.centred(IN, "traces", self.weights),
            Synapses.local(
                "traces", "traces", identity * getattr(self, "kept", 1), exponent=-KEPT_BITS
            ),
        ]
        level, contenders, depth = "traces", identity, 0  # a row sums a level to one contender
        while len(contenders) > 1:
            pairs, after = len(contenders) // 2, f"tree{depth}"
            rest = contenders[pairs:]
            groups[after] = replace(groups[level], shape=shape._replace(channels=len(contenders)))
            synapses.append(
                Synapses.local(level, after, np.r_[contenders[:pairs] - rest[:pairs], rest])
            )
            level, depth = after, depth + 1
            contenders = np.c_[np.eye(len(rest), pairs), np.eye(len(rest))]
        groups["present"] = replace(Neurons.relays(shape._replace(channels=1)), relay=False)
        groups[OUT] = Neurons(shape, kind="relu")
        synapses += [
            Synapses.local(IN, "present", [[2] * self.in_shape.channels]),
            Synapses.local("present", OUT, np.ones((len(identity), 1)), delays=depth),
            Synapses.local("traces", OUT, identity, delays=depth),
            Synapses.local(level, OUT, -np.tile(contenders, (len(identity), 1))),
        ]
        dt_us, exact = getattr(self, "dt_us", FixedPointParams.dt_us), self.params.lowered
        change = "no learning; traces add up; a pixel fires once in a tick"
        return Stage(
            self.in_shape, groups, tuple(synapses), dt_us, exact, change, latency=depth + 2
        )

    def _draw_weights(self, inputs: int, seed: int) -> None:
        size = self.params.features, inputs + -inputs % WIDE_LANES
        self._weights: np.ndarray = aligned_zeros(size, np.float32)
        self.weights[...] = np.random.default_rng(seed).random(self.weights.shape)

    def _reset(self) -> None:
        self._memory.clear()
        self._tile_ends_us.fill(-FOREVER_US)
        self._integrating = self.params.decay == "exponential"
        self._seen = 0

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        if self.learning and self.params.learn_every > 1 and self.precision == "floating_pt":
            return self._integrate_and_learn(events)
        if len(events):
            self._choose_form(int(events["t"][0]))
        if self._integrating and not self.learning:
            return self._integrate(events)
        return self._match(events)

    def _match(self, events: np.ndarray) -> np.ndarray:
        out, memory = np.empty(len(events), EVENT_DTYPE), self._memory
        state = memory.last_us, self._weights, self._wins
        hots_step(events, out, *state, memory.decay, self._constants, bool(self.learning))
        return out

    def _integrate(self, events: np.ndarray) -> np.ndarray:
        out = np.empty(len(events), EVENT_DTYPE)
        integrator_step(
            events,
            out,
            self._memory.last_us,
            self._currents,
            self._tile_ends_us,
            self._synapses,
            self.gains,
            inverse_norms(self._weights),
            self._memory.decay,
            self._origin_us,
            EPOCH_TAUS * self.params.tau_us,
        )
        return out

    def _integrate_and_learn(self, events: np.ndarray) -> np.ndarray:
        out, memory = np.empty(len(events), EVENT_DTYPE), self._memory
        if not len(events):
            return out
        if not np.array_equal(self._weights, self._wired_weights):
            self._wire()
        self._begin(int(events["t"][0]))
        learning_integrator_step(
            events,
            out,
            memory.last_us,
            self._currents,
            self._tile_ends_us,
            self._synapses,
            self._weights,
            self._wins,
            memory.decay,
            self._origin_us,
            EPOCH_TAUS * self.params.tau_us,
            self._constants,
            self.params.learn_every,
            self._seen,
        )
        self._wired_weights[...] = self._weights
        self._seen, self._integrating = self._seen + len(events), False
        return out

    def _choose_form(self, first_us: int) -> None:
        """Choose the kernel. The faster integrators need weights unchanged since the reset."""
        if self.learning:
            self._integrating = False
        elif self._integrating and not np.array_equal(self._weights, self._wired_weights):
            self._integrating = not self._memory.used
            self._wire()
        self._begin(first_us)

    def _begin(self, first_us: int) -> None:
        if not self._memory.used:
            self._memory.used, self._origin_us = True, first_us

    def _wire(self) -> None:
        self._wired_weights = self._weights.copy()
        self._synapses = synapses_of(self.weights.transpose(0, 2, 1, 3))
