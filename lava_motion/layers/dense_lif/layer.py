"""A fully connected layer of LIF neurons that learns by STDP, repeated over a sensor in tiles."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Shape, _check_state_size, as_shape, join
from lava_motion.core.numerics.fixed import to_decay, to_ticks
from lava_motion.core.params import Params
from lava_motion.core.stock import IN, OUT, Neurons, Stage, Synapses
from lava_motion.layers.delay.layer import DelayLayer, DelayParams
from lava_motion.layers.dense_lif.kernel import Constants, State, dense_lif_step, scale_weights
from lava_motion.layers.integer import FixedPointParams
from lava_motion.rules.base import LearningRule, changes_delays, compile_delay_change
from lava_motion.rules.kernel import HIGH, LOW, Moving
from lava_motion.rules.plastic import Bounded, PlasticLayer

_MOST_DRAWS = 1000


@dataclass(frozen=True, kw_only=True)
class DenseLIFParams(Params):
    """The settings of a DenseLIFLayer. The defaults suit motion near 480 px/s.

    `paper_2019` and `paper_2020` give the values of Oudjail and Martinet's two papers.

    Attributes:
        window: the (width, height) in pixels that the outputs see.
        outputs: the neurons of one window.
        delays_us, wiring: a pixel reaches an output through `all` of these delays, with a synapse
            for each, or through one `random` one.
        threshold_mv: every output's threshold before learning.
        tau_us: the membrane's time constant.
        refractory_us, inhibition_us: how long a spike blocks its own output, and the others.
        block_input: a blocked output also ignores its input.
        one_winner: of outputs that reach their thresholds at once, only the furthest above spikes.
        ltp_us: a spike potentiates the synapses whose input arrived this recently, and depresses
            all others.
        w_min_mv, w_max_mv: the mean and standard deviation of the synapses' bounds.
        w_initial, a_ltp, a_ltd: the same for the first weight and for the steps up and down, as
            shares of the range between the bounds. A synapse's step down is the smaller.
        weight_norm_mv: an output's weights are shifted to a mean of 0 at each delay, and scaled to
            this length, at first and after each change. 0, as in the papers, is off.
        threshold_rise: while learning, the share by which a spike raises its output's threshold.
        threshold_fall_per_s: while learning and receiving input, the rate at which all fall.
    """

    window: tuple[int, int] = (5, 5)
    outputs: int = 192
    delays_us: tuple[int, ...] = (0, 1000, 2000, 3000, 4000, 5000)
    wiring: Literal["all", "random"] = "all"
    threshold_mv: float = 8.0
    tau_us: int = 2000
    refractory_us: int = 1500
    inhibition_us: int = 1500
    block_input: bool = False
    one_winner: bool = True
    ltp_us: int = 2300
    w_min_mv: tuple[float, float] = (-6.0, 0.2)
    w_max_mv: tuple[float, float] = (6.0, 0.2)
    w_initial: tuple[float, float] = (0.5, 0.3)
    a_ltp: tuple[float, float] = (0.025, 0.0025)
    a_ltd: tuple[float, float] = (0.0125, 0.0005)
    weight_norm_mv: float = 6.0
    threshold_rise: float = 0.005
    threshold_fall_per_s: float = 0.0145

    def _check(self) -> None:
        DelayParams(delays_us=self.delays_us)
        self._require("window", all(1 <= n <= 256 for n in self.window), "from 1 to 256 a side")
        self._within(1, 2**16, "outputs")
        self._within(1, 10**10, "tau_us")
        self._within(0, 10**10, "refractory_us", "inhibition_us", "ltp_us")
        self._within(0, 10**9, "threshold_mv", "weight_norm_mv", "threshold_fall_per_s")
        self._within(0, 1, "threshold_rise")
        for name in ("w_min_mv", "w_max_mv"):
            self._require(name, getattr(self, name)[1] >= 0, "a mean, and a spread of 0 or more")
        for name in ("w_initial", "a_ltp", "a_ltd"):
            shares = all(0 <= value <= 1 for value in getattr(self, name))
            self._require(name, shares, "a mean and a spread from 0 to 1")
        self._require("w_max_mv", self.w_max_mv[0] > self.w_min_mv[0], "above w_min_mv on average")
        self._require("a_ltd", self.a_ltd[0] <= self.a_ltp[0], "at most a_ltp on average")

    @classmethod
    def paper_2020(cls) -> "DenseLIFParams":
        """Tables 1 and 2 of the 2020 paper. It gives no delays; these are ours."""
        return cls(
            outputs=10,
            delays_us=tuple(range(0, 1000, 100)),
            wiring="random",
            threshold_mv=20.0,
            tau_us=5000,
            refractory_us=10_000,
            inhibition_us=20_000,
            block_input=True,
            one_winner=False,
            ltp_us=2000,
            w_min_mv=(0.02, 0.002),
            w_max_mv=(6.0, 2.0),
            w_initial=(0.5, 0.3),
            a_ltp=(0.1, 0.05),
            a_ltd=(0.05, 0.025),
            weight_norm_mv=0.0,
            threshold_rise=0.0,
            threshold_fall_per_s=0.0,
        )

    @classmethod
    def paper_2019(cls, outputs: int = 6) -> "DenseLIFParams":
        """The 2019 network of 2 to 6 outputs. That paper gives no values, so they are 2020's.

        Args:
            outputs: the number of neurons.
        """
        return cls.paper_2020().updated({"outputs": outputs})


class DenseLIFLayer(PlasticLayer):
    """Competing leaky integrate-and-fire neurons, fully connected to a small window of pixels.

    The synapses have delays and learn by STDP, so each neuron comes to prefer one motion. It maps
    (width, height, channels) to (columns, rows, outputs), and ignores the input's channel.

    Windows tile the sensor from its top left, and those on the far edges may be cut short. Each has
    its own neurons; all share the weights and thresholds.

    Args:
        shape: the input's (width, height) or (width, height, channels).
        params: the settings. None takes the defaults.
        seed: the seed of the initial weights, and of each synapse's bounds and step sizes.
        learning: whether the weights and thresholds learn.
        learning_rule: takes the place of the STDP that `a_ltp`, `a_ltd` and `ltp_us` set. One
            that moves delays needs the `random` wiring.

    Attributes:
        thresholds: (outputs,), in mV, as the `potentials` are.

    >>> from lava_motion.layers import DenseLIFLayer, DenseLIFParams
    >>> DenseLIFLayer((10, 5), DenseLIFParams(window=(5, 5), outputs=8)).out_shape
    Shape(width=2, height=1, channels=8)
    """

    # The bounds and steps never change, but learning cannot go on elsewhere without them.
    _learned: ClassVar[tuple[str, ...]] = ("weights", "thresholds", "plasticity")
    _plasticity_unit: ClassVar[int] = 1

    def __init__(
        self,
        shape: Iterable[int],
        params: DenseLIFParams | None = None,
        *,
        seed: int = 0,
        learning: bool = False,
        learning_rule: LearningRule | None = None,
    ) -> None:
        self.params = p = params or DenseLIFParams()
        shape = as_shape(shape)
        columns, rows = (-(-side // size) for side, size in zip(shape[:2], p.window, strict=True))
        super().__init__(shape, Shape(columns, rows, p.outputs))
        self.learning = learning
        tiles, inputs = columns * rows, p.window[0] * p.window[1] * len(p.delays_us)
        _check_state_size(
            8 * (tiles * (2 * p.outputs + inputs) + 12 * inputs * p.outputs),
            f"{p.outputs} outputs for each window of {shape}",
        )
        self._updated, self._arrived = (
            np.empty(tiles, np.int64),
            np.empty((tiles, inputs), np.int64),
        )
        self._ready = np.empty((tiles, p.outputs), np.int64)
        self._weights, self._plasticity = _draw_synapses(p, np.random.default_rng(seed))
        self.thresholds: np.ndarray = np.full(p.outputs, p.threshold_mv)
        self._potentials = np.zeros((rows, columns, p.outputs))
        self._means: np.ndarray = np.empty(len(p.delays_us))
        self._constants = Constants(
            p.window,
            columns,
            p.one_winner,
            p.block_input,
            dt_us=1,
            tau=p.tau_us,
            refractory=p.refractory_us,
            inhibition=p.inhibition_us,
            ltp=p.ltp_us,
            norm=p.weight_norm_mv,
            rise=p.threshold_rise,
            fall=p.threshold_fall_per_s,
        )
        self._prepare()
        self.learning_rule = learning_rule
        self.reset()

    @property
    def weights(self) -> np.ndarray:
        """A writable view, (outputs, width, height, delays), in mV. An absent synapse has 0."""
        return self._by_output(self._weights)

    @property
    def plasticity(self) -> np.ndarray:
        """A writable view, (4, *weights.shape), in mV: w_min, w_max, Δw+ and Δw-."""
        return self._by_output(self._plasticity)

    @property
    def delays_us(self) -> np.ndarray:
        """Under a rule that moves delays: a writable view of them, (outputs, width, height)."""
        if not changes_delays(self._rule):
            raise AttributeError("only a layer whose rule moves delays has delays_us of its own")
        return self._synapse_delays_us.T.reshape(-1, *self.params.window)

    def normalised_weights(self) -> np.ndarray:
        """`weights` from 0 to 1 between each synapse's bounds. An absent synapse has NaN."""
        low, high = self.plasticity[[LOW, HIGH]] / self._plasticity_unit
        return (self.weights - low) / np.where(high > low, high - low, np.nan)

    def _prepare(self) -> None:
        dt_us = self._constants.dt_us
        delays_us = tuple(to_ticks(delay_us, dt_us) * dt_us for delay_us in self.params.delays_us)
        self._delays = DelayLayer((*self.in_shape[:2], 1), DelayParams(delays_us=delays_us))

    def _potentials_now(self) -> np.ndarray:
        kept = np.exp((self._updated - self.time_us) / self.params.tau_us)
        return self._potentials * kept.reshape(*self._potentials.shape[:2], 1)

    def _touch_all(self) -> float:
        self._updated.fill(self.time_us - 1)  # so that input at this very time is an update
        return math.exp(1 / self.params.tau_us)

    def _synapses(self) -> Bounded:
        low, high = self._plasticity[LOW], self._plasticity[HIGH]
        return Bounded(self._weights, low, high, np.arange(len(low)), self._arrived.size)

    def _start_moving(self, rule: Any) -> tuple[str, ...]:
        p = self.params
        if p.wiring != "random":
            raise InputError(
                f"{type(rule).__name__} moves each synapse's one delay, so it needs "
                f"wiring = 'random', not {p.wiring!r}"
            )
        compile_delay_change(rule)
        present = self._plasticity[HIGH] > self._plasticity[LOW]
        lines = present.reshape(-1, len(p.delays_us), p.outputs).argmax(axis=1)
        self._synapse_delays_us = np.array(p.delays_us, np.int64)[lines]
        return ("delays_us",)

    def _moving(self) -> Moving | None:
        """What the kernel needs to move delays; None if there is no call to."""
        if not (self.learning and changes_delays(self._rule)):
            return None
        lines_us = np.array(self._delays.params.delays_us, np.int64)
        address = compile_delay_change(self._rule).address
        return Moving(address, self._constants.dt_us, lines_us, self._synapse_delays_us)

    def _stock(self) -> Stage:
        """A set of synapses for each delay, from every channel of a window's pixels."""
        p, dt_us = self.params, getattr(self, "dt_us", FixedPointParams.dt_us)
        synapses = tuple(
            Synapses(IN, OUT, self.weights[..., [line]], p.window, delays=to_ticks(delay_us, dt_us))
            for line, delay_us in enumerate(p.delays_us)
        )
        out = Neurons(self.out_shape, self.thresholds[0], to_decay(p.tau_us, dt_us))
        return Stage(self.in_shape, {OUT: out}, synapses, dt_us, exact=False, adaptable=True)

    def _by_output(self, array: np.ndarray) -> np.ndarray:
        p = self.params
        return np.moveaxis(array.reshape(*array.shape[:-2], *p.window, -1, p.outputs), -1, -4)

    def _reset(self) -> None:
        self._delays.reset()
        self._potentials.fill(0)
        for times in self._updated, self._ready, self._arrived:
            times.fill(-FOREVER_US)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        events = join([events])
        events["p"] = 0
        # The delay lines hold back what falls on `until_us`, so no instant is ever split.
        return super()._step(self._delays.step(events, until_us), until_us)

    def _apply(self, events: np.ndarray, rule: Any) -> np.ndarray:
        return dense_lif_step(events, *self._arguments(), bool(self.learning), rule, self._moving())

    def _arguments(self, *more: np.ndarray) -> tuple[State, Constants]:
        learned = self._weights, self._plasticity, self.thresholds
        potentials = self._potentials.reshape(len(self._updated), -1)
        times = self._updated, self._ready, self._arrived
        return State(*learned, potentials, *times, self._means, *more), self._constants


def _draw_synapses(p: DenseLIFParams, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The weights (inputs, outputs) and the plasticity (4, inputs, outputs)."""
    pixels, delays = p.window[0] * p.window[1], len(p.delays_us)
    size = pixels * delays, p.outputs
    low, high = _draw_ordered(p.w_min_mv, p.w_max_mv, -np.inf, size, rng)
    down, up = _draw_ordered(p.a_ltd, p.a_ltp, 0, size, rng) * (high - low)
    weights = np.clip(low + rng.normal(*p.w_initial, size) * (high - low), low, high)
    present = np.ones(size)
    if p.wiring == "random":
        chosen = rng.integers(delays, size=(pixels, 1, p.outputs))
        present = (chosen == np.arange(delays)[:, None]).reshape(size)
    weights, plasticity = weights * present, np.stack([low, high, up, down]) * present
    for output in range(p.outputs if p.weight_norm_mv else 0):
        scale_weights(weights, plasticity, output, np.empty(delays), p.weight_norm_mv)
    return weights, plasticity


def _draw_ordered(
    lower: tuple[float, float],
    upper: tuple[float, float],
    least: float,
    size: tuple[int, int],
    rng: np.random.Generator,
) -> np.ndarray:
    """Pairs from two normal distributions, drawn again until `least` ≤ the first ≤ the second."""
    pairs, wrong = np.empty((2, *size)), np.ones(size, bool)
    for _ in range(_MOST_DRAWS):
        pairs[:, wrong] = [rng.normal(*normal, wrong.sum()) for normal in (lower, upper)]
        wrong = (pairs[0] < least) | (pairs[0] > pairs[1])
        if not wrong.any():
            return pairs
    raise InputError(f"values drawn from {lower} are too seldom valid and below those from {upper}")
