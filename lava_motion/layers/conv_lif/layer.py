"""A convolutional layer of LIF neurons that learns by STDP."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from lava_motion.core.events import FOREVER_US, _check_state_size, as_shape
from lava_motion.core.numerics.aligned import KeepsAligned, aligned_zeros
from lava_motion.core.numerics.fixed import to_decay
from lava_motion.core.numerics.vector import padded
from lava_motion.core.params import Params
from lava_motion.core.stock import IN, OUT, Neurons, Stage, Synapses, split_weight
from lava_motion.layers.conv_lif.kernel import (
    POSITION_DTYPE,
    Constants,
    State,
    conv_lif_step,
    decay_tables,
)
from lava_motion.layers.integer import FixedPointParams
from lava_motion.rules.base import LearningRule
from lava_motion.rules.plastic import Bounded, PlasticLayer


@dataclass(frozen=True, kw_only=True)
class ConvLIFParams(Params):
    """The settings of a ConvLIFLayer. The defaults are layer 1 of Debat et al. (2021), Table 1.

    Attributes:
        filters: neurons at each position.
        kernel_size: the odd side of a neuron's patch, in pixels.
        threshold: every filter's threshold before learning.
        w_max: an input spike adds w · w_max, for a weight w between 0 and 1.
        tau_us: the membrane's time constant.
        tau_ltp_us: inputs this recent are potentiated by a spike; all others are depressed.
        a_ltp, a_ltd: the rates of potentiation and depression.
        f_inst: lateral inhibition: a spike lowers the other potentials at its position by f_inst ·
            U. See `inhibition` for U.
        f_long, t_thresh_us: threshold adaptation: a spike raises the thresholds at its position by
            f_long · U over t_thresh_us, and they fall back over the same time.
        inhibition: U is the `mean_square` of the position's potentials, or its root (`rms`).
        homeostasis: while learning, the share by which a spike raises its filter's threshold
            against the others', so that all filters stay in use. 0, as in the paper, is off.
        initial_weights: the range of the uniform random weights before learning.
    """

    filters: int = 60
    kernel_size: int = 5
    threshold: float = 25.0
    w_max: float = 1.873
    tau_us: int = 10_000
    tau_ltp_us: int = 75_400
    a_ltp: float = 0.00195
    a_ltd: float = 0.0005
    f_inst: float = 3.0
    f_long: float = 2.89
    t_thresh_us: int = 31_000
    inhibition: Literal["rms", "mean_square"] = "rms"
    homeostasis: float = 0.0
    initial_weights: tuple[float, float] = (0.2, 0.8)

    def _check(self) -> None:
        self._positive("filters", "threshold", "w_max")
        self._within(1, 10**8, "tau_us", "tau_ltp_us", "t_thresh_us")
        self._within(0, 1, "a_ltp", "a_ltd", "homeostasis")
        self._within(0, math.inf, "f_inst", "f_long")
        self._require("kernel_size", self.kernel_size in range(1, 64, 2), "odd, from 1 to 63")
        low, high = self.initial_weights
        self._require("initial_weights", 0 <= low <= high <= 1, "a range within 0 to 1")


class ConvLIFLayer(KeepsAligned, PlasticLayer):
    """A convolutional layer of leaky integrate-and-fire (LIF) neurons that learn by STDP.

    It maps (width, height, channels) to (width, height, filters). Each input spike adds its weight
    to the potentials of the neurons around it, which decay as exp(-t / `tau_us`). A neuron that
    reaches its threshold fires, and inhibits the others at its pixel. A neuron sits at the centre
    of its patch, so spikes keep the input's coordinates.

    Args:
        shape: the input's (width, height) or (width, height, channels).
        params: the settings. None takes the defaults.
        seed: the seed of the initial weights.
        learning: whether the weights and the filters' thresholds learn. The short-term adaptation
            of the thresholds is neuron state: it always runs, and `reset` clears it.
        learning_rule: replaces the built-in STDP that `a_ltp`, `a_ltd` and `tau_ltp_us` set.

    >>> from lava_motion import make_events
    >>> layer = ConvLIFLayer((8, 8), ConvLIFParams(filters=4, threshold=2.0))
    >>> len(layer.run(make_events(t=[0, 10, 20], x=4, y=4, p=1))) > 0
    True
    """

    _learned: ClassVar[tuple[str, ...]] = ("weights", "thresholds")
    _aligned = ("_weights", "_thresholds", "_potentials")
    _weight_type: ClassVar[type] = np.float32
    _potential_type: ClassVar[type] = np.float32
    _position_type: ClassVar[np.dtype] = POSITION_DTYPE
    _unreachable: ClassVar[float] = np.inf

    def __init__(
        self,
        shape: Iterable[int],
        params: ConvLIFParams | None = None,
        *,
        seed: int = 0,
        learning: bool = False,
        learning_rule: LearningRule | None = None,
    ) -> None:
        self.params = p = params or ConvLIFParams()
        shape = as_shape(shape)
        super().__init__(shape, shape._replace(channels=p.filters))
        self.learning = learning
        width, height, channels = shape
        size, lanes = p.kernel_size, padded(p.filters)
        each = 4 * lanes + 8 * channels + self._position_type.itemsize
        _check_state_size(
            width * height * each + 8 * channels * size**2 * lanes,
            f"{p.filters} filters on {shape}",
        )
        self._weights = aligned_zeros((channels, size, size, lanes), self._weight_type)
        self._thresholds = aligned_zeros((lanes,), self._potential_type)
        self._thresholds[p.filters :] = self._unreachable
        self._potentials = aligned_zeros((height, width, lanes), self._potential_type)
        self._positions = np.zeros((height, width), self._position_type)
        drawn = np.random.default_rng(seed).uniform(*p.initial_weights, self.weights.shape)
        self._prepare(drawn)
        self.learning_rule = learning_rule
        self.reset()

    @property
    def weights(self) -> np.ndarray:
        """The weights, as a writable view of (filters, width, height, channels), as in Lava's Conv.

        They run from 0 to 1, or to 255 in integers.
        """
        return self._weights[..., : self.params.filters].transpose(3, 2, 1, 0)

    @property
    def thresholds(self) -> np.ndarray:
        """Each filter's threshold without the adaptation, as a writable view of (filters,)."""
        return self._thresholds[: self.params.filters]

    def _potentials_now(self) -> np.ndarray:
        updated_us = self._positions["updated"]
        kept = np.exp((updated_us - self.time_us) / self.params.tau_us) * (updated_us > -FOREVER_US)
        return self._potentials * kept[..., None].astype(np.float32)

    def _touch_all(self) -> float:
        self._positions["updated"] = self.time_us
        return 1

    def _prepare(self, weights: np.ndarray) -> None:
        p, (coarse, fine) = self.params, decay_tables(self.params.tau_us)
        self.weights[...], self.thresholds[...] = weights, p.threshold
        settings = {name: value for name, value in vars(p).items() if name in Constants._fields}
        self._constants: Any = Constants(
            **settings, take_root=p.inhibition == "rms", coarse_decay=coarse, fine_decay=fine
        )

    def _synapses(self) -> Bounded:
        (width, height, channels), size = self.in_shape, self.params.kernel_size
        p, dy, dx = np.indices((channels, size, size)).reshape(3, -1)
        bordered, each = width + size - 1, (len(p), self.params.filters)
        return Bounded(
            self._weights.reshape(len(p), -1),
            np.broadcast_to(0.0, each),
            np.broadcast_to(1.0, each),
            offsets=(dy * bordered + dx) * channels + p,
            inputs=(height + size - 1) * bordered * channels,
        )

    def _stock(self) -> Stage:
        p, dt_us = self.params, FixedPointParams.dt_us
        neurons = Neurons(self.out_shape, leak=to_decay(p.tau_us, dt_us))
        return self._stage(neurons, dt_us, feedback=int(bool(p.f_inst or p.f_long)), relayed=True)

    def _stage(self, neurons: Neurons, dt_us: int, *, feedback: int, relayed: bool) -> Stage:
        """With inhibition by `feedback`: through an interneuron, or between all pairs."""
        filters, (mantissa, exponent) = self.params.filters, split_weight(feedback)
        groups, synapses = {OUT: neurons}, [Synapses.centred(IN, OUT, self.weights)]
        if feedback and relayed:
            groups["interneuron"] = Neurons.relays(self.out_shape._replace(channels=1))
            synapses.append(Synapses.local(OUT, "interneuron", [[2] * filters], shared=True))
        if feedback:
            source, block = ("interneuron", (filters, 1)) if relayed else (OUT, (filters, filters))
            synapses.append(
                Synapses.local(source, OUT, np.full(block, -mantissa), exponent=exponent)
            )
        return Stage(self.in_shape, groups, tuple(synapses), dt_us, exact=False, adaptable=True)

    def _reset(self) -> None:
        # Potentials last updated this long ago have leaked to exactly 0.
        self._positions["updated"] = self._positions["spiked"] = -FOREVER_US
        self._last_input = np.empty((0, 0, 0), np.int64)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        if self.learning and not self._last_input.size:
            (width, height, channels), border = self.in_shape, self.params.kernel_size - 1
            self._last_input = np.full((height + border, width + border, channels), -FOREVER_US)
        return super()._step(events, until_us)

    def _apply(self, events: np.ndarray, rule: Any) -> np.ndarray:
        return conv_lif_step(events, self._state(), self._constants, bool(self.learning), rule)

    def _state(self, *more: np.ndarray) -> State:
        neurons = (
            self._potentials.reshape(self._positions.size, -1),
            self._positions,
            self._last_input,
        )
        return State(self._weights, self._thresholds, *neurons, *more)
